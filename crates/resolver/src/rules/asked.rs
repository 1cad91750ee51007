//! Rules 1, 6 and 9: which values a request is decided on.

use super::permission::is_declared;
use crate::{
    ClientKind, Denial, HeldGrant, OFFLINE_ACCESS, OPENID, Request, Source, Verdict, parse_scope,
};

/// OpenID Connect Core §5.4. Client libraries ask for them whatever the server offers.
const STANDARD_SCOPES: [&str; 4] = ["profile", "email", "address", "phone"];

/// The values that a request is decided on.
#[derive(Default)]
pub(crate) struct Asked<'a> {
    pub(crate) values: Vec<&'a str>,
    pub(crate) are_defaults: bool,
    /// The refresh left out `offline_access`, on which it depends all the same.
    adds_offline_access: bool,
    /// The request named none, and gets what it may have of its assertion's or its token's values.
    are_inherited: bool,
}

pub(crate) fn asked<'a>(request: &Request<'a>) -> Result<Asked<'a>, Denial> {
    let client = request.client;
    if !client.is_active() {
        return Err(Denial::InactiveClient);
    }
    let grant_type = request.stage.grant_type();
    if !client.may_use(grant_type) {
        return Err(Denial::GrantNotAllowed(grant_type));
    }
    let named = parse_scope(request.scope.unwrap_or(""))?;
    // `offline_access` says for how long, and not for what.
    let names_access = named.iter().any(|value| *value != OFFLINE_ACCESS);
    match request.stage.held() {
        Some(grant) if names_access => Ok(part_of(request, grant, named)),
        Some(grant) => Ok(Asked {
            values: grant.scopes.iter().map(|held| &*held.value).collect(),
            ..Asked::default()
        }),
        None if names_access => Ok(Asked {
            values: named,
            ..Asked::default()
        }),
        None => match request
            .stage
            .bounds()
            .and_then(|bounds| bounds.values.as_ref())
        {
            Some(values) => Ok(Asked {
                values: values
                    .iter()
                    .map(String::as_str)
                    .filter(|value| *value != OFFLINE_ACCESS)
                    .collect(),
                are_inherited: true,
                ..Asked::default()
            }),
            None => defaults(request, named),
        },
    }
}

/// Marks the values that are left out, and not refused, if the client may not have them, and the
/// one that the client did not ask for.
pub(crate) fn mark_optional(request: &Request<'_>, asked: &Asked<'_>, verdicts: &mut Vec<Verdict>) {
    if let Some(added) = verdicts.last_mut().filter(|_| asked.adds_offline_access) {
        added.is_hidden = true;
    }
    if asked.are_defaults {
        verdicts.retain(|v| {
            v.value == OFFLINE_ACCESS || is_declared(request.client, &v.value, v.name())
        });
        verdicts.iter_mut().for_each(|v| v.is_optional = true);
    } else if asked.are_inherited {
        verdicts.iter_mut().for_each(|v| v.is_optional = true);
    } else if request.stage.forgives_excess() {
        let held = request
            .stage
            .bounds()
            .and_then(|bounds| bounds.values.as_ref());
        for verdict in verdicts {
            verdict.is_optional = held.is_some_and(|held| !held.contains(&verdict.value));
        }
    } else if request.stage.forgives_habits() {
        for verdict in verdicts {
            verdict.is_optional = STANDARD_SCOPES.contains(&&*verdict.value)
                || (may_ask_for_the_advertised(request) && is_advertised(verdict));
        }
    }
}

/// An ephemeral client has only the metadata to go by, so it may ask for all that is listed there.
pub(crate) fn may_ask_for_the_advertised(request: &Request<'_>) -> bool {
    request.client.kind == ClientKind::Ephemeral && request.stage.forgives_habits()
}

fn is_advertised(verdict: &Verdict) -> bool {
    let scope = verdict.definition.as_ref();
    scope.is_some_and(|scope| match scope.source() {
        Source::BuiltIn => scope.name == OPENID,
        Source::Configured | Source::Database => {
            scope.expose_in_metadata && scope.name == verdict.value
        }
    })
}

/// Clients repeat their original `scope`, so what was left out of the grant is passed over, as long
/// as something else is named.
fn part_of<'a>(request: &Request<'_>, grant: &HeldGrant, mut values: Vec<&'a str>) -> Asked<'a> {
    let is_left_out = |value: &str| grant.left_out.iter().any(|left_out| left_out == value);
    if values
        .iter()
        .any(|value| *value != OFFLINE_ACCESS && !is_left_out(value))
    {
        values.retain(|value| {
            grant.holds(value) || !(*value == OFFLINE_ACCESS || is_left_out(value))
        });
    }
    let adds_offline_access = request.stage.age().is_some()
        && grant.holds(OFFLINE_ACCESS)
        && !values.contains(&OFFLINE_ACCESS);
    values.extend(adds_offline_access.then_some(OFFLINE_ACCESS));
    Asked {
        values,
        adds_offline_access,
        ..Asked::default()
    }
}

fn defaults<'a>(request: &Request<'a>, named: Vec<&'a str>) -> Result<Asked<'a>, Denial> {
    // Parsed like a request, because a catalog may hold text that no validation has seen.
    let defaults = request
        .client
        .default_scopes
        .iter()
        .map(|text| parse_scope(text));
    let mut values = Vec::new();
    for parsed in defaults.chain([Ok(named)]) {
        for value in parsed? {
            if !values.contains(&value) {
                values.push(value);
            }
        }
    }
    Ok(Asked {
        values,
        are_defaults: true,
        ..Asked::default()
    })
}
