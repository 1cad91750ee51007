//! `private_key_jwt`: RFC 7523, as RFC 10070 updates it.

use actix_web::HttpRequest;
use scopemint_resolver::{ClientKind, KnownClient, Verifier};
use scopemint_tokens::{Claims, InvalidJwt, KeySet, UnverifiedJwt};
use url::Url;

use crate::form::Form;
use crate::refusal::Refusal;
use crate::{AssertionSettings, OAuth};

pub(crate) const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
pub(crate) const MAX_ASSERTION_BYTES: usize = 16 * 1024;
const MAX_JTI_BYTES: usize = 512;

/// The id of the client that an assertion claims to be from, and the assertion.
pub(crate) fn parse<'a>(form: &'a Form<'_>) -> Result<(String, UnverifiedJwt<'a>), Refusal> {
    if form.require("client_assertion_type")? != ASSERTION_TYPE {
        return Err(Refusal::malformed(format!(
            "client_assertion_type must be {ASSERTION_TYPE}"
        )));
    }
    form.bounded("client_assertion", MAX_ASSERTION_BYTES)?;
    let jwt = UnverifiedJwt::parse(form.require("client_assertion")?).map_err(invalid)?;
    if !jwt.has_type(&["client-authentication+jwt", "jwt", ""]) {
        return Err(invalid(InvalidJwt::Type));
    }
    let subject = jwt.claimed_subject();
    let id = subject.filter(|subject| form.get("client_id").is_none_or(|id| id == *subject));
    Ok((
        id.ok_or_else(|| invalid(InvalidJwt::Claim("sub")))?
            .to_owned(),
        jwt,
    ))
}

/// Checks the signature and the claims, then uses the assertion up on every node. Returns the
/// verifier whose key signed it.
pub(crate) async fn verify<'a>(
    server: &OAuth,
    request: &HttpRequest,
    client: &'a KnownClient,
    jwt: &UnverifiedJwt<'_>,
) -> Result<&'a Verifier, Refusal> {
    let (now, settings) = (server.clock.now(), &server.settings.assertions);
    let (verifier, claims) = check_signature(server, request, client, jwt, now).await?;
    claims.require("iss", &client.id).map_err(invalid)?;
    claims.require("sub", &client.id).map_err(invalid)?;
    check_audience(server, client, &claims)?;

    let skew = u64::from(settings.clock_skew);
    let expiry = claims.require_current(now, skew).map_err(invalid)?;
    let lifetime = settings.max_lifetime;
    if expiry > now + u64::from(lifetime) + skew {
        return Err(invalid(format_args!(
            "its exp is more than {lifetime} s ahead"
        )));
    }
    let jti = claims
        .text("jti")
        .filter(|jti| (1..=MAX_JTI_BYTES).contains(&jti.len()));
    let jti = jti.ok_or_else(|| invalid(InvalidJwt::Claim("jti")))?;
    match server
        .store
        .spend_assertion(&client.id, jti, expiry + skew)
        .await?
    {
        true => Ok(verifier),
        false => Err(Refusal::AssertionReplayed),
    }
}

async fn check_signature<'a>(
    server: &OAuth,
    request: &HttpRequest,
    client: &'a KnownClient,
    jwt: &UnverifiedJwt<'_>,
    now: u64,
) -> Result<(&'a Verifier, Claims), Refusal> {
    let remote_keys = match server.directory.documents() {
        Some(documents) if client.kind == ClientKind::Ephemeral => documents.keys_of(&client.id),
        _ => &server.client_keys,
    };
    let mut refusal = Refusal::WrongMethod;
    for verifier in client.credentials.verifiers(now) {
        let outcome = match verifier {
            Verifier::Jwks(jwks) => KeySet::parse(jwks)
                .and_then(|keys| keys.verify(jwt).map_err(|error| error.to_string()))
                .map_err(Refusal::ForeignAssertion),
            Verifier::JwksUri(uri) => {
                let is_cheap = || client.kind != ClientKind::Ephemeral || remote_keys.has_copy(uri);
                server.limits.admit_unless(request, is_cheap)?;
                remote_keys.verify(uri, jwt).await.map_err(Refusal::from)
            }
            _ => continue,
        };
        match outcome {
            Ok(claims) => return Ok((verifier, claims)),
            // Keys that could not be fetched might have fitted, so that outranks a mismatch.
            Err(_) if matches!(refusal, Refusal::KeysUnavailable(_)) => {}
            Err(other) => refusal = other,
        }
    }
    Err(refusal)
}

/// One audience only: another server that is named too could replay the assertion here.
fn check_audience(server: &OAuth, client: &KnownClient, claims: &Claims) -> Result<(), Refusal> {
    let issuer = server.url();
    let hint = match claims.audiences()[..] {
        [only] if only == issuer => return Ok(()),
        [only] if only == server.issuer().endpoint("/oauth/token") => {
            if may_name_token_endpoint(&server.settings.assertions, client) {
                return Ok(());
            }
            "; the token endpoint's URL needs this client's id or host in client_assertions.token_endpoint_audience_for (or, for all clients, client_assertions.accept_token_endpoint_audience)"
        }
        _ => "",
    };
    Err(invalid(format_args!(
        "its aud must be {issuer} and nothing else{hint}"
    )))
}

fn may_name_token_endpoint(settings: &AssertionSettings, client: &KnownClient) -> bool {
    let url = Url::parse(&client.id)
        .ok()
        .filter(|_| client.kind == ClientKind::Ephemeral);
    let host = url.as_ref().and_then(Url::host_str);
    let names_it = |listed: &String| {
        *listed == client.id || host.is_some_and(|host| listed.eq_ignore_ascii_case(host))
    };
    settings.accept_token_endpoint_audience
        || settings.token_endpoint_audience_for.iter().any(names_it)
}

fn invalid(cause: impl ToString) -> Refusal {
    Refusal::Assertion(cause.to_string())
}
