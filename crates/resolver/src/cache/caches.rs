//! The database's part of the catalog, as seen through the caches.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::apis::{ApiCache, KnownApis};
use super::closures::WatchedClosure;
use super::freshness::Freshness;
use super::recent::Recent;
use super::stamped::{CacheStats, StampedCache};
use super::stamps::Stamps;
use crate::rules::r02_overrides::{Configured, StoredScopes};
use crate::{
    Catalog, Change, ClientKind, Definition, KnownClient, MAX_VALUES, Matched, NameList, Settings,
    Source, Unavailable,
};

/// Past this many names under one prefix, its values are looked up one request at a time.
const MAX_NAMES_UNDER_PREFIX: usize = 1_000_000;

/// The database names that lie under a prefix scope.
#[derive(Clone)]
pub(crate) enum NamesUnder {
    Listed(Arc<NameList>),
    /// Too many to hold.
    TooMany,
}

pub(crate) struct Caches {
    pub(super) catalog: Arc<dyn Catalog>,
    pub(crate) configured: Configured,
    /// False where the configured scopes are the whole catalog.
    pub(super) has_scopes: bool,
    pub(crate) freshness: Freshness,
    client_stamps: Stamps,
    pub(super) scope_stamps: Stamps,
    prefix_stamps: Stamps,
    listing_version: AtomicU64,
    recent: Recent,
    clients: StampedCache<Arc<KnownClient>>,
    definitions: StampedCache<Matched>,
    prefixes: StampedCache<NamesUnder>,
    max_prefix_weight: usize,
    /// Keyed by requested values. Strangers choose those, so it cannot evict from the other caches.
    matches: StampedCache<Matched>,
    ephemeral_required: StampedCache<Arc<[Matched]>>,
    required_limit: usize,
    pub(super) closures: StampedCache<Arc<WatchedClosure>>,
    /// The exposed names that are bound to an API.
    api_listings: StampedCache<Arc<NameList>>,
    apis: ApiCache,
}

impl Caches {
    pub(crate) fn new(catalog: Arc<dyn Catalog>, settings: &Settings) -> Self {
        let share = |sixteenths: u64| settings.cache_bytes / 16 * sixteenths;
        Self {
            catalog,
            configured: Configured::new(&settings.scopes),
            has_scopes: settings.database_scopes,
            freshness: Freshness::new(settings.max_stale),
            client_stamps: Stamps::default(),
            scope_stamps: Stamps::default(),
            prefix_stamps: Stamps::default(),
            listing_version: AtomicU64::new(0),
            recent: Recent::new(share(3)),
            clients: StampedCache::new("clients", share(4), |client| client.total_weight()),
            definitions: StampedCache::new("definitions", share(2), |scope| scope.weight()),
            prefixes: StampedCache::new("prefixes", share(4), |under| match under {
                NamesUnder::Listed(names) => names.weight(),
                NamesUnder::TooMany => 0,
            }),
            max_prefix_weight: share(3) as usize,
            matches: StampedCache::new("matches", share(1), |scope| scope.weight()),
            ephemeral_required: StampedCache::new("ephemeral_required", share(1) / 4, |scopes| {
                scopes.iter().map(|scope| scope.weight()).sum()
            }),
            closures: StampedCache::new("closures", share(3) / 2, |closure| closure.weight),
            api_listings: StampedCache::new("api_listings", share(1) / 4, |names| names.weight()),
            apis: ApiCache::default(),
            // Once more scopes are required than a request can name, every request fails, so the
            // rest need not be loaded.
            required_limit: MAX_VALUES + 1 + settings.scopes.len(),
        }
    }

    pub(crate) fn apply(&self, change: &Change) {
        match change {
            Change::Client(id) => self.client_stamps.raise([id.as_str()]),
            Change::AllClients => self.client_stamps.raise_all(),
            Change::ScopeFields(name) => self.scope_stamps.raise([name.as_str()]),
            Change::Scope(name) => {
                let prefixes = (1..name.len()).filter_map(|end| name.get(..end));
                self.prefix_stamps.raise(prefixes);
                self.scope_stamps.raise([name.as_str()]);
                self.listing_version.fetch_add(1, SeqCst);
            }
            Change::Apis => self.apis.invalidate(),
            Change::AllScopes => {
                // Whoever has missed changes says this, and may not know of APIs.
                self.apis.invalidate();
                self.prefix_stamps.raise_all();
                self.scope_stamps.raise_all();
                self.listing_version.fetch_add(1, SeqCst);
            }
        }
    }

    pub(crate) async fn client(&self, id: &str) -> Result<Option<Arc<KnownClient>>, Unavailable> {
        self.freshness.check()?;
        let stamp = self.client_stamps.of(id);
        if let Some(client) = self.recent.get(id, stamp) {
            self.clients.count_hit();
            return Ok(Some(client));
        }
        if let Some(cached) = self.clients.hit(id, stamp) {
            if let Some(client) = &cached {
                // One hit in 61 may take a slot over, so that busy clients win them in the end.
                self.recent
                    .offer(client, self.clients.hits().is_multiple_of(61));
            }
            return Ok(cached);
        }
        let load = |_| async {
            let client = self.catalog.client(id).await?.map(|mut client| {
                client.kind = ClientKind::Database;
                KnownClient::stamped(client, stamp)
            });
            Ok(vec![client])
        };
        let mut found = Box::pin(self.clients.fetch(&[id], |_| stamp, load)).await?;
        Ok(found.pop().flatten())
    }

    pub(crate) fn remembers_client(&self, id: &str) -> bool {
        self.recent.get(id, 0).is_some() || self.clients.peek(id, 0).flatten().is_some()
    }

