//! A JWT that somebody else sent.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::base64url;

/// The longest JWT that is read.
#[doc(hidden)]
pub const MAX_JWT_BYTES: usize = 256 * 1024;
/// The most scope, audiences and claims that fit into [`MAX_JWT_BYTES`], in base64 and beside the
/// fixed claims and the signature.
#[doc(hidden)]
pub const MAX_TOKEN_CONTENT_BYTES: usize = scopemint_resolver::validation::MAX_TOKEN_CONTENT_BYTES;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidJwt {
    #[error("it is not a signed JWT")]
    Malformed,
    #[error("its algorithm is not accepted")]
    Algorithm,
    #[error("no known key fits its kid and algorithm")]
    UnknownKey,
    #[error("its signature is wrong")]
    Signature,
    #[error("it is a JWT of another type")]
    Type,
    #[error("it has expired")]
    Expired,
    #[error("it is not valid yet")]
    Early,
    #[error("its exp is more than {0} s ahead, which is the max_lifetime of its issuer")]
    TooLong(u32),
    #[error("its jwk header is not a public key that fits its algorithm")]
    OwnKey,
    #[error("its {0} claim is missing or wrong")]
    Claim(&'static str),
}

/// A JWT whose signature has not been checked. [`KeySet::verify`](crate::KeySet::verify) does.
#[derive(Debug)]
pub struct UnverifiedJwt<'a> {
    pub(crate) header: Header,
    pub(crate) claims: Map<String, Value>,
    pub(crate) message: &'a str,
    pub(crate) signature: &'a str,
}

/// The sender chose what is in a header, so no URL in it is read, and a key only for a DPoP proof.
#[derive(Debug, Deserialize)]
pub(crate) struct Header {
    pub(crate) alg: String,
    pub(crate) kid: Option<String>,
    typ: Option<String>,
    crit: Option<Value>,
    pub(crate) jwk: Option<Value>,
}

impl<'a> UnverifiedJwt<'a> {
    pub fn parse(jwt: &'a str) -> Result<Self, InvalidJwt> {
        let parts = || {
            let (message, signature) = jwt.rsplit_once('.')?;
            let (header, claims) = message.split_once('.')?;
            Some(Self {
                // No extension is understood, so none may be critical (RFC 7515 §4.1.11).
                header: json::<Header>(header).filter(|header| header.crit.is_none())?,
                claims: json(claims)?,
                message,
                signature,
            })
        };
        let parsed = (jwt.len() <= MAX_JWT_BYTES).then(parts).flatten();
        parsed.ok_or(InvalidJwt::Malformed)
    }

    /// Whom it claims to be about: good only for finding the keys.
    pub fn claimed_subject(&self) -> Option<&str> {
        self.claims.get("sub")?.as_str()
    }

    /// Good only for finding the keys.
    #[doc(hidden)]
    pub fn claimed(&self, name: &str) -> Option<&Value> {
        self.claims.get(name)
    }

    /// Whether its `typ` is one of `types`, where the empty string stands for none.
    pub fn has_type(&self, types: &[&str]) -> bool {
        let typ = self.header.typ.as_deref().unwrap_or("").to_lowercase();
        types.contains(&typ.strip_prefix("application/").unwrap_or(&typ))
    }
}

/// The claims of a JWT whose signature is right.
#[derive(Clone, Debug)]
pub struct Claims(pub(crate) Map<String, Value>);

impl Claims {
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    /// A time in whole epoch seconds. RFC 7519 allows fractions.
    pub fn time(&self, name: &str) -> Option<u64> {
        let seconds = self.0.get(name)?.as_f64()?;
        (seconds >= 0.0).then_some(seconds as u64)
    }

    /// The members of `aud`. One that is not a string shows as the empty string.
    pub fn audiences(&self) -> Vec<&str> {
        match self.0.get("aud") {
            Some(Value::Array(all)) => all.iter().map(|one| one.as_str().unwrap_or("")).collect(),
            Some(one) => vec![one.as_str().unwrap_or("")],
            None => Vec::new(),
        }
    }

    pub fn require(&self, name: &'static str, expected: &str) -> Result<(), InvalidJwt> {
        match self.text(name) == Some(expected) {
            true => Ok(()),
            false => Err(InvalidJwt::Claim(name)),
        }
    }

    /// Checks `exp`, and `nbf` and `iat` where present, and returns `exp`. The time is passed in
    /// because jsonwebtoken's own validation reads the system clock.
    pub fn require_current(&self, now: u64, skew: u64) -> Result<u64, InvalidJwt> {
        let expiry = self.time("exp").ok_or(InvalidJwt::Claim("exp"))?;
        if now >= expiry.saturating_add(skew) {
            return Err(InvalidJwt::Expired);
        }
        for name in ["nbf", "iat"] {
            match self.time(name) {
                Some(start) if start > now.saturating_add(skew) => return Err(InvalidJwt::Early),
                None if self.0.contains_key(name) => return Err(InvalidJwt::Claim(name)),
                _ => {}
            }
        }
        Ok(expiry)
    }

    #[doc(hidden)]
    pub fn as_map(&self) -> &Map<String, Value> {
        &self.0
    }

    pub fn into_map(self) -> Map<String, Value> {
        self.0
    }
}

fn json<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&base64url::decode(part)?).ok()
}
