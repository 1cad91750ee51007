//! Client authentication by a token of the platform that the client runs on. It makes no query.

use scopemint_resolver::validation::quote;
use scopemint_resolver::{KnownClient, Verifier, Workload};
use scopemint_tokens::{InvalidJwt, UnverifiedJwt};

use super::TrustedFor;
use super::keys::Unverified;
use crate::OAuth;
use crate::assertion::{ASSERTION_TYPE, MAX_ASSERTION_BYTES};
use crate::form::Form;
use crate::refusal::Refusal;

const SPIFFE_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-spiffe";

/// The verifier of `client` that the form's assertion passes.
pub(crate) async fn verify<'a>(
    server: &OAuth,
    client: &'a KnownClient,
    form: &Form<'_>,
) -> Result<&'a Verifier, Refusal> {
    if ![ASSERTION_TYPE, SPIFFE_TYPE].contains(&form.require("client_assertion_type")?) {
        return Err(Refusal::malformed(format!(
            "client_assertion_type must be {ASSERTION_TYPE} or {SPIFFE_TYPE}"
        )));
    }
    form.bounded("client_assertion", MAX_ASSERTION_BYTES)?;
    // A token that is read from a file often ends in a line feed.
    let (token, now) = (
        form.require("client_assertion")?.trim_ascii(),
        server.clock.now(),
    );
    let mut refusal = Refusal::WrongMethod;
    for verifier in client.credentials.verifiers(now) {
        let Verifier::Workload(workload) = verifier else {
            continue;
        };
        match check(server, workload, token, now).await {
            Ok(()) => return Ok(verifier),
            // Keys that could not be fetched might have fitted, so that outranks a mismatch.
            Err(_) if matches!(refusal, Refusal::KeysUnavailable(_)) => {}
            Err(other) => refusal = other,
        }
    }
    Err(refusal)
}

async fn check(server: &OAuth, workload: &Workload, token: &str, now: u64) -> Result<(), Refusal> {
    let refuse = |cause: &dyn std::fmt::Display| {
        let jwt = UnverifiedJwt::parse(token).ok();
        let subject = jwt
            .as_ref()
            .and_then(UnverifiedJwt::claimed_subject)
            .unwrap_or("");
        Refusal::Workload(format!(
            "the token of \"{subject:.512}\" is refused: {cause}"
        ))
    };
    let mut issuers = server.trusted(TrustedFor::Workloads);
    let issuer = issuers.find(|issuer| issuer.id == workload.issuer);
    let issuer = issuer.ok_or_else(|| {
        refuse(&format_args!(
            "no issuer {} is trusted for workloads",
            quote(&workload.issuer)
        ))
    })?;
    let skew = server.settings.assertions.clock_skew.into();
    let claims = issuer
        .verify_once(token, now, skew)
        .await
        .map_err(|error| match error {
            Unverified::Keys(_) => Refusal::KeysUnavailable(format!("{}: {error}", issuer.id)),
            Unverified::Jwt(error) => refuse(&error),
        })?;
    if !claims.audiences().contains(&server.url()) {
        return Err(refuse(&InvalidJwt::Claim("aud")));
    }
    match workload.admits(claims.as_map()) {
        true => Ok(()),
        false => Err(refuse(
            &"its subject or its claims are not those of this client",
        )),
    }
}
