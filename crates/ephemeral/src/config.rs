//! The `[ephemeral_clients]` table.

use std::path::PathBuf;

use scopemint_resolver::validation::{Invalid, quote};
use scopemint_resolver::written;
use scopemint_resolver::{Client, GrantType};
use serde::Deserialize;
use url::Host;

use crate::CachePolicy;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EphemeralConfig {
    #[serde(deserialize_with = "written::words")]
    pub grant_types: Vec<GrantType>,
    #[serde(deserialize_with = "written::words")]
    pub scopes: Vec<String>,
    pub database_scopes: bool,
    #[serde(deserialize_with = "written::words")]
    pub default_scopes: Vec<String>,
    #[serde(deserialize_with = "written::words")]
    pub audiences: Vec<String>,
    #[serde(deserialize_with = "written::seconds")]
    pub access_token_ttl: Option<u32>,
    /// `example.com`, `*.example.com` (its subdomains only), or `*`.
    pub allowed_hosts: Vec<String>,
    pub denied_hosts: Vec<String>,
    pub allow_loopback: bool,
    pub ca_file: Option<PathBuf>,
    pub timeout_ms: u32,
    #[serde(deserialize_with = "written::seconds")]
    pub min_cache_ttl: u32,
    #[serde(deserialize_with = "written::seconds")]
    pub max_cache_ttl: u32,
    #[serde(deserialize_with = "written::seconds")]
    pub max_stale: u32,
    /// In place of `tokens.refresh_grace`.
    #[serde(deserialize_with = "written::seconds")]
    pub refresh_grace: Option<u32>,
}

impl Default for EphemeralConfig {
    fn default() -> Self {
        let cache = CachePolicy::default();
        Self {
            grant_types: vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
            scopes: Vec::new(),
            database_scopes: false,
            default_scopes: Vec::new(),
            audiences: Vec::new(),
            access_token_ttl: None,
            allowed_hosts: Vec::new(),
            denied_hosts: Vec::new(),
            allow_loopback: false,
            ca_file: None,
            timeout_ms: 5000,
            min_cache_ttl: cache.min_ttl as u32,
            max_cache_ttl: cache.max_ttl as u32,
            max_stale: cache.max_stale as u32,
            refresh_grace: None,
        }
    }
}

impl EphemeralConfig {
    /// The faults of the keys that refer to nothing outside this table.
    pub fn check(&self) -> Vec<Invalid> {
        let mut faults = pattern_faults("allowed_hosts", &self.allowed_hosts);
        faults.extend(pattern_faults("denied_hosts", &self.denied_hosts));
        let mut fault = |key, hint: &str| faults.push(Invalid::new(key, hint));
        if self.allowed_hosts.is_empty() {
            fault(
                "allowed_hosts",
                "list the hosts to admit, or [\"*\"] for any public host",
            );
        }
        if !(1..=30_000).contains(&self.timeout_ms) {
            fault("timeout_ms", "must be 1 to 30000");
        }
        if self.refresh_grace > Some(86_400) {
            fault("refresh_grace", "must be 0 to 86400");
        }
        if self.min_cache_ttl == 0 || self.min_cache_ttl > self.max_cache_ttl {
            fault(
                "min_cache_ttl",
                "must be at least 1, and at most max_cache_ttl",
            );
        }
        faults
    }

    /// Gives a client what all ephemeral clients share.
    pub(crate) fn apply_to(&self, client: &mut Client) {
        client.default_scopes.clone_from(&self.default_scopes);
        client.audiences.clone_from(&self.audiences);
        client.access_token_ttl = self.access_token_ttl;
    }

    pub fn cache_policy(&self) -> CachePolicy {
        let mut policy = CachePolicy::default();
        policy.min_ttl = self.min_cache_ttl.into();
        policy.max_ttl = self.max_cache_ttl.into();
        policy.max_stale = self.max_stale.into();
        policy
    }
}

pub(crate) fn pattern_faults(key: &'static str, patterns: &[String]) -> Vec<Invalid> {
    let hint = "write example.com or *.example.com, with no scheme, port or path";
    let bad = patterns
        .iter()
        .filter(|pattern| *pattern != "*" && parse(pattern).is_none());
    bad.map(|pattern| {
        Invalid::new(
            key,
            format!("{} is no host pattern; {hint}", quote(pattern)),
        )
    })
    .collect()
}

/// Host patterns in the form in which a URL parser writes hosts.
pub(crate) struct HostPatterns {
    any: bool,
    /// Whether it stands for the subdomains, and the host.
    patterns: Vec<(bool, String)>,
}

impl HostPatterns {
    pub(crate) fn new(patterns: &[String]) -> Self {
        Self {
            any: patterns.iter().any(|pattern| pattern == "*"),
            patterns: patterns.iter().filter_map(|p| parse(p)).collect(),
        }
    }

    pub(crate) fn matches(&self, host: &str) -> bool {
        self.any || self.names(host)
    }

    /// Whether a pattern other than `*` matches.
    pub(crate) fn names(&self, host: &str) -> bool {
        let host = host.trim_end_matches('.');
        let matches = |(is_wild, name): &(bool, String)| match is_wild {
            true => host
                .strip_suffix(name)
                .is_some_and(|rest| rest.ends_with('.')),
            false => host == name,
        };
        self.patterns.iter().any(matches)
    }
}

fn parse(pattern: &str) -> Option<(bool, String)> {
    let name = pattern
        .strip_prefix("*.")
        .unwrap_or(pattern)
        .trim_end_matches('.');
    let host = Host::parse(name)
        .or_else(|_| Host::parse(&format!("[{name}]")))
        .ok()?;
    let is_plain = !name.contains('*') && !name.starts_with('.');
    is_plain.then(|| (pattern.starts_with("*."), host.to_string()))
}
