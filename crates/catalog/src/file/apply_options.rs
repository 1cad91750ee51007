//! How `apply` is asked to work, and how it can fail.

use scopemint_store::StoreError;
use scopemint_tokens::Busy;

use super::Fault;
use crate::Authority;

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
    /// If there are any, `prune` deletes only scopes, and only those that start with one of these.
    pub prefixes: Vec<String>,
    #[doc(hidden)]
    pub authority: Authority,
    /// What a dry run gave as its deletions. If there are others by now, nothing is changed.
    #[doc(hidden)]
    pub expected_deletions: Option<String>,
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
    /// As `Faults`, before they are put into words.
    #[doc(hidden)]
    #[error("{}", .0.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n"))]
    Found(Vec<Fault>),
}
