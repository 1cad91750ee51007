//! The management API's schema.

mod access;
mod answer_size;
mod apis;
mod audit;
mod capabilities;
mod client_fields;
mod client_mutations;
mod clients;
mod configuration;
mod context;
mod credentials;
mod curity;
mod fields;
mod grants;
mod impact;
mod invalid_document;
pub(crate) mod limits;
mod meta;
mod paging;
mod prepare;
mod registrations;
mod retired_names;
pub(crate) mod scalars;
mod scope_mutations;
mod scopes;
mod source;
mod usage;

use async_graphql::{EmptySubscription, MergedObject, SDLExportOptions, Schema, SchemaBuilder};

pub(crate) use self::prepare::prepare;

pub(crate) type Api = Schema<Query, Mutation, EmptySubscription>;

/// Reads. They need `scopemint:read`, `scopemint:admin` or an owner's scope.
#[derive(Default, MergedObject)]
pub(crate) struct Query(
    scopes::ScopeQueries,
    apis::ApiQueries,
    clients::ClientQueries,
    configuration::ServerQueries,
    audit::AuditQueries,
    grants::GrantQueries,
    retired_names::RetiredNameQueries,
    registrations::RegistrationQueries,
    access::AccessQueries,
    usage::UsageQueries,
    impact::ImpactQueries,
);

/// Changes. They need `scopemint:admin`; `scopemint:own:PREFIX` opens those of the scopes under
/// PREFIX. Each is one transaction, and holds on this node before it
/// answers. In an update an omitted field is kept, null resets it, and a list is replaced.
#[derive(Default, MergedObject)]
pub(crate) struct Mutation(
    scope_mutations::ScopeMutations,
    apis::ApiMutations,
    client_mutations::ClientMutations,
    grants::GrantMutations,
    retired_names::RetiredNameMutations,
    registrations::RegistrationMutations,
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
        .limit_recursive_depth(source::MAX_NESTING)
}
