//! The OAuth and OpenID endpoints.

mod answer;
mod assertion;
mod authenticate;
mod authorize;
mod caller;
mod code_terms;
mod dpop;
mod form;
mod http;
mod introspect;
mod limits;
mod metadata;
mod metrics;
mod published;
mod refresh;
mod refusal;
mod register;
mod resource_metadata;
mod resources;
mod revoke;
mod routes;
mod server;
mod settings;
mod sign_in;
mod token;
mod trace;
mod trusted;
mod userinfo;

pub use limits::LimitSettings;
pub use server::{OAuth, Parts};
pub use settings::{AssertionSettings, Settings};
pub use sign_in::{ClientAuthMethod, SignIn, Upstream, UpstreamSettings};
pub use trusted::{IssuerKeys, KeySource, TrustedFor, TrustedIssuer};
