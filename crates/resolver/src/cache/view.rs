//! The database's scopes for one request. The rules read them without waiting. What the caches lack
//! is noted, loaded in one query, and the rules are run again.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::caches::{Caches, NamesUnder};
use crate::rules::r15_implication::{Closure, Following};
use crate::rules::view::Stored;
use crate::{Matched, Unavailable};

pub(crate) struct CachedScopes<'a> {
    caches: &'a Caches,
    /// Kept for the request, since a small cache may have dropped it again by the next run.
    loaded: Option<Box<Loaded>>,
    gaps: RefCell<BTreeSet<(Gap, String)>>,
    /// Values of one prefix tend to stand together, and then share a lookup.
    last_prefix: RefCell<Option<(Matched, NamesUnder)>>,
    has_read_database: Cell<bool>,
}

#[derive(Default)]
struct Loaded {
    under: BTreeMap<String, NamesUnder>,
    closest: BTreeMap<String, Option<Matched>>,
    closures: BTreeMap<(Following, String), Arc<Closure>>,
    required: Option<Arc<[Matched]>>,
}

/// In the order in which they are loaded. A missing answer sends the rules down a wrong path, so only
/// the gaps of the first kind are sure to be real.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gap {
    NamesUnder,
    Closest,
    Closure(Following),
    Required,
}

impl<'a> CachedScopes<'a> {
    pub(crate) fn new(caches: &'a Caches) -> Self {
        Self {
            caches,
            loaded: None,
            gaps: RefCell::default(),
            last_prefix: RefCell::default(),
            has_read_database: Cell::new(false),
        }
    }

    /// What `rules` answer once they have all that they ask for.
    pub(crate) async fn run<T>(
        mut self,
        rules: impl Fn(&dyn Stored) -> T,
    ) -> Result<T, Unavailable> {
        loop {
            let answer = rules(&self);
            if self.has_read_database.get() {
                self.caches.freshness.check()?;
            }
            match self.gaps.get_mut().first() {
                None => return Ok(answer),
                Some(&(gap, _)) => {
                    drop(answer);
                    Box::pin(self.load(gap)).await?;
                }
            }
        }
    }

    async fn load(&mut self, gap: Gap) -> Result<(), Unavailable> {
        let gaps = self.gaps.take().into_iter();
        let keys: Vec<_> = gaps
            .filter(|(kind, _)| *kind == gap)
            .map(|(_, key)| key)
            .collect();
        let names: Vec<_> = keys.iter().map(String::as_str).collect();
        let (caches, loaded) = (self.caches, self.loaded.get_or_insert_default());
        match gap {
            Gap::NamesUnder => {
                let found = caches.under(&names).await?;
                loaded.under.extend(keys.into_iter().zip(found));
            }
            Gap::Closest => {
                let found = caches.matches(&names).await?;
                loaded.closest.extend(keys.into_iter().zip(found));
            }
            Gap::Closure(following) => {
                let found = caches.closures(&names, following).await?;
                let keys = keys.into_iter().map(|root| (following, root));
                let closures = found.iter().map(|found| Arc::clone(&found.closure));
                loaded.closures.extend(keys.zip(closures));
                *self.has_read_database.get_mut() |= found.iter().any(|c| !c.watch.is_empty());
            }
            Gap::Required => loaded.required = Some(caches.required_of_ephemeral().await?),
        }
        Ok(())
    }

    /// What this request has loaded, or else what is cached. `None` notes a gap.
    fn read<T>(
        &self,
        (gap, key): (Gap, &str),
        loaded: impl FnOnce(&Loaded) -> Option<T>,
        cached: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        let found = self.loaded.as_deref().and_then(loaded).or_else(cached);
        if found.is_none() {
            self.gaps.borrow_mut().insert((gap, key.to_owned()));
        }
        found
    }

    /// False where the configured scopes are the whole catalog.
    fn reads_database(&self) -> bool {
        self.has_read_database.set(self.caches.has_scopes);
        self.caches.has_scopes
    }
}

impl Stored for CachedScopes<'_> {
    fn closest(&self, value: &str) -> Option<Matched> {
        if !self.reads_database() {
            return None;
        }
        let loaded = |loaded: &Loaded| loaded.closest.get(value).cloned();
        self.read((Gap::Closest, value), loaded, || {
            self.caches.cached_match(value)
        })?
    }

    fn has_closer(&self, value: &str, prefix: &Matched) -> bool {
        if !self.reads_database() {
            return false;
        }
        let (name, mut last) = (&*prefix.name, self.last_prefix.borrow_mut());
        if last.as_ref().is_none_or(|(last, _)| !last.is(prefix)) {
            let loaded = |loaded: &Loaded| loaded.under.get(name).cloned();
            let under = self.read((Gap::NamesUnder, name), loaded, || {
                self.caches.cached_under(name)
            });
            *last = under.map(|under| (prefix.clone(), under));
        }
        match &*last {
            Some((_, NamesUnder::Listed(names))) => names.has_definition_of(value, name.len()),
            Some((_, NamesUnder::TooMany)) => self
                .closest(value)
                .is_some_and(|s| s.is_closer_than(prefix)),
            None => true,
        }
    }

    fn closure(&self, name: &str, following: Following) -> Arc<Closure> {
        let loaded = |loaded: &Loaded| loaded.closures.get(&(following, name.to_owned())).cloned();
        let cached = || {
            let cached = self.caches.cached_closure(name, following)?;
            self.has_read_database
                .update(|has| has || !cached.watch.is_empty());
            Some(Arc::clone(&cached.closure))
        };
        self.read((Gap::Closure(following), name), loaded, cached)
            .unwrap_or_default()
    }

    fn required_of_ephemeral(&self) -> Arc<[Matched]> {
        if !self.reads_database() {
            return Arc::default();
        }
        let loaded = |loaded: &Loaded| loaded.required.clone();
        self.read((Gap::Required, ""), loaded, || {
            self.caches.cached_required()
        })
        .unwrap_or_default()
    }
}
