//! CEL over `client`, `user`, `request` and `scope`.

mod absent_user;
mod budget;
mod pattern;
mod prepare;
mod variables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::{Context, Env, ExecutionError, IdedExpr, Program};
use scopemint_resolver::{AskedScope, PolicyError, Request};
use serde_json::Value;

use self::prepare::Reads;
use self::variables::{Variables, Views};

const MAX_SOURCE_BYTES: usize = 16 * 1024;

static STANDARD: LazyLock<Arc<Env>> = LazyLock::new(|| Arc::new(Env::stdlib()));

pub(crate) struct Expression {
    tree: IdedExpr,
    /// The steps that one evaluation costs, apart from its loops and its data.
    steps: usize,
    reads: Reads,
    functions: Box<Context<'static, 'static>>,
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
        let mut tree = program.expression().clone();
        let (steps, reads) = prepare::prepare(&mut tree, known)?;

        let mut functions = Box::new(Context::with_env(STANDARD.clone()));
        let matches = pattern::function(&reads.patterns);
        for (name, function) in budget::functions().into_iter().chain([matches]) {
            (functions.add_function(name, function)).map_err(|error| error.to_string())?;
        }
        Ok(Self {
            tree,
            steps,
            reads,
            functions,
        })
    }

    /// False for a source that does not compile, which is reported when it is built.
    pub(crate) fn reads_request_resources(source: &str) -> bool {
        Self::compile(source, true).is_ok_and(|expression| expression.reads.request_resources)
    }

    pub(crate) fn reads_scope(&self) -> bool {
        self.reads.scope
    }

    /// Tells `each` whether it holds for each of `scopes`, which share one budget. Anything but
    /// `true` or `false` is a failure.
    pub(crate) fn holds(
        &self,
        request: &Request<'_>,
        scopes: &[AskedScope<'_>],
        mut each: impl FnMut(bool),
    ) -> Result<(), PolicyError> {
        let views = Views::default();
        let variables = Variables::new(request, &views, &self.reads.paths);
        within_budget(|| {
            for scope in scopes {
                match self.run(&variables, scope).map_err(failure)? {
                    cel::Value::Bool(holds) => each(holds),
                    other => {
                        let kind = other.type_of();
                        return Err(failure(format_args!("it gave a {kind}, not a bool")));
                    }
                }
            }
            Ok(())
        })
    }

    /// `None` when it reads something that is not there: a missing key, or a user in a grant
    /// that has none.
    pub(crate) fn value(&self, request: &Request<'_>) -> Result<Option<Value>, PolicyError> {
        let views = Views::default();
        let variables = Variables::new(request, &views, &self.reads.paths);
        within_budget(|| match self.run(&variables, &AskedScope::default()) {
            Ok(value) => value.json().map(Some).map_err(failure),
            Err(ExecutionError::NoSuchKey(_)) => Ok(None),
            Err(error) if error == absent_user::error() => Ok(None),
            Err(error) => Err(failure(error)),
        })
    }

    fn run(&self, variables: &Variables<'_>, scope: &AskedScope<'_>) -> cel::ResolveResult {
        budget::spend(self.steps)?;
        let resolver = variables.with(scope);
        let evaluate = || {
            let mut context = self.functions.new_inner_scope();
            context.set_variable_resolver(&resolver);
            context.resolve(&self.tree)
        };
        catch_unwind(AssertUnwindSafe(evaluate))
            .unwrap_or_else(|_| Err(ExecutionError::function_error("evaluation", "it panicked")))
    }
}

/// CEL can absorb an error, as in `error || true`, so the budget has the last word.
fn within_budget<T>(work: impl FnOnce() -> Result<T, PolicyError>) -> Result<T, PolicyError> {
    budget::renew();
    let outcome = work();
    pattern::forget_computed();
    if budget::is_exceeded() {
        return Err(failure(format_args!(
            "it needs more than {} steps for this request",
            budget::MAX_STEPS
        )));
    }
    outcome
}

fn failure(cause: impl std::fmt::Display) -> PolicyError {
    PolicyError(format!("the expression failed: {cause}"))
}
