//! A catalog with no database.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;

use crate::{Api, Catalog, Change, Client, Definition, NameList, Unavailable};

/// A [`Catalog`] in memory, for tests, benchmarks and small embedders.
///
/// Each edit returns the changes to pass to [`Resolver::apply`](crate::Resolver::apply).
#[derive(Debug, Default)]
pub struct MemoryCatalog {
    tables: Mutex<Tables>,
    reads: AtomicU64,
}

#[derive(Debug, Default)]
struct Tables {
    definitions: BTreeMap<String, Definition>,
    retired: BTreeMap<String, RetiredName>,
    clients: BTreeMap<String, Client>,
    apis: BTreeMap<String, Api>,
    last_id: u128,
}

#[derive(Debug)]
struct RetiredName {
    is_prefix: bool,
    /// No stored prefix scope covered it. It is kept in case a configured one does.
    is_provisional: bool,
}

impl MemoryCatalog {
    /// Creates or replaces a scope.
    pub fn put_definition(&self, definition: Definition) -> Vec<Change> {
        let (mut tables, name) = (self.lock(), definition.name.clone());
        let shape = |scope: &Definition| (scope.is_prefix, scope.expose_in_metadata);
        let old = tables.definitions.remove(&name);
        let mut changes = match old.as_ref().map(shape) == Some(shape(&definition)) {
            true => vec![Change::ScopeFields(name.clone())],
            false => vec![Change::Scope(name.clone())],
        };
        match old.as_ref().map(|old| old.is_prefix) {
            Some(was_prefix) if was_prefix == definition.is_prefix => {}
            Some(true) => tables.retire(&name, true),
            _ => changes.extend(tables.revive(&definition)),
        }
        tables.last_id += 1;
        let mut definition = definition.stored_as(tables.last_id, 0);
        definition.row = old.map_or(definition.row, |old| old.row);
        tables.definitions.insert(name, definition);
        changes
    }

    /// Deletes a definition and takes it from every client and `implies`. A prefix scope that covers the
    /// name does not inherit its values: the name is retired.
    pub fn delete_definition(&self, name: &str) -> Vec<Change> {
        let mut tables = self.lock();
        let Some(deleted) = tables.definitions.remove(name) else {
            return Vec::new();
        };
        tables.retire(name, deleted.is_prefix);
        let mut changes = vec![Change::Scope(name.to_owned())];
        for scope in tables.definitions.values_mut() {
            if scope
                .implies
                .extract_if(.., |implied| implied == name)
                .count()
                > 0
            {
                changes.push(Change::ScopeFields(scope.name.clone()));
            }
        }
        for client in tables.clients.values_mut().filter(|c| c.lists(name)) {
            client.scopes.retain(|listed| listed != name);
            changes.push(Change::Client(client.id.clone()));
        }
        changes
    }

    /// Lets the values of a retired name fall to the prefix scope that covers it.
    pub fn release_name(&self, name: &str) -> Vec<Change> {
        self.lock().retired.remove(name);
        vec![Change::Scope(name.to_owned())]
    }

    /// Creates or replaces an API.
    pub fn put_api(&self, api: Api) -> Vec<Change> {
        self.lock().apis.insert(api.audience.clone(), api);
        vec![Change::Apis]
    }

    /// Scopes that are bound to it stay bound.
    pub fn delete_api(&self, audience: &str) -> Vec<Change> {
        self.lock().apis.remove(audience);
        vec![Change::Apis]
    }

    /// Creates or replaces a client.
    pub fn put_client(&self, client: Client) -> Vec<Change> {
        let id = client.id.clone();
        self.lock().clients.insert(id.clone(), client);
        vec![Change::Client(id)]
    }

    /// Deletes a client, if it exists.
    pub fn delete_client(&self, id: &str) -> Vec<Change> {
        self.lock().clients.remove(id);
        vec![Change::Client(id.to_owned())]
    }

    /// How many [`Catalog`] calls about scopes and clients it has answered.
    pub fn reads(&self) -> u64 {
        self.reads.load(Ordering::Relaxed)
    }

