//! What a change does to one client, or to all that are like it.

use std::collections::{BTreeSet, HashSet};

use scopemint_resolver::{Definition, is_management_scope};

use super::report::EffectKind;
use super::view::{Change, Holder, Values, View};

pub(super) struct Finding {
    pub(super) kind: EffectKind,
    pub(super) name: String,
    pub(super) is_prefix: bool,
    /// Empty for every audience.
    pub(super) audiences: Vec<String>,
    /// Whose use shows that it hurts: a definition, or the empty name for the client as a whole.
    pub(super) used: Option<String>,
}

/// A client in the catalog before the change, or after it.
struct Side<'a, 'b> {
    view: &'b View<'a>,
    holder: Option<&'b Holder>,
    allowed: HashSet<&'a str>,
}

/// By which definition a client gets some values, and in the tokens for which audiences.
type Access<'a> = Option<(&'a Definition, BTreeSet<String>)>;

/// `holders` are the client before and after. `None` is one that can get no token.
pub(super) fn findings(change: &Change<'_>, holders: &[Option<Holder>; 2]) -> Vec<Finding> {
    let sides = [0, 1].map(|side| Side::new(&change.views[side], holders[side].as_ref()));
    let mut names: BTreeSet<_> = sides
        .iter()
        .flat_map(|side| &side.allowed)
        .copied()
        .collect();
    let has_prefix = |name: &str| change.views.iter().any(|view| view.has_prefix(name));
    for prefix in names.clone().into_iter().filter(|name| has_prefix(name)) {
        names.extend(
            change
                .changed
                .range(prefix..)
                .take_while(|name| name.starts_with(prefix)),
        );
    }
    let mut found = management_findings(holders);
    for name in names
        .into_iter()
        .filter(|name| !is_management_scope(name) && *name != scopemint_resolver::OFFLINE_ACCESS)
    {
        compare(
            &sides,
            Values {
                name,
                is_prefix: false,
            },
            &mut found,
        );
        if has_prefix(name) {
            compare(
                &sides,
                Values {
                    name,
                    is_prefix: true,
                },
                &mut found,
            );
        }
    }
    found
}

fn compare(sides: &[Side<'_, '_>; 2], values: Values<'_>, found: &mut Vec<Finding>) {
    let [before, after] = sides.each_ref().map(|side| side.access(values));
    let mut note = |kind, audiences: Vec<&String>, used: Option<&str>| {
        let audiences = audiences.into_iter().cloned().collect();
        found.push(Finding {
            kind,
            name: values.name.to_owned(),
            is_prefix: values.is_prefix,
            audiences,
            used: used.map(str::to_owned),
        });
    };
    // A shorter prefix's pattern may refuse every value that starts with this name.
    let is_doubtful = |scope: &Definition| {
        values.is_prefix && scope.name != values.name && scope.suffix_pattern.is_some()
    };
    match (&before, &after) {
        (None, None) => {}
        (None, Some(_)) => note(EffectKind::Gains, Vec::new(), None),
        (Some((old, _)), None) if is_doubtful(old) => {
            note(EffectKind::MayChange, Vec::new(), Some(&old.name))
        }
        (Some((old, _)), None) => note(EffectKind::Loses, Vec::new(), Some(&old.name)),
        (Some((old, had)), Some((new, has))) => {
            if !had.is_subset(has) {
                note(
                    EffectKind::Loses,
                    had.difference(has).collect(),
                    Some(&old.name),
                );
            }
            if !has.is_subset(had) {
                note(EffectKind::Gains, has.difference(had).collect(), None);
            }
            let has_other_pattern = values.is_prefix
                && (old.suffix_pattern != new.suffix_pattern
                    || is_doubtful(old) != is_doubtful(new));
            let has_other_limit = values.is_prefix && old.max_values != new.max_values;
            let [had_with_it, has_with_it] = [(&sides[0], old), (&sides[1], new)]
                .map(|(side, scope)| side.view.expansion(scope));
            if had_with_it != has_with_it
                || has_other_pattern
                || has_other_limit
                || old.token_issuance_authorizer != new.token_issuance_authorizer
            {
                note(EffectKind::MayChange, Vec::new(), Some(&old.name));
            }
        }
    }

    // A client that could get no token before has no request to break.
    let Some((new, has)) = sides[1]
        .requirement(values, &after)
        .filter(|_| sides[0].holder.is_some())
    else {
        return;
    };
    match sides[0].requirement(values, &before) {
        Some((old, had))
            if old.audiences.is_empty() || (!new.audiences.is_empty() && has.is_subset(had)) => {}
        _ => note(
            EffectKind::Refused,
            has.iter().filter(|_| !new.audiences.is_empty()).collect(),
            Some(""),
        ),
    }
}

/// They have no audience to choose, and only an edit of the client changes who has them.
fn management_findings(holders: &[Option<Holder>; 2]) -> Vec<Finding> {
    let [before, after] = holders.each_ref().map(|holder| {
        let listed = holder.iter().flat_map(|holder| &holder.listed);
        listed
            .filter(|name| is_management_scope(name))
            .collect::<BTreeSet<_>>()
    });
    let finding = |name: &&String| {
        let is_lost = before.contains(name);
        Finding {
            kind: if is_lost {
                EffectKind::Loses
            } else {
                EffectKind::Gains
            },
            name: (*name).clone(),
            is_prefix: false,
            audiences: Vec::new(),
            used: is_lost.then(|| (*name).clone()),
        }
    };
    before.symmetric_difference(&after).map(finding).collect()
}

impl<'a, 'b> Side<'a, 'b> {
    fn new(view: &'b View<'a>, holder: Option<&'b Holder>) -> Self {
        Self {
            allowed: holder
                .map(|holder| view.allowed(holder))
                .unwrap_or_default(),
            view,
            holder,
        }
    }

    fn access(&self, values: Values<'_>) -> Access<'a> {
        let scope = self
            .view
            .definition(values)
            .filter(|scope| self.allowed.contains(&*scope.name))?;
        let audiences = self.view.audiences(self.holder?, scope);
        (!audiences.is_empty()).then_some((scope, audiences))
    }

    /// `access`, if it is to a required scope by its own name, and that scope binds the client.
    fn requirement<'c>(
        &self,
        values: Values<'_>,
        access: &'c Access<'a>,
    ) -> Option<&'c (&'a Definition, BTreeSet<String>)> {
        let holder = self.holder?;
        access
            .as_ref()
            .filter(|(scope, _)| scope.name == values.name && self.view.binds(holder, scope))
    }
}
