//! What makes a definition, an API or a client acceptable, wherever it comes from.

mod api;
mod client;
mod definition;
mod faults;
mod links;
mod text;
mod uri;

pub use self::api::check_api;
pub(crate) use self::api::token_format;
pub use self::client::{check_client, check_database_client_id, is_url};
pub use self::definition::{check_definition, dangling_references, is_protocol_claim};
pub use self::faults::Invalid;
pub use self::links::{check_binding, check_implications, check_implied_names};
pub(crate) use self::links::{cycle_fault, reach_fault};
pub use self::text::{check_json, check_text, quote};
pub use self::uri::{check_redirect_uri, check_service_url, is_loopback, redirect_uri_matches};
pub use crate::model::limits::*;
