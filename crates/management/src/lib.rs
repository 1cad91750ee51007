//! What operators use: the GraphQL API, catalog files, explanations and the console.

mod admin;
mod caller;
mod checks;
mod console;
mod error;
mod explain;
pub mod file;
mod graphql;
mod http;

pub use admin::{Admin, Issuance};
pub use checks::check_configured_client;
pub use error::{ApiError, ErrorCode};
pub use explain::{AuthorizerExplanation, ExplainScopesInput, Explanation, ValueExplanation};
pub use graphql::scalars::{Long, Object};
pub use graphql::schema_sdl;
pub use http::Management;
