//! The declared APIs. There are few and every token needs one, so a node holds them all.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed, Ordering::SeqCst};

use arc_swap::ArcSwapOption;

use super::freshness::Freshness;
use crate::{Api, Apis, CacheStats, Catalog, Flights, Source, Unavailable};

#[derive(Default)]
pub(super) struct ApiCache {
    stamp: AtomicU64,
    loaded: ArcSwapOption<Loaded>,
    flights: Flights<u64, Result<Arc<Loaded>, Unavailable>>,
    misses: AtomicU64,
    loads: AtomicU64,
}

struct Loaded {
    /// From before the load.
    stamp: u64,
    apis: Arc<Apis>,
}

/// The APIs as they were last read.
pub(crate) struct KnownApis {
    loaded: Arc<Loaded>,
    /// Why the stored ones may be out of date.
    pub(crate) doubt: Option<Unavailable>,
}

impl KnownApis {
    pub(crate) fn apis(&self) -> &Arc<Apis> {
        &self.loaded.apis
    }

    /// An outage stops the tokens of stored APIs, and not those that depend on no stored row.
    pub(crate) fn check_current_for(&self, audiences: &[String]) -> Result<(), Unavailable> {
        let is_stored = |name: &String| self.apis().source(name) == Some(Source::Database);
        match &self.doubt {
            Some(doubt) if audiences.iter().any(is_stored) => Err(doubt.clone()),
            _ => Ok(()),
        }
    }
}

impl ApiCache {
    pub(super) fn invalidate(&self) {
        self.stamp.fetch_add(1, SeqCst);
    }

    pub(super) async fn get(
        &self,
        catalog: &dyn Catalog,
        configured: &[Api],
        freshness: &Freshness,
    ) -> Result<KnownApis, Unavailable> {
        let (stamp, doubt) = (self.stamp.load(SeqCst), freshness.check().err());
        let last = match self.loaded.load_full() {
            Some(loaded) if loaded.stamp >= stamp || doubt.is_some() => {
                return Ok(KnownApis { loaded, doubt });
            }
            last => last,
        };
        self.misses.fetch_add(1, Relaxed);
        let load = async {
            self.loads.fetch_add(1, Relaxed);
            let apis = Arc::new(Apis::new(configured, catalog.apis().await?));
            let loaded = Arc::new(Loaded { stamp, apis });
            self.loaded.rcu(|held| {
                held.clone()
                    .filter(|held| held.stamp > stamp)
                    .or(Some(Arc::clone(&loaded)))
            });
            Ok(loaded)
        };
        match (Box::pin(self.flights.run(stamp, load)).await, last) {
            (Ok(loaded), _) => Ok(KnownApis { loaded, doubt }),
            (Err(error), Some(loaded)) => Ok(KnownApis {
                loaded,
                doubt: Some(error),
            }),
            (Err(error), None) => Err(error),
        }
    }

    /// Hits are not counted: every request has one.
    pub(super) fn stats(&self) -> CacheStats {
        let loaded = self.loaded.load();
        CacheStats {
            name: "apis",
            hits: 0,
            misses: self.misses.load(Relaxed),
            loads: self.loads.load(Relaxed),
            entries: u64::from(loaded.is_some()),
            bytes: loaded
                .as_ref()
                .map_or(0, |loaded| loaded.apis.weight as u64),
        }
    }
}
