//! TOML, JSON and YAML as one kind of tree. No error quotes a line: it may hold a secret.

use std::path::Path;

use serde::de::IgnoredAny;
use serde_json::{Map, Value};
use serde_saphyr::{Error as YamlError, Options};

use super::BadContent;
use super::json::{self, Budget};

const MAX_YAML_DEPTH: usize = 64;
/// What aliases may add to a document, in nodes: so many, and so many more for each byte of it.
const ALIAS_NODES: usize = 100_000;
const ALIAS_NODES_PER_BYTE: usize = 4;
const MAX_ALIAS_NODES: usize = 1_000_000;
const ALIAS_BYTES_PER_NODE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Syntax {
    Toml,
    Json,
    Yaml,
}

impl Syntax {
    /// YAML by the file's ending. Otherwise by the first line that is no comment: JSON starts with a
    /// brace, and TOML neither has a colon after its first word nor starts with a dash.
    pub(crate) fn of(path: &Path, text: &str) -> Self {
        let has_ending = |ending| {
            path.extension()
                .is_some_and(|own| own.eq_ignore_ascii_case(ending))
        };
        let first = first_line(text);
        let (key, rest) = first.split_once(':').unwrap_or((first, "="));
        let is_key =
            !key.contains(['=', '[', '#']) && (rest.is_empty() || rest.starts_with([' ', '\t']));
        if has_ending("yaml") || has_ending("yml") {
            Self::Yaml
        } else if is_json(text) {
            Self::Json
        } else if is_key || first.starts_with("--") || first.starts_with("%YAML") {
            Self::Yaml
        } else if has_ending("json") && first.starts_with('[') && !first.starts_with("[[") {
            Self::Json
        } else {
            Self::Toml
        }
    }

    /// `budget` is for JSON.
    pub(super) fn parse(
        self,
        text: &str,
        budget: Budget,
    ) -> Result<Map<String, Value>, BadContent> {
        let document = match self {
            Self::Toml => from_toml(text)?,
            Self::Json => from_json(text, budget)?,
            Self::Yaml => from_yaml(text)?,
        };
        match document {
            Value::Object(members) => Ok(members),
            Value::Null => Ok(Map::new()),
            _ => Err(BadContent::Kind(
                "it must be an object with keys such as scopes, and not a list or a single value",
            )),
        }
    }
}

/// JSON if it starts with a brace, which TOML never does.
pub fn parse_document(text: &str) -> Result<Map<String, Value>, String> {
    let syntax = if is_json(text) {
        Syntax::Json
    } else {
        Syntax::Toml
    };
    syntax
        .parse(text, Budget::NONE)
        .map_err(|cause| cause.to_string())
}

/// JSON has no dates, so they become their text.
pub fn toml_to_json(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(toml_to_json).collect(),
        toml::Value::Table(table) => table
            .into_iter()
            .map(|(k, v)| (k, toml_to_json(v)))
            .collect(),
    }
}

/// YAML 1.2, where `no` is a word. The text bounds its own nodes, so only aliases need a budget.
pub(super) fn yaml_options(text: &str) -> Options {
    let added = (ALIAS_NODES + ALIAS_NODES_PER_BYTE * text.len()).min(MAX_ALIAS_NODES);
    let (nodes, bytes) = (
        2 * text.len() + added,
        2 * text.len() + ALIAS_BYTES_PER_NODE * added,
    );
    serde_saphyr::options! {
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        reject_unsupported_tags: true,
        with_snippet: false,
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: added },
        budget: serde_saphyr::budget! {
            max_depth: MAX_YAML_DEPTH,
            max_events: 2 * nodes,
            max_nodes: nodes,
            max_aliases: nodes,
            max_anchors: nodes,
            max_merge_keys: nodes,
            max_recorded_anchor_events: added,
            max_recorded_anchor_bytes: bytes,
            max_total_scalar_bytes: bytes,
            enforce_alias_anchor_ratio: false,
        },
    }
}

fn first_line(text: &str) -> &str {
    let mut lines = text.lines().map(str::trim);
    lines
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or("")
}

/// With a comment at its start too, so that the error is about that.
fn is_json(text: &str) -> bool {
    ["{", "//", "/*"]
        .iter()
        .any(|start| first_line(text).starts_with(start))
}

fn from_toml(text: &str) -> Result<Value, BadContent> {
    let table = text.parse::<toml::Table>().map_err(|error| {
        let before = text
            .get(..error.span().map_or(0, |span| span.start))
            .unwrap_or("");
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().unwrap_or("").chars().count() + 1;
        BadContent::Syntax(format!(
            "line {line}, column {column} is not valid TOML: {}",
            error.message()
        ))
    })?;
    Ok(toml_to_json(table.into()))
}

fn from_json(text: &str, budget: Budget) -> Result<Value, BadContent> {
    json::parse(text, budget).map_err(|error| {
        if error.is_data() {
            return error.to_string();
        }
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or("");
        match ["//", "/*", "#"].iter().any(|start| rest.starts_with(start)) {
            true => format!("line {} has a comment, which JSON does not allow; remove it, or write TOML or YAML", error.line()),
            false => format!("it is not valid JSON: {error}"),
        }
    }).map_err(BadContent::Syntax)
}

fn from_yaml(text: &str) -> Result<Value, BadContent> {
    // A first reading builds nothing, so that too many aliases are refused in little memory.
    let within_budget = match text.contains('&') && text.contains('*') {
        true => serde_saphyr::from_str_with_options(text, yaml_options(text)),
        false => Ok(IgnoredAny),
    };
    within_budget.and_then(|_| serde_saphyr::from_str_with_options(text, yaml_options(text))).map_err(|error| {
        let line = error.location().map_or(1, |at| at.line());
        let content = text.lines().nth((line as usize).saturating_sub(1)).unwrap_or("").trim_end();
        let message = error.original_error().to_string();
        let cause = message.split(" at line ").next().unwrap_or("");
        match error.original_error() {
            YamlError::AliasReplayLimitExceeded { .. } | YamlError::AliasReplayStackDepthExceeded { .. } | YamlError::Budget { .. } => {
                format!("line {line}: its aliases expand to too much, or it is nested more than {MAX_YAML_DEPTH} levels deep")
            }
            YamlError::UnsupportedTag { .. } => format!("line {line} has a tag, which is not supported; put text that starts with ! in quotes"),
            YamlError::MultipleDocuments { .. } => format!("line {line} starts a second YAML document; a file holds one"),
            _ if content.ends_with(':') && content.contains(": ") => {
                format!("line {line} is not valid YAML: {cause}; put a name that ends with a colon in quotes")
            }
            _ => format!("line {line} is not valid YAML: {cause}"),
        }
    }).map_err(BadContent::Syntax)
}
