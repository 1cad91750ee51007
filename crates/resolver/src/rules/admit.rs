//! The refusals that need no authorizer.

use super::asked::Asked;
use super::lifetimes::expire;
use super::remains::{gives_access, has_lost_all, missing, require_offline_access};
use crate::model::decision::shorter;
use crate::{Denial, HeldGrant, Matched, Reason, Request, Settings, UnknownScopes, Verdict};

/// Rules 4, 5, 8 and 9: whatever can refuse a request before an authorizer is asked.
pub(crate) fn admit(
    settings: &Settings,
    request: &Request<'_>,
    asked: &Asked<'_>,
    verdicts: &mut [Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    match request.stage.held() {
        None => admit_new(settings, asked, verdicts, required),
        Some(grant) => admit_held(settings, request, grant, verdicts, required),
    }
}

fn admit_new(
    settings: &Settings,
    asked: &Asked<'_>,
    verdicts: &[Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    let rejects = settings.unknown_scopes == UnknownScopes::Reject;
    let mut refused = verdicts.iter().filter(|verdict| !verdict.is_permitted());
    let refused = match verdicts.iter().any(gives_access) {
        true => refused.find(|verdict| rejects && !verdict.is_optional),
        // The client did not choose its defaults, so it gets a token without them.
        false => refused.next().filter(|_| !asked.are_defaults),
    };
    if let Some(refused) = refused {
        return Err(Denial::NotAllowed(refused.value.clone()));
    }
    let missing: Vec<_> = missing(verdicts, required)
        .map(|s| s.name.clone())
        .collect();
    match missing.is_empty() {
        true => Ok(()),
        false => Err(Denial::MissingRequired(missing)),
    }
}

fn admit_held(
    settings: &Settings,
    request: &Request<'_>,
    grant: &HeldGrant,
    verdicts: &mut [Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    for verdict in verdicts.iter_mut() {
        let scope = verdict
            .definition
            .as_ref()
            .filter(|_| verdict.is_permitted());
        match grant.get(&verdict.value) {
            Some(held) if scope.is_some_and(|scope| !held.was_approved_as(scope)) => {
                verdict.reason = Reason::Redefined;
            }
            Some(held) => verdict.time_to_live = shorter(verdict.time_to_live, held.time_to_live),
            None => verdict.reason = Reason::OutsideGrant,
        }
    }
    if let Some(outside) = verdicts.iter().find(|v| v.reason == Reason::OutsideGrant) {
        return Err(Denial::OutsideGrant(outside.value.clone()));
    }
    expire(settings, request, verdicts);
    if let Some(scope) = missing(verdicts, required).next() {
        // A client that left it out of `scope` can try again; one whose grant lacks it cannot.
        let was_left_out = grant.scopes.iter().any(|held| {
            (held.value == scope.name || scope.covers(&held.value))
                && verdicts.iter().all(|verdict| verdict.value != held.value)
        });
        return Err(match was_left_out {
            true => Denial::MissingRequired(vec![scope.name.clone()]),
            false => Denial::RequiredLost(scope.name.clone()),
        });
    }
    match has_lost_all(verdicts) {
        true => Err(Denial::AllLost),
        false => require_offline_access(request, verdicts),
    }
}
