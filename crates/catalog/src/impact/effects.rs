//! What an edit does to one client, or to all that are like it.

use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};

use scopemint_resolver::{Access, Excerpt, Matched, OFFLINE_ACCESS, is_management_scope};
use scopemint_store::UseOf;

use super::report::EffectKind;
use super::sides::{Holder, Sides};

pub(super) struct Finding {
    pub(super) kind: EffectKind,
    pub(super) name: String,
    pub(super) is_prefix: bool,
    /// Empty for every audience.
    pub(super) audiences: Vec<Audience>,
    /// The use that shows that it hurts.
    pub(super) used: Option<UseOf>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Audience {
    OwnId,
    Named(String),
}

/// One value, or all values under a prefix that have no closer definition.
#[derive(Clone, Copy)]
struct Values<'a> {
    name: &'a str,
    is_prefix: bool,
}

/// A client in the catalog before the edit, or after it.
struct Side<'a> {
    catalog: &'a Excerpt<'a>,
    access: Access<'a>,
    required: Vec<Matched>,
}

/// How a client gets some values.
struct Way {
    scope: Matched,
    /// Of the tokens that can have them.
    audiences: BTreeSet<Audience>,
    expansion: Vec<String>,
    /// They are a required scope's own, and that binds the client.
    is_required: bool,
}

/// `holders` are the client before and after. `None` is one that can get no token.
pub(super) fn findings(edit: &Sides<'_>, holders: &[Option<Holder>; 2]) -> Vec<Finding> {
    let sides = [0, 1].map(|n| holders[n].as_ref().map(|h| Side::new(&edit.catalogs[n], h)));
    let allowed = sides.iter().flatten().flat_map(|side| side.access.scopes());
    let mut names: BTreeSet<_> = allowed.map(|scope| scope.name.as_str()).collect();
    let has_prefix = |name: &str| {
        let mut named = edit
            .catalogs
            .iter()
            .flat_map(|c| c.get(name).into_iter().chain(c.retired(name)));
        named.any(|scope| scope.is_prefix)
    };
    for prefix in names.clone().into_iter().filter(|name| has_prefix(name)) {
        let later = edit.changed.range::<str, _>((Included(prefix), Unbounded));
        names.extend(
            later
                .map(String::as_str)
                .take_while(|name| name.starts_with(prefix)),
        );
    }
    let mut found = Vec::new();
    for name in names.into_iter().filter(|name| *name != OFFLINE_ACCESS) {
        for is_prefix in [false, true]
            .into_iter()
            .filter(|all| !all || has_prefix(name))
        {
            compare(&sides, Values { name, is_prefix }, &mut found);
        }
    }
    found
}

fn compare(sides: &[Option<Side<'_>>; 2], values: Values<'_>, found: &mut Vec<Finding>) {
    let [before, after] = sides.each_ref().map(|side| side.as_ref()?.way_to(values));
    let mut note = |kind, audiences: Vec<&Audience>| {
        found.push(Finding {
            kind,
            name: values.name.to_owned(),
            is_prefix: values.is_prefix,
            audiences: audiences.into_iter().cloned().collect(),
            used: match kind {
                EffectKind::Gains => None,
                EffectKind::Refused => Some(UseOf::Client),
                _ => before
                    .as_ref()
                    .map(|old| UseOf::Scope(old.scope.name.clone())),
            },
        });
    };
    match (&before, &after) {
        (None, None) => {}
        (None, Some(_)) => note(EffectKind::Gains, Vec::new()),
        (Some(old), None) if old.is_doubtful(values) => note(EffectKind::MayChange, Vec::new()),
        (Some(_), None) => note(EffectKind::Loses, Vec::new()),
        (Some(old), Some(new)) => {
            for (kind, has, lacks) in [(EffectKind::Loses, old, new), (EffectKind::Gains, new, old)]
            {
                if !has.audiences.is_subset(&lacks.audiences) {
                    note(kind, has.audiences.difference(&lacks.audiences).collect());
                }
            }
            if old.guards(values) != new.guards(values) {
                note(EffectKind::MayChange, Vec::new());
            }
        }
    }

    // A client that could get no token before has no request to break.
    let Some(new) = after
        .as_ref()
        .filter(|new| new.is_required && sides[0].is_some())
    else {
        return;
    };
    let was_required_there = before.as_ref().is_some_and(|old| {
        let is_within = new.is_bound() && new.audiences.is_subset(&old.audiences);
        old.is_required && (!old.is_bound() || is_within)
    });
    if !was_required_there {
        note(
            EffectKind::Refused,
            new.audiences.iter().filter(|_| new.is_bound()).collect(),
        );
    }
}

impl<'a> Side<'a> {
    fn new(catalog: &'a Excerpt<'a>, holder: &Holder) -> Self {
        let access = catalog.access(holder.client());
        Self {
            required: access.required(),
            catalog,
            access,
        }
    }

    fn way_to(&self, Values { name, is_prefix }: Values<'_>) -> Option<Way> {
        let access = &self.access;
        let scope = match is_prefix {
            true => self
                .catalog
                .definition_under(name)
                .filter(|s| access.allows(s))?,
            false => {
                Some(access.verdict(name))
                    .filter(|v| v.is_granted())?
                    .definition?
            }
        };
        let audiences = match is_management_scope(name) {
            true => BTreeSet::from([Audience::Named(
                self.catalog.resolver().settings().issuer.clone(),
            )]),
            false => {
                let own = access
                    .is_own_audience_for(&scope)
                    .then_some(Audience::OwnId);
                access
                    .audiences(&scope)
                    .into_iter()
                    .map(Audience::Named)
                    .chain(own)
                    .collect()
            }
        };
        (!audiences.is_empty()).then(|| Way {
            is_required: scope.name == name && self.required.iter().any(|s| s.name == name),
            expansion: access.expansion(&scope),
            audiences,
            scope,
        })
    }
}

impl Way {
    fn is_bound(&self) -> bool {
        !self.scope.audiences.is_empty()
    }

    /// A shorter prefix's pattern may refuse every value that starts with this name.
    fn is_doubtful(&self, values: Values<'_>) -> bool {
        values.is_prefix && self.scope.name != values.name && self.scope.suffix_pattern.is_some()
    }

    /// What else has a say in a request for the values.
    fn guards(&self, values: Values<'_>) -> impl PartialEq {
        let scope = &self.scope;
        let limits = (
            &scope.suffix_pattern,
            scope.max_values,
            self.is_doubtful(values),
        );
        (
            &self.expansion,
            &scope.token_issuance_authorizer,
            values.is_prefix.then_some(limits),
        )
    }
}
