//! What a resource server's verifier can read.

use serde::{Deserialize, Serialize};

/// The `typ` header of an access token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum TokenType {
    /// RFC 9068.
    #[default]
    #[serde(rename = "at+jwt")]
    AccessToken,
    /// For verifiers that know no other.
    #[serde(rename = "JWT", alias = "jwt")]
    Jwt,
}

impl TokenType {
    pub(crate) fn parse(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }
}

/// How a token is to be signed. `None` is the server's default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TokenFormat {
    /// `ES256`, `RS256` or `EdDSA`.
    pub signing_algorithm: Option<&'static str>,
    /// Its `typ` header.
    pub token_type: Option<TokenType>,
}

pub(crate) const SIGNING_ALGORITHMS: [&str; 3] = ["ES256", "RS256", "EdDSA"];

/// The algorithms of the signing keys, in their order. Keys change while a resolver runs.
#[derive(Clone, Debug, Default)]
pub struct SigningAlgorithms(std::sync::Arc<arc_swap::ArcSwap<Vec<&'static str>>>);

impl SigningAlgorithms {
    /// As they are now.
    pub fn get(&self) -> Vec<&'static str> {
        self.0.load().to_vec()
    }

    /// Replaces them, in every clone too.
    pub fn set(&self, algorithms: Vec<&'static str>) {
        self.0.store(algorithms.into());
    }

    /// Where no keys are known, any algorithm passes.
    pub(crate) fn has(&self, algorithm: &'static str) -> bool {
        let known = self.0.load();
        known.is_empty() || known.contains(&algorithm)
    }

    pub(crate) fn is_default(&self, algorithm: &'static str) -> bool {
        self.0.load().first() == Some(&algorithm)
    }
}
