//! The endpoints' own settings. Times are seconds.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use scopemint_resolver::written;
use serde::Deserialize;

use crate::{LimitSettings, TrustedIssuer};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// A refresh token that is unused for this long expires.
    pub refresh_token_ttl: u32,
    /// No refresh after this, counted from the grant's first token.
    pub grant_ttl: u32,
    /// A used refresh token yields the same successor again for this long.
    pub refresh_grace: u32,
    /// In its place, for ephemeral clients.
    pub ephemeral_refresh_grace: Option<u32>,
    pub log_issued_tokens: bool,
    /// How long a client may take to send a body.
    pub body_timeout: Duration,
    pub assertions: AssertionSettings,
    #[doc(hidden)]
    pub limits: LimitSettings,
    #[doc(hidden)]
    pub trusted_issuers: Vec<Arc<TrustedIssuer>>,
    /// Whether people may sign in to the console.
    #[doc(hidden)]
    pub has_people: bool,
    /// Where browsers reach the console. By default at its listener's own address.
    #[doc(hidden)]
    pub console_origin: Option<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            refresh_token_ttl: 14 * 86_400,
            grant_ttl: 90 * 86_400,
            refresh_grace: 10,
            ephemeral_refresh_grace: None,
            log_issued_tokens: false,
            body_timeout: Duration::from_secs(10),
            assertions: AssertionSettings::default(),
            limits: LimitSettings::default(),
            trusted_issuers: Vec::new(),
            has_people: false,
            console_origin: None,
        }
    }
}

/// The `[client_assertions]` table: `private_key_jwt`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AssertionSettings {
    /// How far ahead an assertion's `exp` may lie.
    #[serde(deserialize_with = "written::seconds")]
    pub max_lifetime: u32,
    #[serde(deserialize_with = "written::seconds")]
    pub clock_skew: u32,
    /// For clients older than RFC 10070, which forbids this audience.
    pub accept_token_endpoint_audience: bool,
    /// The same for some clients only: their ids, or the hosts of ephemeral clients.
    pub token_endpoint_audience_for: Vec<String>,
    /// Extra roots for the `jwks_uri` of configured and database clients.
    pub ca_file: Option<PathBuf>,
}

impl Default for AssertionSettings {
    fn default() -> Self {
        Self {
            max_lifetime: 3600,
            clock_skew: 30,
            accept_token_endpoint_audience: false,
            token_endpoint_audience_for: Vec::new(),
            ca_file: None,
        }
    }
}
