//! The JWT grant (RFC 7523 §2.1), and its ID-JAG profile
//! (draft-ietf-oauth-identity-assertion-authz-grant).

use scopemint_resolver::validation::{MAX_NAME_BYTES, check_text};
use scopemint_resolver::{Asserted, Stage, User, parse_scope};
use scopemint_tokens::{Claims, InvalidJwt, Lineage, UnverifiedJwt};
use serde_json::Value;

use super::call::Call;
use super::response::Tokens;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::trusted::{TrustedFor, TrustedIssuer, Unverified};
use crate::{dpop, resources};

const MAX_ASSERTION_BYTES: usize = 64 * 1024;
const ID_JAG: &str = "oauth-id-jag+jwt";

/// An assertion may be sent again until it expires. It takes the place of a refresh token.
pub(super) async fn issue(call: Call<'_>, trace: &mut Trace) -> Result<String, Refusal> {
    let Call { server, form, .. } = call;
    form.bounded("assertion", MAX_ASSERTION_BYTES)?;
    let (jwt, now) = (
        UnverifiedJwt::parse(form.require("assertion")?).map_err(invalid)?,
        server.clock.now(),
    );
    let (issuer, claims) = verify(call, &jwt, now).await?;
    let confirmation = claims.as_map().get("cnf");
    // A confirmation of another kind cannot be checked here, so no proof meets it.
    dpop::require_key(
        call.proof,
        confirmation.map(|cnf| cnf["jkt"].as_str().unwrap_or("")),
    )?;
    call.admit()?;

    let values = scope(&claims)?;
    let asserted = values
        .as_deref()
        .map_or(Asserted::Anything, Asserted::Values);
    let (tied, resources) = (tied_resources(&claims)?, resources::requested(form));
    let user = user(issuer, claims)?;
    if server
        .asserter_of(user.subject())
        .is_some_and(|owner| owner.id != issuer.id)
    {
        return Err(invalid(
            "its subject starts with the prefix of another issuer",
        ));
    }
    let request = call
        .request(Stage::JwtBearer(asserted), now)
        .scope(form.get("scope"))
        .user(Some(&user))
        .resources(&resources)
        .grant_resources(&tied);
    let resolution = server.resolver.resolve(&request).await;
    let lineage = Lineage {
        user: Some(&user),
        asserted_by: Some(&issuer.id),
        ..Lineage::default()
    };
    Tokens::new(&request, trace.granted(&resolution)?, &resolution.verdicts)
        .with_lineage(lineage)
        .sign(server)
}

/// RFC 7523 §3.
async fn verify<'a>(
    call: Call<'a>,
    jwt: &UnverifiedJwt<'_>,
    now: u64,
) -> Result<(&'a TrustedIssuer, Claims), Refusal> {
    let (server, is_id_jag) = (call.server, jwt.has_type(&[ID_JAG]));
    if !is_id_jag && !jwt.has_type(&["", "jwt", "authorization-grant+jwt"]) {
        return Err(invalid(InvalidJwt::Type));
    }
    // Of an issuer with several tenants, each has subjects of its own.
    let tenant = jwt.claimed("tenant");
    let is_its_issuer = |issuer: &&TrustedIssuer| {
        jwt.claimed("iss").is_some_and(|iss| *iss == issuer.issuer)
            && tenant.map(Value::as_str) == issuer.tenant.as_deref().map(Some)
    };
    let untrusted = || match tenant {
        Some(_) => invalid("no entry of trusted_issuers for users has its issuer and its tenant"),
        None => invalid("its issuer is not trusted for users, or only with a tenant"),
    };
    let issuer = server
        .trusted(TrustedFor::Users)
        .find(is_its_issuer)
        .ok_or_else(untrusted)?;
    if issuer.vouches_for(TrustedFor::Workloads) && jwt.has_type(&["", "jwt"]) {
        return Err(invalid(
            "its issuer is trusted for workloads too, so only its typ can show that it is about a user",
        ));
    }
    let skew = server.settings.assertions.clock_skew.into();
    let claims = issuer
        .verify(jwt, now, skew)
        .await
        .map_err(|error| match error {
            Unverified::Keys(_) => Refusal::KeysUnavailable(format!("{}: {error}", issuer.id)),
            Unverified::Jwt(error) => invalid(error),
        })?;

    // Passing over a limit that the issuer has set would widen the grant.
    if claims.as_map().contains_key("authorization_details") {
        return Err(invalid("authorization_details is not supported"));
    }
    let audiences = claims.audiences();
    let is_for_us = match is_id_jag {
        true => audiences == [server.url()],
        false => {
            audiences.contains(&server.url())
                || audiences.contains(&&*server.issuer().endpoint("/oauth/token"))
        }
    };
    if !is_for_us {
        return Err(invalid(format_args!("its aud must be {}", server.url())));
    }
    if is_id_jag || claims.as_map().contains_key("client_id") {
        claims
            .require("client_id", &call.client.id)
            .map_err(invalid)?;
    }
    let lacking = [
        ("jti", claims.text("jti").is_none()),
        ("iat", claims.time("iat").is_none()),
    ];
    match lacking
        .into_iter()
        .find(|(_, is_lacking)| is_id_jag && *is_lacking)
    {
        Some((name, _)) => Err(invalid(InvalidJwt::Claim(name))),
        None => Ok((issuer, claims)),
    }
}

fn scope(claims: &Claims) -> Result<Option<Vec<String>>, Refusal> {
    let parse = |scope: &Value| {
        let values = scope.as_str().and_then(|scope| parse_scope(scope).ok());
        let values = values.ok_or_else(|| invalid(InvalidJwt::Claim("scope")))?;
        Ok(values.into_iter().map(str::to_owned).collect())
    };
    claims.as_map().get("scope").map(parse).transpose()
}

/// Empty if the assertion names none.
fn tied_resources(claims: &Claims) -> Result<Vec<String>, Refusal> {
    let named = match claims.as_map().get("resource") {
        None => return Ok(Vec::new()),
        Some(Value::Array(all)) => all.as_slice(),
        Some(one) => std::slice::from_ref(one),
    };
    let named: Option<Vec<_>> = named
        .iter()
        .map(|one| one.as_str().map(str::to_owned))
        .collect();
    named
        .filter(|named| !named.is_empty())
        .ok_or_else(|| invalid(InvalidJwt::Claim("resource")))
}

fn user(issuer: &TrustedIssuer, claims: Claims) -> Result<User, Refusal> {
    let own = claims.text("sub").filter(|own| !own.is_empty());
    let subject = own.map(|own| [&issuer.subject_prefix, own].concat());
    let subject = subject.filter(|subject| check_text(subject, MAX_NAME_BYTES).is_ok());
    let subject = subject.ok_or_else(|| invalid(InvalidJwt::Claim("sub")))?;
    let mut user = User(claims.into_map());
    user.0.insert("sub".into(), subject.into());
    Ok(user)
}

fn invalid(cause: impl ToString) -> Refusal {
    Refusal::GrantAssertion(cause.to_string())
}
