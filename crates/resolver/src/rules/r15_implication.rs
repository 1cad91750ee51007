//! Rule 15: what a scope implies, and what `expand` adds to a token. Narrowing has its own file.

use std::collections::{HashMap, HashSet, VecDeque};

use super::r02_overrides::Configured;
use super::r14_audiences::leave_out_misfits;
use super::{Case, narrowing, r09_grants};
use crate::model::built_in::is_reserved;
use crate::model::limits::MAX_IMPLIED;
use crate::model::scope_set::ScopeSet;
use crate::model::stage::Holding;
use crate::model::target::Target;
use crate::{Client, ClientKind, Matched, Origin, Reason, Settings, Verdict};

/// All that one scope implies. It is held once, however many clients are allowed that scope.
#[derive(Debug, Default)]
pub(crate) struct Closure {
    /// The scope itself, as it was read together with the members.
    pub(crate) root: Option<Matched>,
    /// Without the root. Empty if there would be more than [`MAX_IMPLIED`].
    pub(crate) members: ScopeSet,
    pub(crate) is_cyclic: bool,
    pub(crate) is_too_large: bool,
}

/// Which scopes a chain of implications may pass through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Following {
    Configured,
    All,
}

/// The links by which `roots` imply each name, as (from, to), the nearest first. Each name comes
/// once. A root comes only if it is implied too.
pub(crate) fn walk<'a>(
    roots: impl IntoIterator<Item = &'a str>,
    implies: impl Fn(&str) -> Option<&'a [String]>,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let (mut waiting, mut seen) = (VecDeque::from_iter(roots), HashSet::new());
    let (mut from, mut implied) = ("", <&[String]>::default().iter());
    std::iter::from_fn(move || {
        loop {
            if let Some(to) = implied.find(|to| seen.insert(*to)) {
                waiting.push_back(to);
                return Some((from, to.as_str()));
            }
            from = waiting.pop_front()?;
            implied = implies(from).unwrap_or_default().iter();
        }
    })
}

impl Closure {
    /// `stored` gives the database scope of a name, if the chain may pass through it.
    pub(crate) fn new<'a>(
        root: &'a str,
        configured: &'a Configured,
        stored: impl Fn(&str) -> Option<&'a Matched>,
    ) -> Self {
        let find = |name: &str| match configured.hides(name) {
            true => configured.get(name).filter(|_| !is_reserved(name)),
            false => stored(name),
        };
        let (mut members, mut is_cyclic) = (Vec::new(), false);
        for (_, name) in walk([root], |name| find(name).map(|scope| &*scope.implies)) {
            is_cyclic |= name == root;
            members.extend(find(name).filter(|_| name != root).cloned());
            if members.len() > MAX_IMPLIED {
                break;
            }
        }
        let is_too_large = members.len() > MAX_IMPLIED;
        Self {
            root: find(root).cloned(),
            members: ScopeSet::new(if is_too_large { Vec::new() } else { members }),
            is_cyclic,
            is_too_large,
        }
    }

    /// What comes with the root unasked, if that has `expand`. Sorted by name.
    pub(crate) fn expansion(&self) -> impl Iterator<Item = &Matched> {
        self.members
            .by_name()
            .into_iter()
            .filter(|scope| !scope.is_prefix)
    }

    /// The shortest chain of names from the root to the member `name`.
    pub(crate) fn chain_to(&self, name: &str) -> Option<Vec<String>> {
        let (root, _) = (self.root.as_ref()?, self.members.get(name)?);
        let find = |name: &str| {
            self.members
                .get(name)
                .or((name == root.name).then_some(root))
        };
        let links = walk([&*root.name], |name| {
            find(name).map(|scope| &*scope.implies)
        });
        let links = links.filter(|(_, to)| *to != root.name);
        let reached_from: HashMap<_, _> = links.map(|(from, to)| (to, from)).collect();
        let backwards = std::iter::successors(Some(name), |name| reached_from.get(name).copied());
        let mut chain: Vec<_> = backwards.map(str::to_owned).collect();
        chain.reverse();
        Some(chain)
    }
}

