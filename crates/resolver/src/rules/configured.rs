//! The configured part of the catalog, and rules 2 and 3: which definition a value means.

use foldhash::HashMap;

use crate::model::built_in::{built_in, is_reserved};
use crate::model::scope_set::longest_first;
use crate::{Definition, Matched, Source};

pub(crate) struct Configured {
    by_name: HashMap<String, Matched>,
    /// Longest first.
    prefixes: Vec<Matched>,
}

impl Configured {
    pub(crate) fn new(scopes: &[Definition]) -> Self {
        let scopes = scopes.iter().filter(|scope| !is_reserved(&scope.name));
        let shared = scopes.map(|scope| Matched::new(scope.clone(), Source::Configured));
        let by_name: HashMap<_, _> = shared.map(|scope| (scope.name.clone(), scope)).collect();
        let prefixes = longest_first(by_name.values());
        Self { by_name, prefixes }
    }

    /// The built-in or configured scope of this name.
    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        built_in(name).or_else(|| self.by_name.get(name))
    }

    /// The names outside the configuration that configured scopes imply.
    pub(crate) fn implied_stored_names(&self) -> Vec<&str> {
        let implied = self.by_name.values().flat_map(|scope| &scope.implies);
        let mut names: Vec<_> = implied
            .map(String::as_str)
            .filter(|name| !self.hides(name))
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Whether a database scope of this name counts for nothing.
    pub(crate) fn hides(&self, name: &str) -> bool {
        is_reserved(name) || self.by_name.contains_key(name)
    }

    /// The definition of `value`, given its best match among the database scopes.
    pub(crate) fn best_match(&self, value: &str, stored: Option<Matched>) -> Option<Matched> {
        if self.hides(value) {
            return self.get(value).cloned();
        }
        // An exact name is longer than any prefix that covers the value.
        let candidates = self
            .longest_prefix(value)
            .cloned()
            .into_iter()
            .chain(stored);
        candidates.max_by_key(|scope| scope.name.len())
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        self.prefixes.iter().find(|prefix| prefix.covers(value))
    }
}
