//! Rule 2: a configured scope hides the database scope of the same name.

use foldhash::HashMap;

use crate::model::built_in::{built_in, is_reserved, owner_scope};
use crate::model::scope_set::longest_first;
use crate::{Definition, Matched, Source};

/// The scopes that need no database.
#[derive(Default)]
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

    /// Whether a database scope of this name counts for nothing.
    pub(crate) fn hides(&self, name: &str) -> bool {
        is_reserved(name) || self.by_name.contains_key(name)
    }

    /// The built-in or configured scope of this name.
    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        built_in(name).or_else(|| self.by_name.get(name))
    }

    /// [`Self::get`], or an owner's scope, which is made when it is named.
    pub(crate) fn find(&self, name: &str) -> Option<Matched> {
        self.get(name).cloned().or_else(|| owner_scope(name))
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        self.prefixes.iter().find(|prefix| prefix.covers(value))
    }

    /// The names outside the configuration that configured scopes imply, sorted.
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
}

/// Database scopes and retired names, hidden or not. An ordinary scope and a retired prefix can share a name.
#[derive(Clone, Default)]
pub(crate) struct StoredScopes {
    pub(crate) live: HashMap<String, Matched>,
    pub(crate) retired: HashMap<String, Matched>,
}

impl Extend<Definition> for StoredScopes {
    fn extend<I: IntoIterator<Item = Definition>>(&mut self, scopes: I) {
        for scope in scopes {
            let table = match scope.is_retired() {
                true => &mut self.retired,
                false => &mut self.live,
            };
            table.insert(scope.name.clone(), Matched::new(scope, Source::Database));
        }
    }
}

impl FromIterator<Definition> for StoredScopes {
    fn from_iter<I: IntoIterator<Item = Definition>>(scopes: I) -> Self {
        let mut stored = Self::default();
        stored.extend(scopes);
        stored
    }
}
