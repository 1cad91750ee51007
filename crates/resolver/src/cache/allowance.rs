//! The definitions that one client is allowed.

use super::stamps::Watch;
use crate::Matched;
use crate::catalog::names::fingerprint;
use crate::rules::configured::longest_first;

/// A client's scope names joined with their shared definitions.
///
/// An edit of a scope touches no client. Each allowance finds out by itself, from its `watch`,
/// and is built again from the definition cache.
pub(crate) struct Allowance {
    /// Sorted by the fingerprints of their names, so that a search follows one pointer, not many.
    scopes: Vec<(u64, Matched)>,
    /// Longest first.
    pub(crate) prefixes: Vec<Matched>,
    pub(crate) required: Vec<Matched>,
    pub(crate) watch: Watch,
    /// Its share of the memory when it was built. Never zero.
    pub(crate) weight: usize,
}

impl Allowance {
    pub(crate) fn new(mut scopes: Vec<Matched>, watch: Watch) -> Self {
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        scopes.dedup_by(|a, b| a.name == b.name);
        let shares: usize = scopes.iter().map(Matched::shared_weight).sum();
        let prefixes = longest_first(scopes.iter());
        let required = scopes
            .iter()
            .filter(|scope| scope.required)
            .cloned()
            .collect();
        let mut scopes: Vec<_> = scopes
            .into_iter()
            .map(|scope| (fingerprint(&scope.name), scope))
            .collect();
        scopes.sort_by_key(|(key, _)| *key);
        Self {
            weight: size_of::<Self>() + shares + size_of_val(&*prefixes),
            scopes,
            prefixes,
            required,
            watch,
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        let wanted = fingerprint(name);
        let rest = &self.scopes[self.scopes.partition_point(|(key, _)| *key < wanted)..];
        let alike = rest.iter().take_while(|(key, _)| *key == wanted);
        alike
            .map(|(_, scope)| scope)
            .find(|scope| scope.name == name)
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        self.prefixes.iter().find(|prefix| prefix.covers(value))
    }
}
