//! Bounds on a GraphQL document, checked before the engine's own validation, which recurses on
//! nesting and expands every fragment each time it is spread.

use std::collections::HashMap;

use async_graphql::parser::parse_query;
use async_graphql::parser::types::{ExecutableDocument, Selection, SelectionSet};
use async_graphql::{Name, Variables};
use async_graphql_value::Value;

/// Fields times rows. A field that can hold 64 KiB counts 50, which bounds an answer's size.
pub(crate) const MAX_COMPLEXITY: usize = 250_000;
/// Of brackets, and of selections with their fragments.
pub(crate) const MAX_NESTING: usize = 64;
/// The standard introspection query needs 15.
const MAX_DEPTH: usize = 20;
const MAX_SELECTIONS: usize = 5000;
const MAX_TYPE_NAMES: usize = 50;
const MAX_ALIAS_BYTES: usize = 64;
const MAX_ARGUMENT_BYTES: usize = 16 << 20;
/// Introspection's lists multiply each other. The standard query nests none of them.
const MAX_NESTED_TYPE_LISTS: usize = 2;
const TYPE_LISTS: [&str; 4] = ["fields", "inputFields", "interfaces", "possibleTypes"];

pub(crate) fn parse(query: &str, variables: &Variables) -> Result<ExecutableDocument, String> {
    check_brackets(query.as_bytes())?;
    let document = parse_query(query).map_err(|error| {
        // The parser's text quotes the line, which may hold a secret.
        let text = error.to_string();
        let cause = text
            .rsplit("\n")
            .next()
            .unwrap_or("")
            .trim_start_matches([' ', '=']);
        match error.positions().next() {
            Some(at) => format!(
                "syntax error at line {}, column {}: {cause}",
                at.line, at.column
            ),
            None => cause.to_owned(),
        }
    })?;
    let definitions = document
        .operations
        .iter()
        .flat_map(|(_, o)| &o.node.variable_definitions);
    let defaults = definitions.filter_map(|d| Some((&d.node.name.node, d.node.default_value()?)));
    let mut walk = Walk {
        document: &document,
        variable_bytes: HashMap::new(),
        selections: 0,
        aliased_type_names: 0,
        argument_bytes: 0,
    };
    for (name, value) in defaults.chain(variables.iter()) {
        let bytes = walk.bytes(&value.clone().into_value());
        *walk.variable_bytes.entry(name).or_default() += bytes;
    }
    let operations = document
        .operations
        .iter()
        .map(|(_, o)| &o.node.selection_set);
    let fragments = document.fragments.values().map(|f| &f.node.selection_set);
    for set in operations.chain(fragments) {
        walk.visit(&set.node, Level::default())?;
    }
    Ok(document)
}

/// The engine's message for a value of the wrong type ends by quoting the value.
pub(crate) fn without_values(message: &str) -> String {
    let end = message.find(", found ").unwrap_or(message.len());
    message[..end].to_owned()
}

struct Walk<'a> {
    document: &'a ExecutableDocument,
    variable_bytes: HashMap<&'a Name, usize>,
    selections: usize,
    aliased_type_names: usize,
    argument_bytes: usize,
}

#[derive(Clone, Copy, Default)]
struct Level {
    nesting: usize,
    depth: usize,
    type_lists: usize,
}

