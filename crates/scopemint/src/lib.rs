//! The `scopemint` program: configuration, commands and wiring.
//!
//! To decide scopes inside another service, depend on `scopemint-resolver` instead.

mod certificate;
mod chunked;
mod commands;
mod config;
mod logging;
mod node;
mod operations;
mod reload;
mod server;

pub use commands::main;
pub use config::Config;
pub use server::{Listeners, Server};

/// A failure in words for the operator, with the cause and, where there is one, the hint.
#[derive(Debug)]
pub struct Error(String);

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl Error {
    fn of(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }

    /// For `map_err` on a file operation.
    fn at(action: &str, path: &std::path::Path) -> impl FnOnce(std::io::Error) -> Self {
        let attempt = format!("cannot {action} {}", path.display());
        move |cause| Self(format!("{attempt}: {cause}"))
    }
}

impl From<scopemint_store::StoreError> for Error {
    fn from(error: scopemint_store::StoreError) -> Self {
        Self::of(error)
    }
}
