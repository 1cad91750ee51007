//! Rules 1, 6 and 9: which values a request is decided on.

use super::permission::is_declared;
use crate::{Denial, OFFLINE_ACCESS, Request, Verdict, parse_scope};

/// The values that a request is decided on.
pub(crate) struct Asked<'a> {
    pub(crate) values: Vec<&'a str>,
    pub(crate) are_defaults: bool,
    /// The refresh left out `offline_access`, on which it depends all the same.
    pub(super) adds_offline_access: bool,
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
            } else if is_offline
                && request.stage.age().is_some()
                && !values.contains(&OFFLINE_ACCESS)
            {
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

/// Rule 6: the client did not choose its defaults, so one that it may not have is left out.
pub(crate) fn soften_defaults(request: &Request<'_>, verdicts: &mut Vec<Verdict>) {
    verdicts.retain(|verdict| is_declared(request.client, &verdict.value, verdict.name()));
    verdicts.iter_mut().for_each(|v| v.is_optional = true);
}
