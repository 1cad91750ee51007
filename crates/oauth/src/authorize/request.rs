//! The authorization request (RFC 6749 §4.1.1).

use actix_web::HttpResponse;
use actix_web::web::Payload;
use scopemint_resolver::ErrorCode;
use scopemint_resolver::validation::MAX_AUTHORIZED_SCOPE_BYTES;
use scopemint_resolver::{Client, ClientKind, GrantType, Request, Stage};
use scopemint_tokens::base64url;

use super::code_flow::{Authorization, CodeFlow};
use super::flow::SignInTerms;
use super::pages;
use super::return_address::{ReturnAddress, choose_redirect_uri};
use super::visit::Visit;
use crate::answer::redirect;
use crate::code_terms::CodeTerms;
use crate::form::{Form, RESOURCE_PARAMETERS};
use crate::refusal::{CONSENT_REQUIRED, LOGIN_REQUIRED, Refusal};
use crate::{OAuth, SignIn, resources};

const MAX_STATE_BYTES: usize = 4096;
const MAX_HINT_BYTES: usize = 1024;
const PASSED_UPSTREAM: [&str; 3] = ["max_age", "login_hint", "acr_values"];
/// The first of these that the client sends is passed on, since Entra takes only one. `consent` asks
/// for our page: at the provider it would stop users who may not consent there.
const PROMPTS_UPSTREAM: [&str; 3] = ["none", "login", "select_account"];

pub(super) async fn start(visit: &mut Visit<'_>, body: Payload) -> Result<HttpResponse, Refusal> {
    let (server, parameters) = (visit.server, visit.parameters(body).await?);
    let form = Form::lenient(&parameters)?;
    form.refuse_repeats(|name| matches!(name, "client_id" | "redirect_uri"))?;
    let client = server
        .traced_client(visit.request, form.require("client_id")?, &mut visit.trace)
        .await?;
    server.limits.admit_stranger(visit.request)?;
    let redirect_uri = choose_redirect_uri(&client, form.get("redirect_uri"))?;
    let state = form.bounded("state", MAX_STATE_BYTES)?.map(str::to_owned);
    visit.trace.grant_type = Some(GrantType::AuthorizationCode);
    let address =
        visit
            .return_address
            .insert(ReturnAddress::new(server, &client, redirect_uri, state));
    address.is_posted = is_posted(&form, redirect_uri)?;

    form.refuse_repeats(|name| !RESOURCE_PARAMETERS.contains(&name))?;
    check_response_type(&form)?;
    let (now, mut hints) = (server.clock.now(), Vec::new());
    for name in PASSED_UPSTREAM {
        hints.extend(
            form.bounded(name, MAX_HINT_BYTES)?
                .map(|value| (name, value)),
        );
    }
    let prompts = form.bounded("prompt", MAX_HINT_BYTES)?.unwrap_or("");
    let is_asked = |prompt: &&str| prompts.split_whitespace().any(|asked| asked == *prompt);
    hints.extend(
        PROMPTS_UPSTREAM
            .into_iter()
            .find(is_asked)
            .map(|prompt| ("prompt", prompt)),
    );
    let mut flow = read(server, &form, &client, redirect_uri, now)?;
    let resources = resources::requested(&form);
    let request = Request::new(&client, Stage::BeforeSignIn, now)
        .scope(form.get("scope"))
        .resources(&resources);
    let resolution = server.resolver.resolve(&request).await;
    flow.purpose.resources = visit.trace.granted(&resolution)?.grant_resources().to_vec();
    flow.purpose.has_chosen_resources = resources.is_empty();

    let response = match &server.sign_in {
        // It could never succeed, and asking the provider would tell it whether the user is signed in.
        _ if flow.purpose.is_silent && client.kind == ClientKind::Ephemeral => {
            return Err(CONSENT_REQUIRED);
        }
        Some(SignIn::Oidc(upstream)) => redirect(
            &upstream
                .authorization_url(&flow.attempt(server), &flow.handle, &hints)
                .await?,
        ),
        _ if flow.purpose.is_silent => return Err(LOGIN_REQUIRED),
        _ => pages::sign_in(
            server,
            &flow,
            &client.name,
            form.get("login_hint").unwrap_or(""),
            false,
        ),
    };
    flow.begin(visit, Some(&client.id)).await?;
    Ok(response)
}

