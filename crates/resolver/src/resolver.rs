//! The entry point: settings, clients, listings, and the changes that reach the caches.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cache::caches::Caches;
use crate::cache::view::CachedScopes;
use crate::rules::r10_metadata::listing;
use crate::rules::view::{Stored, View};
use crate::{
    Apis, CacheStats, Catalog, Change, KnownClient, Matched, NameList, Settings, Unavailable,
    validation,
};

/// Decides token requests. Share one between all threads.
pub struct Resolver {
    settings: Settings,
    pub(crate) caches: Caches,
    clients: foldhash::HashMap<String, Arc<KnownClient>>,
}

impl Resolver {
    /// It reads nothing from `catalog` until a request needs it.
    pub fn new(settings: Settings, catalog: Arc<dyn Catalog>) -> Self {
        let clients = settings.clients.iter();
        let clients = clients.map(|client| (client.id.clone(), KnownClient::new(client.clone())));
        Self {
            clients: clients.collect(),
            caches: Caches::new(catalog, &settings),
            settings,
        }
    }

    /// The configured or database client with this id, whatever its status.
    pub async fn client(&self, id: &str) -> Result<Option<Arc<KnownClient>>, Unavailable> {
        if let Some(client) = self.clients.get(id) {
            return Ok(Some(Arc::clone(client)));
        }
        match validation::check_database_client_id(id) {
            Ok(()) => self.caches.client(id).await,
            Err(_) => Ok(None),
        }
    }

    /// The exposed configured and database scopes, sorted. This is not cached: keep what you build
    /// from it until [`Self::listing_version`] moves.
    pub async fn listing(&self) -> Result<NameList, Unavailable> {
        Ok(listing(
            &self.settings,
            self.caches.exposed().await?,
            |_| true,
        ))
    }

    /// The exposed scopes that are bound to the API with exactly this audience, sorted.
    pub async fn listing_for(&self, audience: &str) -> Result<NameList, Unavailable> {
        let stored = NameList::clone(&*self.caches.exposed_for(audience).await?);
        Ok(listing(&self.settings, stored, |scope| {
            scope.audiences.iter().any(|name| name == audience)
        }))
    }

    /// A number that moves when the listing may have changed. Read it before the listing.
    pub fn listing_version(&self) -> Result<u64, Unavailable> {
        if !self.settings.database_scopes {
            return Ok(0);
        }
        self.check_fresh()?;
        Ok(self.caches.listing_version())
    }

    /// The declared APIs, if they are known to be current.
    #[doc(hidden)]
    pub async fn apis(&self) -> Result<Arc<Apis>, Unavailable> {
        let known = self.caches.apis(&self.settings).await?;
        let apis = Arc::clone(known.apis());
        known.doubt.map_or(Ok(apis), Err)
    }

    /// Takes in a committed change. Every request that starts afterwards sees it.
    pub fn apply(&self, change: &Change) {
        self.caches.apply(change);
    }

    /// Declares that every change committed before `as_of` has been applied.
    pub fn confirm_current(&self, as_of: Instant) {
        self.caches.freshness.confirm(as_of);
    }

    /// The time since the caches were last confirmed to be current.
    pub fn staleness(&self) -> Duration {
        self.caches.freshness.age()
    }

    /// Fails once cached data may not serve any more.
    pub fn check_fresh(&self) -> Result<(), Unavailable> {
        self.caches.freshness.check()
    }

    /// What it was built from.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The built-in or configured scope of this name.
    pub fn configured_scope(&self, name: &str) -> Option<&Matched> {
        self.caches.configured.get(name)
    }

    /// Whether `name` is a scope that needs no row: a built-in, an owner's or a configured one.
    #[doc(hidden)]
    pub fn is_fixed_scope(&self, name: &str) -> bool {
        self.caches.configured.find(name).is_some()
    }

    /// Whether this client was found before, however much has changed since. It makes no query.
    #[doc(hidden)]
    pub fn remembers_client(&self, id: &str) -> bool {
        self.is_configured_client(id) || self.caches.remembers_client(id)
    }

    /// Whether the settings have a client with this id.
    pub fn is_configured_client(&self, id: &str) -> bool {
        self.clients.contains_key(id)
    }

    /// The counters of each cache.
    pub fn cache_stats(&self) -> Vec<CacheStats> {
        self.caches.stats()
    }

    pub(crate) fn view<'a>(&'a self, apis: &'a Apis, stored: &'a dyn Stored) -> View<'a> {
        View {
            settings: &self.settings,
            configured: &self.caches.configured,
            apis,
            stored,
        }
    }

    /// What `rule` makes of the scopes as they are now. It sees no API.
    pub(crate) async fn read<T>(&self, rule: impl Fn(View<'_>) -> T) -> Result<T, Unavailable> {
        let (scopes, apis) = (CachedScopes::new(&self.caches), Apis::default());
        scopes.run(|stored| rule(self.view(&apis, stored))).await
    }
}
