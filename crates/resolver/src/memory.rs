//! A catalog with no database.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;

use crate::{Catalog, Change, Client, Definition, NameList, Unavailable};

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
    clients: BTreeMap<String, Client>,
}

impl MemoryCatalog {
    pub fn put_definition(&self, definition: Definition) -> Vec<Change> {
        let name = definition.name.clone();
        let shape = |scope: &Definition| (scope.is_prefix, scope.expose_in_metadata);
        let new_shape = shape(&definition);
        let old = self.lock().definitions.insert(name.clone(), definition);
        match old.is_some_and(|old| shape(&old) == new_shape) {
            true => vec![Change::ScopeFields(name)],
            false => vec![Change::Scope(name)],
        }
    }

    /// Deletes a definition and takes its name from every client.
    pub fn delete_definition(&self, name: &str) -> Vec<Change> {
        let mut tables = self.lock();
        if tables.definitions.remove(name).is_none() {
            return Vec::new();
        }
        let mut changes = vec![Change::Scope(name.to_owned())];
        for client in tables.clients.values_mut().filter(|c| c.lists(name)) {
            client.scopes.retain(|listed| listed != name);
            changes.push(Change::Client(client.id.clone()));
        }
        changes
    }

    pub fn put_client(&self, client: Client) -> Vec<Change> {
        let id = client.id.clone();
        self.lock().clients.insert(id.clone(), client);
        vec![Change::Client(id)]
    }

    pub fn delete_client(&self, id: &str) -> Vec<Change> {
        self.lock().clients.remove(id);
        vec![Change::Client(id.to_owned())]
    }

    /// How many [`Catalog`] calls it has answered.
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
            names_of(inside.take(limit).map(|(_, scope)| scope))
        };
        Ok(prefixes.iter().map(under).collect())
    }

    async fn matching(&self, values: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        let tables = self.read();
        let wanted = |scope: &&Definition| {
            let mut values = values.iter();
            values.any(|value| scope.name == *value || scope.covers(value))
        };
        Ok(tables
            .definitions
            .values()
            .filter(wanted)
            .cloned()
            .collect())
    }

    async fn required_of_ephemeral(&self, limit: usize) -> Result<Vec<Definition>, Unavailable> {
        let tables = self.read();
        let all = tables.definitions.values();
        let required = all.filter(|scope| scope.required && scope.allowed_in_ephemeral_client);
        Ok(required.take(limit).cloned().collect())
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
