//! Keeps the provider's refresh token under secrets that only the browser or the client holds, so
//! that a copy of the database does not yield it and no key of the server is involved.
//!
//! It is encrypted under the flow's cookie, then under the code, and then under a random key of the
//! grant. That key is stored encrypted under the newest refresh token.
//!
//! Whatever does not open counts as absent, and a grant without it ends at its next recheck.

use scopemint_store::Grant;
use scopemint_tokens::random;
use scopemint_tokens::seal::{open, seal};
use serde::{Deserialize, Serialize};

const SESSION: &str = "provider token";
const KEY: &str = "grant key";

/// What it takes to ask the provider about a user again.
#[derive(Deserialize, Serialize)]
pub(super) struct Session {
    pub(super) refresh_token: String,
    /// The provider's own `sub`, whatever `subject_claim` says.
    pub(super) subject: String,
    /// The names in the latest answer of userinfo, which the next answer replaces.
    pub(super) userinfo_claims: Vec<String>,
}

impl Session {
    pub(super) fn seal(&self, secret: &str) -> Option<String> {
        seal(secret, SESSION, &serde_json::to_string(self).ok()?)
    }

    /// With the grant's key, to seal it again.
    pub(super) fn of(grant: &Grant, refresh_token: &str) -> Option<(Self, String)> {
        let key = open(refresh_token, KEY, grant.sealed_key.as_deref()?)?;
        let text = open(&key, SESSION, grant.provider_token.as_deref()?)?;
        Some((serde_json::from_str(&text).ok()?, key))
    }
}

/// Moves a sealed session from one secret to the next.
pub(crate) fn hand_over(sealed: Option<&str>, from: &str, to: &str) -> Option<String> {
    seal(to, SESSION, &open(from, SESSION, sealed?)?)
}

/// The code is redeemed. Without a refresh token, nothing is kept.
pub(crate) fn redeem(grant: &mut Grant, code: &str, refresh_token: Option<&str>) {
    let sealed = grant.provider_token.take();
    if let Some((sealed, refresh_token)) = sealed.zip(refresh_token) {
        let key = random::token();
        grant.provider_token = hand_over(Some(&sealed), code, &key);
        grant.sealed_key = seal(refresh_token, KEY, &key);
    }
}

/// The refresh token `presented` is replaced by `successor`.
pub(crate) fn rotate(grant: &mut Grant, presented: &str, successor: &str) {
    let key = grant
        .sealed_key
        .take()
        .and_then(|sealed| open(presented, KEY, &sealed));
    grant.sealed_key = key.and_then(|key| seal(successor, KEY, &key));
}
