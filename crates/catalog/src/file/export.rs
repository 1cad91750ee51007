//! `scopemint export`

use std::io::{self, Write};

use scopemint_store::Snapshot;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::ClientEntry;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    Toml,
    Json,
    Yaml,
}

/// A longer list is written one item a line.
const MAX_INLINE_LIST_BYTES: usize = 60;

/// Leaves the scopes and retired names that start with one of `prefixes`, if any is given.
#[doc(hidden)]
pub fn keep_prefixes(snapshot: &mut Snapshot, prefixes: &[String]) {
    if !prefixes.is_empty() {
        let is_kept = |name: &str| prefixes.iter().any(|prefix| name.starts_with(prefix));
        snapshot.scopes.retain(|scope| is_kept(&scope.name));
        snapshot.retired.retain(|retired| is_kept(&retired.name));
        (snapshot.apis, snapshot.clients) = Default::default();
    }
}

/// Writes entries in byte order of their keys, each with its key first and without the fields that
/// are at their defaults, so that a change of one field is a change of one line.
pub fn export(
    snapshot: Snapshot,
    format: Format,
    with_hashes: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let scopes = snapshot
        .scopes
        .into_iter()
        .map(|scope| members("name", &scope));
    let clients = snapshot
        .clients
        .into_iter()
        .map(|c| members("client_id", &ClientEntry::of(c, with_hashes)));
    let retired = snapshot.retired.iter().map(|name| members("name", name));
    let apis = snapshot.apis.iter().map(|api| members("audience", api));
    if format != Format::Json {
        let tables = apis
            .map(|m| ("apis", m))
            .chain(scopes.map(|m| ("scopes", m)))
            .chain(retired.map(|m| ("retired_scopes", m)))
            .chain(clients.map(|m| ("clients", m)));
        return match format {
            Format::Yaml => write_yaml(tables, out),
            _ => write_toml(tables, out),
        };
    }
    write!(out, "{{\n  ")?;
    if !snapshot.apis.is_empty() {
        write!(out, "\"apis\": [")?;
        write_json(apis, out)?;
        write!(out, "],\n  ")?;
    }
    write!(out, "\"scopes\": [")?;
    write_json(scopes, out)?;
    if !snapshot.retired.is_empty() {
        write!(out, "],\n  \"retired_scopes\": [")?;
        write_json(retired, out)?;
    }
    write!(out, "],\n  \"clients\": [")?;
    write_json(clients, out)?;
    writeln!(out, "]\n}}")
}

/// The members that are set, `key` first and the others by name.
pub(super) fn members(key: &str, entry: &impl Serialize) -> Vec<(String, Value)> {
    let Value::Object(mut all) = json!(entry) else {
        return Vec::new();
    };
    if let Some(Value::Object(secondary)) = all.get_mut("secondary") {
        secondary.retain(|_, value| !value.is_null());
    }
    all.values_mut().for_each(Value::sort_all_objects);
    let mut members: Vec<_> = all
        .into_iter()
        .filter(|(_, value)| !value.is_null())
        .collect();
    members.sort_by(|(a, _), (b, _)| (a != key, a).cmp(&(b != key, b)));
    members
}

type Members = Vec<(String, Value)>;

fn long_list(value: &Value) -> Option<&Vec<Value>> {
    value
        .as_array()
        .filter(|items| items.len() > 1 && value.to_string().len() > MAX_INLINE_LIST_BYTES)
}

fn write_toml<'a>(
    entries: impl Iterator<Item = (&'a str, Members)>,
    out: &mut impl Write,
) -> io::Result<()> {
    for (place, (name, members)) in entries.enumerate() {
        writeln!(out, "{}[[{name}]]", if place == 0 { "" } else { "\n" })?;
        for (key, value) in members {
            let Some(items) = long_list(&value) else {
                writeln!(out, "{key} = {}", to_toml(&key, value))?;
                continue;
            };
            writeln!(out, "{key} = [")?;
            items
                .iter()
                .try_for_each(|item| writeln!(out, "  {},", to_toml(&key, item.clone())))?;
            writeln!(out, "]")?;
        }
    }
    Ok(())
}

/// Values are written as JSON, which is YAML too and leaves no word open to another reading.
fn write_yaml<'a>(
    entries: impl Iterator<Item = (&'a str, Members)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut table = "";
    for (name, members) in entries {
        if std::mem::replace(&mut table, name) != name {
            writeln!(out, "{name}:")?;
        }
        for (place, (key, value)) in members.iter().enumerate() {
            write!(out, "  {} {key}:", if place == 0 { '-' } else { ' ' })?;
            match long_list(value) {
                Some(items) => items
                    .iter()
                    .try_for_each(|item| write!(out, "\n      - {}", to_yaml(item)))?,
                None => write!(out, " {}", to_yaml(value))?,
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

/// YAML has more characters that must be escaped than JSON has.
fn to_yaml(value: &Value) -> String {
    let escaped = |c: char| match c {
        '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.into(),
    };
    value.to_string().chars().map(escaped).collect()
}

fn write_json(entries: impl Iterator<Item = Members>, out: &mut impl Write) -> io::Result<()> {
    let mut separator = "";
    for members in entries {
        let lines: Vec<_> = members
            .iter()
            .map(|(key, value)| match long_list(value) {
                Some(items) => {
                    let items: Vec<_> =
                        items.iter().map(|item| format!("        {item}")).collect();
                    format!("      \"{key}\": [\n{}\n      ]", items.join(",\n"))
                }
                None => format!("      \"{key}\": {value}"),
            })
            .collect();
        write!(out, "{separator}\n    {{\n{}\n    }}", lines.join(",\n"))?;
        separator = ",";
    }
    write!(out, "{}", if separator.is_empty() { "" } else { "\n  " })
}

/// What TOML cannot hold is written as JSON in a string.
fn to_toml(key: &str, value: Value) -> toml::Value {
    match value {
        Value::Object(members) if key == "secondary" => toml::Value::Table(
            members
                .into_iter()
                .map(|(k, v)| (k.clone(), to_toml(&k, v)))
                .collect(),
        ),
        value => exact_toml(&value).unwrap_or_else(|| value.to_string().into()),
    }
}

fn exact_toml(value: &Value) -> Option<toml::Value> {
    let table = |members: &Map<String, Value>| {
        let members = members
            .iter()
            .map(|(key, value)| Some((key.clone(), exact_toml(value)?)));
        members.collect::<Option<_>>()
    };
    match value {
        Value::Null => None,
        Value::Bool(flag) => Some((*flag).into()),
        Value::Number(number) if number.is_f64() => number.as_f64().map(Into::into),
        Value::Number(number) => number.as_i64().map(Into::into),
        Value::String(text) => Some(text.as_str().into()),
        Value::Array(items) => items
            .iter()
            .map(exact_toml)
            .collect::<Option<_>>()
            .map(toml::Value::Array),
        Value::Object(members) => table(members).map(toml::Value::Table),
    }
}
