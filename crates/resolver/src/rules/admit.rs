//! The refusals that need no authorizer.

use super::asked::Asked;
use super::remains::{follow_parents, gives_access, has_lost_all, missing, require_offline_access};
use crate::{Denial, HeldGrant, Matched, Reason, Request, Settings, UnknownScopes, Verdict};

/// Rules 4, 5, 9, 14 and 16. `request` has its audiences.
pub(crate) fn admit(
    settings: &Settings,
    request: &Request<'_>,
    asked: &Asked<'_>,
    verdicts: &mut [Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    follow_parents(verdicts);
    match request.stage.held() {
        None => admit_new(settings, request, asked, verdicts, required)?,
        Some(grant) => admit_held(request, grant, verdicts, required)?,
    }
    limit_values(verdicts)
}

fn admit_new(
    settings: &Settings,
    request: &Request<'_>,
    asked: &Asked<'_>,
    verdicts: &[Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    // `unknown_scopes = "drop"` is for what the client may not have, not for a request that is wrong.
    let is_fatal = |verdict: &&Verdict| {
        let is_wrong = matches!(verdict.reason, Reason::BadSuffix | Reason::OtherAudience);
        !verdict.is_optional && (is_wrong || settings.unknown_scopes == UnknownScopes::Reject)
    };
    let mut refused = verdicts.iter().filter(|verdict| !verdict.is_permitted());
    let refused = match verdicts.iter().any(gives_access) {
        true => refused.find(is_fatal),
        // The client did not choose its defaults, so it gets a token without them.
        false => refused.next().filter(|_| !asked.are_defaults),
    };
    if let Some(Verdict { value, reason, .. }) = refused {
        return Err(match reason {
            Reason::BadSuffix => Denial::BadSuffix(value.clone()),
            Reason::OtherAudience => Denial::OtherAudience(value.clone()),
            Reason::OutsideGrant => Denial::OutsideGrant(value.clone()),
            _ => Denial::NotAllowed(value.clone()),
        });
    }
    let missing: Vec<_> = missing(request, verdicts, required)
        .map(|s| s.name.clone())
        .collect();
    match missing.is_empty() {
        true => Ok(()),
        false => Err(Denial::MissingRequired(missing)),
    }
}

fn admit_held(
    request: &Request<'_>,
    grant: &HeldGrant,
    verdicts: &[Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    let with_reason = |reason| {
        verdicts
            .iter()
            .find(|v| v.reason == reason && !v.is_optional)
    };
    if let Some(outside) = with_reason(Reason::OutsideGrant) {
        return Err(Denial::OutsideGrant(outside.value.clone()));
    }
    if let Some(scope) = missing(request, verdicts, required).next() {
        // A client that left it out of `scope` can try again; one whose grant lacks it cannot.
        let was_left_out = grant.scopes.iter().any(|held| {
            (held.value == scope.name || scope.covers(&held.value))
                && verdicts
                    .iter()
                    .all(|v| v.is_hidden || v.value != held.value)
        });
        return Err(match was_left_out {
            true => Denial::MissingRequired(vec![scope.name.clone()]),
            false => Denial::RequiredLost(scope.name.clone()),
        });
    }
    if !has_lost_all(verdicts) {
        return require_offline_access(request, verdicts);
    }
    // `invalid_grant` would make the client throw away a grant that is good for another resource.
    let misfit = with_reason(Reason::OtherAudience);
    Err(misfit.map_or(Denial::AllLost, |verdict| {
        Denial::OtherAudience(verdict.value.clone())
    }))
}

fn limit_values(verdicts: &[Verdict]) -> Result<(), Denial> {
    let issued = || {
        verdicts
            .iter()
            .filter(|v| v.is_issued())
            .filter_map(|v| v.definition.as_ref())
    };
    for (scope, limit) in issued().filter_map(|scope| Some((scope, scope.max_values?))) {
        if issued().filter(|other| other.name == scope.name).count() > limit as usize {
            return Err(Denial::TooManyValues {
                name: scope.name.clone(),
                limit,
            });
        }
    }
    Ok(())
}
