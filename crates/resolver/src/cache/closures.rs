//! Loads all that a scope implies, in at most two queries however deep that goes.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use super::caches::Caches;
use super::stamps::Watch;
use crate::Unavailable;
use crate::model::limits::MAX_IMPLIED;
use crate::rules::r02_overrides::StoredScopes;
use crate::rules::r15_implication::{Closure, Following};

pub(crate) struct WatchedClosure {
    pub(super) closure: Arc<Closure>,
    /// Over the stored names that were looked for, whether they were found or not.
    pub(super) watch: Watch,
    pub(super) weight: usize,
}

impl Caches {
    /// What `root` implies, if that needs no query.
    pub(super) fn cached_closure(
        &self,
        root: &str,
        following: Following,
    ) -> Option<Arc<WatchedClosure>> {
        let cached = self.closures.peek(&self.key(root, following), 0)??;
        let current = Some(cached).filter(|cached| cached.watch.holds(&self.scope_stamps));
        current.inspect(|_| self.closures.count_hit())
    }

    /// What each of `roots` implies, in order.
    pub(super) async fn closures(
        &self,
        roots: &[&str],
        following: Following,
    ) -> Result<Vec<Arc<WatchedClosure>>, Unavailable> {
        let latest = self.scope_stamps.latest();
        let cached = roots
            .iter()
            .map(|root| self.cached_closure(root, following));
        let cached: Vec<_> = cached.collect();
        let missing = roots.iter().zip(&cached).filter(|(_, c)| c.is_none());
        let keys: Vec<_> = missing.map(|(root, _)| self.key(root, following)).collect();
        let keys: Vec<_> = keys.iter().map(String::as_str).collect();
        let load = |keys: Vec<&str>| {
            let roots = keys.iter().map(|key| key.trim_end().to_owned());
            self.load_closures(roots.collect(), following, latest)
        };
        let mut loaded = (self.closures.fetch(&keys, |_| latest, load).await?).into_iter();
        let closures = cached.into_iter();
        Ok(closures
            .filter_map(|c| c.or_else(|| loaded.next()?))
            .collect())
    }

    fn follows_stored(&self, following: Following) -> bool {
        self.has_scopes && following == Following::All
    }

    /// No name holds a space, so the two kinds of closure never share a key.
    fn key(&self, root: &str, following: Following) -> String {
        [
            root,
            if self.follows_stored(following) {
                ""
            } else {
                " "
            },
        ]
        .concat()
    }

    /// `latest` is the scopes' stamp from before the load.
    async fn load_closures(
        &self,
        roots: Vec<String>,
        following: Following,
        latest: u64,
    ) -> Result<Vec<Option<Arc<WatchedClosure>>>, Unavailable> {
        let follows_stored = self.follows_stored(following);
        let fetch = async |names: &[&str]| match follows_stored && !names.is_empty() {
            // The root, the most that it may imply, and one more to see that it is too many.
            true => self.catalog.implied(names, MAX_IMPLIED + 2).await,
            false => Ok(Vec::new()),
        };
        // The database does not know the configured implications. All the names at which they
        // lead back into it are read at once, so that a chain may cross over any number of times.
        let crossings = self.configured.implied_stored_names();
        let build = |stored: &StoredScopes| {
            let needs_crossings = Cell::new(false);
            let closure = |root: &String| {
                let watched = RefCell::new(HashSet::new());
                let closure = Closure::new(root, &self.configured, |name| {
                    let found = stored.live.get(name);
                    if follows_stored {
                        watched.borrow_mut().insert(name.to_owned());
                    }
                    if found.is_none() && crossings.binary_search(&name).is_ok() {
                        needs_crossings.set(true);
                    }
                    found
                });
                let watch = Watch::since(latest, watched.take().iter().map(String::as_str));
                Some(Arc::new(WatchedClosure::new(closure, watch)))
            };
            let closures: Vec<_> = roots.iter().map(closure).collect();
            (closures, needs_crossings.get())
        };

        let stored_roots = roots.iter().filter(|root| !self.configured.hides(root));
        let stored_roots: Vec<_> = stored_roots.map(String::as_str).collect();
        let mut stored = StoredScopes::from_iter(fetch(&stored_roots).await?);
        match build(&stored) {
            (_, true) => stored.extend(fetch(&crossings).await?),
            (closures, false) => return Ok(closures),
        }
        Ok(build(&stored).0)
    }
}

impl WatchedClosure {
    fn new(closure: Closure, watch: Watch) -> Self {
        let scopes = closure.members.iter().chain(&closure.root);
        Self {
            weight: size_of::<Closure>() + scopes.map(|s| 32 + s.weight()).sum::<usize>(),
            closure: Arc::new(closure),
            watch,
        }
    }
}
