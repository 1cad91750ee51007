//! What a resource server's verifier can read.

use serde::{Deserialize, Serialize};

/// The `typ` header of an access token.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum TokenType {
    /// RFC 9068.
    #[default]
    #[serde(rename = "at+jwt")]
    AccessToken,
    #[serde(rename = "JWT", alias = "jwt")]
    Jwt,
}
