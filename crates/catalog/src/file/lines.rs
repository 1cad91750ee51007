//! The lines on which a file's entries and their keys stand. It takes a second reading, which only
//! a file with a fault needs.

use std::collections::HashMap;

use serde::Deserialize;

use serde_json::value::RawValue;
use serde_saphyr::Spanned;
use toml::de::DeTable;

use super::syntax::{Syntax, yaml_options};

/// By the key at the top of the file.
#[derive(Default)]
pub(super) struct Lines(HashMap<String, Table>);

struct Table {
    line: usize,
    entries: Vec<Entry>,
}

struct Entry {
    line: usize,
    keys: Vec<(String, usize)>,
}

impl Lines {
    pub(super) fn of(syntax: Syntax, text: &str) -> Self {
        let starts: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line = |offset: usize| starts.partition_point(|end| *end < offset) + 1;
        let tables = match syntax {
            Syntax::Toml => of_toml(text, line),
            Syntax::Json => of_json(text, line),
            Syntax::Yaml => of_yaml(text),
        };
        Self(tables.unwrap_or_default())
    }

    /// Of the key, or else of its entry, or else of its table.
    pub(super) fn find(
        &self,
        table: &str,
        index: Option<usize>,
        key: Option<&str>,
    ) -> Option<usize> {
        let table = self.0.get(table)?;
        let Some(entry) = index.and_then(|index| table.entries.get(index)) else {
            return Some(table.line);
        };
        let own = entry
            .keys
            .iter()
            .find(|(name, _)| Some(name.as_str()) == key);
        Some(own.map_or(entry.line, |(_, line)| *line))
    }
}

fn of_toml(text: &str, line: impl Fn(usize) -> usize) -> Option<HashMap<String, Table>> {
    let document = DeTable::parse(text).ok()?;
    let tables = document.get_ref().iter().map(|(name, value)| {
        let items = value.get_ref().as_array().into_iter().flatten();
        let entries = items.map(|item| {
            let keys = item.get_ref().as_table().into_iter().flatten();
            let keys = keys.map(|(key, _)| (key.get_ref().to_string(), line(key.span().start)));
            Entry {
                line: line(item.span().start),
                keys: keys.collect(),
            }
        });
        (
            name.get_ref().to_string(),
            Table {
                line: line(name.span().start),
                entries: entries.collect(),
            },
        )
    });
    Some(tables.collect())
}

fn of_json(text: &str, line: impl Fn(usize) -> usize) -> Option<HashMap<String, Table>> {
    let line = |value: &RawValue| line(value.get().as_ptr().addr() - text.as_ptr().addr());
    let entry = |item: &RawValue| {
        let members: HashMap<String, &RawValue> =
            serde_json::from_str(item.get()).unwrap_or_default();
        Entry {
            line: line(item),
            keys: members
                .into_iter()
                .map(|(key, value)| (key, line(value)))
                .collect(),
        }
    };
    let table = |(name, value): (String, &RawValue)| {
        let items: Vec<&RawValue> = serde_json::from_str(value.get()).unwrap_or_default();
        (
            name,
            Table {
                line: line(value),
                entries: items.into_iter().map(entry).collect(),
            },
        )
    };
    let document: HashMap<String, &RawValue> = serde_json::from_str(text).ok()?;
    Some(document.into_iter().map(table).collect())
}

fn of_yaml(text: &str) -> Option<HashMap<String, Table>> {
    let document: Node = serde_saphyr::from_str_with_options(text, yaml_options(text)).ok()?;
    let entry = |(line, item): (usize, Node)| Entry {
        line,
        keys: item
            .keys
            .into_iter()
            .map(|(key, line, _)| (key, line))
            .collect(),
    };
    let table = |(name, line, value): (String, usize, Node)| {
        (
            name,
            Table {
                line,
                entries: value.items.into_iter().map(entry).collect(),
            },
        )
    };
    Some(document.keys.into_iter().map(table).collect())
}

/// Any YAML node, with the lines of its children.
#[derive(Default)]
struct Node {
    items: Vec<(usize, Node)>,
    keys: Vec<(String, usize, Node)>,
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

macro_rules! scalars {
    ($($visit:ident($($type:ty)?)),*) => {$(
        fn $visit<E>(self $(, _: $type)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> serde::de::Visitor<'de> for Node {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("any YAML")
    }

    scalars!(
        visit_unit(),
        visit_none(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: serde::de::SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element::<Spanned<Self>>()? {
            self.items
                .push((item.referenced.line() as usize, item.value));
        }
        Ok(self)
    }

    fn visit_map<A: serde::de::MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(key) = members.next_key::<Spanned<String>>()? {
            self.keys.push((
                key.value,
                key.referenced.line() as usize,
                members.next_value()?,
            ));
        }
        Ok(self)
    }
}
