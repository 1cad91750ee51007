//! Whom a token is about, where that comes from an assertion or from another token.

use scopemint_resolver::User;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::VerifiedAccessToken;

pub(crate) const ASSERTED_BY_CLAIM: &str = "scopemint_issuer";
pub(crate) const ORIGIN_CLAIM: &str = "scopemint_origin";

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Lineage<'a> {
    pub user: Option<&'a User>,
    /// In place of the user's, or the client's id.
    pub subject: Option<&'a str>,
    pub grant_id: Option<&'a str>,
    /// The id of the trusted issuer that named the user.
    pub asserted_by: Option<&'a str>,
    /// The `act` claim, and the first token of the chain.
    pub exchange: Option<(&'a Value, &'a Origin)>,
}

/// The token that a chain of exchanges began with. They all end when it does.
#[doc(hidden)]
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Origin {
    pub client_id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_instance: Option<String>,
    pub jti: String,
    pub iat: u64,
}

#[doc(hidden)]
impl VerifiedAccessToken {
    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.0.text("scope").unwrap_or("").split_terminator(' ')
    }

    /// The thumbprint of the key that it is bound to.
    pub fn dpop_key(&self) -> Option<&str> {
        Some(self.0.as_map().get("cnf")?["jkt"].as_str().unwrap_or(""))
    }

    pub fn asserted_by(&self) -> Option<&str> {
        self.0.text(ASSERTED_BY_CLAIM)
    }

    pub fn is_exchanged(&self) -> bool {
        self.0.as_map().contains_key(ORIGIN_CLAIM)
    }

    /// The clients that exchanged it, the latest first.
    pub fn actors(&self) -> impl Iterator<Item = &str> {
        let chain = std::iter::successors(self.0.as_map().get("act"), |actor| actor.get("act"));
        chain.map(|actor| actor["sub"].as_str().unwrap_or(""))
    }

    /// Every client to which it, or a token that it comes from, was issued.
    pub fn holders(&self) -> impl Iterator<Item = &str> {
        let first = self
            .0
            .as_map()
            .get(ORIGIN_CLAIM)
            .and_then(|origin| origin["client_id"].as_str());
        self.actors().chain(first).chain([self.client_id()])
    }

    /// Itself, unless it comes from an exchange.
    pub fn origin(&self) -> Origin {
        match self.0.as_map().get(ORIGIN_CLAIM) {
            Some(origin) => Origin::deserialize(origin).unwrap_or_default(),
            None => Origin {
                client_id: self.client_id().to_owned(),
                client_instance: self.0.text("client_instance").map(str::to_owned),
                jti: self.id().to_owned(),
                iat: self.0.time("iat").unwrap_or(0),
            },
        }
    }
}
