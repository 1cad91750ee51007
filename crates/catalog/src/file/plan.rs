//! The difference between a file and the database.

use std::collections::HashSet;
use std::fmt;

use scopemint_resolver::{Api, Client, Definition};
use scopemint_store::RetiredName;
use serde_json::Value;

use super::ClientEntry;
use super::export::members;

/// What `apply` does, or would do. `Display` lists every change, and shows no secret or hash.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Plan {
    pub scopes: Changes<Definition>,
    pub apis: Changes<Api>,
    pub clients: Changes<Client>,
    /// The file's retired names that the database lacks.
    pub(crate) retired: Vec<RetiredName>,
    /// Deleted scopes whose names stay behind, retired.
    pub(super) retiring: HashSet<String>,
    /// What the operator should know, each naming its entry.
    #[doc(hidden)]
    pub warnings: Vec<String>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Changes<T> {
    pub created: Vec<T>,
    /// Before and after.
    pub updated: Vec<(T, T)>,
    /// Names or ids.
    pub deleted: Vec<String>,
    pub unchanged: usize,
}

impl<T> Default for Changes<T> {
    fn default() -> Self {
        Self {
            created: Vec::new(),
            updated: Vec::new(),
            deleted: Vec::new(),
            unchanged: 0,
        }
    }
}

impl<T: PartialEq> Changes<T> {
    /// How many rows it writes.
    pub fn count(&self) -> usize {
        self.created.len() + self.updated.len() + self.deleted.len()
    }

    #[doc(hidden)]
    pub fn add(&mut self, old: Option<T>, new: T) {
        match old {
            None => self.created.push(new),
            Some(old) if old == new => self.unchanged += 1,
            Some(old) => self.updated.push((old, new)),
        }
    }

    fn summary(&self) -> String {
        let (created, updated, deleted) =
            (self.created.len(), self.updated.len(), self.deleted.len());
        format!(
            "{created} created, {updated} updated, {deleted} deleted, {} unchanged",
            self.unchanged
        )
    }

    fn list(
        &self,
        f: &mut fmt::Formatter<'_>,
        kind: &str,
        key: fn(&T) -> &str,
        differences: fn(&T, &T) -> Vec<String>,
    ) -> fmt::Result {
        for new in &self.created {
            writeln!(f, "+ {kind} {}", key(new))?;
        }
        for (old, new) in &self.updated {
            writeln!(f, "~ {kind} {}", key(new))?;
            differences(old, new)
                .iter()
                .try_for_each(|line| writeln!(f, "    {line}"))?;
        }
        self.deleted
            .iter()
            .try_for_each(|key| writeln!(f, "- {kind} {key}"))
    }
}

impl Plan {
    pub fn count(&self) -> usize {
        self.scopes.count() + self.apis.count() + self.clients.count() + self.retired.len()
    }

    /// One line for scopes and one for clients, after one for APIs if any is involved.
    pub fn summary(&self) -> String {
        let has_apis = self.apis.count() + self.apis.unchanged > 0;
        let apis = has_apis.then(|| format!("apis: {}\n", self.apis.summary()));
        format!(
            "{}scopes: {}\nclients: {}",
            apis.unwrap_or_default(),
            self.scopes.summary(),
            self.clients.summary()
        )
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.apis.list(
            f,
            "api",
            |api| &api.audience,
            |old, new| differences(&members("audience", old), &members("audience", new)),
        )?;
        self.scopes.list(
            f,
            "scope",
            |scope| &scope.name,
            |old, new| differences(&members("name", old), &members("name", new)),
        )?;
        let deleted = self.scopes.deleted.iter();
        let retiring = deleted.filter(|name| self.retiring.contains(*name));
        for name in retiring.chain(self.retired.iter().map(|retired| &retired.name)) {
            writeln!(f, "+ retired name {name}")?;
        }
        self.clients.list(
            f,
            "client",
            |client| &client.id,
            |old, new| {
                let shown =
                    |client: &Client| members("client_id", &ClientEntry::of(client.clone(), false));
                let mut lines = differences(&shown(old), &shown(new));
                lines.extend(
                    (old.credentials != new.credentials).then(|| "credentials: changed".into()),
                );
                lines
            },
        )
    }
}

fn differences(old: &[(String, Value)], new: &[(String, Value)]) -> Vec<String> {
    let mut keys: Vec<_> = old.iter().chain(new).map(|(key, _)| key).collect();
    keys.sort();
    keys.dedup();
    let show = |members: &[(String, Value)], key: &String| {
        let member = members.iter().find(|(name, _)| name == key);
        member.map_or("(default)".into(), |(_, value)| value.to_string())
    };
    let line = |key: &String| {
        let (before, after) = (show(old, key), show(new, key));
        (before != after).then(|| format!("{key}: {before} -> {after}"))
    };
    keys.into_iter().filter_map(line).collect()
}
