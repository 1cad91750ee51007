//! What an authorization code is bound to.

use serde::{Deserialize, Serialize};

/// Its serde form is the stored one.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct CodeTerms {
    pub(crate) redirect_uri: String,
    /// Then the token request must name it too.
    pub(crate) redirect_uri_was_named: bool,
    /// Empty if the client needs none and sent none.
    pub(crate) code_challenge: String,
    pub(crate) nonce: Option<String>,
    /// The thumbprint of the key whose proof must come with the code (RFC 9449 §10).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) dpop_jkt: Option<String>,
}
