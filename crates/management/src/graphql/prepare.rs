//! Makes a request mean to async-graphql what it means by the GraphQL specification.
//!
//! The engine takes a variable that was not sent for null, which in an update resets the field,
//! and it validates no argument that holds such a variable. It also runs a mutation field once for
//! each time that it is selected.

use std::collections::{HashMap, HashSet};

use async_graphql::parser::types::{
    DocumentOperations, ExecutableDocument, FragmentDefinition, OperationType, Selection,
    SelectionSet,
};
use async_graphql::{Name, Positioned, Request, Variables};
use async_graphql_value::{ConstValue, Value};

use super::invalid_document::InvalidDocument;
use super::limits;

type Fragments = HashMap<Name, Positioned<FragmentDefinition>>;

/// The request with only its chosen operation, and that operation's type.
pub(crate) fn prepare(
    query: &str,
    name: Option<&str>,
    mut variables: Variables,
) -> Result<(Request, OperationType), InvalidDocument> {
    let ExecutableDocument {
        operations,
        fragments,
    } = limits::parse(query, &variables)?;
    let mut operation = match (operations, name) {
        (DocumentOperations::Single(only), None) => Some(only),
        (DocumentOperations::Multiple(all), None) if all.len() == 1 => all.into_values().next(),
        (DocumentOperations::Multiple(mut all), Some(name)) => all.remove(name),
        _ => None,
    }
    .ok_or(InvalidDocument::UnknownOperation)?;

    let mut pruner = Pruner {
        absent: HashSet::new(),
        unreached: fragments,
        reached: Fragments::new(),
    };
    let definitions = &mut operation.node.variable_definitions;
    for definition in definitions.iter().map(|definition| &definition.node) {
        let name = &definition.name.node;
        match &definition.default_value {
            _ if variables.get(name) == Some(&ConstValue::Null)
                && !definition.var_type.node.nullable =>
            {
                return Err(InvalidDocument::NullVariable(name.clone()));
            }
            _ if variables.contains_key(name) => {}
            Some(default) => drop(variables.insert(name.clone(), default.node.clone())),
            None if definition.var_type.node.nullable => drop(pruner.absent.insert(name.clone())),
            None => return Err(InvalidDocument::MissingVariable(name.clone())),
        }
    }
    definitions.retain(|definition| !pruner.absent.contains(&definition.node.name.node));
    pruner.selections(&mut operation.node.selection_set.node);

    let kind = operation.node.ty;
    if kind == OperationType::Mutation {
        refuse_repeats(
            &operation.node.selection_set.node,
            &pruner.reached,
            &mut HashSet::new(),
        )?;
    }
    let mut request = Request::new(query).variables(variables);
    request.set_parsed_query(ExecutableDocument {
        operations: DocumentOperations::Single(operation),
        fragments: pruner.reached,
    });
    Ok((request, kind))
}

/// Removes the arguments and input fields whose value is a variable that was not sent.
struct Pruner {
    absent: HashSet<Name>,
    unreached: Fragments,
    reached: Fragments,
}

impl Pruner {
    fn selections(&mut self, set: &mut SelectionSet) {
        for selection in &mut set.items {
            match &mut selection.node {
                Selection::Field(field) => {
                    field
                        .node
                        .arguments
                        .retain_mut(|(_, value)| self.keeps(&mut value.node));
                    self.selections(&mut field.node.selection_set.node);
                }
                Selection::InlineFragment(fragment) => {
                    self.selections(&mut fragment.node.selection_set.node)
                }
                Selection::FragmentSpread(spread) => {
                    if let Some((name, mut fragment)) =
                        self.unreached.remove_entry(&spread.node.fragment_name.node)
                    {
                        self.selections(&mut fragment.node.selection_set.node);
                        self.reached.insert(name, fragment);
                    }
                }
            }
        }
    }

    fn keeps(&self, value: &mut Value) -> bool {
        match value {
            Value::Variable(name) => return !self.absent.contains(name),
            Value::Object(fields) => fields.retain(|_, field| self.keeps(field)),
            Value::List(items) => {
                for item in items {
                    if !self.keeps(item) {
                        *item = Value::Null;
                    }
                }
            }
            _ => {}
        }
        true
    }
}

fn refuse_repeats<'a>(
    set: &'a SelectionSet,
    fragments: &'a Fragments,
    keys: &mut HashSet<&'a Name>,
) -> Result<(), InvalidDocument> {
    set.items
        .iter()
        .try_for_each(|selection| match &selection.node {
            Selection::Field(field) => {
                let key = &field.node.response_key().node;
                match keys.insert(key) || field.node.name.node == "__typename" {
                    true => Ok(()),
                    false => Err(InvalidDocument::RepeatedMutation(key.clone())),
                }
            }
            Selection::InlineFragment(inline) => {
                refuse_repeats(&inline.node.selection_set.node, fragments, keys)
            }
            Selection::FragmentSpread(spread) => {
                match fragments.get(&spread.node.fragment_name.node) {
                    Some(fragment) => {
                        refuse_repeats(&fragment.node.selection_set.node, fragments, keys)
                    }
                    None => Ok(()),
                }
            }
        })
}