    fn read(&self) -> MutexGuard<'_, Tables> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        self.lock()
    }

    fn lock(&self) -> MutexGuard<'_, Tables> {
        self.tables.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tables {
    fn retire(&mut self, name: &str, is_prefix: bool) {
        let mut shorter = (1..name.len()).filter_map(|end| self.definitions.get(name.get(..end)?));
        let is_provisional = !shorter.any(|scope| scope.is_prefix);
        let entry = self.retired.entry(name.to_owned());
        let retired = entry.or_insert(RetiredName {
            is_prefix,
            is_provisional,
        });
        retired.is_prefix |= is_prefix;
        retired.is_provisional &= is_provisional;
    }

    /// Ends the retirements that a new definition replaces.
    fn revive(&mut self, scope: &Definition) -> Vec<Change> {
        let is_replaced = |name: &String, retired: &mut RetiredName| match *name == scope.name {
            true => scope.is_prefix || !retired.is_prefix,
            false => retired.is_provisional && scope.covers(name),
        };
        let replaced = self.retired.extract_if(.., is_replaced);
        replaced.map(|(name, _)| Change::Scope(name)).collect()
    }

    fn retired(&self) -> impl Iterator<Item = Definition> {
        let retired = self.retired.iter();
        retired.map(|(name, retired)| Definition::retired(name, retired.is_prefix))
    }
}

#[async_trait]
impl Catalog for MemoryCatalog {
    async fn client(&self, id: &str) -> Result<Option<Client>, Unavailable> {
        Ok(self.read().clients.get(id).cloned())
    }

    async fn definitions(&self, names: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        let tables = self.read();
        let found = names
            .iter()
            .filter_map(|name| tables.definitions.get(*name));
        Ok(found.cloned().collect())
    }

    async fn names_under(
        &self,
        prefixes: &[&str],
        limit: usize,
    ) -> Result<Vec<NameList>, Unavailable> {
        use std::ops::Bound::{Excluded, Unbounded};
        let tables = self.read();
        let under = |prefix: &&str| {
            let after = tables
                .definitions
                .range::<str, _>((Excluded(*prefix), Unbounded));
            let inside = after.take_while(|(name, _)| name.starts_with(prefix));
            let mut names = names_of(inside.take(limit).map(|(_, scope)| scope));
            let is_under = |name: &str| name != *prefix && name.starts_with(prefix);
            for retired in tables.retired().filter(|retired| is_under(&retired.name)) {
                names.push(&retired.name, retired.is_prefix);
            }
            names
        };
        Ok(prefixes.iter().map(under).collect())
    }

    async fn matching(&self, values: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        let tables = self.read();
        let wanted = |scope: &Definition| {
            let mut values = values.iter();
            values.any(|value| scope.name == *value || scope.covers(value))
        };
        let live = tables.definitions.values().filter(|scope| wanted(scope));
        let retired = tables.retired().filter(wanted);
        Ok(live.cloned().chain(retired).collect())
    }

    async fn required_of_ephemeral(&self, limit: usize) -> Result<Vec<Definition>, Unavailable> {
        let tables = self.read();
        let all = tables.definitions.values();
        let required = all.filter(|scope| scope.required && scope.allowed_in_ephemeral_client);
        Ok(required.take(limit).cloned().collect())
    }

    async fn apis(&self) -> Result<Vec<Api>, Unavailable> {
        Ok(self.lock().apis.values().cloned().collect())
    }

    async fn implied(&self, names: &[&str], _: usize) -> Result<Vec<Definition>, Unavailable> {
        let (tables, mut found) = (self.read(), Vec::new());
        let (mut seen, mut waiting) = (BTreeSet::new(), names.to_vec());
        while let Some(name) = waiting.pop() {
            if let Some(scope) = tables.definitions.get(name).filter(|_| seen.insert(name)) {
                waiting.extend(scope.implies.iter().map(String::as_str));
                found.push(scope.clone());
            }
        }
        Ok(found)
    }

    async fn exposed(&self) -> Result<NameList, Unavailable> {
        let tables = self.read();
        let all = tables.definitions.values();
        Ok(names_of(all.filter(|scope| scope.expose_in_metadata)))
    }
}

fn names_of<'a>(scopes: impl Iterator<Item = &'a Definition>) -> NameList {
    let mut names = NameList::default();
    scopes.for_each(|scope| names.push(&scope.name, scope.is_prefix));
    names
}
