//! CEL over `client`, `user`, `request` and `scope`.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::common::value::{CowVal, Val};
use cel::context::VariableResolver;
use cel::{Context, ExecutionError, Program};
use scopemint_resolver::{AskedScope, PolicyError, Request};
use serde_json::{Map, Value};

use crate::view;

const MAX_SOURCE_BYTES: usize = 16 * 1024;
/// Names that CEL itself gives a meaning.
const TYPE_NAMES: [&str; 11] = [
    "bool",
    "bytes",
    "double",
    "int",
    "list",
    "map",
    "null_type",
    "optional",
    "string",
    "type",
    "uint",
];

static FUNCTIONS: LazyLock<Context<'static, 'static>> = LazyLock::new(Context::default);

pub(crate) struct Expression {
    program: Program,
    reads_scope: bool,
    reads_user: bool,
}

impl Expression {
    pub(crate) fn compile(source: &str, has_scope: bool) -> Result<Self, String> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(format!(
                "an expression has at most {MAX_SOURCE_BYTES} bytes"
            ));
        }
        let program = catch_unwind(|| Program::compile(source).map_err(|e| e.to_string()))
            .unwrap_or_else(|_| Err("the parser gave up".into()))
            .map_err(|error| format!("this is not CEL: {error}"))?;

        let known = &["client", "user", "request", "scope"][..3 + usize::from(has_scope)];
        let references = program.references();
        let packed: String = source.split_whitespace().collect();
        // A macro's variable, as in `tags.exists(t, ...)`, is listed like any other.
        let is_bound = |name: &str| {
            ["(", ","]
                .iter()
                .any(|c| packed.contains(&format!("{c}{name},")))
        };
        let is_known = |name: &&str| {
            known.contains(name)
                || TYPE_NAMES.contains(name)
                || name.starts_with('@')
                || is_bound(name)
        };
        if let Some(name) = references.variables().into_iter().find(|n| !is_known(n)) {
            return Err(format!("`{name}` is unknown; use {}", known.join(", ")));
        }
        Ok(Self {
            reads_scope: references.has_variable("scope") || references.has_variable(".scope"),
            reads_user: references.has_variable("user"),
            program,
        })
    }

    pub(crate) fn reads_scope(&self) -> bool {
        self.reads_scope
    }

    /// Anything but `true` or `false` is a failure.
    pub(crate) fn holds(
        &self,
        request: &Request<'_>,
        scope: &AskedScope<'_>,
    ) -> Result<bool, PolicyError> {
        match self.run(request, scope).map_err(failure)? {
            cel::Value::Bool(holds) => Ok(holds),
            other => Err(failure(format_args!(
                "it gave a {}, not a bool",
                other.type_of()
            ))),
        }
    }

    /// `None` when it reads something that is not there: a missing key, or a user in a grant
    /// that has none.
    pub(crate) fn value(&self, request: &Request<'_>) -> Result<Option<Value>, PolicyError> {
        match self.run(request, &AskedScope::default()) {
            Ok(value) => value.json().map(Some).map_err(failure),
            Err(ExecutionError::NoSuchKey(_)) => Ok(None),
            Err(_) if self.reads_user && request.user.is_none() => Ok(None),
            Err(error) => Err(failure(error)),
        }
    }

    fn run(&self, request: &Request<'_>, scope: &AskedScope<'_>) -> cel::ResolveResult {
        let variables = Variables { request, scope };
        let evaluate = || {
            let mut context = FUNCTIONS.new_inner_scope();
            context.set_variable_resolver(&variables);
            self.program.execute(&context)
        };
        catch_unwind(AssertUnwindSafe(evaluate))
            .unwrap_or_else(|_| Err(ExecutionError::function_error("evaluation", "it panicked")))
    }
}

fn failure(cause: impl std::fmt::Display) -> PolicyError {
    PolicyError(format!("the expression failed: {cause}"))
}

struct Variables<'a> {
    request: &'a Request<'a>,
    scope: &'a AskedScope<'a>,
}

impl VariableResolver for Variables<'_> {
    /// CEL asks for the longest dotted name first, such as `client.properties.tier`. Answering it
    /// here converts one leaf instead of the whole client. For a name that leads nowhere CEL asks
    /// again with a shorter one, and reports the missing key itself.
    fn resolve<'b>(&'b self, name: &str) -> Option<CowVal<'b, 'b>> {
        let request = self.request;
        let (root, path) = name.split_once('.').unwrap_or((name, ""));
        let text = |text: &str| Some(cel::Value::from(text));
        let value = match (root, path) {
            ("scope", "value") => text(self.scope.value),
            ("scope", "name") => text(self.scope.name),
            ("scope", "suffix") => text(self.scope.suffix),
            ("scope", _) => find(serde_json::json!(self.scope).as_object()?, path),
            ("client", "id" | "client_id") => text(&request.client.id),
            ("client", "properties") => find(&request.client.properties, ""),
            ("client", _) => match path.strip_prefix("properties.") {
                Some(path) => find(&request.client.properties, path),
                None => find(view::client(request.client).as_object()?, path),
            },
            ("request", _) => find(view::request(request).as_object()?, path),
            ("user", _) => match request.user {
                Some(user) => find(&user.0, path),
                None => path.is_empty().then_some(cel::Value::Null),
            },
            _ => None,
        };
        Some(CowVal::Owned(Box::<dyn Val>::try_from(value?).ok()?))
    }
}

fn find(members: &Map<String, Value>, path: &str) -> Option<cel::Value> {
    match path.split_once('.') {
        Some((key, rest)) => find(members.get(key)?.as_object()?, rest),
        None if path.is_empty() => Some(object(members)),
        None => members.get(path).map(convert),
    }
}

/// Whole numbers become `int`. serde's own conversion makes them `uint`, to which CEL refuses to
/// add a plain `1`.
fn convert(value: &Value) -> cel::Value {
    match value {
        Value::Null => cel::Value::Null,
        Value::Bool(flag) => cel::Value::Bool(*flag),
        Value::Number(number) => (number.as_i64().map(cel::Value::Int))
            .or_else(|| number.as_u64().map(cel::Value::UInt))
            .unwrap_or_else(|| cel::Value::Float(number.as_f64().unwrap_or(f64::NAN))),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => cel::Value::List(Arc::new(items.iter().map(convert).collect())),
        Value::Object(members) => object(members),
    }
}

fn object(members: &Map<String, Value>) -> cel::Value {
    let members = members
        .iter()
        .map(|(key, value)| (key.clone(), convert(value)));
    members.collect::<HashMap<_, _>>().into()
}
