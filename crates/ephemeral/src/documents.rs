//! Which URLs are fetched as clients, and the cache of their documents.

use std::sync::Arc;

use scopemint_directory::{EphemeralClients, LookupError};
use scopemint_remote::{FetchMetrics, Fetcher, RemoteCache, RemoteKeys};
use scopemint_resolver::validation::is_url;
use scopemint_resolver::{Clock, KnownClient};
use serde_json::Value;

use crate::config::HostPatterns;
use crate::registration::is_registration_id;
use crate::{EphemeralConfig, Registrations, client_id, document};

/// Ephemeral clients, and their keys.
pub struct Documents {
    config: EphemeralConfig,
    allowed: HostPatterns,
    denied: HostPatterns,
    taken_ids: Vec<String>,
    cache: RemoteCache<Arc<KnownClient>>,
    keys: RemoteKeys,
    registrations: Option<Registrations>,
}

impl Documents {
    /// `issuers` are this server's own and any that it trusts. No client can have one of them, or
    /// one of the audiences, as its id (§10.1).
    pub fn new(
        config: EphemeralConfig,
        issuers: Vec<String>,
        fetcher: Arc<Fetcher>,
        clock: Arc<dyn Clock>,
        metrics: FetchMetrics,
    ) -> Self {
        let policy = config.cache_policy();
        Self {
            allowed: HostPatterns::new(&config.allowed_hosts),
            denied: HostPatterns::new(&config.denied_hosts),
            taken_ids: [issuers, config.audiences.clone()].concat(),
            keys: RemoteKeys::new(fetcher.clone(), policy, clock.clone(), metrics.clone()),
            cache: RemoteCache::new("document", fetcher, policy, clock, metrics),
            registrations: None,
            config,
        }
    }

    #[doc(hidden)]
    pub fn with_registrations(self, registrations: Option<Registrations>) -> Self {
        Self {
            registrations,
            ..self
        }
    }

    /// Present when clients may register themselves.
    #[doc(hidden)]
    pub fn registrations(&self) -> Option<&Registrations> {
        self.registrations.as_ref()
    }

    /// Those that every ephemeral client has.
    #[doc(hidden)]
    pub fn audiences(&self) -> &[String] {
        &self.config.audiences
    }

    #[doc(hidden)]
    pub fn has_copy(&self, id: &str) -> bool {
        self.cache.has_copy(id)
    }

    /// False where only registration is wanted.
    #[doc(hidden)]
    pub fn admits_hosts(&self) -> bool {
        !self.config.allowed_hosts.is_empty()
    }

    pub async fn client(&self, id: &str) -> Result<Arc<KnownClient>, LookupError> {
        if let Some(client) = self.cache.fresh(id) {
            return Ok(client);
        }
        let host = client_id::check(id).map_err(LookupError::Id)?;
        if self.taken_ids.iter().any(|taken| taken == id) {
            return Err(LookupError::Id(
                "it is the id of an issuer or a resource server",
            ));
        }
        if !self.allowed.matches(&host) || self.denied.matches(&host) {
            return Err(LookupError::Id("its host is not allowed"));
        }
        let parse = |json: Value| {
            let client = document::parse(id, &host, &json, &self.config, &self.denied)?;
            let weight = client.weight() + 16 * self.config.scopes.len();
            Ok((KnownClient::new(client), weight))
        };
        Ok(self.cache.fetch(id, parse).await?)
    }

    /// For the `jwks_uri` of the ephemeral client `id`.
    #[doc(hidden)]
    pub fn keys_of(&self, id: &str) -> &RemoteKeys {
        match &self.registrations {
            Some(registrations) if is_registration_id(id) => &registrations.keys,
            _ => &self.keys,
        }
    }

    /// For a document's `jwks_uri`, behind the same guard as the document.
    pub fn keys(&self) -> &RemoteKeys {
        &self.keys
    }
}

impl EphemeralClients for Documents {
    async fn find(&self, id: &str) -> Result<Arc<KnownClient>, LookupError> {
        match &self.registrations {
            _ if is_url(id) => self.client(id).await,
            Some(registrations) if is_registration_id(id) => registrations.client(id).await,
            _ => Err(LookupError::Unknown),
        }
    }

    fn names_host_of(&self, url: &str) -> bool {
        client_id::check(url).is_ok_and(|host| self.allowed.names(&host))
    }
}
