//! What the checks need to know about the rest of the catalog.

use std::collections::{HashMap, HashSet};

use scopemint_resolver::validation::Invalid;
use scopemint_resolver::{Api, Definition, Resolver, audience_key, owned_prefix};
use scopemint_store::RetiredName;

/// The database's names as an edit will leave them. It may hold only those that the edit concerns.
#[derive(Default)]
pub struct StoredNames {
    /// Each with whether it is a prefix.
    pub live: HashMap<String, bool>,
    /// Likewise.
    pub retired: HashMap<String, bool>,
    /// `implies` of each scope that has any.
    pub implies: HashMap<String, Vec<String>>,
    pub required: HashSet<String>,
    /// `scope_prefixes` of each API that has any.
    scope_prefixes: HashMap<String, Vec<String>>,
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
        if scope.required {
            self.required.insert(scope.name.clone());
        }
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

    /// Adds APIs as the database has them.
    pub fn add_apis<'a>(&mut self, apis: impl IntoIterator<Item = &'a Api>) {
        for api in apis {
            self.add_api(&api.audience);
            if !api.scope_prefixes.is_empty() {
                self.scope_prefixes
                    .insert(api.audience.clone(), api.scope_prefixes.clone());
            }
        }
    }

    /// Those of the API that is in force for `audience`.
    pub(crate) fn scope_prefixes<'a>(
        &'a self,
        resolver: &'a Resolver,
        audience: &str,
    ) -> &'a [String] {
        let Some(audience) = self.declared(resolver, audience) else {
            return &[];
        };
        let configured = resolver
            .settings()
            .apis
            .iter()
            .find(|api| api.audience == audience);
        let configured = configured.map(|api| &api.scope_prefixes);
        configured
            .or(self.scope_prefixes.get(audience))
            .map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_required(&self, resolver: &Resolver, name: &str) -> bool {
        resolver
            .configured_scope(name)
            .map_or_else(|| self.required.contains(name), |scope| scope.required)
    }

    /// A name is retired or defined, not both. An ordinary scope leaves the values under it retired.
    pub(crate) fn check_retiring(&self, retired: &RetiredName) -> Result<(), Invalid> {
        match self
            .live
            .get(&retired.name)
            .is_some_and(|is_prefix| *is_prefix || !retired.is_prefix)
        {
            true => Err(Invalid::new(
                "name",
                "a scope has this name; delete one of the two",
            )),
            false => Ok(()),
        }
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
        configured
            .or_else(|| self.live.get(name).copied())
            .or_else(|| owned_prefix(name).map(|_| false))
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
        self.reach(resolver, listed.iter().map(String::as_str))
            .any(|reached| reached == name)
    }

    /// `roots`, and all that they imply.
    pub(crate) fn reach<'a>(
        &'a self,
        resolver: &'a Resolver,
        roots: impl IntoIterator<Item = &'a str>,
    ) -> impl Iterator<Item = &'a str> {
        let (mut seen, mut waiting) = (HashSet::new(), Vec::from_iter(roots));
        std::iter::from_fn(move || {
            let next = waiting.pop()?;
            let configured = resolver.configured_scope(next).map(|scope| &scope.implies);
            let implied = configured.or(self.implies.get(next)).into_iter().flatten();
            waiting.extend(
                implied
                    .map(String::as_str)
                    .filter(|implied| seen.insert(*implied)),
            );
            Some(next)
        })
    }
}

impl FromIterator<Definition> for StoredNames {
    fn from_iter<I: IntoIterator<Item = Definition>>(scopes: I) -> Self {
        let mut names = Self::default();
        scopes.into_iter().for_each(|scope| names.add_scope(&scope));
        names
    }
}
