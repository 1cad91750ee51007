//! What a resolver is built from.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::limits::MAX_TOKEN_CONTENT_BYTES;
use super::token_format::SigningAlgorithms;
use crate::{Api, Authorizer, Claim, Client, Definition, TokenType};

/// Everything that does not come from the [`Catalog`](crate::Catalog).
///
/// Check `scopes` and `clients` with [`validation`](crate::validation) first.
#[non_exhaustive]
pub struct Settings {
    /// Configured scopes. Each hides the database scope of the same name.
    pub scopes: Vec<Definition>,
    /// Configured APIs. Each hides the database API of the same audience.
    pub apis: Vec<Api>,
    /// Configured clients.
    pub clients: Vec<Client>,
    /// When off, the configured scopes are the whole catalog.
    pub database_scopes: bool,
    /// Whether the configured clients may list database scopes too.
    pub configured_clients_use_database_scopes: bool,
    /// What becomes of a value that the client may not have.
    pub unknown_scopes: UnknownScopes,
    /// What ephemeral clients are allowed.
    pub ephemeral: EphemeralScopes,
    /// Authorizers by id.
    pub authorizers: HashMap<String, Arc<dyn Authorizer>>,
    /// The id of the authorizer that sees every request.
    pub global_authorizer: Option<String>,
    /// Claims by name.
    pub claims: HashMap<String, Arc<dyn Claim>>,
    /// Names of the claims that every token carries.
    pub default_claims: Vec<String>,
    /// For clients that have no lifetime of their own.
    pub access_token_ttl: u32,
    /// On refresh, a scope with less life left than this is left out.
    pub min_access_token_ttl: u32,
    /// How long cached data serves after [`Resolver::confirm_current`](crate::Resolver::confirm_current).
    /// `None` suits a catalog whose every change reaches the resolver for certain.
    pub max_stale: Option<Duration>,
    /// The weight of all caches together.
    pub cache_bytes: u64,
    /// The audience of a token with a management scope.
    pub issuer: String,
    /// The most that a token's scope, audiences and claims may take together, as JSON.
    pub max_token_bytes: Option<usize>,
    /// Whether a `resource` that is no declared API must be one of the client's audiences. If not,
    /// checking it is the caller's job in a request that involves no API and no bound value.
    pub checks_every_resource: bool,
    /// The algorithms that there are keys for, the default one first. Empty if that is not known.
    pub signing_algorithms: SigningAlgorithms,
    /// The ids of the issuers that are trusted for workloads.
    #[doc(hidden)]
    pub workload_issuers: Vec<String>,
    /// For audiences that ask for no other.
    pub access_token_type: TokenType,
}

impl Settings {
    /// What the server runs with. Unlike the default, it checks every `resource`, limits a token's
    /// size, and stops trusting its caches `max_stale` after the last
    /// [`Resolver::confirm_current`](crate::Resolver::confirm_current).
    pub fn strict(issuer: impl Into<String>, max_stale: Duration) -> Self {
        Self {
            issuer: issuer.into(),
            max_stale: Some(max_stale),
            max_token_bytes: Some(MAX_TOKEN_CONTENT_BYTES),
            checks_every_resource: true,
            ..Self::default()
        }
    }
}

/// This leaves some checks to the caller. New programs should start from [`Settings::strict`].
impl Default for Settings {
    fn default() -> Self {
        Self {
            scopes: Vec::new(),
            clients: Vec::new(),
            database_scopes: true,
            configured_clients_use_database_scopes: false,
            unknown_scopes: UnknownScopes::Reject,
            ephemeral: EphemeralScopes::default(),
            authorizers: HashMap::new(),
            global_authorizer: None,
            claims: HashMap::new(),
            default_claims: Vec::new(),
            access_token_ttl: 300,
            min_access_token_ttl: 60,
            max_stale: None,
            cache_bytes: 256 << 20,
            issuer: "scopemint".into(),
            max_token_bytes: None,
            apis: Vec::new(),
            checks_every_resource: false,
            signing_algorithms: SigningAlgorithms::default(),
            workload_issuers: Vec::new(),
            access_token_type: TokenType::default(),
        }
    }
}

/// What becomes of a value that is unknown, or that the client is not allowed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum UnknownScopes {
    /// The request fails.
    #[default]
    Reject,
    /// It is left out, and the request fails only when no value remains.
    Drop,
}

/// What ephemeral clients are allowed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EphemeralScopes {
    /// Names of configured and built-in scopes.
    pub scopes: Vec<String>,
    /// Also the database scopes that have `allowed_in_ephemeral_client`.
    pub database_scopes: bool,
}
