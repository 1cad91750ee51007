//! The rules for a scope's fields.

use super::faults::{Faults, Invalid};
use super::text::{check_text, check_value, quote};
use crate::model::built_in::is_reserved;
use crate::model::limits::{MAX_CLAIMS_PER_SCOPE, MAX_DESCRIPTION_BYTES, MAX_NAME_BYTES};
use crate::{Definition, Settings};

/// Every fault of a definition, with its claims and its authorizer looked up in `settings`.
pub fn check_definition(scope: &Definition, settings: &Settings) -> Vec<Invalid> {
    let mut faults = Faults::default();
    faults.check("name", check_name(&scope.name));
    if let Some(description) = &scope.description {
        faults.check(
            "description",
            check_text(description, MAX_DESCRIPTION_BYTES),
        );
    }
    faults.lifetime("time_to_live", scope.time_to_live);
    if scope.is_prefix && !scope.claims.is_empty() {
        faults.add("claims", "a prefix scope has no claims; remove them");
    }
    faults.list("claims", &scope.claims, MAX_CLAIMS_PER_SCOPE, |_| Ok(()));
    faults.0.extend(dangling_references(scope, settings));
    faults.0
}

/// The claims and the authorizer that a definition names and `settings` lacks.
pub fn dangling_references(scope: &Definition, settings: &Settings) -> Vec<Invalid> {
    let mut faults = Faults::default();
    let claims = scope.claims.iter().take(MAX_CLAIMS_PER_SCOPE);
    for claim in claims.filter(|claim| !settings.claims.contains_key(*claim)) {
        let claim = quote(claim);
        let message = format!("the claim {claim} is not configured; add it to [[claims]]");
        faults.add("claims", message);
    }
    if let Some(id) = &scope.token_issuance_authorizer
        && !settings.authorizers.contains_key(id)
    {
        let id = quote(id);
        let message = format!("the authorizer {id} is not configured; add it to [[authorizers]]");
        faults.add("token_issuance_authorizer", message);
    }
    faults.0
}

/// Claims that the protocols give a meaning, which therefore cannot be configured.
pub fn is_protocol_claim(name: &str) -> bool {
    matches!(
        name,
        "iss"
            | "sub"
            | "aud"
            | "exp"
            | "nbf"
            | "iat"
            | "jti"
            | "scope"
            | "scp"
            | "client_id"
            | "client_instance"
            | "scopemint_credential"
            | "grant_id"
            | "cnf"
            | "act"
            | "may_act"
            | "auth_time"
            | "acr"
            | "amr"
            | "azp"
            | "nonce"
            | "sid"
            | "at_hash"
            | "c_hash"
            | "active"
            | "token_type"
            | "typ"
            | "authorization_details"
    )
}

fn check_name(name: &str) -> Result<(), String> {
    check_value(name, MAX_NAME_BYTES)?;
    match is_reserved(name) {
        true => Err(format!(
            "{} is reserved: choose a name that is not built in and does not start with 'scopemint:'",
            quote(name)
        )),
        false => Ok(()),
    }
}