impl Walk<'_> {
    fn visit(&mut self, set: &SelectionSet, level: Level) -> Result<(), String> {
        if level.depth > MAX_DEPTH || level.nesting > MAX_NESTING {
            return Err(format!(
                "the query is too deep: the limit is {MAX_DEPTH} levels"
            ));
        }
        if level.type_lists > MAX_NESTED_TYPE_LISTS {
            return Err("the introspection query is too deep".into());
        }
        for selection in &set.items {
            self.selections += 1;
            if self.selections > MAX_SELECTIONS {
                return Err(format!(
                    "the query is too complex: the limit is {MAX_SELECTIONS} selections"
                ));
            }
            self.weigh(&selection.node)?;
            let mut inner = level;
            inner.nesting += 1;
            let set = match &selection.node {
                Selection::Field(field) => {
                    inner.depth += 1;
                    inner.type_lists +=
                        usize::from(TYPE_LISTS.contains(&field.node.name.node.as_str()));
                    &field.node.selection_set
                }
                Selection::InlineFragment(fragment) => &fragment.node.selection_set,
                Selection::FragmentSpread(spread) => {
                    match self.document.fragments.get(&spread.node.fragment_name.node) {
                        Some(fragment) => &fragment.node.selection_set,
                        None => continue,
                    }
                }
            };
            self.visit(&set.node, inner)?;
        }
        Ok(())
    }

    /// Counts what the engine copies for each use or each row, and leaves out of its complexity.
    fn weigh(&mut self, selection: &Selection) -> Result<(), String> {
        let mut arguments: Vec<_> = selection
            .directives()
            .iter()
            .flat_map(|d| &d.node.arguments)
            .collect();
        if let Selection::Field(field) = selection {
            arguments.extend(&field.node.arguments);
            self.aliased_type_names +=
                usize::from(field.node.name.node == "__typename" && field.node.alias.is_some());
            if field.node.response_key().node.len() > MAX_ALIAS_BYTES {
                return Err(format!("an alias has at most {MAX_ALIAS_BYTES} bytes"));
            }
        }
        self.argument_bytes += arguments
            .iter()
            .map(|(_, value)| self.bytes(&value.node))
            .sum::<usize>();
        if self.argument_bytes > MAX_ARGUMENT_BYTES {
            return Err(
                "the query is too complex: with its variables filled in, it passes 16 MiB".into(),
            );
        }
        match self.aliased_type_names > MAX_TYPE_NAMES {
            true => Err(format!(
                "the query is too complex: the limit is {MAX_TYPE_NAMES} aliases of __typename"
            )),
            false => Ok(()),
        }
    }

    fn bytes(&self, value: &Value) -> usize {
        size_of::<Value>()
            + match value {
                Value::Variable(name) => self.variable_bytes.get(name).copied().unwrap_or(0),
                Value::String(text) => text.len(),
                Value::Enum(name) => name.len(),
                Value::List(items) => items.iter().map(|item| self.bytes(item)).sum(),
                Value::Object(fields) => fields
                    .iter()
                    .map(|(name, field)| name.len() + self.bytes(field))
                    .sum(),
                _ => 0,
            }
    }
}

fn check_brackets(mut rest: &[u8]) -> Result<(), String> {
    let mut depth = 0usize;
    while let [first, tail @ ..] = rest {
        rest = match first {
            b'#' => {
                &tail[tail
                    .iter()
                    .position(|b| b"\r\n".contains(b))
                    .unwrap_or(tail.len())..]
            }
            b'"' if tail.starts_with(b"\"\"") => after_block_string(&tail[2..])?,
            b'"' => after_string(tail),
            b'{' | b'[' | b'(' if depth == MAX_NESTING => {
                return Err(format!(
                    "the query is too deep: the limit is {MAX_NESTING} nested brackets"
                ));
            }
            b'{' | b'[' | b'(' => {
                depth += 1;
                tail
            }
            b'}' | b']' | b')' => {
                depth = depth.saturating_sub(1);
                tail
            }
            _ => tail,
        };
    }
    Ok(())
}

/// One that never ends is refused: the parser would read its quotes in another way, and find
/// brackets where this finds a string.
fn after_block_string(mut rest: &[u8]) -> Result<&[u8], String> {
    loop {
        rest = match rest {
            [b'\\', b'"', b'"', b'"', tail @ ..] => tail,
            [b'"', b'"', b'"', tail @ ..] => return Ok(tail),
            [_, tail @ ..] => tail,
            [] => return Err("syntax error: a block string never ends".into()),
        };
    }
}

fn after_string(mut rest: &[u8]) -> &[u8] {
    loop {
        rest = match rest {
            [b'\\', _, tail @ ..] => tail,
            [b'"', tail @ ..] => return tail,
            [_, tail @ ..] => tail,
            [] => return rest,
        };
    }
}
