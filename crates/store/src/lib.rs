//! PostgreSQL for Scopemint: the catalog, edits, the audit trail, grants, migrations and the
//! change feed.

mod apis;
mod audit;
mod batch;
mod batched;
mod catalog;
mod column;
mod connection;
mod diagnosis;
mod edit;
mod error;
mod families;
mod feed;
mod flows;
mod former_credentials;
mod grants;
mod implications;
mod kept_tokens;
mod migrations;
mod older_nodes;
mod pages;
mod pool;
mod rechecks;
mod records;
mod registrations;
mod retired;
mod session;
mod spent;
mod store;
mod sweep;

pub use apis::ApiRecord;
pub use audit::{AuditEvent, AuditFilter};
pub use edit::Edit;
pub use error::StoreError;
pub use families::Family;
pub use feed::Feed;
pub use grants::{Grant, GrantFilter, NewGrant, NewRefreshToken, RefreshToken};
pub use pages::{ClientFilter, ScopeFilter, Snapshot};
pub use records::{ClientRecord, Meta, ScopeRecord};
pub use registrations::Registration;
pub use retired::RetiredName;
pub use store::{PoolStats, Store, StoreSettings};
pub use sweep::Retention;
pub use uuid::Uuid;
