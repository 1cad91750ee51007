//! Bounds on a GraphQL document, checked before the engine's own validation, which recurses on
//! nesting and expands every fragment each time it is spread.

use std::collections::HashMap;

use async_graphql::parser::parse_query;
use async_graphql::parser::types::{ExecutableDocument, Field, Selection, SelectionSet};
use async_graphql::{Name, Variables};
use async_graphql_value::Value;

use super::invalid_document::InvalidDocument;
use super::source::MAX_NESTING;

/// Fields times rows. A field that can hold 64 KiB counts 50.
pub(crate) const MAX_COMPLEXITY: usize = 250_000;
/// The standard introspection query needs 15.
const MAX_DEPTH: usize = 20;
const MAX_SELECTIONS: usize = 5000;
const MAX_TYPE_NAMES: usize = 50;
const MAX_ALIAS_BYTES: usize = 64;
/// Of one selection, with its directives and theirs. No field takes more than six.
const MAX_ARGUMENTS: usize = 16;
const MAX_ARGUMENT_BYTES: usize = 16 << 20;
/// Introspection's lists multiply each other. The standard query nests none of them.
const MAX_NESTED_TYPE_LISTS: usize = 2;
const TYPE_LISTS: [&str; 4] = ["fields", "inputFields", "interfaces", "possibleTypes"];

pub(crate) fn parse(
    query: &str,
    variables: &Variables,
) -> Result<ExecutableDocument, InvalidDocument> {
    super::source::check(query.as_bytes())?;
    let document = parse_query(query).map_err(|error| {
        // The parser's text quotes the line, which may hold a secret.
        let text = error.to_string();
        let cause = text
            .rsplit("\n")
            .next()
            .unwrap_or("")
            .trim_start_matches([' ', '=']);
        match error.positions().next() {
            Some(at) => InvalidDocument::Syntax {
                at,
                cause: cause.to_owned(),
            },
            None => InvalidDocument::Unparsed(cause.to_owned()),
        }
    })?;
    let definitions = document
        .operations
        .iter()
        .flat_map(|(_, o)| &o.node.variable_definitions);
    let defaults = definitions
        .clone()
        .filter_map(|d| Some((&d.node.name.node, d.node.default_value()?)));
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
        .map(|(_, o)| (&o.node.directives, &o.node.selection_set));
    let fragments = document
        .fragments
        .values()
        .map(|f| (&f.node.directives, &f.node.selection_set));
    let on_variables = definitions.flat_map(|definition| &definition.node.directives);
    let on_roots = operations
        .clone()
        .chain(fragments.clone())
        .flat_map(|(directives, _)| directives);
    if let Some(directive) = on_roots.chain(on_variables).next() {
        let name = &directive.node.name.node;
        return Err(InvalidDocument::MisplacedDirective(name.clone()));
    }
    for (_, set) in operations.chain(fragments) {
        walk.visit(&set.node, Level::default(), &mut Siblings::new())?;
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

/// The first field of each response key under one parent.
type Siblings<'a> = HashMap<&'a Name, &'a Field>;

impl<'a> Walk<'a> {
    fn visit(
        &mut self,
        set: &'a SelectionSet,
        level: Level,
        siblings: &mut Siblings<'a>,
    ) -> Result<(), InvalidDocument> {
        if level.depth > MAX_DEPTH || level.nesting > MAX_NESTING {
            return Err(InvalidDocument::TooDeep(MAX_DEPTH, "levels"));
        }
        if level.type_lists > MAX_NESTED_TYPE_LISTS {
            return Err(InvalidDocument::IntrospectionTooDeep);
        }
        for selection in &set.items {
            self.selections += 1;
            if self.selections > MAX_SELECTIONS {
                return Err(InvalidDocument::TooComplex(MAX_SELECTIONS, "selections"));
            }
            self.weigh(&selection.node)?;
            let mut inner = level;
            inner.nesting += 1;
            let fragment = match &selection.node {
                Selection::Field(field) => {
                    let field = &field.node;
                    check_merge(
                        siblings.entry(&field.response_key().node).or_insert(field),
                        field,
                    )?;
                    inner.depth += 1;
                    inner.type_lists += usize::from(TYPE_LISTS.contains(&field.name.node.as_str()));
                    self.visit(&field.selection_set.node, inner, &mut Siblings::new())?;
                    continue;
                }
                Selection::InlineFragment(fragment) => &fragment.node.selection_set,
                Selection::FragmentSpread(spread) => {
                    match self.document.fragments.get(&spread.node.fragment_name.node) {
                        Some(fragment) => &fragment.node.selection_set,
                        None => continue,
                    }
                }
            };
            self.visit(&fragment.node, inner, siblings)?;
        }
        Ok(())
    }

    /// Counts what the engine copies for each use or each row, and leaves out of its complexity.
    fn weigh(&mut self, selection: &Selection) -> Result<(), InvalidDocument> {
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
                return Err(InvalidDocument::LongAlias(MAX_ALIAS_BYTES));
            }
        }
        if arguments.len() + selection.directives().len() > MAX_ARGUMENTS {
            return Err(InvalidDocument::ManyArguments(MAX_ARGUMENTS));
        }
        self.argument_bytes += arguments
            .iter()
            .map(|(_, value)| self.bytes(&value.node))
            .sum::<usize>();
        if self.argument_bytes > MAX_ARGUMENT_BYTES {
            return Err(InvalidDocument::TooLarge);
        }
        match self.aliased_type_names > MAX_TYPE_NAMES {
            true => Err(InvalidDocument::TooComplex(
                MAX_TYPE_NAMES,
                "aliases of __typename",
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

/// The engine would report a conflict once for each argument, repeat and enclosing fragment. The
/// schema has no abstract types, so fields that share a response key must always be the same.
fn check_merge(first: &Field, later: &Field) -> Result<(), InvalidDocument> {
    let mut arguments = first.arguments.iter();
    let is_same = first.name.node == later.name.node
        && first.arguments.len() == later.arguments.len()
        && arguments.all(|(name, value)| later.get_argument(&name.node) == Some(value));
    match is_same {
        true => Ok(()),
        false => Err(InvalidDocument::Conflict(first.response_key().node.clone())),
    }
}
