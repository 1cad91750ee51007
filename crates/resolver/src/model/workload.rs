//! A client that proves who it is with a token of its platform.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Which tokens of a trusted issuer stand for a client.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Workload {
    /// The `id` of the trusted issuer.
    pub issuer: String,
    /// The token's `sub`: exactly, or its start followed by `*`.
    pub subject: String,
    /// What the token must have too. Of an object, only the members that are named here count.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub claims: Map<String, Value>,
}

impl Workload {
    /// Whether a verified token of its issuer, with these claims, stands for the client.
    pub fn admits(&self, claims: &Map<String, Value>) -> bool {
        let fits = |subject: &str| match self.subject.strip_suffix('*') {
            Some(start) => subject.starts_with(start),
            None => subject == self.subject,
        };
        !self.admits_everybody()
            && claims.get("sub").and_then(Value::as_str).is_some_and(fits)
            && has_members(claims, &self.claims)
    }

    /// On a public platform, such as GitHub, anybody can get a token.
    pub(crate) fn admits_everybody(&self) -> bool {
        self.subject == "*" && !demands_something(&self.claims)
    }
}

fn has_members(found: &Map<String, Value>, wanted: &Map<String, Value>) -> bool {
    wanted
        .iter()
        .all(|(name, wanted)| match (found.get(name), wanted) {
            (Some(Value::Object(found)), Value::Object(wanted)) => has_members(found, wanted),
            (found, wanted) => found == Some(wanted),
        })
}

fn demands_something(claims: &Map<String, Value>) -> bool {
    claims
        .values()
        .any(|value| value.as_object().is_none_or(demands_something))
}
