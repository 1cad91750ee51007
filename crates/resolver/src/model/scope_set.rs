//! Definitions that can be searched by name, and by the values that they cover.

use hashbrown::HashTable;

use crate::Matched;
use crate::catalog::names::fingerprint;

#[derive(Debug, Default)]
pub(crate) struct ScopeSet {
    /// By the fingerprints of their names.
    scopes: HashTable<Matched>,
    /// Longest first.
    pub(crate) prefixes: Vec<Matched>,
}

impl ScopeSet {
    /// The names must be distinct.
    pub(crate) fn new(scopes: Vec<Matched>) -> Self {
        let prefixes = longest_first(scopes.iter());
        let mut table = HashTable::with_capacity(scopes.len());
        let key = |scope: &Matched| fingerprint(&scope.name);
        for scope in scopes {
            table.insert_unique(key(&scope), scope, key);
        }
        Self {
            scopes: table,
            prefixes,
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        self.get_by(fingerprint(name), name)
    }

    /// For a caller that searches many sets for one name.
    pub(crate) fn get_by(&self, wanted: u64, name: &str) -> Option<&Matched> {
        self.scopes.find(wanted, |scope| scope.name == name)
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        self.prefixes.iter().find(|prefix| prefix.covers(value))
    }

    /// In no order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Matched> {
        self.scopes.iter()
    }

    pub(crate) fn by_name(&self) -> Vec<&Matched> {
        let mut scopes: Vec<_> = self.iter().collect();
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        scopes
    }
}

/// The prefix scopes among `scopes`, so ordered that the first to cover a value is the longest.
pub(crate) fn longest_first<'a>(scopes: impl Iterator<Item = &'a Matched>) -> Vec<Matched> {
    let mut prefixes: Vec<_> = scopes.filter(|scope| scope.is_prefix).cloned().collect();
    prefixes.sort_by_key(|prefix| std::cmp::Reverse(prefix.name.len()));
    prefixes
}
