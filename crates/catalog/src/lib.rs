//! Operations on the catalog: checks, files and explanations. The commands and the management API
//! are both built on them.

mod admin;
#[doc(hidden)]
pub mod checks;
#[doc(hidden)]
pub mod explain;
pub mod file;
mod stored_names;

pub use admin::{CatalogAdmin, Issuance};
pub use checks::check_configured_client;
