//! One moka cache of stamped entries, with batched and merged loads.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use crate::{Flights, Unavailable};

/// What moka spends on an entry besides its key and value.
const ENTRY_OVERHEAD: usize = 256;

/// The counters of one cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CacheStats {
    /// A fixed word, for metrics.
    pub name: &'static str,
    /// Lookups that it answered.
    pub hits: u64,
    /// Lookups that it could not answer.
    pub misses: u64,
    /// Queries made to fill it.
    pub loads: u64,
    /// How many it holds now.
    pub entries: u64,
    /// Their estimated weight.
    pub bytes: u64,
}

type Loaded<V> = Result<Arc<[Option<V>]>, Unavailable>;

pub(crate) struct StampedCache<V> {
    name: &'static str,
    known: Cache<Arc<str>, (u64, V), foldhash::quality::RandomState>,
    /// Apart, so that made-up keys cannot evict real ones, and with the stronger default hasher.
    unknown: Cache<Arc<str>, (u64, ())>,
    /// Keyed by stamps too: a request that follows a change never joins a load from before it.
    flights: Flights<(String, Vec<u64>), Loaded<V>>,
    hits: AtomicU64,
    misses: AtomicU64,
    loads: AtomicU64,
}

impl<V: Clone + Send + Sync + 'static> StampedCache<V> {
    pub(crate) fn new(name: &'static str, bytes: u64, weigh: fn(&V) -> usize) -> Self {
        Self {
            name,
            known: bounded(bytes - bytes / 16, weigh),
            unknown: bounded(bytes / 16, |()| 0),
            flights: Flights::default(),
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
            loads: AtomicU64::new(0),
        }
    }

    /// The cached answer for `key`: `Some(None)` when it is known not to exist.
    pub(crate) fn hit(&self, key: &str, stamp: u64) -> Option<Option<V>> {
        let found = self.peek(key, stamp)?;
        self.count_hit();
        Some(found)
    }

    pub(crate) fn count_hit(&self) {
        self.hits.fetch_add(1, Relaxed);
    }

    pub(crate) fn hits(&self) -> u64 {
        self.hits.load(Relaxed)
    }

    /// The value of each key, with at most one call of `load`, which answers for the keys that
    /// it is given in their order. No key holds a NUL.
    pub(crate) async fn fetch<'k, F>(
        &self,
        keys: &[&'k str],
        stamp_of: impl Fn(&str) -> u64,
        load: impl FnOnce(Vec<&'k str>) -> F,
    ) -> Result<Vec<Option<V>>, Unavailable>
    where
        F: Future<Output = Result<Vec<Option<V>>, Unavailable>>,
    {
        let mut values = Vec::with_capacity(keys.len());
        let (mut places, mut missing, mut stamps) = (Vec::new(), Vec::new(), Vec::new());
        for (place, key) in keys.iter().enumerate() {
            let stamp = stamp_of(key);
            let cached = self.hit(key, stamp);
            if cached.is_none() {
                places.push(place);
                missing.push(*key);
                stamps.push(stamp);
            }
            values.push(cached.flatten());
        }
        if missing.is_empty() {
            return Ok(values);
        }

        self.misses.fetch_add(missing.len() as u64, Relaxed);

        let loading = self.load(&missing, &stamps, load);
        let loaded = self
            .flights
            .run((missing.join("\0"), stamps.clone()), loading)
            .await?;
        for (place, value) in places.into_iter().zip(loaded.iter()) {
            values[place].clone_from(value);
        }
        Ok(values)
    }

    /// Has moka weigh an entry again after it grew.
    pub(crate) fn reweigh(&self, key: &str) {
        if let Some(entry) = self.known.get(key) {
            self.known.insert(key.into(), entry);
        }
    }

    pub(crate) fn stats(&self) -> CacheStats {
        self.known.run_pending_tasks();
        self.unknown.run_pending_tasks();
        CacheStats {
            name: self.name,
            hits: self.hits(),
            misses: self.misses.load(Relaxed),
            loads: self.loads.load(Relaxed),
            entries: self.known.entry_count() + self.unknown.entry_count(),
            bytes: self.known.weighted_size() + self.unknown.weighted_size(),
        }
    }

    async fn load<'k, F>(
        &self,
        keys: &[&'k str],
        stamps: &[u64],
        load: impl FnOnce(Vec<&'k str>) -> F,
    ) -> Loaded<V>
    where
        F: Future<Output = Result<Vec<Option<V>>, Unavailable>>,
    {
        // Another load may have ended between this caller's miss and its turn.
        let cached = keys.iter().zip(stamps);
        let cached: Option<Arc<[_]>> = cached.map(|(key, at)| self.peek(key, *at)).collect();
        if let Some(values) = cached {
            return Ok(values);
        }

        self.loads.fetch_add(1, Relaxed);
        let values = load(keys.to_vec()).await?;
        if values.len() != keys.len() {
            return Err(Unavailable("the catalog gave an incomplete answer".into()));
        }
        for ((key, stamp), value) in keys.iter().zip(stamps).zip(&values) {
            match value {
                Some(value) => self.known.insert((*key).into(), (*stamp, value.clone())),
                None => self.unknown.insert((*key).into(), (*stamp, ())),
            }
        }
        Ok(values.into())
    }

    /// [`Self::hit`], without counting it.
    pub(crate) fn peek(&self, key: &str, stamp: u64) -> Option<Option<V>> {
        match self.known.get(key) {
            Some((loaded_at, value)) if loaded_at >= stamp => Some(Some(value)),
            _ => (self.unknown.get(key)?.0 >= stamp).then_some(None),
        }
    }
}

fn bounded<
    V: Clone + Send + Sync + 'static,
    S: BuildHasher + Clone + Default + Send + Sync + 'static,
>(
    bytes: u64,
    weigh: fn(&V) -> usize,
) -> Cache<Arc<str>, (u64, V), S> {
    Cache::builder()
        .max_capacity(bytes)
        // The default policy may turn a new entry away, and its client would never become warm.
        .eviction_policy(EvictionPolicy::lru())
        .weigher(move |key: &Arc<str>, (_, value): &(u64, V)| {
            u32::try_from(ENTRY_OVERHEAD + key.len() + weigh(value)).unwrap_or(u32::MAX)
        })
        .build_with_hasher(S::default())
}
