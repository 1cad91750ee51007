//! One trusted issuer, and the checks that all of its tokens must pass.

use std::sync::{Arc, LazyLock};

use moka::sync::Cache;
use scopemint_tokens::{Claims, InvalidJwt, UnverifiedJwt, digest};
use serde::Deserialize;

use super::keys::{IssuerKeys, Unverified};

const SPIFFE: &str = "spiffe://";
const REMEMBERED_BYTES: u64 = 32 << 20;

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TrustedFor {
    Workloads,
    Users,
}

#[doc(hidden)]
pub struct TrustedIssuer {
    pub id: String,
    /// Its `iss`, or a SPIFFE trust domain.
    pub issuer: String,
    pub trusted_for: Vec<TrustedFor>,
    /// How far ahead a token's `exp` may lie, in seconds.
    pub max_lifetime: u32,
    /// Stands before its users' subjects.
    pub subject_prefix: String,
    /// The `tenant` that its assertions about users must have.
    pub tenant: Option<String>,
    pub keys: IssuerKeys,
    /// By the hash of a token whose signature was right.
    verified: LazyLock<Cache<[u8; 32], Verified>>,
}

#[derive(Clone)]
struct Verified {
    claims: Arc<Claims>,
    /// Of the key set that verified it.
    keys: [u8; 32],
    bytes: u32,
}

impl std::fmt::Debug for TrustedIssuer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("TrustedIssuer").field(&self.id).finish()
    }
}

impl TrustedIssuer {
    /// Trusted for nothing yet.
    pub fn new(id: String, issuer: String, keys: IssuerKeys) -> Self {
        Self {
            subject_prefix: format!("{id}:"),
            id,
            issuer,
            trusted_for: Vec::new(),
            max_lifetime: 3600,
            tenant: None,
            keys,
            verified: LazyLock::new(|| {
                let weighed = Cache::builder().weigher(|_, verified: &Verified| verified.bytes);
                weighed.max_capacity(REMEMBERED_BYTES).build()
            }),
        }
    }

    pub fn is_spiffe(issuer: &str) -> bool {
        issuer.starts_with(SPIFFE)
    }

    pub(crate) fn vouches_for(&self, kind: TrustedFor) -> bool {
        self.trusted_for.contains(&kind)
    }

    /// The claims of a token that this issuer signed, and that holds now. Its audience is the
    /// caller's to check.
    pub(crate) async fn verify(
        &self,
        jwt: &UnverifiedJwt<'_>,
        now: u64,
        skew: u64,
    ) -> Result<Claims, Unverified> {
        let (claims, _) = self.keys.verify(jwt).await?;
        self.check(&claims, now, skew)?;
        Ok(claims)
    }

    /// [`Self::verify`] for a token that is sent many times. Its signature is checked again only
    /// when the issuer's keys have changed.
    pub(crate) async fn verify_once(
        &self,
        token: &str,
        now: u64,
        skew: u64,
    ) -> Result<Arc<Claims>, Unverified> {
        let (hash, current) = (digest::sha256(token), self.keys.current().await?.digest);
        if let Some(known) = self
            .verified
            .get(&hash)
            .filter(|known| known.keys == current)
        {
            self.check(&known.claims, now, skew)?;
            return Ok(known.claims);
        }
        let jwt = UnverifiedJwt::parse(token)?;
        // RFC 8725 §3.11: a token of a kind that is meant for something else is no credential.
        if !jwt.has_type(&["", "jwt", "jose", "client-authentication+jwt"]) {
            return Err(InvalidJwt::Type.into());
        }
        let (claims, keys) = Box::pin(self.keys.verify(&jwt)).await?;
        self.check(&claims, now, skew)?;
        let (claims, bytes) = (Arc::new(claims), 4 * token.len() as u32);
        self.verified.insert(
            hash,
            Verified {
                claims: Arc::clone(&claims),
                keys: keys.digest,
                bytes,
            },
        );
        Ok(claims)
    }

    fn check(&self, claims: &Claims, now: u64, skew: u64) -> Result<(), InvalidJwt> {
        // A JWT-SVID need not have an `iss`. Its subject names its trust domain.
        if Self::is_spiffe(&self.issuer) {
            let path = claims
                .text("sub")
                .and_then(|id| id.strip_prefix(&self.issuer));
            path.filter(|path| path.starts_with('/'))
                .ok_or(InvalidJwt::Claim("sub"))?;
        } else {
            claims.require("iss", &self.issuer)?;
        }
        match claims.require_current(now, skew)? <= now + u64::from(self.max_lifetime) + skew {
            true => Ok(()),
            false => Err(InvalidJwt::TooLong(self.max_lifetime)),
        }
    }
}
