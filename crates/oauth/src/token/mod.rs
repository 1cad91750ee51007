//! The token endpoint: parse the form, authenticate the client, check the grant, resolve the
//! scopes, sign.

mod authorization_code;
mod client_credentials;
mod refresh_token;
mod response;
mod stage;

use std::time::Instant;

use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::{Denial, GrantType};

pub(crate) use self::authorization_code::CodeTerms;
pub(crate) use self::refresh_token::refresh_expiry;
use crate::authenticate::authenticate;
use crate::form::Form;
use crate::metrics::Trace;
use crate::refusal::Refusal;
use crate::{OAuth, http};

pub(crate) async fn handle(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    if let Some(response) = http::preflight(&request, "POST") {
        return response;
    }
    let (started, mut trace) = (Instant::now(), Trace::default());
    let outcome = issue(&server, &request, body, &mut trace).await;
    stage::next(&server.issuer).await;
    server
        .metrics
        .token_request(&trace, outcome.as_ref().err(), started);
    http::answer(&server, "token", &request, &trace, outcome)
}

async fn issue(
    server: &OAuth,
    request: &HttpRequest,
    body: Payload,
    trace: &mut Trace,
) -> Result<String, Refusal> {
    let body = http::credentials_body(server, request, body, http::MAX_BODY_BYTES).await?;
    stage::next(&server.issuer).await;
    let form = Form::parse(&body)?;
    let name = form.require("grant_type")?;
    trace.grant_type = GrantType::parse(name).filter(|grant_type| server.supports(*grant_type));
    let client = authenticate(server, request, &form, trace).await?;
    match trace.grant_type {
        Some(grant_type) if !client.may_use(grant_type) => {
            Err(Denial::GrantNotAllowed(grant_type).into())
        }
        Some(GrantType::ClientCredentials) => {
            client_credentials::issue(server, &client, &form, trace).await
        }
        // Boxed, so that their large futures do not weigh on the path above.
        Some(GrantType::AuthorizationCode) => {
            Box::pin(authorization_code::issue(server, &client, &form, trace)).await
        }
        Some(GrantType::RefreshToken) => {
            Box::pin(refresh_token::issue(server, &client, &form, trace)).await
        }
        _ => Err(Refusal::UnsupportedGrant(name.to_owned())),
    }
}
