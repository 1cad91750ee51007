//! Ephemeral clients. They describe themselves, in a document at their id
//! (draft-ietf-oauth-client-id-metadata-document-03) or in a registration (RFC 7591).

mod client_id;
mod config;
mod document;
mod documents;
mod registration;

pub use config::EphemeralConfig;
pub use documents::Documents;
pub use registration::{RegistrationConfig, RegistrationError, Registrations};
pub use scopemint_directory::LookupError;
pub use scopemint_remote::{
    CachePolicy, Failure, FetchMetrics, Fetcher, KeyError, NameLookup, Reach, RemoteKeys,
    SystemLookup,
};

/// Finds configured, database and ephemeral clients.
pub type Directory = scopemint_directory::Directory<Documents>;
