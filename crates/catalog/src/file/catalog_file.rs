//! One or more catalog files, read entry by entry.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;
use std::sync::Arc;

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Api, Definition, Excerpt};
use scopemint_store::RetiredName;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::fault::{Fault, Place, gather};
use super::mismatch::shown_key;
use super::{BadContent, ClientEntry, FileError, Source, deserialize};
use crate::import;

/// The files' entries with their places, and the faults of those that could not be read.
#[derive(Clone, Default)]
pub struct CatalogFile {
    pub(super) scopes: Table<Definition>,
    pub(super) apis: Table<Api>,
    pub(super) retired: Table<RetiredName>,
    pub(super) clients: Table<ClientEntry>,
    pub(super) sources: Sources,
    pub(super) faults: Vec<Fault>,
}

#[derive(Clone)]
pub(super) struct Table<T> {
    pub(super) entries: Vec<(Place, T)>,
    /// By key. Of unreadable entries too, so that one mistake is not reported again at every client.
    pub(super) places: HashMap<String, Place>,
}

/// The texts that a [`CatalogFile`] was read from, to say where its faults are.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Sources(Arc<Vec<Source>>);

impl CatalogFile {
    /// Reads TOML, JSON or YAML. A `secret_file` is relative to `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self, String> {
        let source = Source::new(String::new(), text.to_owned(), Some(base));
        Self::read(vec![source]).map_err(|error| error.to_string())
    }

    /// All files as one. The error has a line for each that cannot be parsed.
    #[doc(hidden)]
    pub fn read(sources: Vec<Source>) -> Result<Self, FileError> {
        let sources = Sources(Arc::new(sources));
        let (mut file, mut unreadable) = (
            Self {
                sources: sources.clone(),
                ..Self::default()
            },
            Vec::new(),
        );
        for (number, source) in sources.0.iter().enumerate() {
            match source.parse() {
                Ok(document) if import::is_api_description(&document) => {
                    let cause =
                        "it describes an API; make a catalog file of it with `scopemint import`";
                    unreadable.push(BadContent::Kind(cause).in_file(&source.name));
                }
                Ok(document) => file.add(number, document),
                Err(cause) => unreadable.push(cause),
            }
        }
        match unreadable.is_empty() {
            true => Ok(file),
            false => Err(FileError::Several(unreadable)),
        }
    }

    #[doc(hidden)]
    pub fn sources(&self) -> Sources {
        self.sources.clone()
    }

    /// One JSON catalog for the management API, with each `secret_file` read here.
    #[doc(hidden)]
    pub fn to_request(&self) -> Result<String, Vec<Fault>> {
        let (mut faults, mut clients) = (self.faults.clone(), Vec::new());
        for (place, entry) in &self.clients.entries {
            match entry.with_secrets_read(self.sources.base(*place)) {
                Ok(entry) => clients.push(
                    super::export::members("client_id", &entry)
                        .into_iter()
                        .collect::<Value>(),
                ),
                Err(fault) => faults.push(Fault::invalid("clients", *place, entry.id(), fault)),
            }
        }
        let request = json!({"apis": self.apis.values(), "scopes": self.scopes.values(), "retired_scopes": self.retired.values(), "clients": clients});
        match faults.is_empty() {
            true => Ok(request.to_string()),
            false => Err(faults),
        }
    }

    /// A fault that the API found in [`Self::to_request`], at its place in these files.
    #[doc(hidden)]
    pub fn trace_back(&self, mut fault: Fault) -> Fault {
        let place = fault.index.and_then(|index| match fault.table.as_deref()? {
            "apis" => self.apis.place(index),
            "scopes" => self.scopes.place(index),
            "retired_scopes" => self.retired.place(index),
            _ => self.clients.place(index),
        });
        (fault.source, fault.index) = (
            place.map(|place| place.source),
            place.map(|place| place.index),
        );
        fault
    }

    /// An unreadable entry counts as an ordinary scope.
    pub(super) fn add_scopes_to(&self, catalog: &mut Excerpt<'_>) {
        catalog.extend(self.scopes.entries.iter().map(|(_, scope)| scope.clone()));
        let unreadable = self
            .scopes
            .places
            .keys()
            .filter(|name| catalog.row(name).is_none());
        let unreadable: Vec<_> = unreadable.map(Definition::new).collect();
        catalog.extend(unreadable);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.scopes.entries.is_empty()
            && self.clients.entries.is_empty()
            && self.apis.entries.is_empty()
            && self.faults.is_empty()
    }

    fn add(&mut self, source: usize, mut document: Map<String, Value>) {
        let mut reader = Reader {
            source,
            sources: &self.sources,
            document: &mut document,
            faults: &mut self.faults,
        };
        reader.read("scopes", "name", &mut self.scopes);
        reader.read("clients", "client_id", &mut self.clients);
        reader.read("retired_scopes", "name", &mut self.retired);
        reader.read("apis", "audience", &mut self.apis);
        // Under `x-`, YAML can define anchors.
        let unknown = document
            .keys()
            .filter(|key| !key.starts_with("x-"))
            .map(|key| {
                let cause = format!(
                    "unknown key {}; a file holds only scopes and clients, apis and retired_scopes",
                    quote(shown_key(key))
                );
                Fault::of_table(source, key, cause)
            });
        gather(&mut self.faults, unknown);
    }
}

