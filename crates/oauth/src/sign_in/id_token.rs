//! From an upstream ID token's claims to a user (OpenID Connect Core §3.1.3.7).

use scopemint_resolver::User;
use scopemint_resolver::validation::is_protocol_claim;
use scopemint_tokens::{Claims, InvalidJwt};
use serde_json::{Map, Value, json};

use super::{CLOCK_SKEW, UpstreamSettings, is_subject};

/// What the token must agree with.
pub(super) struct Expected<'a> {
    pub(super) provider: &'a UpstreamSettings,
    /// `None` at a refresh, where the token answers no browser (§12.2).
    pub(super) nonce: Option<&'a str>,
    /// The earliest sign-in that the client's `max_age` allows.
    pub(super) signed_in_since: Option<u64>,
    pub(super) now: u64,
}

pub(super) fn user(claims: Claims, expected: &Expected<'_>) -> Result<User, InvalidJwt> {
    let client_id = expected.provider.client_id.as_str();
    let issuer = expected.provider.issuer_of(claims.text("tid"));
    claims.require("iss", &issuer.ok_or(InvalidJwt::Claim("tid"))?)?;
    let audiences = claims.audiences();
    if !audiences.contains(&client_id) {
        return Err(InvalidJwt::Claim("aud"));
    }
    if audiences.len() > 1 || claims.text("azp").is_some() {
        claims.require("azp", client_id)?;
    }
    claims.require_current(expected.now, CLOCK_SKEW)?;
    claims.time("iat").ok_or(InvalidJwt::Claim("iat"))?;
    if let Some(nonce) = expected.nonce {
        claims.require("nonce", nonce)?;
    }
    claims
        .text("sub")
        .filter(|sub| is_subject(sub))
        .ok_or(InvalidJwt::Claim("sub"))?;

    let auth_time = claims.time("auth_time");
    let is_recent = |since| auth_time.is_none_or(|time| time.saturating_add(CLOCK_SKEW) >= since);
    // A time in the future would pass every freshness check for as long as the grant lives.
    if !expected.signed_in_since.is_none_or(is_recent)
        || auth_time > Some(expected.now + CLOCK_SKEW)
    {
        return Err(InvalidJwt::Claim("auth_time"));
    }

    let mut claims = claims.into_map();
    claims.retain(|name, value| match name.as_str() {
        "sub" | "iss" | "acr" => value.is_string(),
        "amr" => value.is_array(),
        _ => !is_protocol_claim(name),
    });
    claims.extend(auth_time.map(|time| ("auth_time".to_owned(), json!(time))));
    Ok(User(claims))
}

/// Adds what the userinfo endpoint said (§5.3.2). The signed token's claims come first.
pub(super) fn merge(
    user: &mut User,
    subject: &str,
    userinfo: Map<String, Value>,
) -> Result<(), InvalidJwt> {
    if userinfo.get("sub").and_then(Value::as_str) != Some(subject) {
        return Err(InvalidJwt::Claim("sub"));
    }
    for (name, value) in userinfo
        .into_iter()
        .filter(|(name, _)| !is_protocol_claim(name))
    {
        user.0.entry(name).or_insert(value);
    }
    Ok(())
}