fn read(
    server: &OAuth,
    form: &Form<'_>,
    client: &Client,
    redirect_uri: &str,
    now: u64,
) -> Result<CodeFlow, Refusal> {
    let prompts: Vec<_> = form
        .get("prompt")
        .unwrap_or("")
        .split_whitespace()
        .collect();
    if prompts.contains(&"none") && prompts.len() > 1 {
        return Err(Refusal::malformed("prompt=none goes with no other value"));
    }
    let max_age = form.get("max_age").map(str::parse::<u64>).transpose();
    let max_age = max_age.map_err(|_| Refusal::malformed("max_age must be a number of seconds"))?;
    let sign_in = SignInTerms {
        signed_in_since: max_age.map(|age| now.saturating_sub(age)),
        login_forced_at: prompts.contains(&"login").then_some(now),
        expected_subject: hinted_subject(server, form)?,
    };
    let authorization = Authorization {
        client_instance: client.instance.clone(),
        client_id: client.id.clone(),
        state: form.get("state").map(str::to_owned),
        scope: form
            .bounded("scope", MAX_AUTHORIZED_SCOPE_BYTES)?
            .map(str::to_owned),
        terms: CodeTerms {
            redirect_uri: redirect_uri.to_owned(),
            redirect_uri_was_named: form.get("redirect_uri").is_some(),
            code_challenge: code_challenge(form, client)?.to_owned(),
            nonce: form.bounded("nonce", MAX_HINT_BYTES)?.map(str::to_owned),
            dpop_jkt: dpop_jkt(form)?,
        },
        resources: Vec::new(),
        has_chosen_resources: false,
        is_posted: is_posted(form, redirect_uri)?,
        is_silent: prompts.contains(&"none"),
        forces_consent: prompts.contains(&"consent"),
        offer: None,
    };
    Ok(CodeFlow::new(sign_in, authorization))
}

/// OpenID Connect Core §3.1.2.2.
fn hinted_subject(server: &OAuth, form: &Form<'_>) -> Result<Option<String>, Refusal> {
    let Some(hint) = form.get("id_token_hint") else {
        return Ok(None);
    };
    let claims = server
        .issuer()
        .verify_id_token_hint(hint)
        .map_err(|cause| {
            Refusal::malformed(format!(
                "id_token_hint is no ID token of this server: {cause}"
            ))
        })?;
    Ok(Some(claims.text("sub").unwrap_or("").to_owned()))
}

fn check_response_type(form: &Form<'_>) -> Result<(), Refusal> {
    for (name, code) in [
        ("request", ErrorCode::RequestNotSupported),
        ("request_uri", ErrorCode::RequestUriNotSupported),
    ] {
        if form.get(name).is_some() {
            return Err(Refusal::Authorization(
                code,
                "request objects are not supported",
            ));
        }
    }
    if form.require("response_type")? != "code" {
        return Err(Refusal::Authorization(
            ErrorCode::UnsupportedResponseType,
            "response_type must be code",
        ));
    }
    Ok(())
}

fn is_posted(form: &Form<'_>, redirect_uri: &str) -> Result<bool, Refusal> {
    let is_web = redirect_uri.starts_with("https://") || redirect_uri.starts_with("http://");
    match form.get("response_mode") {
        None | Some("query") => Ok(false),
        Some("form_post") if is_web => Ok(true),
        Some("form_post") => Err(Refusal::malformed(
            "response_mode=form_post needs an http(s) redirect_uri",
        )),
        Some(_) => Err(Refusal::malformed(
            "response_mode must be query or form_post",
        )),
    }
}

fn dpop_jkt(form: &Form<'_>) -> Result<Option<String>, Refusal> {
    match form.get("dpop_jkt") {
        Some(jkt) if base64url::decode(jkt).is_none_or(|digest| digest.len() != 32) => {
            Err(Refusal::malformed(
                "dpop_jkt is a key's SHA-256 thumbprint, in 43 base64url characters",
            ))
        }
        given => Ok(given.map(str::to_owned)),
    }
}

/// Empty if the client needs none and sent none.
fn code_challenge<'a>(form: &'a Form<'_>, client: &Client) -> Result<&'a str, Refusal> {
    let challenge = form.get("code_challenge");
    if challenge.or(form.get("code_challenge_method")).is_none() && !client.is_public() {
        match client.kind {
            _ if !client.needs_pkce() => return Ok(""),
            ClientKind::Ephemeral => {}
            _ => {
                return Err(Refusal::malformed(
                    "PKCE is required: send code_challenge and code_challenge_method=S256, or give this client require_pkce = false",
                ));
            }
        }
    }
    let challenge =
        challenge.filter(|c| base64url::decode(c).is_some_and(|digest| digest.len() == 32));
    match (challenge, form.get("code_challenge_method")) {
        (Some(challenge), Some("S256")) => Ok(challenge),
        _ => Err(Refusal::malformed(
            "PKCE is required: send code_challenge_method=S256 and a code_challenge of 43 base64url characters",
        )),
    }
}
