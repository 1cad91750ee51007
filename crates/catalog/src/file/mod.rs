//! Scopes and clients as TOML or JSON: the configuration's tables, `export` and `apply`.

mod apply;
mod apply_options;
mod catalog_file;
mod client_entry;
mod compare;
mod credentials;
mod export;
mod plan;
mod text;

pub use self::apply_options::{ApplyError, ApplyOptions};
pub use self::catalog_file::CatalogFile;
pub use self::client_entry::ClientEntry;
pub use self::export::{Format, export};
pub use self::plan::{Changes, Plan};
pub use self::text::{deserialize, parse_document, read_secret, read_text, toml_to_json};
