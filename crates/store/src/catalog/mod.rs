//! Scopes, APIs and clients: what the resolver looks up, and what operators list and edit.

mod apis;
mod clients;
mod former_credentials;
mod implications;
mod lookups;
mod matching;
mod records;
mod retired_names;
mod scopes;
mod snapshot;

pub use self::apis::ApiRecord;
pub use self::clients::ClientFilter;
pub use self::records::{ClientRecord, Meta, ScopeRecord};
pub use self::retired_names::RetiredName;
pub use self::scopes::ScopeFilter;
pub use self::snapshot::Snapshot;
