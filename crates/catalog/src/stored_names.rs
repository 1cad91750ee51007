//! What the checks need to know about the rest of the catalog.

use std::collections::{HashMap, HashSet};

use scopemint_resolver::{Definition, Resolver, audience_key};

/// The database's names as an edit will leave them. It may hold only those that the edit concerns.
#[derive(Default)]
pub struct StoredNames {
    /// Each with whether it is a prefix.
    pub live: HashMap<String, bool>,
    /// Likewise.
    pub retired: HashMap<String, bool>,
    /// `implies` of each scope that has any.
    pub implies: HashMap<String, Vec<String>>,
    /// Each API's audience, by the form in which audiences are compared.
    audiences: HashMap<String, String>,
}

impl StoredNames {
    pub fn add_scope(&mut self, scope: &Definition) {
        let names = if scope.is_retired() {
            &mut self.retired
        } else {
            &mut self.live
        };
        names.insert(scope.name.clone(), scope.is_prefix);
        if !scope.implies.is_empty() {
            self.implies
                .insert(scope.name.clone(), scope.implies.clone());
        }
    }

    /// Returns the audience of the API that already has this spelling, or another of it.
    pub fn add_api(&mut self, audience: &str) -> Option<&str> {
        let key = audience_key(audience).into_owned();
        let is_taken = self.audiences.contains_key(&key);
        let held = self
            .audiences
            .entry(key)
            .or_insert_with(|| audience.to_owned());
        is_taken.then_some(held)
    }

    pub fn api_count(&self) -> usize {
        self.audiences.len()
    }

    /// The audience of the configured or stored API that `name` is a spelling of.
    pub fn declared<'a>(&'a self, resolver: &'a Resolver, name: &str) -> Option<&'a str> {
        let key = audience_key(name);
        let configured = resolver.settings().apis.iter().map(|api| &api.audience);
        let mut configured = configured.filter(|audience| audience_key(audience) == key);
        configured
            .next()
            .or(self.audiences.get(&*key))
            .map(String::as_str)
    }

    /// Whether the scope of this name is a prefix scope, if there is one.
    pub fn is_prefix(&self, resolver: &Resolver, name: &str) -> Option<bool> {
        let configured = resolver.configured_scope(name).map(|scope| scope.is_prefix);
        configured.or_else(|| self.live.get(name).copied())
    }

    /// Every implication, configured and stored, less those that the configuration overrides.
    pub fn implications<'a>(&'a self, resolver: &'a Resolver) -> HashMap<&'a str, &'a [String]> {
        let stored = self
            .implies
            .iter()
            .map(|(name, implied)| (name.as_str(), implied.as_slice()));
        let configured = resolver
            .settings()
            .scopes
            .iter()
            .map(|s| (s.name.as_str(), s.implies.as_slice()));
        stored.chain(configured).collect()
    }

    /// Whether `name` is one of `listed`, or implied by one.
    pub fn allows(&self, resolver: &Resolver, listed: &[String], name: &str) -> bool {
        let (mut seen, mut waiting) = (HashSet::new(), Vec::from_iter(listed));
        while let Some(next) = waiting.pop() {
            if next == name {
                return true;
            }
            let configured = resolver.configured_scope(next).map(|scope| &scope.implies);
            let implied = configured.or(self.implies.get(next)).into_iter().flatten();
            waiting.extend(implied.filter(|implied| seen.insert(*implied)));
        }
        false
    }
}

impl FromIterator<Definition> for StoredNames {
    fn from_iter<I: IntoIterator<Item = Definition>>(scopes: I) -> Self {
        let mut names = Self::default();
        scopes.into_iter().for_each(|scope| names.add_scope(&scope));
        names
    }
}
