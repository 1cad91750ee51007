//! A plan as people and programs read it. It shows no secret or hash.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use scopemint_resolver::Client;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::export::members;
use super::{Changes, ClientEntry, Plan};
use crate::impact::Impact;

/// Its serde form is that of `apply --format json`.
#[doc(hidden)]
#[derive(Debug, Deserialize, Serialize)]
pub struct Difference {
    pub changes: Vec<EntryChange>,
    /// How many there are, whether they are listed or not.
    pub change_count: usize,
    pub summary: Summary,
    pub impact: Option<Impact>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Summary {
    pub apis: Counts,
    pub scopes: Counts,
    pub clients: Counts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub struct Counts {
    pub created: usize,
    pub updated: usize,
    pub deleted: usize,
    pub unchanged: usize,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct EntryChange {
    action: Action,
    /// `api`, `scope`, `retired name` or `client`.
    kind: String,
    key: String,
    fields: Vec<FieldChange>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Create,
    Update,
    Delete,
}

#[derive(Debug, Deserialize, Serialize)]
struct FieldChange {
    /// With a dot before a member of a table.
    field: String,
    #[serde(flatten)]
    how: How,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(untagged)]
enum How {
    Items {
        added: Vec<Value>,
        removed: Vec<Value>,
        /// Set if the items that stay have changed their order, or the first audience is another.
        new_first: Option<Value>,
    },
    /// A credential, of which nothing more is shown.
    Hidden { changed: bool },
    /// Null is the default.
    Value { before: Value, after: Value },
}

impl Difference {
    /// Past `max_listed` changes it lists none.
    pub(super) fn of(plan: &Plan, max_listed: usize) -> Self {
        let mut changes = Vec::new();
        if plan.count() <= max_listed {
            changes.extend(list(
                &plan.apis,
                "api",
                |api| &api.audience,
                |old, new| fields("audience", old, new),
            ));
            changes.extend(list(
                &plan.scopes,
                "scope",
                |scope| &scope.name,
                |old, new| fields("name", old, new),
            ));
            let retiring = plan
                .scopes
                .deleted
                .iter()
                .filter(|name| plan.retiring.contains(*name));
            let retired = retiring.chain(plan.retired.iter().map(|retired| &retired.name));
            changes
                .extend(retired.map(|name| {
                    EntryChange::new(Action::Create, "retired name", name, Vec::new())
                }));
            changes.extend(list(
                &plan.clients,
                "client",
                |client| &client.id,
                client_fields,
            ));
        }
        let summary = Summary {
            apis: Counts::of(&plan.apis),
            scopes: Counts::of(&plan.scopes),
            clients: Counts::of(&plan.clients),
        };
        Self {
            changes,
            change_count: plan.count(),
            summary,
            impact: None,
        }
    }
}

impl EntryChange {
    fn new(action: Action, kind: &str, key: &str, fields: Vec<FieldChange>) -> Self {
        Self {
            action,
            kind: kind.to_owned(),
            key: key.to_owned(),
            fields,
        }
    }
}

impl Counts {
    fn of<T>(changes: &Changes<T>) -> Self {
        Self {
            created: changes.created.len(),
            updated: changes.updated.len(),
            deleted: changes.deleted.len(),
            unchanged: changes.unchanged,
        }
    }
}

fn list<T: PartialEq>(
    changes: &Changes<T>,
    kind: &str,
    key: fn(&T) -> &str,
    fields: fn(Option<&T>, &T) -> Vec<FieldChange>,
) -> Vec<EntryChange> {
    let written = changes.written().map(|(old, new)| {
        EntryChange::new(
            old.map_or(Action::Create, |_| Action::Update),
            kind,
            key(new),
            fields(old, new),
        )
    });
    let deleted = changes
        .deleted
        .iter()
        .map(|key| EntryChange::new(Action::Delete, kind, key, Vec::new()));
    written.chain(deleted).collect()
}

fn client_fields(old: Option<&Client>, new: &Client) -> Vec<FieldChange> {
    let shown = |client: &Client| ClientEntry::of(client.clone(), false);
    let mut found = fields("client_id", old.map(shown).as_ref(), &shown(new));
    if old.is_some_and(|old| old.credentials != new.credentials) {
        found.push(FieldChange {
            field: "credentials".into(),
            how: How::Hidden { changed: true },
        });
    }
    found
}

fn fields<T: Serialize>(key: &str, old: Option<&T>, new: &T) -> Vec<FieldChange> {
    let mut sides = BTreeMap::<_, [Value; 2]>::new();
    for (side, entry) in [old, Some(new)].into_iter().enumerate() {
        for (field, value) in entry
            .into_iter()
            .flat_map(|entry| members(key, entry))
            .filter(|(field, _)| field != key)
        {
            match value {
                Value::Object(table) => table.into_iter().for_each(|(name, value)| {
                    sides.entry(format!("{field}.{name}")).or_default()[side] = value
                }),
                value => sides.entry(field).or_default()[side] = value,
            }
        }
    }
    let changed = sides
        .into_iter()
        .filter(|(_, [before, after])| before != after);
    changed
        .map(|(field, sides)| FieldChange {
            how: how(&field, sides),
            field,
        })
        .collect()
}

fn how(field: &str, [before, after]: [Value; 2]) -> How {
    if ![&before, &after]
        .iter()
        .all(|side| side.is_array() || side.is_null())
    {
        return How::Value { before, after };
    }
    let [old, new] = [&before, &after].map(|side| side.as_array().map_or(&[][..], Vec::as_slice));
    let [had, has] = [old, new].map(HashSet::<&Value>::from_iter);
    let is_reordered = !old
        .iter()
        .filter(|item| has.contains(item))
        .eq(new.iter().filter(|item| had.contains(item)));
    // A client's first audience is its default.
    let has_other_default = field == "audiences"
        && old
            .first()
            .is_some_and(|first| has.contains(first) && new.first() != Some(first));
    How::Items {
        added: new
            .iter()
            .filter(|item| !had.contains(item))
            .cloned()
            .collect(),
        removed: old
            .iter()
            .filter(|item| !has.contains(item))
            .cloned()
            .collect(),
        new_first: new
            .first()
            .filter(|_| is_reordered || has_other_default)
            .cloned(),
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.changes
            .iter()
            .try_for_each(|change| write!(f, "{change}"))?;
        self.impact
            .iter()
            .try_for_each(|impact| write!(f, "{impact}"))?;
        writeln!(f, "{}", self.summary)
    }
}

/// One line for scopes and one for clients, after one for APIs if any is involved.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.apis != Counts::default() {
            writeln!(f, "apis: {}", self.apis)?;
        }
        write!(f, "scopes: {}\nclients: {}", self.scopes, self.clients)
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            created,
            updated,
            deleted,
            unchanged,
        } = self;
        write!(
            f,
            "{created} created, {updated} updated, {deleted} deleted, {unchanged} unchanged"
        )
    }
}

