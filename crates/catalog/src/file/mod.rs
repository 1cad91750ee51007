//! Scopes, APIs and clients as TOML, JSON or YAML: the configuration's tables, `export` and `apply`.

mod apply;
mod apply_options;
mod catalog_file;
mod client_entry;
mod compare;
mod credentials;
mod difference;
mod duration;
mod error;
mod export;
mod fault;
mod json;
mod lenient;
mod lines;
mod mismatch;
mod ownership;
mod plan;
mod sources;
mod syntax;
mod text;
mod validate;

pub use self::apply::Outcome;
pub use self::apply_options::{ApplyError, ApplyOptions};
pub use self::catalog_file::{CatalogFile, Sources};
pub use self::client_entry::ClientEntry;
pub use self::difference::Difference;
pub use self::duration::parse_seconds;
pub use self::error::{BadContent, FileError};
pub use self::export::{Format, export, keep_prefixes};
pub use self::fault::Fault;
pub use self::lenient::deserialize;
pub use self::plan::{Changes, Plan};
pub use self::sources::{Source, read_sources};
pub use self::syntax::{parse_document, toml_to_json};
pub use self::text::{read_pem, read_secret, read_text};
