use std::error::Error;

use scopemint_resolver::Unavailable;
use tokio_postgres::error::SqlState;

/// No message holds a password or a stored value.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The connection URL cannot be used.
    #[error("{0}")]
    Settings(String),
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// The database is not one that this release can work with.
    #[error("{0}")]
    Schema(String),
    #[error("a row with this key already exists")]
    Duplicate,
    /// A row that plain SQL left in a shape that cannot be read.
    #[error("a stored row cannot be read: {0}")]
    Unreadable(String),
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.code() == Some(&SqlState::UNIQUE_VIOLATION) {
            true => Self::Duplicate,
            false => Self::Unavailable(describe(&error)),
        }
    }
}

impl From<StoreError> for Unavailable {
    fn from(error: StoreError) -> Self {
        Self(error.to_string())
    }
}

/// The error with its causes. A server's DETAIL is left out: it can quote a whole row.
pub(crate) fn describe(error: &tokio_postgres::Error) -> String {
    if let Some(server) = error.as_db_error() {
        return server.message().to_owned();
    }
    let causes = std::iter::successors(Some(error as &dyn Error), |error| (*error).source());
    let causes: Vec<_> = causes.map(ToString::to_string).collect();
    causes.join(": ")
}
