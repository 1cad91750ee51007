//! Which values a request is decided on.

use super::{r06_defaults, r09_grants};
use crate::model::stage::Holding;
use crate::rules::r01_parsing::parse_values;
use crate::{Denial, MAX_VALUES, OFFLINE_ACCESS, Origin, Request};

/// OpenID Connect Core §5.4. Client libraries ask for them whatever the server offers.
const STANDARD_SCOPES: [&str; 4] = ["profile", "email", "address", "phone"];

pub(super) type Asked<'a> = (&'a str, Origin);

pub(super) fn values<'a>(request: &Request<'a>) -> Result<Vec<Asked<'a>>, Denial> {
    let (stage, holding) = (request.stage, request.stage.holding());
    // A refresh may send back all that an earlier answer was expanded to.
    let room = stage
        .held()
        .map_or(0, |grant| grant.implied_names().count());
    let named = parse_values(request.scope.unwrap_or(""), MAX_VALUES + room)?;
    // `offline_access` says for how long, and not for what.
    if named.iter().all(|value| *value == OFFLINE_ACCESS) {
        let Some(held) = holding.values() else {
            return r06_defaults::values(request.client, &named);
        };
        let is_wanted = |value: &&str| *value != OFFLINE_ACCESS || stage.is_code_flow();
        let held = held.into_iter().filter(is_wanted);
        return Ok(held.map(|value| (value, Origin::Inherited)).collect());
    }
    let origin = |value: &str| {
        let is_optional = match holding {
            Holding::Assertion(held) => stage.forgives_excess() && !held.iter().any(|h| h == value),
            _ => !stage.issues_token() && STANDARD_SCOPES.contains(&value),
        };
        match is_optional {
            true => Origin::Optional,
            false => Origin::Named,
        }
    };
    Ok(match holding {
        Holding::Grant(grant) => r09_grants::part_of(request, grant, named),
        _ => named.into_iter().map(|v| (v, origin(v))).collect(),
    })
}
