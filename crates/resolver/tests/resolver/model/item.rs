//! One value on its way through the naive model's rules.

use super::catalog::Entry;
use crate::*;

pub(super) const ENDLESS: u32 = u32::MAX;
pub(super) const NOT_ALLOWED: &str = "scope_not_allowed";
pub(super) const BAD_SUFFIX: &str = "suffix_not_allowed";
pub(super) const OTHER_API: &str = "scope_of_other_api";
pub(super) const OUTSIDE_GRANT: &str = "scope_outside_grant";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Came {
    Named,
    /// Named, and left out with no error if the client may not have it.
    Forgiven,
    Default,
    Inherited,
    Expanded,
    /// The request depends on it, and does not name it.
    Unasked,
}

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) value: String,
    pub(super) entry: Option<Entry>,
    /// Why the request may not have it, whatever policy and time would say.
    pub(super) refusal: Option<&'static str>,
    pub(super) life: u32,
    pub(super) is_granted: bool,
    pub(super) came: Came,
    /// It is refused only because an ephemeral client's document leaves it out.
    pub(super) is_undeclared: bool,
    pub(super) is_redefined: bool,
    pub(super) has_lost_holder: bool,
    /// For a held value that is not for this token: the audiences that policy is asked about.
    pub(super) checked_at: Option<Vec<String>>,
    /// The places of the items that it was expanded or narrowed from.
    pub(super) parents: Vec<usize>,
}

impl Item {
    pub(super) fn new(
        value: &str,
        came: Came,
        entry: Option<Entry>,
        refusal: Option<&'static str>,
    ) -> Self {
        Self {
            value: value.to_owned(),
            life: entry.as_ref().map_or(ENDLESS, life_of),
            entry,
            refusal,
            is_granted: refusal.is_none(),
            came,
            is_undeclared: false,
            is_redefined: false,
            has_lost_holder: false,
            checked_at: None,
            parents: Vec::new(),
        }
    }

    pub(super) fn scope(&self) -> Option<&Definition> {
        self.entry.as_ref().map(|entry| &entry.scope)
    }

    pub(super) fn name(&self) -> &str {
        self.scope().map_or("", |scope| &scope.name)
    }

    pub(super) fn apis(&self) -> &[String] {
        self.scope().map_or(&[], |scope| &scope.audiences)
    }

    pub(super) fn is_issued(&self) -> bool {
        self.is_granted && self.came != Came::Unasked
    }

    pub(super) fn gives_access(&self) -> bool {
        self.is_issued() && self.value != OFFLINE_ACCESS
    }

    pub(super) fn refuse(&mut self, label: &'static str) {
        (self.refusal, self.is_granted) = (Some(label), false);
    }

    pub(super) fn leave_out_unless_it_fits(&mut self, audiences: &[String]) {
        if self.is_issued() && self.scope().is_some_and(|scope| !fits(scope, audiences)) {
            self.refuse(OTHER_API);
        }
    }

    /// It lives no longer than the last of the values that it came from.
    pub(super) fn life_among(&self, items: &[Self]) -> u32 {
        let parents = self.parents.iter().map(|place| &items[*place]);
        let lives = parents
            .filter(|p| p.is_granted)
            .map(|p| p.life_among(items));
        self.life.min(lives.max().unwrap_or(ENDLESS))
    }
}

pub(super) fn life_of(entry: &Entry) -> u32 {
    entry.scope.time_to_live.unwrap_or(ENDLESS)
}

pub(super) fn fits(scope: &Definition, audiences: &[String]) -> bool {
    scope.audiences.is_empty() || scope.audiences.iter().any(|api| audiences.contains(api))
}

pub(super) fn drop_orphans(items: &mut [Item]) {
    while let Some(orphan) = items.iter().position(|item| {
        let has_parent = item.parents.iter().any(|place| items[*place].is_granted);
        item.is_granted && !item.parents.is_empty() && !has_parent
    }) {
        items[orphan].is_granted = false;
    }
}

/// `offline_access` counts only where nothing else was wanted.
pub(super) fn has_lost_all(items: &[Item]) -> bool {
    let was_wanted = |item: &&Item| match item.came {
        Came::Unasked => false,
        Came::Default => item.refusal.is_none(),
        _ => true,
    };
    !items.iter().any(Item::gives_access) && items.iter().filter(was_wanted).any(|i| !i.is_granted)
}

pub(super) fn check_counts(items: &[Item]) -> Result<(), &'static str> {
    let issued = || items.iter().filter(|item| item.is_issued());
    let is_one_too_many = |item: &Item| {
        let count = issued().filter(|other| other.name() == item.name()).count();
        let limit = item.scope().and_then(|scope| scope.max_values);
        limit.is_some_and(|limit| count > limit as usize)
    };
    match issued().any(is_one_too_many) {
        true => Err("too_many_values"),
        false => Ok(()),
    }
}

pub(super) fn distinct(values: &[String]) -> Vec<String> {
    let is_first = |(place, value): &(usize, &String)| !values[..*place].contains(value);
    values
        .iter()
        .enumerate()
        .filter(is_first)
        .map(|(_, value)| value.clone())
        .collect()
}
