//! What an assertion or an exchanged token lets a request reach.

use crate::HeldGrant;

/// Bounds only ever narrow what the client is allowed.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// The request may have these values and what they imply. `None` is no limit.
    pub values: Option<Vec<String>>,
    /// The token may be for these audiences. `None` is no limit.
    pub audiences: Option<Vec<String>>,
    /// The token lives no longer than this, in seconds.
    pub lifetime: Option<u32>,
    /// The seconds since the first token that the exchanged one descends from.
    pub age: u64,
    /// When the exchanged token was issued. A scope that was defined later is not one that it holds.
    pub issued_at: Option<u64>,
    /// The user's grant that the exchanged token belongs to.
    pub grant: Option<HeldGrant>,
    pub has_user: bool,
}
