//! What a request presents in place of a grant: an access token, or an assertion.

use std::sync::Arc;

use crate::{GrantType, HeldGrant, KnownClient};

/// The access token that is exchanged (RFC 8693). The caller has verified it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SubjectToken {
    /// The client that it was issued to, as that is now.
    pub client: Arc<KnownClient>,
    /// How it was obtained. Authorizers see this when they are asked about its values again.
    pub grant_type: GrantType,
    /// The values of its `scope`.
    pub values: Vec<String>,
    /// Its `aud`.
    pub audiences: Vec<String>,
    /// Its `iat`.
    pub issued_at: u64,
    /// Its `exp`. The new token expires no later.
    pub expires_at: u64,
    /// When the first token of its grant, or of its chain of exchanges, was issued. Lifetimes count
    /// from then.
    pub started_at: u64,
    /// The user's grant that it belongs to.
    pub grant: Option<HeldGrant>,
}

impl SubjectToken {
    /// A token with no values that is the first of its chain, and belongs to no grant.
    pub fn new(
        client: Arc<KnownClient>,
        grant_type: GrantType,
        audiences: Vec<String>,
        issued_at: u64,
        expires_at: u64,
    ) -> Self {
        Self {
            client,
            grant_type,
            values: Vec::new(),
            audiences,
            issued_at,
            expires_at,
            started_at: issued_at,
            grant: None,
        }
    }

    /// The grant whose code or refresh it came from. That of an exchanged token is another client's.
    pub(crate) fn own_grant(&self) -> Option<&HeldGrant> {
        let grant = self.grant.as_ref();
        grant.filter(|_| self.grant_type.needs_sign_in())
    }
}

/// What an assertion (RFC 7523) lets a request have. It only narrows what the client is allowed.
#[derive(Clone, Copy, Debug)]
pub enum Asserted<'a> {
    /// It has no `scope`, and limits nothing.
    Anything,
    /// These values, and what they imply.
    Values(&'a [String]),
}
