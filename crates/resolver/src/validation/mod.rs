//! What makes a definition or a client acceptable, wherever it comes from.

mod client;
mod definition;
mod faults;
mod text;
mod uri;

pub use self::client::{check_client, check_database_client_id, is_url};
pub use self::definition::{check_definition, dangling_references, is_protocol_claim};
pub use self::faults::Invalid;
pub use self::text::{check_json, check_text, quote};
pub use self::uri::{check_redirect_uri, check_service_url, is_loopback, redirect_uri_matches};
pub use crate::model::limits::*;
