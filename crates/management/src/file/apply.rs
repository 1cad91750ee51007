//! `scopemint apply`: all of a file in one transaction, or nothing.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use scopemint_resolver::validation::{Invalid, check_database_client_id, quote};
use scopemint_resolver::{ClientKind, Definition, Verifier};
use scopemint_store::{Edit, Snapshot, StoreError};
use scopemint_tokens::Busy;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::client_entry::{Given, Pair};
use super::{ClientEntry, Plan, deserialize, parse_document};
use crate::Admin;
use crate::checks::{check_database_client, check_scope};

/// Rows in one statement.
const BATCH: usize = 5000;

/// A file's entries with their numbers, and the faults of those that could not be read.
#[derive(Default)]
pub struct CatalogFile {
    scopes: Vec<(usize, Definition)>,
    clients: Vec<(usize, ClientEntry)>,
    /// Of unreadable entries too, so that one mistake is not reported again at every client.
    scope_names: HashSet<String>,
    base: PathBuf,
    faults: Vec<String>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// For the audit trail.
    pub actor: String,
    pub dry_run: bool,
    /// Also delete what the file lacks.
    pub prune: bool,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ApplyError {
    /// Every fault, each naming its entry.
    #[error("{}", .0.join("\n"))]
    Faults(Vec<String>),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Busy(#[from] Busy),
}

impl CatalogFile {
    /// Reads TOML or JSON. A `secret_file` is relative to `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self, String> {
        let mut document = parse_document(text)?;
        let mut file = Self {
            base: base.to_owned(),
            ..Self::default()
        };
        (file.scopes, file.scope_names) = file.entries("scopes", "name", document.remove("scopes"));
        (file.clients, _) = file.entries("clients", "client_id", document.remove("clients"));
        let stray = |key: &String| {
            format!(
                "unknown key {}; a file holds only scopes and clients",
                quote(key)
            )
        };
        file.faults.extend(document.keys().map(stray));
        Ok(file)
    }

    fn entries<T: DeserializeOwned>(
        &mut self,
        table: &str,
        key: &str,
        list: Option<Value>,
    ) -> (Vec<(usize, T)>, HashSet<String>) {
        let (mut entries, mut keys) = (Vec::new(), HashSet::new());
        let items = match list {
            Some(Value::Array(items)) => items,
            None => Vec::new(),
            Some(_) => {
                self.faults.push(format!(
                    "{table} must be a list; in TOML, write [[{table}]]"
                ));
                Vec::new()
            }
        };
        for (place, item) in items.into_iter().enumerate() {
            let name = item[key].as_str().unwrap_or("").to_owned();
            let mut fault = |cause: String| self.faults.push(describe(table, place, &name, cause));
            match item.is_object().then(|| deserialize(item)) {
                _ if !name.is_empty() && !keys.insert(name.clone()) => {
                    fault(format!("{key}: an earlier entry has it too"));
                }
                None => fault("it must be a table".into()),
                Some(Ok(entry)) => entries.push((place, entry)),
                Some(Err((path, cause))) if path.is_empty() => fault(cause),
                Some(Err((path, cause))) => fault(format!("{path}: {cause}")),
            }
        }
        (entries, keys)
    }
}

impl Admin {
    /// Returns what was changed, or would be. `progress` gets the rows written and their total.
    pub async fn apply(
        &self,
        mut file: CatalogFile,
        options: &ApplyOptions,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Plan, ApplyError> {
        if options.prune
            && file.scopes.is_empty()
            && file.clients.is_empty()
            && file.faults.is_empty()
        {
            let cause = "the file is empty, and --prune would delete everything";
            return Err(ApplyError::Faults(vec![cause.into()]));
        }
        let mut verifiers = Vec::new();
        for (_, entry) in &file.clients {
            verifiers.push(match entry.credentials(&file.base) {
                Ok(given) => Ok(self.hash_secrets(entry.id(), given).await?),
                Err(fault) => Err(fault),
            });
        }

        if options.dry_run {
            return self.plan(
                &mut file,
                verifiers,
                self.store.snapshot().await?,
                options.prune,
            );
        }
        let mut edit = self.edit(&options.actor).await?;
        let plan = self.plan(&mut file, verifiers, edit.snapshot().await?, options.prune)?;
        write(&mut edit, &plan, progress).await?;
        edit.commit().await?;
        Ok(plan)
    }

    /// A secret that the client already has keeps its hash, or every apply would be a change.
    async fn hash_secrets(
        &self,
        id: &str,
        given: Pair<Given>,
    ) -> Result<Pair<Verifier>, ApplyError> {
        let mut verifiers = [None, None];
        for (slot, given) in verifiers.iter_mut().zip(given) {
            *slot = match given {
                Some(Given::Secret(clear)) => Some(self.hash_secret(id, &clear).await?),
                Some(Given::Verifier(verifier)) => Some(verifier),
                None => None,
            };
        }
        Ok(verifiers)
    }

    async fn hash_secret(&self, id: &str, clear: &str) -> Result<Verifier, ApplyError> {
        let stored = match check_database_client_id(id) {
            Ok(()) => self.store.client_by_id(id).await?,
            Err(_) => None,
        };
        for verifier in stored
            .iter()
            .flat_map(|record| record.client.credentials.verifiers(0))
        {
            if let Verifier::SecretHash(hash) = verifier
                && self.secrets.matches([hash].into_iter(), &[clear]).await?
            {
                return Ok(verifier.clone());
            }
        }
        Ok(Verifier::SecretHash(self.secrets.hash(clear).await?))
    }

    fn plan(
        &self,
        file: &mut CatalogFile,
        verifiers: Vec<Result<Pair<Verifier>, Invalid>>,
        stored: Snapshot,
        prune: bool,
    ) -> Result<Plan, ApplyError> {
        let (mut plan, mut faults) = (Plan::default(), std::mem::take(&mut file.faults));
        let mut old_scopes: HashMap<_, _> = stored
            .scopes
            .into_iter()
            .map(|s| (s.name.clone(), s))
            .collect();
        let mut old_clients: HashMap<_, _> = stored
            .clients
            .into_iter()
            .map(|c| (c.id.clone(), c))
            .collect();

        let prefixes = file.scopes.iter().filter(|(_, scope)| scope.is_prefix);
        let prefixes: HashSet<_> = prefixes.map(|(_, scope)| scope.name.clone()).collect();
        for (place, scope) in std::mem::take(&mut file.scopes) {
            let old = old_scopes.remove(&scope.name);
            let found = check_scope(&self.resolver, &scope, old.as_ref());
            faults.extend(
                found
                    .iter()
                    .map(|fault| describe("scopes", place, &scope.name, fault)),
            );
            plan.scopes.add(old, scope);
        }

        let after = |name: &str| match file.scope_names.contains(name) {
            true => Some(prefixes.contains(name)),
            false => old_scopes
                .get(name)
                .filter(|_| !prune)
                .map(|scope| scope.is_prefix),
        };
        for ((place, entry), verifiers) in file.clients.iter().zip(verifiers) {
            let old = old_clients.remove(entry.id());
            let client =
                verifiers.and_then(|v| entry.to_client(ClientKind::Database, v, old.as_ref()));
            let found = client.map_or_else(
                |fault| vec![fault],
                |client| {
                    let mut found =
                        check_database_client(&self.resolver, &client, old.as_ref(), &after);
                    let is_pruned = |name: &&String| {
                        prune
                            && old_scopes.contains_key(*name)
                            && !file.scope_names.contains(*name)
                            && self.resolver.configured_scope(name).is_none()
                            && old.as_ref().is_some_and(|old| old.lists(name))
                    };
                    let pruned = client.scopes.iter().filter(is_pruned);
                    found.extend(pruned.map(|name| {
                        Invalid::new("scopes", format!("--prune deletes {}", quote(name)))
                    }));
                    plan.clients.add(old, client);
                    found
                },
            );
            faults.extend(
                found
                    .iter()
                    .map(|fault| describe("clients", *place, entry.id(), fault)),
            );
        }

        if prune {
            plan.scopes.deleted = old_scopes.into_keys().collect();
            plan.scopes.deleted.sort();
            plan.clients.deleted = old_clients.into_keys().collect();
            plan.clients.deleted.sort();
        }
        match faults.is_empty() {
            true => Ok(plan),
            false => Err(ApplyError::Faults(faults)),
        }
    }
}

async fn write(
    edit: &mut Edit<'_>,
    plan: &Plan,
    progress: &mut (dyn FnMut(usize, usize) + Send),
) -> Result<(), StoreError> {
    let mut done = 0;
    let mut advance = |rows: usize| {
        done += rows;
        progress(done, plan.count());
    };
    for batch in by_name(plan.scopes.created.clone()).chunks(BATCH) {
        advance(edit.insert_scopes(batch).await?.len());
    }
    for batch in by_name(new_sides(&plan.scopes.updated)).chunks(BATCH) {
        advance(edit.update_scopes(batch).await?.len());
    }
    for batch in plan.clients.created.chunks(BATCH) {
        advance(edit.insert_clients(batch).await?.len());
    }
    for batch in plan.clients.updated.chunks(BATCH) {
        advance(edit.update_clients(&new_sides(batch)).await?.len());
    }
    for batch in plan.clients.deleted.chunks(BATCH) {
        advance(edit.delete_clients(&borrowed(batch)).await?);
    }
    // Last and at once, because each such statement searches the clients.
    if !plan.scopes.deleted.is_empty() {
        edit.delete_scopes(&borrowed(&plan.scopes.deleted)).await?;
        advance(plan.scopes.deleted.len());
    }
    Ok(())
}

/// In the order of the indexes, which is the quickest to write.
fn by_name(mut scopes: Vec<Definition>) -> Vec<Definition> {
    scopes.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    scopes
}

fn new_sides<T: Clone>(pairs: &[(T, T)]) -> Vec<T> {
    pairs.iter().map(|(_, new)| new.clone()).collect()
}

fn borrowed(keys: &[String]) -> Vec<&str> {
    keys.iter().map(String::as_str).collect()
}

fn describe(table: &str, place: usize, name: &str, cause: impl std::fmt::Display) -> String {
    match name {
        "" => format!("{table}[{place}]: {cause}"),
        name => format!("{table}[{place}] {}: {cause}", quote(name)),
    }
}
