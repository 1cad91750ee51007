//! A private PostgreSQL on loopback, for `scopemint dev` and for tests.
//!
//! The server ends with the process that started it, however that ends.

mod account;
mod cluster;
mod download;
mod installation;
mod leftover;
mod test_database;

pub use account::reachable_folder;
pub use cluster::Cluster;
pub use installation::Installation;
pub use test_database::{TestDatabase, connect};

/// Why no server could be had. The text says what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    /// For `map_err`: "cannot {action}: {cause}".
    fn during<E: std::fmt::Display>(action: impl std::fmt::Display) -> impl FnOnce(E) -> Self {
        move |cause| Self(format!("cannot {action}: {cause}"))
    }
}
