//! The rules for an API's fields.

use super::client::check_label;
use super::faults::{Faults, Invalid};
use super::text::{check_text, check_value, quote};
use super::uri::check_audience;
use crate::model::limits::{MAX_DESCRIPTION_BYTES, MAX_NAME_BYTES};
use crate::model::token_format::SIGNING_ALGORITHMS;
use crate::{Api, Settings, TokenFormat, TokenType, audience_key};

const MAX_CLIENTS: usize = 256;
const MAX_CLIENT_ID_BYTES: usize = 2048;
const MAX_SCOPE_PREFIXES: usize = 256;

/// Every fault of an API.
pub fn check_api(api: &Api, settings: &Settings) -> Vec<Invalid> {
    let mut faults = Faults::default();
    faults.check("audience", check_audience(&api.audience));
    if audience_key(&api.audience) == audience_key(&settings.issuer) {
        faults.add(
            "audience",
            "the issuer is the audience of management tokens alone",
        );
    }
    faults.check("name", api.name.as_deref().map_or(Ok(()), check_label));
    let description = api.description.as_deref().unwrap_or("");
    faults.check(
        "description",
        check_text(description, MAX_DESCRIPTION_BYTES),
    );
    faults.lifetime("access_token_ttl", api.access_token_ttl);
    faults.list("clients", &api.clients, MAX_CLIENTS, |id| match id {
        "" => Err("a client's id is never empty".into()),
        id => check_text(id, MAX_CLIENT_ID_BYTES),
    });
    faults.list(
        "scope_prefixes",
        &api.scope_prefixes,
        MAX_SCOPE_PREFIXES,
        |prefix| check_value(prefix, MAX_NAME_BYTES),
    );
    faults.0.extend(token_format(api, settings).err());
    faults.0
}

/// Where the API asks for the server's default, the format leaves that part out. So two formats
/// are equal exactly when one token can serve both.
pub(crate) fn token_format(api: &Api, settings: &Settings) -> Result<TokenFormat, Invalid> {
    let algorithm = |name: &String| {
        let fault =
            |cause: &str| Invalid::new("signing_algorithm", format!("{} {cause}", quote(name)));
        let known = SIGNING_ALGORITHMS.into_iter().find(|known| known == name);
        let known = known.ok_or_else(|| fault("must be ES256, RS256 or EdDSA"))?;
        match settings.signing_algorithms.has(known) {
            true => Ok(known),
            false => Err(fault("has no key; add one to tokens.signing_keys")),
        }
    };
    let token_type = |name: &String| {
        let unknown = || {
            Invalid::new(
                "token_type",
                format!("{} must be at+jwt or JWT", quote(name)),
            )
        };
        TokenType::parse(name).ok_or_else(unknown)
    };
    let algorithm = api.signing_algorithm.as_ref().map(algorithm).transpose()?;
    let token_type = api.token_type.as_ref().map(token_type).transpose()?;
    Ok(TokenFormat {
        signing_algorithm: algorithm.filter(|name| !settings.signing_algorithms.is_default(name)),
        token_type: token_type.filter(|given| *given != settings.access_token_type),
    })
}
