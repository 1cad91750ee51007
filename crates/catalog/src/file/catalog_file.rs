//! A catalog file, read entry by entry.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Api, Definition};
use scopemint_store::RetiredName;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{ClientEntry, deserialize, parse_document};

/// A file's entries with their numbers, and the faults of those that could not be read.
#[derive(Default)]
pub struct CatalogFile {
    pub(super) scopes: Vec<(usize, Definition)>,
    pub(super) apis: Vec<(usize, Api)>,
    pub(super) retired: Vec<(usize, RetiredName)>,
    pub(super) clients: Vec<(usize, ClientEntry)>,
    /// Of unreadable entries too, so that one mistake is not reported again at every client.
    pub(super) scope_names: HashSet<String>,
    /// Likewise.
    pub(super) audiences: HashSet<String>,
    pub(super) base: PathBuf,
    pub(super) faults: Vec<String>,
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
        (file.retired, _) =
            file.entries("retired_scopes", "name", document.remove("retired_scopes"));
        (file.apis, file.audiences) = file.entries("apis", "audience", document.remove("apis"));
        let stray = |key: &String| {
            format!(
                "unknown key {}; a file holds only scopes and clients, apis and retired_scopes",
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

/// A message that names its entry.
pub(super) fn describe(
    table: &str,
    place: usize,
    name: &str,
    cause: impl std::fmt::Display,
) -> String {
    match name {
        "" => format!("{table}[{place}]: {cause}"),
        name => format!("{table}[{place}] {}: {cause}", quote(name)),
    }
}
