//! The management API's schema.

mod answer_size;
mod audit;
mod client_fields;
mod client_mutations;
mod clients;
mod configuration;
mod credentials;
mod grants;
pub(crate) mod limits;
mod paging;
mod prepare;
mod retired_names;
pub(crate) mod scalars;
mod scope_mutations;
mod scopes;
mod source;

use std::sync::Arc;

use async_graphql::{
    Context, EmptySubscription, MaybeUndefined, MergedObject, SDLExportOptions, Schema,
    SchemaBuilder, SimpleObject,
};
use serde_json::Map;

pub(crate) use self::prepare::prepare;
use self::scalars::{Long, Object};
use crate::caller::Caller;
use crate::{Admin, ApiError, ErrorCode};

pub(crate) type Api = Schema<Query, Mutation, EmptySubscription>;

/// A mutation's answer. In this nesting an error nulls only its own field, so a secret that an
/// earlier mutation of the same document generated still reaches the caller.
type Payload<T> = Option<Result<T, ApiError>>;

/// Reads. They need `scopemint:read` or `scopemint:admin`.
#[derive(Default, MergedObject)]
pub(crate) struct Query(
    scopes::ScopeQueries,
    clients::ClientQueries,
    configuration::ServerQueries,
    audit::AuditQueries,
    grants::GrantQueries,
    retired_names::RetiredNameQueries,
);

/// Changes. They need `scopemint:admin`. Each is one transaction, and holds on this node before it
/// answers. In an update an omitted field is kept, null resets it, and a list is replaced.
#[derive(Default, MergedObject)]
pub(crate) struct Mutation(
    scope_mutations::ScopeMutations,
    client_mutations::ClientMutations,
    grants::GrantMutations,
    retired_names::RetiredNameMutations,
);

/// The schema, as `docs/schema.graphql` holds it.
pub fn schema_sdl() -> String {
    let options = SDLExportOptions::new().prefer_single_line_descriptions();
    builder()
        .finish()
        .sdl_with_options(options.use_space_ident().indent_width(2))
}

pub(crate) fn builder() -> SchemaBuilder<Query, Mutation, EmptySubscription> {
    Schema::build(Query::default(), Mutation::default(), EmptySubscription)
        .extension(answer_size::AnswerSize::default())
        .limit_complexity(limits::MAX_COMPLEXITY)
        .limit_recursive_depth(limits::MAX_NESTING)
}

/// What the database keeps about a row.
#[derive(SimpleObject)]
struct Meta {
    /// Epoch seconds.
    created: Long,
    /// Epoch seconds.
    last_modified: Long,
    /// Rises with every change. Pass it as `expected_version`.
    version: Long,
    /// What an operator should know, by topic, or null.
    warnings: Option<Object>,
}

impl Meta {
    fn new(meta: scopemint_store::Meta, warnings: Vec<(&str, String)>) -> Self {
        let warnings = warnings
            .into_iter()
            .map(|(topic, text)| (topic.to_owned(), text.into()));
        let warnings: Map<_, _> = warnings.collect();
        Self {
            created: Long(meta.created),
            last_modified: Long(meta.last_modified),
            version: Long(meta.version),
            warnings: (!warnings.is_empty()).then_some(Object(warnings)),
        }
    }
}

fn admin<'a>(context: &Context<'a>) -> &'a Admin {
    context.data_unchecked::<Arc<Admin>>()
}

/// The one way into a mutation: `change` gets the caller's id, and only if the caller may write.
async fn mutate<'a, T, F: Future<Output = Result<T, ApiError>>>(
    context: &Context<'a>,
    change: impl FnOnce(&'a Admin, &'a str) -> F,
) -> Payload<T> {
    Some(
        match context
            .data_opt::<Caller>()
            .filter(|caller| caller.may_write)
        {
            Some(caller) => change(admin(context), &caller.client_id).await,
            None => Err(ErrorCode::Forbidden.because("a mutation needs the scope scopemint:admin")),
        },
    )
}

fn check_version(meta: scopemint_store::Meta, expected: Option<Long>) -> Result<(), ApiError> {
    match expected.filter(|expected| expected.0 != meta.version) {
        Some(Long(stale)) => {
            let cause = format!(
                "somebody else changed it: it is at version {}, not {stale}",
                meta.version
            );
            Err(ErrorCode::Conflict.at("expected_version", cause))
        }
        None => Ok(()),
    }
}

/// Omitted keeps, and null resets to the type's default.
fn set<T: Default>(target: &mut T, given: MaybeUndefined<T>) {
    set_or(target, given, T::default());
}

fn set_or<T>(target: &mut T, given: MaybeUndefined<T>, default: T) {
    if !given.is_undefined() {
        *target = given.take().unwrap_or(default);
    }
}

fn set_seconds(
    target: &mut Option<u32>,
    given: MaybeUndefined<Long>,
    field: &'static str,
) -> Result<(), ApiError> {
    given
        .map_value(|seconds| seconds.seconds(field))
        .transpose()?
        .update_to(target);
    Ok(())
}
