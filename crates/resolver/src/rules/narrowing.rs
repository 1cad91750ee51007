//! Rules 9, 15 and 17: a refresh, an exchange or the JWT grant gets only values that its grant, its
//! token or its assertion holds or implies.
//!
//! The held value that an asked one comes from is its **holder**. A holder gets a verdict of its
//! own, and the asked value is granted only while that is.

use std::collections::HashMap;
use std::sync::Arc;

use super::r14_audiences::Audiences;
use super::r15_implication::Closure;
use super::reach::Ties;
use super::{Case, r09_grants, r16_suffixes};
use crate::model::stage::Holding;
use crate::{Matched, Origin, Reason, Request, Stage, SubjectToken, Verdict};

struct Holder {
    verdict: Verdict,
    implied: Option<Arc<Closure>>,
    /// Among the request's verdicts, once it has one.
    place: Option<usize>,
}

/// Ties each granted value to its holders, and takes it away if it has none that is granted.
pub(super) fn narrow(case: Case<'_>, verdicts: &mut Vec<Verdict>) {
    let holding = case.request.stage.holding();
    let Some(held) = holding.values() else {
        return;
    };
    // A grant's own value is judged as it is asked for. A token's was issued to another client, or
    // by another grant type, so it is a holder as well.
    let is_own = |verdict: &Verdict| {
        !matches!(holding, Holding::Token(_)) && held.contains(&verdict.value.as_str())
    };
    let (own, narrowed): (Vec<_>, Vec<_>) = (0..verdicts.len())
        .filter(|place| verdicts[*place].is_granted())
        .partition(|place| is_own(&verdicts[*place]));
    for place in own {
        r09_grants::recall(case, &mut verdicts[place]);
    }
    if narrowed.is_empty() {
        return;
    }
    let (mut holders, asked) = (holders(case, &held, verdicts), verdicts.len());
    for place in narrowed {
        let (mut parents, mut is_held) = (Vec::new(), false);
        for holder in &mut holders {
            if holder.leads_to(case, &verdicts[place]) {
                is_held |= holder.verdict.is_granted();
                parents.extend(holder.place_among(holding, verdicts));
            }
        }
        let verdict = &mut verdicts[place];
        let was_held = !parents.is_empty()
            || matches!(holding, Holding::Grant(grant) if grant.once_reached(&verdict.value));
        verdict.links_mut().parents = parents;
        match (is_held, was_held) {
            (true, _) => r09_grants::recall(case, verdict),
            (false, true) => verdict.reason = Reason::ImplierLost,
            (false, false) => verdict.reason = Reason::OutsideGrant,
        }
    }
    if let Holding::Token(token) = holding {
        trace_to_grant(case, token, verdicts, asked);
    }
}

/// A token's value that its grant only implied stands or falls with the grant's own values, as at a
/// refresh. The verdicts on the token's values start at `first`.
fn trace_to_grant(case: Case<'_>, token: &SubjectToken, verdicts: &mut Vec<Verdict>, first: usize) {
    let Some(grant) = token.own_grant() else {
        return;
    };
    let issued = Request::new(&token.client, Stage::Code(grant), case.request.now);
    let earlier = Case {
        request: &issued,
        allowance: case.holders_allowance,
        ..case
    };
    let mut held = verdicts.split_off(first);
    narrow(earlier, &mut held);
    Audiences::of(earlier).place_holders(&token.audiences, &mut held);
    for mut verdict in held {
        r09_grants::recall(case, &mut verdict);
        if !verdict.parents().is_empty() {
            let parents = verdict.links_mut().parents.iter_mut();
            parents.for_each(|parent| *parent += first);
        }
        verdicts.push(verdict);
    }
    follow_parents(verdicts);
}

/// Takes away each value that was narrowed or expanded only from values that are no longer granted.
pub(super) fn follow_parents(verdicts: &mut [Verdict]) {
    fn stands(verdicts: &[Verdict], place: usize) -> bool {
        let parents = verdicts[place].parents();
        verdicts[place].is_granted()
            && (parents.is_empty() || parents.iter().any(|parent| stands(verdicts, *parent)))
    }
    for place in 0..verdicts.len() {
        if verdicts[place].is_granted() && !stands(verdicts, place) {
            verdicts[place].reason = Reason::ImplierLost;
        }
    }
}

