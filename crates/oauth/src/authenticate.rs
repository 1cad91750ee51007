//! Client authentication (RFC 6749 §2.3).

use std::ops::Deref;
use std::sync::Arc;

use actix_web::HttpRequest;
use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use scopemint_resolver::validation::is_url;
use scopemint_resolver::{ClientKind, KnownClient, Verifier};

use crate::form::{self, Form};
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::trusted::{TrustedFor, workload};
use crate::{OAuth, assertion, http};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// An active client that has proved who it is, or is public. Only this module makes one.
pub(crate) struct Authenticated {
    client: Arc<KnownClient>,
    by_primary: bool,
}

impl Authenticated {
    /// The verifier that its credential passed.
    pub(crate) fn credential(&self) -> &Verifier {
        match &self.credentials.secondary {
            Some(secondary) if !self.by_primary => &secondary.verifier,
            _ => &self.credentials.primary,
        }
    }
}

impl Deref for Authenticated {
    type Target = KnownClient;

    fn deref(&self) -> &KnownClient {
        &self.client
    }
}

pub(crate) async fn authenticate(
    server: &OAuth,
    request: &HttpRequest,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<Authenticated, Refusal> {
    let client = by_any_method(server, request, form, trace).await?;
    // Anybody can send a public client's id, so that client counts as used when it gets a token.
    if !client.is_public() {
        server
            .store
            .usage()
            .note_client(&client, client.credential(), server.clock.now());
    }
    Ok(client)
}

async fn by_any_method(
    server: &OAuth,
    request: &HttpRequest,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<Authenticated, Refusal> {
    let basic = http::authorization(request, "Basic")?;
    let assertion = form
        .get("client_assertion")
        .or(form.get("client_assertion_type"));
    let id = form.get("client_id");
    match (basic, form.get("client_secret"), assertion) {
        (Some(basic), None, None) => by_basic(server, request, basic, id, trace).await,
        (None, None, Some(_)) => Box::pin(by_assertion(server, request, form, trace)).await,
        (None, secret, None) => {
            let id = id.ok_or(Refusal::NoCredentials)?;
            by_secret(server, request, id, secret.as_slice(), trace).await
        }
        _ => Err(Refusal::malformed(
            "use one client authentication method, not several",
        )),
    }
}

/// §2.3.1 form-encodes the id and the secret, but curl and many libraries do not. Both are tried.
async fn by_basic(
    server: &OAuth,
    request: &HttpRequest,
    encoded: &[u8],
    body_id: Option<&str>,
    trace: &mut Trace,
) -> Result<Authenticated, Refusal> {
    let text = BASE64
        .decode(encoded)
        .ok()
        .and_then(|bytes| String::from_utf8(bytes).ok());
    let bad = || Refusal::malformed("Basic credentials are id:secret, in UTF-8, then in base64");
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(bad)?;
    let (raw_id, raw_secret) = text.split_once(':').ok_or_else(bad)?;
    let id = form::decode(raw_id).unwrap_or(raw_id.into());
    let secret = form::decode(raw_secret).unwrap_or(raw_secret.into());

    let both = [&*secret, raw_secret];
    let secrets = match raw_secret {
        // Some libraries send a public client's id this way.
        "" => &[],
        _ if secret == raw_secret => &both[..1],
        _ => &both[..],
    };
    let id = match body_id {
        Some(named) if named == id || named == raw_id => named,
        Some(_) => {
            return Err(Refusal::malformed(
                "client_id differs from the Basic credentials",
            ));
        }
        None => &id,
    };
    match by_secret(server, request, id, secrets, trace).await {
        Err(
            Refusal::UnknownClient
            | Refusal::InactiveClient
            | Refusal::WrongSecret
            | Refusal::AddressLimit(_),
        ) if body_id.is_none() && id != raw_id => {
            Box::pin(by_secret(server, request, raw_id, secrets, trace)).await
        }
        outcome => outcome,
    }
}

/// With no secret, the client must be public.
async fn by_secret(
    server: &OAuth,
    request: &HttpRequest,
    id: &str,
    secrets: &[&str],
    trace: &mut Trace,
) -> Result<Authenticated, Refusal> {
    let client = server.traced_client(request, id, trace).await?;
    if secrets.is_empty() && client.is_public() {
        return Ok(Authenticated {
            client,
            by_primary: true,
        });
    }
    let verifiers = client.credentials.verifiers(server.clock.now());
    let hashes = verifiers.filter_map(|verifier| match verifier {
        Verifier::SecretHash(hash) => Some(hash),
        _ => None,
    });
    if secrets.is_empty() || hashes.clone().next().is_none() {
        return Err(wrong_method(&client));
    }
    let matched = server
        .secrets
        .find(hashes, secrets, || server.limits.admit_stranger(request))
        .await?;
    let matched = matched.ok_or(Refusal::WrongSecret)?;
    let primary = &client.credentials.primary;
    let by_primary = matches!(primary, Verifier::SecretHash(hash) if std::ptr::eq(hash, matched));
    Ok(Authenticated { client, by_primary })
}

async fn by_assertion(
    server: &OAuth,
    request: &HttpRequest,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<Authenticated, Refusal> {
    if let Some(authenticated) = by_workload(server, request, form, trace).await? {
        return Ok(authenticated);
    }
    let (id, jwt) = assertion::parse(form)?;
    let client = server.traced_client(request, &id, trace).await?;
    match assertion::verify(server, request, &client, &jwt).await {
        Ok(verifier) => {
            let by_primary = std::ptr::eq(verifier, &client.credentials.primary);
            Ok(Authenticated { client, by_primary })
        }
        Err(Refusal::WrongMethod) => Err(wrong_method(&client)),
        // An ephemeral client's keys are public, so the cause gives nothing away.
        Err(Refusal::ForeignAssertion(cause)) if client.kind == ClientKind::Ephemeral => {
            Err(Refusal::Assertion(cause))
        }
        Err(Refusal::KeysUnavailable(cause)) if client.kind == ClientKind::Ephemeral => {
            Err(Refusal::FetchUnavailable(cause))
        }
        Err(refusal) => Err(refusal),
    }
}

/// `None` if the assertion may be one that the client signed itself.
async fn by_workload(
    server: &OAuth,
    request: &HttpRequest,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<Option<Authenticated>, Refusal> {
    let id = form
        .get("client_id")
        .filter(|_| server.trusted(TrustedFor::Workloads).next().is_some());
    let Some(id) = id.filter(|id| !is_url(id)) else {
        return Ok(None);
    };
    let client = server.traced_client(request, id, trace).await?;
    let verifiers = || client.credentials.verifiers(server.clock.now());
    if !verifiers().any(|verifier| matches!(verifier, Verifier::Workload(_))) {
        return Ok(None);
    }
    let has_keys =
        || verifiers().any(|verifier| matches!(verifier, Verifier::Jwks(_) | Verifier::JwksUri(_)));
    if has_keys() && assertion::parse(form).is_ok() {
        return Ok(None);
    }
    let by_primary = std::ptr::eq(
        workload::verify(server, &client, form).await?,
        &client.credentials.primary,
    );
    Ok(Some(Authenticated { client, by_primary }))
}

fn wrong_method(client: &KnownClient) -> Refusal {
    let method = match client.credentials.primary {
        Verifier::None => "none",
        Verifier::SecretHash(_) => "client_secret_basic or client_secret_post",
        _ => "private_key_jwt",
    };
    let source = if is_url(&client.id) {
        "metadata document"
    } else {
        "registration"
    };
    match client.kind {
        ClientKind::Ephemeral => Refusal::Document(format!(
            "by its {source}, the client's authentication method is {method}"
        )),
        _ => Refusal::WrongMethod,
    }
}