    pub(super) fn reweigh_client(&self, id: &str) {
        self.recent.clear(id);
        self.clients.reweigh(id);
    }

    /// The database scopes with these names.
    pub(super) async fn definitions(&self, names: &[&str]) -> Result<Vec<Matched>, Unavailable> {
        let load = |names: Vec<_>| async move {
            let found = self.by_name(self.catalog.definitions(&names).await?);
            Ok(names.iter().map(|name| found.get(*name).cloned()).collect())
        };
        let stamp_of = |name: &str| self.scope_stamps.of(name);
        let found = self.definitions.fetch(names, stamp_of, load).await?;
        Ok(found.into_iter().flatten().collect())
    }

    /// [`Self::under`] for one prefix, if that needs no query.
    pub(super) fn cached_under(&self, prefix: &str) -> Option<NamesUnder> {
        self.prefixes.hit(prefix, self.prefix_stamps.of(prefix))?
    }

    /// What lies under each prefix, in order, less what the configuration hides.
    pub(super) async fn under(&self, prefixes: &[&str]) -> Result<Vec<NamesUnder>, Unavailable> {
        self.freshness.check()?;
        let load = |prefixes: Vec<_>| async move {
            let limit = MAX_NAMES_UNDER_PREFIX + 1;
            let lists = self.catalog.names_under(&prefixes, limit).await?;
            let keep = |mut names: NameList| {
                if names.len() >= limit || names.weight() > self.max_prefix_weight {
                    return Some(NamesUnder::TooMany);
                }
                names.retain(|name| !self.configured.hides(name));
                Some(NamesUnder::Listed(Arc::new(names.sorted())))
            };
            Ok(lists.into_iter().map(keep).collect())
        };
        let stamp_of = |prefix: &str| self.prefix_stamps.of(prefix);
        let found = self.prefixes.fetch(prefixes, stamp_of, load).await?;
        let or_too_many = |under: Option<NamesUnder>| under.unwrap_or(NamesUnder::TooMany);
        Ok(found.into_iter().map(or_too_many).collect())
    }

    /// [`Self::matches`] for one value, if that needs no query.
    pub(super) fn cached_match(&self, value: &str) -> Option<Option<Matched>> {
        self.matches.hit(value, self.scope_stamps.latest())
    }

    /// The closest database scope or retired name of each value, in order.
    pub(super) async fn matches(
        &self,
        values: &[&str],
    ) -> Result<Vec<Option<Matched>>, Unavailable> {
        let load = |values: Vec<_>| async move {
            let found = StoredScopes::from_iter(self.catalog.matching(&values).await?);
            let closest = |value: &&str| found.closest(&self.configured, value).cloned();
            Ok(values.iter().map(closest).collect())
        };
        let stamp = self.scope_stamps.latest();
        self.matches.fetch(values, |_| stamp, load).await
    }

    /// [`Self::required_of_ephemeral`], if that needs no query.
    pub(super) fn cached_required(&self) -> Option<Arc<[Matched]>> {
        self.ephemeral_required
            .hit("", self.scope_stamps.latest())?
    }

    /// The database scopes that bind every ephemeral client.
    pub(super) async fn required_of_ephemeral(&self) -> Result<Arc<[Matched]>, Unavailable> {
        let load = |_| async {
            let stored = self.catalog.required_of_ephemeral(self.required_limit);
            let mut required: Vec<_> = self.by_name(stored.await?).into_values().collect();
            required.sort_by(|a, b| a.name.cmp(&b.name));
            Ok(vec![Some(required.into())])
        };
        let stamp = self.scope_stamps.latest();
        let mut found = self
            .ephemeral_required
            .fetch(&[""], |_| stamp, load)
            .await?;
        Ok(found.pop().flatten().unwrap_or_default())
    }

    pub(crate) async fn apis(&self, settings: &Settings) -> Result<KnownApis, Unavailable> {
        self.apis
            .get(&*self.catalog, &settings.apis, &self.freshness)
            .await
    }

    pub(crate) async fn exposed_for(&self, audience: &str) -> Result<Arc<NameList>, Unavailable> {
        if !self.has_scopes {
            return Ok(Arc::default());
        }
        self.freshness.check()?;
        let load = |_| async {
            let mut names = self.catalog.exposed_for(audience).await?;
            names.retain(|name| !self.configured.hides(name));
            Ok(vec![Some(Arc::new(names))])
        };
        let stamp = self.scope_stamps.latest();
        let mut found = self
            .api_listings
            .fetch(&[audience], |_| stamp, load)
            .await?;
        Ok(found.pop().flatten().unwrap_or_default())
    }

    pub(crate) async fn exposed(&self) -> Result<NameList, Unavailable> {
        if !self.has_scopes {
            return Ok(NameList::default());
        }
        let mut names = self.catalog.exposed().await?;
        names.retain(|name| !self.configured.hides(name));
        Ok(names)
    }

    pub(crate) fn listing_version(&self) -> u64 {
        self.listing_version.load(SeqCst)
    }

    pub(crate) fn stats(&self) -> Vec<CacheStats> {
        vec![
            self.clients.stats(),
            self.definitions.stats(),
            self.prefixes.stats(),
            self.matches.stats(),
            self.ephemeral_required.stats(),
            self.closures.stats(),
            self.api_listings.stats(),
            self.apis.stats(),
        ]
    }

    /// A database scope that the configuration hides never enters a cache.
    fn by_name(&self, stored: Vec<Definition>) -> HashMap<String, Matched> {
        let visible = stored.into_iter();
        let visible = visible.filter(|scope| !self.configured.hides(&scope.name));
        let shared = visible.map(|scope| Matched::new(scope, Source::Database));
        shared.map(|scope| (scope.name.clone(), scope)).collect()
    }
}