/// The definitions of the held values that those at `places` are, or are narrowed from.
pub(super) fn holders_of(verdicts: &[Verdict], places: &[usize]) -> Vec<Matched> {
    let holders = places
        .iter()
        .flat_map(|place| match verdicts[*place].parents() {
            [] => std::slice::from_ref(place),
            parents => parents,
        });
    let scopes = holders.filter_map(|place| verdicts[*place].definition.as_ref());
    let distinct: HashMap<_, _> = scopes.map(|scope| (&scope.name, scope)).collect();
    distinct.into_values().cloned().collect()
}

/// Whether `holder` already implied `scope` when the user agreed, if a user did. So no edit of
/// `implies` widens a grant.
pub(super) fn is_agreed(case: Case<'_>, holder: &Matched, scope: &Matched) -> bool {
    let grant = case.request.stage.agreement();
    grant.is_none_or(|grant| grant.agreed_that(holder, scope))
}

fn holders(case: Case<'_>, held: &[&str], verdicts: &[Verdict]) -> Vec<Holder> {
    let is_of_grant = case.request.stage.held().is_some();
    let holder = |value: &&str| {
        let asked = verdicts
            .iter()
            .position(|v| is_of_grant && v.value == *value);
        let verdict = asked.map_or_else(|| judge(case, value), |place| verdicts[place].clone());
        let implying = verdict
            .definition
            .as_ref()
            .filter(|s| !s.implies.is_empty());
        Holder {
            implied: implying.map(|scope| case.closure(scope)),
            place: asked,
            verdict,
        }
    };
    held.iter().map(holder).collect()
}

/// Whether a held value is still granted, to the client and for the audience that it was issued to.
/// The authorizers have their say later.
fn judge(case: Case<'_>, value: &str) -> Verdict {
    let (request, view, allowance) = (case.request, case.view, case.holders_allowance);
    let stage = match request.stage.holding() {
        // Its issuer vouches for it, whatever the client is allowed.
        Holding::Assertion(_) => {
            let scope = view.definition(value).filter(|scope| !scope.is_retired());
            let objection = scope
                .as_ref()
                .and_then(|s| r16_suffixes::objection(s, value));
            let reason = objection.unwrap_or(Reason::Granted);
            return Verdict::new(value, Origin::Supporting, scope, reason);
        }
        _ => request.stage,
    };
    let found = allowance.look_up(view, value, true);
    let mut verdict = allowance.judge(stage, value, Origin::Supporting, found);
    r09_grants::recall(case, &mut verdict);
    if let Some((token, scope)) = stage.subject_token().zip(verdict.definition.as_ref()) {
        let issued = Request::new(&token.client, Stage::ClientCredentials, request.now);
        let audiences =
            Audiences::new(view.settings, view.apis, &issued).tied(Ties::of_token(token));
        if verdict.is_granted() && audiences.home_of(scope).is_none() {
            verdict.reason = Reason::OtherAudience;
        }
    }
    verdict
}

impl Holder {
    fn leads_to(&self, case: Case<'_>, asked: &Verdict) -> bool {
        let implies = || {
            let (holder, scope) = self
                .verdict
                .definition
                .as_ref()
                .zip(asked.definition.as_ref())?;
            self.implied.as_ref()?.members.get(&scope.name)?;
            Some(is_agreed(case, holder, scope))
        };
        self.verdict.value == asked.value || implies() == Some(true)
    }

    /// An assertion's values get no verdict, since nothing here can take them away.
    fn place_among(&mut self, holding: Holding<'_>, verdicts: &mut Vec<Verdict>) -> Option<usize> {
        if self.place.is_none() && !matches!(holding, Holding::Assertion(_)) {
            self.place = Some(verdicts.len());
            verdicts.push(self.verdict.clone());
        }
        self.place
    }
}
