//! The rules for what a scope names in the rest of the catalog: its APIs, and what it implies.

use std::collections::{HashMap, HashSet};

use super::faults::Invalid;
use super::text::quote;
use crate::model::built_in::is_reserved;
use crate::model::limits::MAX_IMPLIED;
use crate::rules::r15_implication::walk;
use crate::{Apis, Definition};

/// A file with a fault in every entry is refused after this many, and not searched to its end.
const MAX_FAULTS: usize = 100;

#[doc(hidden)]
pub fn check_binding(scope: &Definition, apis: &Apis) -> Vec<Invalid> {
    let fault = |name: &String| match apis.find(name).map(|api| &api.audience) {
        Some(audience) if audience == name => None,
        Some(audience) => Some(format!(
            "write {} as its API does: {}",
            quote(name),
            quote(audience)
        )),
        None => Some(format!(
            "no API is declared with the audience {}",
            quote(name)
        )),
    };
    let faults = scope.audiences.iter().filter_map(fault).take(MAX_FAULTS);
    faults
        .map(|cause| Invalid::new("audiences", cause))
        .collect()
}

#[doc(hidden)]
pub fn check_implied_names(scope: &Definition, exists: impl Fn(&str) -> bool) -> Vec<Invalid> {
    let unknown = scope
        .implies
        .iter()
        .filter(|name| !is_reserved(name) && !exists(name));
    let fault =
        |name: &String| Invalid::new("implies", format!("no scope is named {}", quote(name)));
    unknown.take(MAX_FAULTS).map(fault).collect()
}

/// Cycles through the scopes in `changed`, and scopes that imply too much by way of them. `implies`
/// is the whole catalog as it will be. Each fault comes with the changed scope that causes it.
#[doc(hidden)]
pub fn check_implications<'a>(
    implies: &HashMap<&'a str, &'a [String]>,
    changed: &[&'a str],
) -> Vec<(&'a str, Invalid)> {
    let mut implied_by: HashMap<&str, Vec<&str>> = HashMap::new();
    for (name, implied) in implies {
        implied
            .iter()
            .for_each(|child| implied_by.entry(child).or_default().push(name));
    }
    let bounds = upper_bounds(implies, &implied_by);
    let mut seen: HashSet<_> = changed.iter().copied().collect();
    let mut waiting: Vec<_> = changed.iter().rev().map(|name| (*name, *name)).collect();
    let mut faults = Vec::new();
    while let Some((name, cause)) = waiting.pop().filter(|_| faults.len() < MAX_FAULTS) {
        if implies.contains_key(name) && bounds.get(name).is_none_or(|bound| *bound > MAX_IMPLIED) {
            let reached = reach(implies, name);
            let is_cyclic = reached.contains(name);
            if is_cyclic && name == cause {
                faults.push((cause, cycle_fault(name)));
                continue;
            } else if reached.len() - usize::from(is_cyclic) > MAX_IMPLIED {
                faults.push((cause, reach_fault(name)));
                continue;
            }
        }
        let parents = implied_by.get(name).into_iter().flatten();
        waiting.extend(
            parents
                .filter(|parent| seen.insert(parent))
                .map(|parent| (*parent, cause)),
        );
    }
    faults
}

pub(crate) fn cycle_fault(name: &str) -> Invalid {
    Invalid::new(
        "implies",
        format!(
            "it leads back to {}, which is a cycle; remove one link",
            quote(name)
        ),
    )
}

pub(crate) fn reach_fault(name: &str) -> Invalid {
    Invalid::new(
        "implies",
        format!(
            "{} reaches more than {MAX_IMPLIED} scopes, which is the limit; past it, a scope implies nothing",
            quote(name)
        ),
    )
}

/// For each scope that leads to no cycle, its reach if no two of its paths met. That takes one pass,
/// and spares most scopes the exact count.
fn upper_bounds<'a>(
    implies: &HashMap<&'a str, &'a [String]>,
    implied_by: &HashMap<&'a str, Vec<&'a str>>,
) -> HashMap<&'a str, usize> {
    let mut open: HashMap<_, _> = implies
        .iter()
        .map(|(name, implied)| (*name, (implied.len(), 0usize)))
        .collect();
    let is_leaf = |name: &&str| implies.get(name).is_none_or(|implied| implied.is_empty());
    let mut ready: Vec<_> = implied_by
        .keys()
        .copied()
        .filter(is_leaf)
        .map(|name| (name, 0usize))
        .collect();
    let mut bounds = HashMap::new();
    while let Some((name, bound)) = ready.pop() {
        bounds.insert(name, bound);
        for parent in implied_by.get(name).into_iter().flatten() {
            if let Some((children_left, sum)) = open.get_mut(parent) {
                (*children_left, *sum) = (
                    *children_left - 1,
                    sum.saturating_add(bound).saturating_add(1),
                );
                ready.extend((*children_left == 0).then_some((*parent, *sum)));
            }
        }
    }
    bounds
}

/// What `root` implies, or enough of it to see that it is too much.
fn reach<'a>(implies: &HashMap<&'a str, &'a [String]>, root: &'a str) -> HashSet<&'a str> {
    let links = walk([root], |name| implies.get(name).copied());
    links.map(|(_, to)| to).take(MAX_IMPLIED + 2).collect()
}
