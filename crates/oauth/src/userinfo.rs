//! OpenID Connect Core §5.3.

use actix_web::http::{Method, StatusCode};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::OPENID;
use scopemint_resolver::validation::is_protocol_claim;
use serde_json::Value;

use crate::dpop::Proof;
use crate::form::Form;
use crate::introspect::is_live;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, answer, http};

const ONE_PLACE: &str = "send the access token in one place only";

pub(crate) async fn handle(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    if let Some(response) = answer::preflight(&request, "GET, POST") {
        return response;
    }
    let mut trace = Trace::default();
    let outcome = claims(&server, &request, body, &mut trace).await;
    let is_bad_proof = matches!(outcome, Err(Refusal::Proof(_)));
    let mut response = answer::finish(&server, "userinfo", &request, &trace, outcome);
    // RFC 9449 §7.1: where a token is presented, that is 401 and not 400.
    if is_bad_proof {
        *response.status_mut() = StatusCode::UNAUTHORIZED;
    }
    response
}

/// The access token already carries the claims of its scopes, and exactly those.
async fn claims(
    server: &OAuth,
    request: &HttpRequest,
    body: Payload,
    trace: &mut Trace,
) -> Result<String, Refusal> {
    let bound = http::authorization(request, "DPoP")?.map(String::from_utf8_lossy);
    let presented = match (bearer(server, request, body).await, &bound) {
        (Err(Refusal::NoBearer), Some(bound)) => bound.to_string(),
        (Ok(_), Some(_)) => return Err(Refusal::malformed(ONE_PLACE)),
        (presented, _) => presented?,
    };
    let token = server
        .issuer()
        .verify_access_token(&presented, server.clock.now());
    let token = token.map_err(|error| Refusal::Bearer(error.to_string()))?;
    trace.client_id = Some(token.client_id().to_owned());
    match (token.dpop_key(), bound.is_some()) {
        (None, false) => {}
        (Some(key), true) => {
            let proof = Proof::of(server, request, "/oauth/userinfo", Some(&presented))?;
            let proof = proof.ok_or_else(|| Refusal::Proof("the DPoP header is missing".into()))?;
            if proof.thumbprint != key {
                return Err(Refusal::Bearer("it is bound to another key".into()));
            }
            proof.use_up(server)?;
        }
        (Some(_), false) => {
            return Err(Refusal::Bearer(
                "it is bound to a key; send it as Authorization: DPoP".into(),
            ));
        }
        (None, true) => {
            return Err(Refusal::Bearer(
                "it is bound to no key; send it as Authorization: Bearer".into(),
            ));
        }
    }
    if !is_live(server, &token).await? {
        return Err(Refusal::Bearer("it is revoked".into()));
    }
    if token.grant_id().or(token.asserted_by()).is_none() || !token.has_scope(OPENID) {
        return Err(Refusal::NotOpenId);
    }
    let mut claims = token.into_claims().into_map();
    claims.retain(|name, _| name == "sub" || !is_protocol_claim(name));
    Ok(Value::Object(claims).to_string())
}

/// RFC 6750 §2.1 and §2.2.
async fn bearer(server: &OAuth, request: &HttpRequest, body: Payload) -> Result<String, Refusal> {
    let body = match *request.method() {
        Method::POST if http::is_form(request) => {
            http::form_body(server, request, body, http::MAX_TOKEN_BODY_BYTES).await?
        }
        Method::GET | Method::POST => Default::default(),
        _ => return Err(Refusal::Method("GET, POST")),
    };
    let form = Form::parse(&body)?;
    match (
        http::authorization(request, "Bearer")?,
        form.get("access_token"),
    ) {
        (Some(header), None) => Ok(String::from_utf8_lossy(header).into_owned()),
        (None, Some(field)) => Ok(field.to_owned()),
        (None, None) => Err(Refusal::NoBearer),
        _ => Err(Refusal::malformed(ONE_PLACE)),
    }
}
