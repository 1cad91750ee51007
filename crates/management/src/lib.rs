//! The management API: GraphQL over HTTP, and the console that uses it.

mod admin;
mod body;
mod caller;
mod catalog_route;
mod catalog_turns;
mod console;
mod error;
mod explain;
mod graphql;
mod http;
mod people;
mod rejection;
mod server;
mod session;
mod session_route;

pub use admin::Admin;
pub use catalog_route::MAX_CATALOG_BYTES;
pub use error::{ApiError, ErrorCode};
pub use explain::{AuthorizerExplanation, ExplainScopesInput, Explanation, ValueExplanation};
pub use graphql::scalars::{Long, Object};
pub use graphql::schema_sdl;
pub use people::PeopleRule;
pub use scopemint_catalog::{Issuance, check_configured_client, file};
pub use server::Management;
