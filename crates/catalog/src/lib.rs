//! Operations on the catalog: checks, files and explanations. The commands and the management API
//! are both built on them.

mod admin;
mod authority;
#[doc(hidden)]
pub mod checks;
#[doc(hidden)]
pub mod explain;
pub mod file;
#[doc(hidden)]
pub mod impact;
#[doc(hidden)]
pub mod import;

pub use admin::{CatalogAdmin, Issuance, MAX_UNUSED_DAYS};
pub use authority::{Authority, Forbidden};
pub use checks::check_configured_client;