/// Values are JSON, so that no text can pass for another line.
impl fmt::Display for EntryChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = match self.action {
            Action::Create => '+',
            Action::Update => '~',
            Action::Delete => '-',
        };
        writeln!(f, "{sign} {} {}", self.kind, self.key)?;
        let shown = |value: &Value| {
            if value.is_null() {
                "(default)".into()
            } else {
                value.to_string()
            }
        };
        for FieldChange { field, how } in &self.fields {
            let field = field.escape_debug();
            match how {
                How::Hidden { .. } => writeln!(f, "    {field}: changed")?,
                How::Value { after, .. } if self.action == Action::Create => {
                    writeln!(f, "    {field}: {after}")?
                }
                How::Value { before, after } => {
                    writeln!(f, "    {field}: {} -> {}", shown(before), shown(after))?
                }
                How::Items {
                    added,
                    removed,
                    new_first,
                } => {
                    writeln!(f, "    {field}:")?;
                    removed
                        .iter()
                        .try_for_each(|item| writeln!(f, "      - {item}"))?;
                    added
                        .iter()
                        .try_for_each(|item| writeln!(f, "      + {item}"))?;
                    new_first.iter().try_for_each(|first| {
                        writeln!(f, "      ~ in another order, with {first} first")
                    })?;
                }
            }
        }
        Ok(())
    }
}
