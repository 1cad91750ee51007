//! The rules for a scope's fields.

use super::faults::{Faults, Invalid};
use super::text::{check_text, check_value, quote};
use super::uri::check_audience;
use crate::model::built_in::is_reserved;
use crate::model::limits::MAX_IMPLIED;
use crate::model::limits::{MAX_CLAIMS_PER_SCOPE, MAX_DESCRIPTION_BYTES, MAX_NAME_BYTES};
use crate::model::pattern::SuffixPattern;
use crate::{Definition, MAX_VALUES, Settings};

const MAX_AUDIENCES: usize = 1024;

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
    faults.list("audiences", &scope.audiences, MAX_AUDIENCES, check_audience);
    faults.list(
        "implies",
        &scope.implies,
        MAX_IMPLIED,
        |name| match is_reserved(name) {
            true => Err(format!(
                "{} is built in, and cannot be implied",
                quote(name)
            )),
            false => check_value(name, MAX_NAME_BYTES),
        },
    );
    if let Some(pattern) = &scope.suffix_pattern {
        faults.0.extend(SuffixPattern::new(pattern).err());
    }
    if scope
        .max_values
        .is_some_and(|limit| !(1..=MAX_VALUES).contains(&(limit as usize)))
    {
        faults.add("max_values", format!("must be 1 to {MAX_VALUES}"));
    }
    for (field, is_set) in [
        ("suffix_pattern", scope.suffix_pattern.is_some()),
        ("max_values", scope.max_values.is_some()),
    ] {
        if is_set && !scope.is_prefix {
            faults.add(field, "is for prefix scopes; remove it, or set is_prefix");
        }
    }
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
            | "scopemint_issuer"
            | "scopemint_origin"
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
