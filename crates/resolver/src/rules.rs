//! Rules 4 to 9, as synchronous functions of plain data.

use crate::definition::MANAGEMENT_PREFIX;
use crate::{
    Client, ClientKind, Decision, Denial, GrantType, Granted, Matched, OFFLINE_ACCESS, Reason,
    Request, Settings, Stage, UnknownScopes, Verdict, parse_scope,
};

/// Rules 1, 6 and 9: the values that a request asks for.
pub(crate) fn asked_values<'a>(request: &Request<'a>) -> Result<Vec<&'a str>, Denial> {
    let client = request.client;
    if !client.is_active() {
        return Err(Denial::InactiveClient);
    }
    let grant_type = request.stage.grant_type();
    if !client.may_use(grant_type) {
        return Err(Denial::GrantNotAllowed(grant_type));
    }
    let mut values = parse_scope(request.scope.unwrap_or(""))?;
    if !values.is_empty() {
        return Ok(values);
    }
    if let Some(grant) = request.stage.held() {
        return Ok(grant.scopes.iter().map(|held| &*held.value).collect());
    }
    // Parsed like a request, because a catalog may hold text that no validation has seen.
    for default in &client.default_scopes {
        for value in parse_scope(default)? {
            if !values.contains(&value) {
                values.push(value);
            }
        }
    }
    Ok(values)
}

/// Rule 4, for a value whose definition is known. `listed` says that the client was given it.
pub(crate) fn permit(request: &Request<'_>, value: &str, scope: Matched, listed: bool) -> Verdict {
    let client = request.client;
    let by_user = !matches!(request.stage, Stage::ClientCredentials);
    let is_management = value.starts_with(MANAGEMENT_PREFIX);

    let reason = if value == OFFLINE_ACCESS {
        match by_user && client.may_use(GrantType::RefreshToken) {
            true => Reason::Granted,
            false => Reason::NoRefreshToken,
        }
    } else if !listed || (is_management && client.kind == ClientKind::Ephemeral) {
        Reason::NotAllowed
    } else if is_management && by_user {
        Reason::ManagementOnly
    } else if scope.is_prefix && scope.name == value {
        Reason::BarePrefix
    } else if !is_declared(client, value, &scope.name) {
        Reason::NotDeclared
    } else {
        Reason::Granted
    };
    Verdict::new(value, Some(scope), reason)
}

/// Rules 4 and 6: a default that the client's own document leaves out was never asked for.
pub(crate) fn narrow_defaults(request: &Request<'_>, verdicts: &mut Vec<Verdict>) {
    let is_unasked = || request.scope.is_none_or(|scope| scope.trim().is_empty());
    if request.client.declared_scopes.is_some() && request.stage.held().is_none() && is_unasked() {
        verdicts.retain(|verdict| is_declared(request.client, &verdict.value, verdict.name()));
    }
}

/// Rules 4, 5, 8 and 9: whatever can refuse a request before an authorizer is asked.
pub(crate) fn admit(
    settings: &Settings,
    request: &Request<'_>,
    verdicts: &mut [Verdict],
    required: &[Matched],
) -> Result<(), Denial> {
    let Some(grant) = request.stage.held() else {
        let rejects = settings.unknown_scopes == UnknownScopes::Reject;
        if let Some(refused) = verdicts.iter().find(|verdict| !verdict.is_permitted())
            && (rejects || !verdicts.iter().any(Verdict::is_granted))
        {
            return Err(Denial::NotAllowed(refused.value.clone()));
        }
        let missing: Vec<_> = missing(verdicts, required)
            .map(|s| s.name.clone())
            .collect();
        return match missing.is_empty() {
            true => Ok(()),
            false => Err(Denial::MissingRequired(missing)),
        };
    };

    for verdict in verdicts.iter_mut() {
        match grant.get(&verdict.value) {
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
    match verdicts.is_empty() || verdicts.iter().any(Verdict::is_granted) {
        true => Ok(()),
        false => Err(Denial::AllLost),
    }
}

/// Rule 7: what one decision does to one value.
pub(crate) fn obey(request: &Request<'_>, verdict: &mut Verdict, decision: Option<Decision>) {
    let Some(decision) = decision else {
        verdict.reason = Reason::Unanswered;
        return;
    };
    if let Some(reason) = objection(request, decision) {
        verdict.reason = reason;
        return;
    }
    verdict.time_to_live = shorter(verdict.time_to_live, decision.time_to_live);
    verdict.needs_consent |= decision.require_consent;
}

/// Rules 5, 7, 8 and 9, once the authorizers have spoken. `token` is the global authorizer's
/// decision about a request with no permitted value.
pub(crate) fn conclude(
    settings: &Settings,
    request: &Request<'_>,
    verdicts: &mut [Verdict],
    required: &[Matched],
    token: Decision,
) -> Result<Granted, Denial> {
    expire(settings, request, verdicts);
    let is_held = request.stage.held().is_some();
    if let Some(scope) = missing(verdicts, required).next() {
        return Err(match is_held {
            true => Denial::RequiredLost(scope.name.clone()),
            false => Denial::RequiredDenied(scope.name.clone()),
        });
    }

    let granted = || verdicts.iter().filter(|verdict| verdict.is_granted());
    let life = granted().fold(token.time_to_live, |life, v| shorter(life, v.time_to_live));
    let wanted_some = verdicts.iter().any(|v| v.reason != Reason::NoRefreshToken);
    let left = life.map(|life| remaining(settings, request, life));
    if (wanted_some && granted().next().is_none())
        || objection(request, token).is_some()
        || left == Some(0)
    {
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
    Ok(Granted {
        scope,
        expires_in: left.map_or(token_ttl, |left| left.min(token_ttl)),
        claims: Vec::new(),
        is_management: granted().any(|verdict| verdict.value.starts_with(MANAGEMENT_PREFIX)),
        needs_consent: token.require_consent || granted().any(|verdict| verdict.needs_consent),
    })
}

/// The smaller of two lifetimes, where `None` is endless.
pub(crate) fn shorter(a: Option<u32>, b: Option<u32>) -> Option<u32> {
    a.into_iter().chain(b).min()
}

/// Whether the client's own document names a value or its definition, if it names any scope.
fn is_declared(client: &Client, value: &str, definition: &str) -> bool {
    let declared = client.declared_scopes.as_ref();
    declared.is_none_or(|names| names.iter().any(|name| name == value || name == definition))
}

fn objection(request: &Request<'_>, decision: Decision) -> Option<Reason> {
    let can_consent = match request.stage {
        Stage::ClientCredentials => false,
        stage => stage.held().is_none_or(|grant| grant.consented),
    };
    if !decision.allow || decision.time_to_live == Some(0) {
        return Some(Reason::Denied);
    }
    (decision.require_consent && !can_consent).then_some(Reason::ConsentMissing)
}

fn expire(settings: &Settings, request: &Request<'_>, verdicts: &mut [Verdict]) {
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
fn remaining(settings: &Settings, request: &Request<'_>, life: u32) -> u32 {
    let Stage::Refresh { age, .. } = request.stage else {
        return life;
    };
    match life.saturating_sub(u32::try_from(age).unwrap_or(u32::MAX)) {
        left if left < settings.min_access_token_ttl => 0,
        left => left,
    }
}

fn missing<'a>(
    verdicts: &'a [Verdict],
    required: &'a [Matched],
) -> impl Iterator<Item = &'a Matched> {
    required.iter().filter(|scope| {
        let mut verdicts = verdicts.iter();
        !verdicts.any(|verdict| verdict.is_granted() && verdict.name() == scope.name)
    })
}
