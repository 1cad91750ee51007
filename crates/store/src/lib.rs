//! PostgreSQL for Scopemint: the catalog, edits, the audit trail, grants, migrations and the
//! change feed.

mod audit;
mod batching;
mod catalog;
mod connection;
mod edit;
mod error;
mod feed;
mod grants;
mod migrations;
mod registrations;
mod sign_in;
mod spent_tokens;
mod sql;
mod store;
mod sweep;
mod usage;
mod warnings;

pub use audit::{AuditEvent, AuditFilter};
pub use catalog::{
    ApiRecord, ClientFilter, ClientRecord, Meta, RetiredName, ScopeFilter, ScopeRecord, Snapshot,
};
pub use edit::Edit;
pub use error::StoreError;
pub use feed::Feed;
pub use grants::{Family, Grant, GrantFilter, NewGrant, NewRefreshToken, RefreshToken};
pub use registrations::Registration;
pub use sign_in::ConsoleSession;
pub use store::{PoolStats, Store, StoreSettings};
pub use sweep::Retention;
pub use usage::{ClientUsage, LastUses, Recorder, RecorderStats, Unused, UnusedKind, UseOf};
pub use uuid::Uuid;
