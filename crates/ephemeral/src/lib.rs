//! Ephemeral clients (draft-ietf-oauth-client-id-metadata-document-03), and keys at a `jwks_uri`.
//!
//! Strangers choose these URLs, so every fetch is guarded, bounded and cached.

mod address;
mod cache;
mod client_id;
mod config;
mod directory;
mod document;
mod fetch;
mod keys;

pub use address::{NameLookup, Reach, SystemLookup};
pub use cache::CachePolicy;
pub use config::EphemeralConfig;
pub use directory::{Directory, Documents, LookupError};
pub use fetch::{Failure, FetchMetrics, Fetcher};
pub use keys::{KeyError, RemoteKeys};
