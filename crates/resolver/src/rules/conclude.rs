//! From the verdicts to a token, or to a refusal.

use serde_json::Value;

use super::audience::is_management;
use super::consult::objection;
use super::lifetimes::{self, expire, remaining};
use super::remains::{follow_parents, has_lost_all, missing, require_offline_access};
use crate::model::decision::shorter;
use crate::{Decision, Denial, Granted, Matched, Reason, Request, Settings, Target, User, Verdict};

/// What the verdicts yield.
pub(crate) struct Terms {
    scope: String,
    expires_in: u32,
    is_management: bool,
    needs_consent: bool,
}

impl Terms {
    pub(crate) fn grant(self, target: Target, claims: Vec<(String, Value)>) -> Granted {
        let Self {
            scope,
            expires_in,
            is_management,
            needs_consent,
        } = self;
        Granted {
            scope,
            expires_in,
            claims,
            needs_consent,
            is_management,
            target,
        }
    }
}

/// Rules 5, 7, 8 and 9, once the authorizers have spoken. `token` is the global authorizer's
/// decision about a request with no permitted value.
pub(crate) fn conclude(
    settings: &Settings,
    request: &Request<'_>,
    target: &Target,
    verdicts: &mut [Verdict],
    required: &[Matched],
    token: Decision,
) -> Result<Terms, Denial> {
    expire(settings, request, verdicts);
    follow_parents(verdicts);
    let is_held = request.stage.held().is_some();
    if let Some(scope) = missing(request, verdicts, required).next() {
        return Err(match is_held {
            true => Denial::RequiredLost(scope.name.clone()),
            false => Denial::RequiredDenied(scope.name.clone()),
        });
    }

    let has_lost_all = has_lost_all(verdicts);
    if !has_lost_all {
        require_offline_access(request, verdicts)?;
    }
    let granted = || verdicts.iter().filter(|verdict| verdict.is_issued());
    let held_life = request.stage.held().and_then(|grant| grant.time_to_live);
    let life = shorter(token.time_to_live, held_life);
    let life = granted().fold(life, |life, verdict| {
        shorter(life, lifetimes::life(verdicts, verdict))
    });
    let left = life.map(|life| remaining(settings, request, life));
    if has_lost_all || objection(request, token).is_some() || left == Some(0) {
        return Err(match is_held {
            true => Denial::AllLost,
            false => Denial::AllDenied,
        });
    }

    let mut scope = String::with_capacity(granted().map(|v| v.value.len() + 1).sum());
    for verdict in granted() {
        if !scope.is_empty() {
            scope.push(' ');
        }
        scope.push_str(&verdict.value);
    }
    let client_ttl = request.client.access_token_ttl;
    let token_ttl = client_ttl.unwrap_or(settings.access_token_ttl);
    let terms = Terms {
        scope,
        expires_in: shorter(left, target.time_to_live)
            .map_or(token_ttl, |left| left.min(token_ttl)),
        is_management: is_management(verdicts),
        needs_consent: token.require_consent || granted().any(|verdict| verdict.needs_consent),
    };
    for hidden in verdicts
        .iter_mut()
        .filter(|v| v.is_hidden && v.is_granted())
    {
        hidden.reason = Reason::NotAsked;
    }
    Ok(terms)
}

/// A token that the server could not read again could be neither introspected nor revoked.
pub(crate) fn check_size(
    settings: &Settings,
    request: &Request<'_>,
    granted: &Granted,
) -> Result<(), Denial> {
    let Some(limit) = settings.max_token_bytes else {
        return Ok(());
    };
    let configured = granted.claims.iter().map(|(name, value)| (&**name, value));
    let claims = configured.chain(request.user.into_iter().flat_map(User::authentication));
    let claims = claims.map(|(name, value)| 2 * name.len() + 4 + value.to_string().len());
    // Twice the length, in case every character needs an escape.
    let audiences = granted.audiences().iter().map(|name| 2 * name.len() + 3);
    match granted.scope.len() + claims.chain(audiences).sum::<usize>() > limit {
        true => Err(Denial::TooLarge(limit)),
        false => Ok(()),
    }
}
