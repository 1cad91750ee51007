//! Keeps each client's scopes joined with their definitions.
//!
//! An edit of a scope touches no client. Each allowance finds out by itself, from its watch, and is
//! built again from the definition cache.

use std::sync::{Arc, Weak};

use super::caches::Caches;
use super::closures::WatchedClosure;
use super::stamps::{Stamps, Watch};
use crate::rules::r04_permission::{Allowance, Listed};
use crate::rules::r15_implication::{Closure, Following};
use crate::{Client, KnownClient, Matched, Settings, Unavailable};

pub(crate) struct WatchedAllowance {
    listed: Listed,
    /// Weak, so that an idle client keeps no outdated one in memory.
    closures: Vec<Weak<WatchedClosure>>,
    watch: Watch,
    depends_on_database: bool,
    /// Its share of the memory when it was built. Never zero.
    pub(super) weight: usize,
}

/// An allowance that is current, with its closures held for one request.
pub(crate) struct CurrentAllowance {
    watched: Arc<WatchedAllowance>,
    closures: Vec<Arc<Closure>>,
}

impl CurrentAllowance {
    pub(crate) fn of<'a>(&'a self, client: &'a Client) -> Allowance<'a> {
        Allowance {
            client,
            listed: &self.watched.listed,
            closures: &self.closures,
        }
    }

    /// `None` if a scope of it has changed, or a closure has left the cache.
    fn if_current(watched: Arc<WatchedAllowance>, stamps: &Stamps) -> Option<Self> {
        let current = |closure: &Weak<WatchedClosure>| {
            let current = closure.upgrade().filter(|c| c.watch.holds(stamps))?;
            Some(Arc::clone(&current.closure))
        };
        let closures = watched
            .closures
            .iter()
            .map(current)
            .collect::<Option<_>>()?;
        let is_current = watched.watch.holds(stamps);
        is_current.then_some(Self { watched, closures })
    }
}

impl Caches {
    pub(crate) async fn allowance(
        &self,
        settings: &Settings,
        client: &KnownClient,
    ) -> Result<CurrentAllowance, Unavailable> {
        let held = client.allowance.load_full();
        let current = match held.and_then(|h| CurrentAllowance::if_current(h, &self.scope_stamps)) {
            Some(current) => current,
            // Cold paths are boxed, so that a warm request does not carry their state around.
            None => Box::pin(self.build_allowance(settings, client)).await?,
        };
        if current.watched.depends_on_database {
            self.freshness.check()?;
        }
        Ok(current)
    }

    async fn build_allowance(
        &self,
        settings: &Settings,
        client: &KnownClient,
    ) -> Result<CurrentAllowance, Unavailable> {
        let (mut scopes, mut stored) = Listed::names(settings, &self.configured, client);
        stored.retain(|_| self.has_scopes);
        let watch = Watch::since(self.scope_stamps.latest(), stored.iter().copied());
        scopes.extend(self.definitions(&stored).await?);
        let shares: usize = scopes.iter().map(Matched::shared_weight).sum();
        let listed = Listed::new(settings, client, scopes);
        let following = Following::of_listed(settings, client);
        let closures = self.closures(&listed.roots(), following).await?;

        let prefixes = listed.scopes.prefixes.iter().map(|prefix| &*prefix.name);
        let mut prefixes: Vec<_> = prefixes.filter(|_| self.has_scopes).collect();
        prefixes.sort_unstable();
        // Load the names under each prefix now, so that its first use needs no query. An error is
        // ignored here: a request that needs those names will meet it again.
        self.under(&prefixes).await.ok();

        let watched = Arc::new(WatchedAllowance {
            weight: size_of::<WatchedAllowance>()
                + shares
                + size_of_val(&*listed.scopes.prefixes)
                + size_of_val(&*closures),
            depends_on_database: !watch.is_empty() || closures.iter().any(|c| !c.watch.is_empty()),
            closures: closures.iter().map(Arc::downgrade).collect(),
            listed,
            watch,
        });
        // One edit can cause thousands of rebuilds, so the cache is told of the new weight only
        // when it has passed a power of two.
        let old = client.allowance.swap(Some(Arc::clone(&watched)));
        if old.is_none_or(|old| old.weight.ilog2() < watched.weight.ilog2()) {
            self.reweigh_client(&client.id);
        }
        let closures = closures.iter().map(|c| Arc::clone(&c.closure)).collect();
        Ok(CurrentAllowance { watched, closures })
    }
}