impl Following {
    /// A client that may not use database scopes follows no link through one.
    pub(crate) fn of(settings: &Settings, client: &Client) -> Self {
        let uses_stored = match client.kind {
            ClientKind::Database => true,
            ClientKind::Configured => settings.configured_clients_use_database_scopes,
            ClientKind::Ephemeral => settings.ephemeral.database_scopes,
        };
        if uses_stored {
            Self::All
        } else {
            Self::Configured
        }
    }

    /// For the scopes that `client` lists. Only its own flag opens a database scope to ephemeral clients.
    pub(crate) fn of_listed(settings: &Settings, client: &Client) -> Self {
        match client.kind {
            ClientKind::Ephemeral => Self::Configured,
            ClientKind::Configured | ClientKind::Database => Self::of(settings, client),
        }
    }
}

impl Case<'_> {
    /// What `scope` implies for the client that asks.
    pub(super) fn closure(&self, scope: &Matched) -> std::sync::Arc<Closure> {
        let following = Following::of(self.view.settings, self.request.client);
        self.view.stored.closure(&scope.name, following)
    }
}

/// Adds the ordinary scopes that the values with `expand` imply.
pub(super) fn expand(case: Case<'_>, target: &Target, verdicts: &mut Vec<Verdict>) {
    let expanding = expanding(verdicts);
    if expanding.is_empty() {
        return;
    }
    let asked = verdicts.iter().enumerate();
    let asked = asked.filter(|(_, verdict)| verdict.origin != Origin::Supporting);
    let mut places: HashMap<_, _> = asked.map(|(place, v)| (v.value.clone(), place)).collect();
    for (scope, parents) in expanding {
        let holders = narrowing::holders_of(verdicts, &parents);
        for implied in case.closure(&scope).expansion() {
            // All of them, because an addition stays as long as any one of them is granted.
            if !holders
                .iter()
                .all(|h| narrowing::is_agreed(case, h, implied))
            {
                continue;
            }
            let place = *places.entry(implied.name.clone()).or_insert(verdicts.len());
            match verdicts.get_mut(place) {
                None => verdicts.push(expanded(case, target, implied)),
                // Naming it must not lose what would have come unasked.
                Some(named) if named.reason == Reason::NotDeclared => {
                    *named = expanded(case, target, implied);
                }
                Some(_) => {}
            }
            if verdicts[place].origin == Origin::Expanded {
                verdicts[place].links_mut().parents.extend(&parents);
            }
        }
    }
}

/// Notes what each value implies, for the consent page and the grant.
pub(super) fn note_implied(case: Case<'_>, verdicts: &mut [Verdict]) {
    if !case.request.stage.offers_grant() {
        return;
    }
    for verdict in verdicts.iter_mut().filter(|v| v.origin != Origin::Expanded) {
        if let Some(scope) = verdict.issued_scope().filter(|s| !s.implies.is_empty()) {
            verdict.links_mut().implied = Some(case.closure(scope));
        }
    }
}

/// Each issued scope that has `expand`, with the places of its values.
fn expanding(verdicts: &[Verdict]) -> Vec<(Matched, Vec<usize>)> {
    let mut found: Vec<(Matched, Vec<usize>)> = Vec::new();
    for (place, verdict) in verdicts.iter().enumerate() {
        let Some(scope) = verdict
            .issued_scope()
            .filter(|s| s.expand && !s.implies.is_empty())
        else {
            continue;
        };
        match found.iter_mut().find(|(known, _)| known.name == scope.name) {
            Some((_, places)) => places.push(place),
            None => found.push((scope.clone(), vec![place])),
        }
    }
    found
}

fn expanded(case: Case<'_>, target: &Target, scope: &Matched) -> Verdict {
    let (stage, found) = (case.request.stage, case.allowance.check(scope.clone()));
    let mut verdict = case
        .allowance
        .judge(stage, &scope.name, Origin::Expanded, found);
    if !matches!(stage.holding(), Holding::Unlimited) {
        r09_grants::recall(case, &mut verdict);
    }
    leave_out_misfits(&target.audiences, std::slice::from_mut(&mut verdict));
    verdict
}
