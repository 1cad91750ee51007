//! How `apply` is asked to work, and how it can fail.

use scopemint_store::StoreError;
use scopemint_tokens::Busy;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// For the audit trail.
    pub actor: String,
    pub dry_run: bool,
    /// Also delete what the file lacks.
    pub prune: bool,
    /// Store a credential of the file even if its client has since replaced it.
    pub restore_credentials: bool,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ApplyError {
    /// Every fault, each naming its entry.
    #[error("{}", .0.join("\n"))]
    Faults(Vec<String>),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Busy(#[from] Busy),
}
