//! Rule 8: how long a value and its token live.

use super::{Draft, refusal};
use crate::model::decision::shorter;
use crate::{Denial, Reason, Request, Settings, Verdict};

/// Limits a granted value to `life`, and takes it away if too little of that is left.
pub(super) fn shorten(
    settings: &Settings,
    request: &Request<'_>,
    verdict: &mut Verdict,
    life: Option<u32>,
) {
    verdict.time_to_live = shorter(verdict.time_to_live, life);
    if remaining(settings, request, verdict.time_to_live) == Some(0) {
        verdict.reason = Reason::Expired;
    }
}

/// A token expires with the first of its values, and no later than its client, its APIs and the
/// token that it is exchanged for allow.
pub(super) fn of_token(
    settings: &Settings,
    request: &Request<'_>,
    draft: &Draft,
) -> Result<u32, Denial> {
    let of_grant = request.stage.held().and_then(|grant| grant.time_to_live);
    let issued = draft.verdicts.iter().filter(|verdict| verdict.is_issued());
    let life = issued.fold(shorter(draft.token.time_to_live, of_grant), |life, v| {
        shorter(life, of_value(&draft.verdicts, v))
    });
    let left = remaining(settings, request, life);
    if left == Some(0) {
        return Err(refusal::nothing_left(request));
    }
    let subject = request.stage.subject_token();
    let of_subject = subject.map(|token| seconds(token.expires_at.saturating_sub(request.now)));
    let of_client = request.client.access_token_ttl;
    let limits = [left, of_subject, draft.target.time_to_live].into_iter();
    let of_client = of_client.unwrap_or(settings.access_token_ttl);
    Ok(limits.flatten().fold(of_client, u32::min))
}

/// What is left of a life, or zero when that is too little for a token.
fn remaining(settings: &Settings, request: &Request<'_>, life: Option<u32>) -> Option<u32> {
    let age = request.stage.age(request.now).map_or(0, seconds);
    Some(match life?.saturating_sub(age) {
        // An exchanged token is for one call, however short.
        left if left < settings.min_access_token_ttl && request.stage.is_refresh() => 0,
        left => left,
    })
}

/// A value lives no longer than the longest-lived of the values that it came from.
fn of_value(verdicts: &[Verdict], verdict: &Verdict) -> Option<u32> {
    if verdict.parents().is_empty() {
        return verdict.time_to_live;
    }
    let parents = verdict.parents().iter().map(|place| &verdicts[*place]);
    let granted = parents.filter(|parent| parent.is_granted());
    let lives = granted.map(|parent| of_value(verdicts, parent));
    let longest = lives.reduce(|a, b| a.zip(b).map(|(a, b)| a.max(b)));
    shorter(verdict.time_to_live, longest.flatten())
}

fn seconds(count: u64) -> u32 {
    u32::try_from(count).unwrap_or(u32::MAX)
}
