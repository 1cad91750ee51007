//! Rule 8: what is left of a value's life.

use crate::model::decision::shorter;
use crate::{Reason, Request, Settings, Verdict};

pub(crate) fn expire(settings: &Settings, request: &Request<'_>, verdicts: &mut [Verdict]) {
    for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_granted()) {
        let left = verdict
            .time_to_live
            .map(|l| remaining(settings, request, l));
        if left == Some(0) {
            verdict.reason = Reason::Expired;
        }
    }
}

/// What is left of a life, or zero when that is too little for a token.
pub(super) fn remaining(settings: &Settings, request: &Request<'_>, life: u32) -> u32 {
    let Some(age) = request.stage.age() else {
        return life;
    };
    match life.saturating_sub(u32::try_from(age).unwrap_or(u32::MAX)) {
        // An exchanged token is for one call, however short.
        left if left < settings.min_access_token_ttl && request.stage.can_refresh() => 0,
        left => left,
    }
}

/// The life of a value, which is no longer than that of the longest-lived value that it came from.
pub(super) fn life(verdicts: &[Verdict], verdict: &Verdict) -> Option<u32> {
    let parents = verdict
        .links()
        .parents
        .iter()
        .map(|place| &verdicts[*place]);
    let lives = parents
        .filter(|parent| parent.is_granted())
        .map(|parent| life(verdicts, parent));
    let longest = lives.reduce(|a, b| a.zip(b).map(|(a, b)| a.max(b)));
    shorter(verdict.time_to_live, longest.flatten())
}
