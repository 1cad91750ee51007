//! Rules 4 to 9, as synchronous functions of plain data.

use crate::definition::MANAGEMENT_PREFIX;
use crate::{
    Client, ClientKind, Decision, Denial, GrantType, Granted, Matched, OFFLINE_ACCESS, Reason,
    Request, Settings, Stage, UnknownScopes, User, Verdict, parse_scope,
};

/// The values that a request is decided on.
pub(crate) struct Asked<'a> {
    pub(crate) values: Vec<&'a str>,
    pub(crate) are_defaults: bool,
    /// The refresh left out `offline_access`, on which it depends all the same.
    adds_offline_access: bool,
}

/// Rules 1, 6 and 9.
pub(crate) fn asked<'a>(request: &Request<'a>) -> Result<Asked<'a>, Denial> {
    let client = request.client;
    if !client.is_active() {
        return Err(Denial::InactiveClient);
    }
    let grant_type = request.stage.grant_type();
    if !client.may_use(grant_type) {
        return Err(Denial::GrantNotAllowed(grant_type));
    }
    let mut asked = Asked {
        values: parse_scope(request.scope.unwrap_or(""))?,
        are_defaults: false,
        adds_offline_access: false,
    };
    let values = &mut asked.values;
    match request.stage.held() {
        Some(grant) => {
            let is_offline = grant.holds(OFFLINE_ACCESS);
            if values.is_empty() || (is_offline && *values == [OFFLINE_ACCESS]) {
                *values = grant.scopes.iter().map(|held| &*held.value).collect();
            } else if is_offline && is_refresh(request) && !values.contains(&OFFLINE_ACCESS) {
                values.push(OFFLINE_ACCESS);
                asked.adds_offline_access = true;
            }
        }
        None if values.is_empty() => {
            asked.are_defaults = true;
            // Parsed like a request, because a catalog may hold text that no validation has seen.
            for default in &client.default_scopes {
                for value in parse_scope(default)? {
                    if !values.contains(&value) {
                        values.push(value);
                    }
                }
            }
        }
        None => {}
    }
    Ok(asked)
}

/// `request` with the audiences that a token of the granted values has.
pub(crate) fn with_audiences<'a>(
    settings: &'a Settings,
    request: &Request<'a>,
    verdicts: &[Verdict],
) -> Request<'a> {
    let audiences = match request.resources {
        [] if is_management(verdicts) => settings.issuer.as_slice(),
        [] => std::slice::from_ref(request.client.default_audience()),
        resources => resources,
    };
    Request {
        audiences,
        ..*request
    }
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

/// Rule 6: the client did not choose its defaults, so one that it may not have is left out.
pub(crate) fn soften_defaults(request: &Request<'_>, verdicts: &mut Vec<Verdict>) {
    verdicts.retain(|verdict| is_declared(request.client, &verdict.value, verdict.name()));
    verdicts.iter_mut().for_each(|v| v.is_optional = true);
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
        if let Some(refused) = verdicts
            .iter()
            .find(|v| !v.is_permitted() && !v.is_optional)
            && (rejects || !verdicts.iter().any(gives_access))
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
    asked: &Asked<'_>,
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

    let has_lost_all = has_lost_all(verdicts);
    if !has_lost_all {
        require_offline_access(request, verdicts)?;
    }
    if asked.adds_offline_access
        && let Some(added) = verdicts.last_mut().filter(|added| added.is_granted())
    {
        added.reason = Reason::NotAsked;
    }

    let granted = || verdicts.iter().filter(|verdict| verdict.is_granted());
    let held_life = request.stage.held().and_then(|grant| grant.time_to_live);
    let life = shorter(token.time_to_live, held_life);
    let life = granted().fold(life, |life, verdict| shorter(life, verdict.time_to_live));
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
    Ok(Granted {
        scope,
        expires_in: left.map_or(token_ttl, |left| left.min(token_ttl)),
        claims: Vec::new(),
        is_management: is_management(verdicts),
        needs_consent: token.require_consent || granted().any(|verdict| verdict.needs_consent),
    })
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
    let audiences = request.audiences.iter().map(|name| 2 * name.len() + 3);
    match granted.scope.len() + claims.chain(audiences).sum::<usize>() > limit {
        true => Err(Denial::TooLarge(limit)),
        false => Ok(()),
    }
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

fn is_refresh(request: &Request<'_>) -> bool {
    matches!(request.stage, Stage::Refresh { .. })
}

fn is_management(verdicts: &[Verdict]) -> bool {
    let mut granted = verdicts.iter().filter(|verdict| verdict.is_granted());
    granted.any(|verdict| verdict.value.starts_with(MANAGEMENT_PREFIX))
}

/// `offline_access` only prolongs other access, so it does not count as a value that remains.
fn gives_access(verdict: &Verdict) -> bool {
    verdict.is_granted() && verdict.value != OFFLINE_ACCESS
}

/// Whether something was wanted, and none of it is left.
fn has_lost_all(verdicts: &[Verdict]) -> bool {
    let is_wanted = |verdict: &&Verdict| {
        verdict.reason != Reason::NoRefreshToken && (verdict.is_permitted() || !verdict.is_optional)
    };
    let mut wanted = verdicts.iter().filter(is_wanted);
    !verdicts.iter().any(gives_access)
        && wanted.any(|verdict| !verdict.is_granted() || verdict.value != OFFLINE_ACCESS)
}

/// Rule 9: a grant that holds `offline_access` is refreshed only while that is granted.
fn require_offline_access(request: &Request<'_>, verdicts: &[Verdict]) -> Result<(), Denial> {
    let is_lost = |verdict: &Verdict| verdict.value == OFFLINE_ACCESS && !verdict.is_granted();
    match is_refresh(request) && verdicts.iter().any(is_lost) {
        true => Err(Denial::OfflineAccessLost),
        false => Ok(()),
    }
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
