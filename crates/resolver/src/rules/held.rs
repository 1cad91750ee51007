//! Rule 9: a code or a refresh yields no more than its grant holds.

use super::lifetimes::expire;
use crate::model::decision::shorter;
use crate::{HeldGrant, Reason, Request, Settings, Verdict};

/// Refuses what the user did not approve, and gives the rest the lifetimes that the grant has met.
pub(crate) fn limit_to_grant(
    settings: &Settings,
    request: &Request<'_>,
    grant: &HeldGrant,
    verdicts: &mut [Verdict],
) {
    for verdict in verdicts.iter_mut() {
        let scope = verdict
            .definition
            .as_ref()
            .filter(|_| verdict.is_permitted());
        let is_implied = !verdict.links().parents.is_empty();
        let implied_life = scope
            .filter(|_| is_implied)
            .and_then(|scope| grant.life_of_implied(scope));
        match grant.get(&verdict.value) {
            Some(held) if scope.is_some_and(|scope| !held.was_approved_as(scope)) => {
                verdict.reason = Reason::Redefined
            }
            Some(held) => verdict.time_to_live = shorter(verdict.time_to_live, held.time_to_live),
            None if is_implied => {}
            None => verdict.reason = Reason::OutsideGrant,
        }
        verdict.time_to_live = shorter(verdict.time_to_live, implied_life);
    }
    expire(settings, request, verdicts);
}
