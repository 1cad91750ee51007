//! Rule 9: a code or a refresh is decided anew, and yields no more than its grant holds.

use std::collections::HashSet;

use super::asked::Asked;
use super::reach::Ties;
use super::{Case, r08_lifetimes};
use crate::model::stage::Holding;
use crate::{HeldGrant, Matched, OFFLINE_ACCESS, Origin, Reason, Request, Resolution, Verdict};

/// The values of a refresh that names some. Clients repeat their original `scope`, so what was left
/// out of the grant is passed over, as long as something else is named.
pub(super) fn part_of<'a>(
    request: &Request<'_>,
    grant: &HeldGrant,
    mut named: Vec<&'a str>,
) -> Vec<Asked<'a>> {
    // With no reach, one more value could change the audience.
    let can_have = |value: &str| match grant.reach {
        Some(_) => grant.once_reached(value),
        None => grant.holds(value),
    };
    let is_in_vain = |value: &str| {
        !can_have(value) && (value == OFFLINE_ACCESS || grant.left_out.iter().any(|v| v == value))
    };
    if named.iter().any(|v| *v != OFFLINE_ACCESS && !is_in_vain(v)) {
        named.retain(|value| !is_in_vain(value));
    }
    let depends_on_offline_access = request.stage.is_refresh()
        && grant.holds(OFFLINE_ACCESS)
        && !named.contains(&OFFLINE_ACCESS);
    let support = depends_on_offline_access.then_some((OFFLINE_ACCESS, Origin::Supporting));
    let named = named.into_iter().map(|value| (value, Origin::Named));
    named.chain(support).collect()
}

/// Holds a granted value to the definition that it had when it was first granted, and to the
/// shortest life that it has had.
pub(super) fn recall(case: Case<'_>, verdict: &mut Verdict) {
    let Some(scope) = verdict.definition.as_ref().filter(|_| verdict.is_granted()) else {
        return;
    };
    if is_redefined(case, verdict, scope) {
        verdict.reason = Reason::Redefined;
        return;
    }
    let grant = case.request.stage.agreement();
    let life = grant.and_then(|grant| grant.life_of(&verdict.value, scope));
    r08_lifetimes::shorten(case.view.settings, case.request, verdict, life);
}

fn is_redefined(case: Case<'_>, verdict: &Verdict, scope: &Matched) -> bool {
    let (stage, now) = (case.request.stage, case.request.now);
    // Where no definition was recorded: one that is younger than the value and lies under a prefix
    // scope has taken the value from that one.
    let took_it_since = |then: u64| {
        scope.created_at().is_some_and(|created| created > then)
            && case.view.broader_prefix(&scope.name).is_some()
    };
    match (stage.agreement(), stage.holding()) {
        (Some(grant), _) => {
            let held = grant.get(&verdict.value);
            let is_unrecorded = held.is_some_and(|held| held.definition.is_none());
            let started_at = stage.age(now).map(|age| now.saturating_sub(age));
            !grant.approves(&verdict.value, scope)
                || (is_unrecorded && started_at.is_some_and(took_it_since))
        }
        (None, Holding::Token(token)) => {
            verdict.origin == Origin::Supporting && took_it_since(token.issued_at)
        }
        (None, _) => false,
    }
}

/// The requests that show whether a grant is of any use, after one was refused.
pub(crate) struct Alternatives {
    /// All that the grant holds or implies, with a stand-in for each prefix scope. `None` where that
    /// is what a request with no `scope` gets.
    pub(crate) scope: Option<String>,
    /// The `resource` parameters of each request.
    pub(crate) resources: Vec<Vec<String>>,
}

impl Alternatives {
    pub(crate) fn to(request: &Request<'_>, grant: &HeldGrant, refused: &Resolution) -> Self {
        let mut seen = HashSet::new();
        let held = grant.scopes.iter().map(|held| held.value.as_str());
        // A document can declare single values of a prefix scope.
        let declared = request.client.declared_scopes.iter().flatten();
        let declared = declared
            .map(String::as_str)
            .filter(|v| grant.once_reached(v));
        let values = held.chain(grant.implied_names()).chain(declared);
        let values: Vec<_> = values.filter(|value| seen.insert(*value)).collect();
        // A code is redeemed with no `scope`.
        let can_narrow = request.stage.is_refresh() && values.len() > grant.scopes.len();
        let scope = can_narrow.then(|| values.join(" "));

        let was_part = refused.verdicts.iter().any(|v| v.origin == Origin::Named);
        let same = (can_narrow || was_part).then(|| request.resources.to_vec());
        let ties = Ties::of_grant(grant, request.grant_resources);
        let unnamed = (ties.default.len() != 1 && !request.resources.is_empty()).then(Vec::new);
        let others = ties
            .audiences(request.client)
            .iter()
            .map(|name| vec![name.clone()]);
        let others = others.filter(|names| *names != refused.refused_at);
        Self {
            scope,
            resources: same.into_iter().chain(unnamed).chain(others).collect(),
        }
    }
}
