//! DPoP proofs (RFC 9449 §4.3).

use std::collections::{BTreeMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};

use actix_web::HttpRequest;
use scopemint_resolver::Unavailable;
use scopemint_tokens::{InvalidJwt, UnverifiedJwt, base64url, digest};
use url::Url;

use crate::OAuth;
use crate::refusal::Refusal;

const MAX_PROOF_BYTES: usize = 8 * 1024;
const MAX_JTI_BYTES: usize = 512;
/// How far a proof's `iat` may lie from now, in seconds, either way.
const WINDOW: u64 = 60;
/// Proofs are forgotten in groups of so many seconds of `iat`.
const GROUP_SECONDS: u64 = 10;
/// Of 8 bytes each. One core verifies about a million within the window.
const MAX_REMEMBERED: usize = 8_000_000;

/// A proof that is right for this request. It has not been used up yet.
pub(crate) struct Proof {
    /// Of the key that signed it (RFC 7638).
    pub(crate) thumbprint: String,
    jti: String,
    issued_at: u64,
}

/// The proofs that this node has taken within the window, as keyed hashes.
#[derive(Default)]
pub(crate) struct UsedProofs {
    hasher: RandomState,
    groups: Mutex<BTreeMap<u64, HashSet<u64>>>,
}

impl Proof {
    /// The request's proof, if it has one. `access_token` is the one that it presents.
    pub(crate) fn of(
        server: &OAuth,
        request: &HttpRequest,
        route: &str,
        access_token: Option<&str>,
    ) -> Result<Option<Self>, Refusal> {
        let mut headers = request.headers().get_all("dpop");
        let Some(header) = headers.next() else {
            return Ok(None);
        };
        if headers.next().is_some() || header.len() > MAX_PROOF_BYTES {
            return Err(invalid("send one DPoP header, of at most 8 KiB"));
        }
        let jwt = UnverifiedJwt::parse(header.to_str().unwrap_or("")).map_err(invalid)?;
        if !jwt.has_type(&["dpop+jwt"]) {
            return Err(invalid(InvalidJwt::Type));
        }
        let (claims, thumbprint) = jwt.verify_by_own_key().map_err(invalid)?;
        claims
            .require("htm", request.method().as_str())
            .map_err(invalid)?;
        let endpoint = server.issuer().endpoint(route);
        if !claims
            .text("htu")
            .is_some_and(|named| is_same_target(named, &endpoint))
        {
            return Err(invalid(format_args!("its htu must be {endpoint}")));
        }
        if let Some(token) = access_token {
            claims
                .require("ath", &base64url::encode(digest::sha256(token)))
                .map_err(invalid)?;
        }
        let issued_at = claims
            .time("iat")
            .filter(|time| time.abs_diff(server.clock.now()) <= WINDOW);
        let issued_at = issued_at
            .ok_or_else(|| invalid(format_args!("its iat must be within {WINDOW} s of now")))?;
        let jti = claims
            .text("jti")
            .filter(|jti| (1..=MAX_JTI_BYTES).contains(&jti.len()));
        let jti = jti
            .ok_or_else(|| invalid(InvalidJwt::Claim("jti")))?
            .to_owned();
        Ok(Some(Self {
            thumbprint,
            jti,
            issued_at,
        }))
    }

    /// Call it once the request has shown a credential or a token, so that a stranger fills no memory.
    pub(crate) fn use_up(&self, server: &OAuth) -> Result<(), Refusal> {
        let used = &server.used_proofs;
        let hash = used.hasher.hash_one((&self.thumbprint, &self.jti));
        let oldest = server.clock.now().saturating_sub(WINDOW) / GROUP_SECONDS;
        let mut groups = used.groups.lock().unwrap_or_else(PoisonError::into_inner);
        groups.retain(|group, _| *group >= oldest);
        if groups.values().map(HashSet::len).sum::<usize>() >= MAX_REMEMBERED {
            return Err(Unavailable("too many DPoP proofs are remembered".into()).into());
        }
        // A slow request may outlast the window, and its proof's group may be forgotten by now.
        let group = self.issued_at / GROUP_SECONDS;
        match group >= oldest && groups.entry(group).or_default().insert(hash) {
            true => Ok(()),
            false => Err(invalid("it was used before; give each a new jti")),
        }
    }
}

/// Refuses a request whose proof is not by the key `wanted`, if one is.
pub(crate) fn require_key(proof: Option<&Proof>, wanted: Option<&str>) -> Result<(), Refusal> {
    match (wanted, proof) {
        (None, _) => Ok(()),
        (Some(wanted), Some(proof)) if proof.thumbprint == wanted => Ok(()),
        (Some(_), Some(_)) => Err(Refusal::BoundToKey("dpop_key_differs")),
        (Some(_), None) => Err(Refusal::BoundToKey("dpop_proof_missing")),
    }
}

/// Without query and fragment, and after the normalization of RFC 3986 §6.2.2 and §6.2.3.
fn is_same_target(named: &str, endpoint: &str) -> bool {
    let bare = |text: &str| {
        let mut url = Url::parse(text).ok()?;
        url.set_query(None);
        url.set_fragment(None);
        Some(url)
    };
    named == endpoint || bare(named).is_some_and(|url| Some(url) == bare(endpoint))
}

fn invalid(cause: impl ToString) -> Refusal {
    Refusal::Proof(cause.to_string())
}
