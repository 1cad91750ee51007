//! CEL over `client`, `user`, `request` and `scope`.

mod absent_user;
mod budget;
mod pattern;
mod prepare;
mod variables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::{Context, Env, ExecutionError, IdedExpr, Program};
use scopemint_resolver::validation::quote;
use scopemint_resolver::{AskedScope, PolicyError, Request, User};
use serde_json::Value;

use self::prepare::Reads;
use self::variables::{Variables, Views};

const MAX_SOURCE_BYTES: usize = 16 * 1024;

static STANDARD: LazyLock<Arc<Env>> = LazyLock::new(|| Arc::new(Env::stdlib()));

/// Why an expression is refused.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum CompileError {
    #[error("an expression has at most {MAX_SOURCE_BYTES} bytes")]
    TooLong,
    #[error("an expression has at most {} levels", prepare::MAX_DEPTH)]
    TooDeep,
    #[error("this is not CEL: {0}")]
    Syntax(String),
    #[error("`{name}` is unknown; use {known}")]
    UnknownName { name: String, known: String },
    #[error("{0}")]
    Function(String),
}

/// CEL over `user` alone.
#[doc(hidden)]
pub struct UserRule(Expression);

impl UserRule {
    pub fn compile(source: &str) -> Result<Self, CompileError> {
        Expression::over(source, &["user"]).map(Self)
    }

    /// Only `true` allows. The error says why not, for the log.
    pub fn allows(&self, user: &User) -> Result<(), PolicyError> {
        self.0.require_claims(Some(user))?;
        let views = Views::default();
        let variables = Variables::of_user(Some(user), &views, &self.0.reads.paths);
        let run = || {
            self.0
                .run(&variables, &AskedScope::default())
                .map_err(failure)
        };
        match within_budget(run)? {
            cel::Value::Bool(true) => Ok(()),
            cel::Value::Bool(false) => Err(PolicyError("it is false".into())),
            other => Err(PolicyError(format!(
                "it gave a {}, not a bool",
                other.type_of()
            ))),
        }
    }
}

pub(crate) struct Expression {
    tree: IdedExpr,
    /// The steps that one evaluation costs, apart from its loops and its data.
    steps: usize,
    reads: Reads,
    functions: Box<Context<'static, 'static>>,
}

impl Expression {
    pub(crate) fn compile(source: &str, has_scope: bool) -> Result<Self, CompileError> {
        let known = &["client", "user", "request", "scope"][..3 + usize::from(has_scope)];
        Self::over(source, known)
    }

    fn over(source: &str, known: &[&str]) -> Result<Self, CompileError> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(CompileError::TooLong);
        }
        let program = catch_unwind(|| Program::compile(source).map_err(|e| e.to_string()))
            .unwrap_or_else(|_| Err("the parser gave up".into()))
            .map_err(CompileError::Syntax)?;

        let mut tree = program.expression().clone();
        let (steps, reads) = prepare::prepare(&mut tree, known)?;

        let mut functions = Box::new(Context::with_env(STANDARD.clone()));
        let matches = pattern::function(&reads.patterns);
        for (name, function) in budget::functions().into_iter().chain([matches]) {
            (functions.add_function(name, function))
                .map_err(|error| CompileError::Function(error.to_string()))?;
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
        // A denial, not a failure: trying again would not help.
        if let Err(PolicyError(cause)) = self.require_claims(request.user) {
            let subject = request.user.map(User::subject);
            tracing::info!(subject, cause, "a rule denies");
            scopes.iter().for_each(|_| each(false));
            return Ok(());
        }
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
        self.require_claims(request.user)?;
        let views = Views::default();
        let variables = Variables::new(request, &views, &self.reads.paths);
        within_budget(|| match self.run(&variables, &AskedScope::default()) {
            Ok(value) => value.json().map(Some).map_err(failure),
            Err(ExecutionError::NoSuchKey(_)) => Ok(None),
            Err(error) if error == absent_user::error() => Ok(None),
            Err(error) => Err(failure(error)),
        })
    }

    /// Fails if it may read a claim that the user has but the provider did not send (OpenID Connect
    /// Core §5.6.2). This is settled before it runs, since `has()` and `||` would hide the gap.
    fn require_claims(&self, user: Option<&User>) -> Result<(), PolicyError> {
        let Some(User(claims)) = user else {
            return Ok(());
        };
        let named = claims.get("_claim_names").and_then(Value::as_object);
        let mut withheld = named
            .into_iter()
            .flat_map(|names| names.keys())
            .filter(|name| !claims.contains_key(*name));
        match withheld
            .find(|name| self.reads.any_user_claim || self.reads.user_claims.contains(*name))
        {
            Some(name) => Err(failure(format_args!(
                "it reads the claim {}, which the identity provider withheld",
                quote(name)
            ))),
            None => Ok(()),
        }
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
