//! The definitions that one client is allowed.

use std::sync::{Arc, Weak};

use super::closure::Closure;
use super::stamps::{Stamps, Watch};
use crate::Matched;
use crate::catalog::names::fingerprint;
use crate::model::scope_set::ScopeSet;

/// A client's scope names joined with their shared definitions.
///
/// An edit of a scope touches no client. Each allowance finds out by itself, from its `watch`,
/// and is built again from the definition cache.
pub(crate) struct Allowance {
    pub(crate) listed: ScopeSet,
    /// Only a listed scope binds the client. Sorted by name.
    pub(crate) required: Vec<Matched>,
    /// Of the listed scopes that imply others. Weak, so that an idle client keeps no outdated one
    /// in memory.
    closures: Vec<Weak<Closure>>,
    watch: Watch,
    /// Its share of the memory when it was built. Never zero.
    pub(crate) weight: usize,
}

/// An allowance that is current, with its closures held for one request.
pub(crate) struct Allowed {
    pub(crate) allowance: Arc<Allowance>,
    closures: Vec<Arc<Closure>>,
}

impl Allowed {
    pub(crate) fn new(mut scopes: Vec<Matched>, closures: Vec<Arc<Closure>>, watch: Watch) -> Self {
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        scopes.dedup_by(|a, b| a.name == b.name);
        let shares: usize = scopes.iter().map(Matched::shared_weight).sum();
        let required = scopes
            .iter()
            .filter(|scope| scope.required)
            .cloned()
            .collect();
        let listed = ScopeSet::new(scopes);
        let allowance = Arc::new(Allowance {
            weight: size_of::<Allowance>()
                + shares
                + size_of_val(&*listed.prefixes)
                + size_of_val(&*closures),
            closures: closures.iter().map(Arc::downgrade).collect(),
            listed,
            required,
            watch,
        });
        Self {
            allowance,
            closures,
        }
    }

    /// `None` if a scope of it has changed, or a closure has left the cache.
    pub(crate) fn if_current(allowance: Arc<Allowance>, stamps: &Stamps) -> Option<Self> {
        let current = |closure: &Weak<Closure>| closure.upgrade().filter(|c| c.watch.holds(stamps));
        let closures = allowance
            .closures
            .iter()
            .map(current)
            .collect::<Option<_>>()?;
        allowance.watch.holds(stamps).then_some(Self {
            allowance,
            closures,
        })
    }

    pub(crate) fn depends_on_database(&self) -> bool {
        !self.allowance.watch.is_empty() || self.closures.iter().any(|c| !c.watch.is_empty())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        let wanted = fingerprint(name);
        self.sets().find_map(|set| set.get_by(wanted, name))
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        let covering = self.sets().filter_map(|set| set.longest_prefix(value));
        covering.max_by_key(|prefix| prefix.name.len())
    }

    /// The shortest chain from a listed scope to `name`, unless that is listed itself.
    pub(crate) fn chain_to(&self, name: &str) -> Option<Vec<String>> {
        let chains = self
            .closures
            .iter()
            .filter_map(|closure| closure.chain_to(name));
        chains
            .min_by_key(Vec::len)
            .filter(|_| self.allowance.listed.get(name).is_none())
    }

    fn sets(&self) -> impl Iterator<Item = &ScopeSet> {
        let implied = self.closures.iter().map(|closure| &closure.members);
        std::iter::once(&self.allowance.listed).chain(implied)
    }
}
