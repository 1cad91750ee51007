//! Bounds an answer while it is built. Complexity cannot: it does not know how long a row's lists
//! are, and an alias copies them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use async_graphql::async_trait::async_trait;
use async_graphql::extensions::{
    Extension, ExtensionContext, ExtensionFactory, NextResolve, ResolveInfo,
};
use async_graphql::{ServerError, ServerResult, Value};

const MAX_MEBIBYTES: usize = 128;

/// The memory that one answer has taken so far.
#[derive(Default)]
pub(super) struct AnswerSize(AtomicUsize);

impl AnswerSize {
    fn is_too_large(&self) -> bool {
        self.0.load(Relaxed) > MAX_MEBIBYTES << 20
    }
}

impl ExtensionFactory for AnswerSize {
    fn create(&self) -> Arc<dyn Extension> {
        Arc::new(Self::default())
    }
}

#[async_trait]
impl Extension for AnswerSize {
    /// Only a top-level field fails, so there is no error for each row, and what an earlier
    /// mutation returned is kept.
    async fn resolve(
        &self,
        context: &ExtensionContext<'_>,
        info: ResolveInfo<'_>,
        next: NextResolve<'_>,
    ) -> ServerResult<Option<Value>> {
        let is_top = info.path_node.parent.is_none();
        // The members of an object and the items of a list come through here by themselves.
        let is_leaf =
            info.field.selection_set.node.items.is_empty() && !info.return_type.starts_with('[');
        let value = match self.is_too_large() {
            true => Some(Value::Null),
            false => next.run(context, info).await?,
        };
        if let Some(value) = value.as_ref().filter(|_| is_leaf) {
            self.0.fetch_add(bytes(value), Relaxed);
        }
        if is_top && self.is_too_large() {
            let cause =
                format!("the answer passes {MAX_MEBIBYTES} MiB; ask for fewer rows or fields");
            return Err(ServerError::new(cause, None));
        }
        Ok(value)
    }
}

fn bytes(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::List(items) => items.iter().map(bytes).sum(),
            Value::Object(members) => members
                .iter()
                .map(|(name, member)| name.len() + bytes(member))
                .sum(),
            _ => 0,
        }
}