impl Sources {
    /// With its file and its line.
    pub fn describe(&self, fault: &Fault) -> String {
        let only = self.0.first().filter(|_| self.0.len() == 1);
        let Some(source) = fault.source.and_then(|number| self.0.get(number)).or(only) else {
            return fault.to_string();
        };
        let key = fault
            .field
            .as_deref()
            .and_then(|path| path.split(['.', '[']).next());
        match fault
            .table
            .as_ref()
            .and_then(|table| source.lines().find(table, fault.index, key))
        {
            Some(line) => source.named(format_args!("{fault} (line {line})")),
            None => source.named(fault),
        }
    }

    /// Where the `secret_file` of an entry is looked for, if it may have one.
    pub(super) fn base(&self, place: Place) -> Option<&Path> {
        self.0.get(place.source)?.base.as_deref()
    }
}

impl<T> Table<T> {
    fn values(&self) -> Vec<&T> {
        self.entries.iter().map(|(_, entry)| entry).collect()
    }

    fn place(&self, index: usize) -> Option<Place> {
        self.entries.get(index).map(|(place, _)| *place)
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            places: HashMap::new(),
        }
    }
}

struct Reader<'a> {
    source: usize,
    sources: &'a Sources,
    document: &'a mut Map<String, Value>,
    faults: &'a mut Vec<Fault>,
}

impl Reader<'_> {
    fn read<T: DeserializeOwned>(&mut self, table: &str, key: &str, into: &mut Table<T>) {
        let items = match self.document.remove(table) {
            Some(Value::Array(items)) => items,
            None | Some(Value::Null) => return,
            Some(_) => {
                let cause = format!(
                    "{table} must be a list; in TOML, write [[{table}]], and in YAML start each entry with a dash"
                );
                return self.faults.push(Fault::of_table(self.source, table, cause));
            }
        };
        for (index, item) in items.into_iter().enumerate() {
            let (place, name) = (
                Place {
                    source: self.source,
                    index,
                },
                item[key].as_str().unwrap_or("").to_owned(),
            );
            let fault = |cause: String| Fault::of_entry(table, place, &name, cause);
            let entry = match into.places.entry(name.clone()) {
                _ if !item.is_object() => Err(fault("it must be a table".into())),
                Entry::Occupied(earlier) => Err(fault(format!(
                    "an earlier entry has it too, {}",
                    self.locate(table, key, *earlier.get())
                ))
                .at(key)),
                Entry::Vacant(vacant) => {
                    if !name.is_empty() {
                        vacant.insert(place);
                    }
                    match bare_key(&item).filter(|_| self.sources.0[self.source].is_yaml()) {
                        Some(key) => {
                            Err(fault("it has no value; give one, or remove the key".into())
                                .at(shown_key(key)))
                        }
                        None => deserialize(item).map_err(|(path, cause)| fault(cause).at(&path)),
                    }
                }
            };
            match entry {
                Ok(entry) => into.entries.push((place, entry)),
                Err(fault) => {
                    if !gather(self.faults, [fault]) {
                        return;
                    }
                }
            }
        }
    }

    fn locate(&self, table: &str, key: &str, place: Place) -> String {
        let source = &self.sources.0[place.source];
        let line = source
            .lines()
            .find(table, Some(place.index), Some(key))
            .unwrap_or(1);
        match place.source == self.source {
            true => format!("on line {line}"),
            false => format!("on line {line} of {}", source.name),
        }
    }
}

/// In YAML, an unset template variable or a `#` leaves a key with no value. Taken as absent, that would
/// unbind a scope or make a client public.
fn bare_key(entry: &Value) -> Option<&str> {
    let fields = entry.as_object()?.iter();
    fields
        .filter(|(key, _)| !["properties", "jwks"].contains(&key.as_str()))
        .find_map(|(key, value)| {
            value
                .is_null()
                .then_some(key.as_str())
                .or_else(|| bare_key(value))
        })
}
