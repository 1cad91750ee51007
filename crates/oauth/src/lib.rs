//! The OAuth and OpenID endpoints.

mod answer;
mod assertion;
mod code_terms;
mod published;
mod routes;
mod trace;
mod authenticate;
mod authorize;
mod form;
mod http;
mod introspect;
mod metadata;
mod metrics;
mod refusal;
mod resources;
mod revoke;
mod server;
mod settings;
mod sign_in;
mod token;
mod userinfo;

pub use server::{OAuth, Parts};
pub use settings::{AssertionSettings, Settings};
pub use sign_in::{SignIn, Upstream, UpstreamSettings};
