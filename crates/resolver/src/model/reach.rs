//! Where a user's grant can be used.

use serde::{Deserialize, Serialize};

/// The audiences that a user agreed to. Its serde form is the stored one.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Reach {
    /// The grant yields tokens for no others. For a client with no API, it is the client's id.
    pub audiences: Vec<String>,
    /// Those that a token is for when its request names no `resource`.
    pub default: Vec<String>,
    /// They came from the client's `audiences`. Emptying that list must then close them, although a
    /// client with no list can use the APIs of its bound values.
    pub(crate) are_listed: bool,
}
