//! Collects what is wrong with the fields of a scope or a client.

use super::text::quote;

/// A field at fault, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {message}")]
#[non_exhaustive]
pub struct Invalid {
    /// Its name in files and in GraphQL.
    pub field: &'static str,
    /// The cause, in words for an operator.
    pub message: String,
}

impl Invalid {
    /// A fault of `field`.
    pub fn new(field: &'static str, message: impl Into<String>) -> Self {
        Self {
            field,
            message: message.into(),
        }
    }
}

#[derive(Default)]
pub(super) struct Faults(pub(super) Vec<Invalid>);

impl Faults {
    pub(super) fn add(&mut self, field: &'static str, message: impl Into<String>) {
        self.0.push(Invalid::new(field, message));
    }

    pub(super) fn check(&mut self, field: &'static str, result: Result<(), String>) {
        self.0.extend(result.err().map(|m| Invalid::new(field, m)));
    }

    pub(super) fn lifetime(&mut self, field: &'static str, seconds: Option<u32>) {
        if seconds == Some(0) {
            self.add(field, format!("must be 1 to {} seconds", u32::MAX));
        }
    }

    pub(super) fn list(
        &mut self,
        field: &'static str,
        items: &[String],
        limit: usize,
        check: impl Fn(&str) -> Result<(), String>,
    ) {
        if items.len() > limit {
            let count = items.len();
            return self.add(field, format!("has {count} items; the limit is {limit}"));
        }
        let mut seen = std::collections::HashSet::new();
        for item in items {
            self.check(field, check(item));
            if !seen.insert(item) {
                self.add(field, format!("{} is listed twice", quote(item)));
            }
        }
    }
}
