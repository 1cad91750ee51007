//! Finds a client of any kind by its id.

use std::sync::Arc;

use scopemint_resolver::validation::is_url;
use scopemint_resolver::{ClientKind, Clock, KnownClient, Resolver, Unavailable};
use serde_json::Value;

use crate::cache::RemoteCache;
use crate::config::HostPatterns;
use crate::{EphemeralConfig, Failure, FetchMetrics, Fetcher, RemoteKeys, client_id, document};

#[derive(Clone, Debug, thiserror::Error)]
pub enum LookupError {
    #[error("no client has this id")]
    Unknown,
    #[error("the client_id cannot be used as the URL of a metadata document: {0}")]
    Id(&'static str),
    #[error("the client's metadata document cannot be used: {0}")]
    Document(#[from] Failure),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

/// Configured clients first, then database clients, then metadata documents.
pub struct Directory {
    resolver: Arc<Resolver>,
    documents: Option<Documents>,
}

impl Directory {
    pub fn new(resolver: Arc<Resolver>, documents: Option<Documents>) -> Self {
        Self {
            resolver,
            documents,
        }
    }

    /// The client, whatever its status.
    pub async fn find(&self, id: &str) -> Result<Arc<KnownClient>, LookupError> {
        match (self.resolver.client(id).await?, &self.documents) {
            (Some(client), _) => Ok(client),
            (None, Some(documents)) if is_url(id) => Box::pin(documents.client(id)).await,
            (None, _) => Err(LookupError::Unknown),
        }
    }

    /// Whether anybody could have published this client: it is ephemeral, and only `*` admits it.
    pub fn is_stranger(&self, client: &KnownClient) -> bool {
        let is_named = |documents: &Documents| {
            client_id::check(&client.id).is_ok_and(|host| documents.allowed.names(&host))
        };
        client.kind == ClientKind::Ephemeral && !self.documents.as_ref().is_some_and(is_named)
    }

    /// Present when ephemeral clients are on.
    pub fn documents(&self) -> Option<&Documents> {
        self.documents.as_ref()
    }
}

/// Ephemeral clients, and their keys.
pub struct Documents {
    config: EphemeralConfig,
    allowed: HostPatterns,
    denied: HostPatterns,
    taken_ids: Vec<String>,
    cache: RemoteCache<Arc<KnownClient>>,
    keys: RemoteKeys,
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
            config,
        }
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

    /// For a document's `jwks_uri`, behind the same guard as the document.
    pub fn keys(&self) -> &RemoteKeys {
        &self.keys
    }
}
