//! An `[[authorizers]]` table.

use std::path::PathBuf;

use scopemint_resolver::validation::Invalid;
use scopemint_resolver::written;
use serde::Deserialize;

use crate::expression::Expression;

/// All kinds' keys in one struct, so that an error can name the key and the kind it belongs to.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AuthorizerConfig {
    pub id: String,
    pub kind: Kind,
    #[serde(default, deserialize_with = "written::seconds")]
    pub time_to_live: Option<u32>,
    #[serde(default)]
    pub require_consent: bool,
    #[serde(default)]
    pub on_error: OnError,
    pub allow: Option<Vec<String>>,
    #[serde(default, deserialize_with = "written::seconds")]
    pub max_age: Option<u32>,
    pub allow_if: Option<String>,
    pub all: Option<Vec<String>>,
    pub url: Option<String>,
    pub timeout_ms: Option<u32>,
    pub max_in_flight: Option<u32>,
    pub max_answer_bytes: Option<u32>,
    pub bearer_token_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub action: Option<String>,
    pub resource_type: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    GrantType,
    ClientType,
    Acr,
    Freshness,
    Expression,
    Webhook,
    Authzen,
    Composite,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnError {
    /// The request is answered with 503.
    #[default]
    Fail,
    /// The values that it was asked about are denied.
    Deny,
}

impl AuthorizerConfig {
    /// Whether its expression reads `request.resources`, which a client can leave empty.
    #[doc(hidden)]
    pub fn reads_request_resources(&self) -> bool {
        (self.allow_if.as_deref()).is_some_and(Expression::reads_request_resources)
    }

    /// A key of another kind would be ignored, and a policy that is ignored allows too much.
    pub(crate) fn check_keys(&self) -> Result<(), Invalid> {
        use Kind::*;
        let remote: &[_] = &[Webhook, Authzen];
        let keys: [(_, _, &[_]); 12] = [
            ("allow", self.allow.is_some(), &[GrantType, ClientType, Acr]),
            ("max_age", self.max_age.is_some(), &[Freshness]),
            ("allow_if", self.allow_if.is_some(), &[Expression]),
            ("all", self.all.is_some(), &[Composite]),
            ("url", self.url.is_some(), remote),
            ("timeout_ms", self.timeout_ms.is_some(), remote),
            ("max_in_flight", self.max_in_flight.is_some(), remote),
            ("max_answer_bytes", self.max_answer_bytes.is_some(), remote),
            (
                "bearer_token_file",
                self.bearer_token_file.is_some(),
                remote,
            ),
            ("ca_file", self.ca_file.is_some(), remote),
            ("action", self.action.is_some(), &[Authzen]),
            ("resource_type", self.resource_type.is_some(), &[Authzen]),
        ];
        let mut keys = keys.into_iter();
        match keys.find(|(_, is_set, kinds)| *is_set && !kinds.contains(&self.kind)) {
            Some((key, ..)) => Err(Invalid::new(key, "this kind has no such key; remove it")),
            None if self.time_to_live == Some(0) => {
                Err(Invalid::new("time_to_live", "must be at least 1 second"))
            }
            None => Ok(()),
        }
    }
}

pub(crate) fn needed<'a, T>(key: &'static str, value: &'a Option<T>) -> Result<&'a T, Invalid> {
    let missing = || Invalid::new(key, "this kind needs the key; add it");
    value.as_ref().ok_or_else(missing)
}
