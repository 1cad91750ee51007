//! The token endpoint: parse the form, authenticate the client, check the grant, resolve the
//! scopes, sign.

mod authorization_code;
mod batching;
mod call;
mod client_credentials;
pub(crate) mod expiry;
mod jwt_bearer;
mod refresh_token;
mod response;
mod token_exchange;

use std::time::Instant;

use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::{Denial, ExhaustiveGrantType, GrantType};

use self::call::Call;
use crate::authenticate::authenticate;
use crate::dpop::Proof;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, answer, http};

pub(crate) async fn handle(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    if let Some(response) = answer::preflight(&request, "POST") {
        return response;
    }
    let (started, mut trace) = (Instant::now(), Trace::default());
    let outcome = issue(&server, &request, body, &mut trace).await;
    batching::yield_to_others(&server.issuer()).await;
    server
        .metrics
        .token_request(&trace, outcome.as_ref().err(), started);
    answer::finish(&server, "token", &request, &trace, outcome)
}

async fn issue(
    server: &OAuth,
    request: &HttpRequest,
    body: Payload,
    trace: &mut Trace,
) -> Result<String, Refusal> {
    let body = http::credentials_body(server, request, body, http::MAX_TOKEN_BODY_BYTES).await?;
    batching::yield_to_others(&server.issuer()).await;
    let form = Form::parse(&body)?;
    let name = form.require("grant_type")?;
    trace.grant_type = GrantType::parse(name).filter(|grant_type| server.supports(*grant_type));
    // Only an exchange presents a token, which may be large.
    if body.len() > http::MAX_BODY_BYTES && trace.grant_type != Some(GrantType::TokenExchange) {
        return Err(Refusal::BodyTooLarge(http::MAX_BODY_BYTES));
    }
    let client = authenticate(server, request, &form, trace).await?;
    let grant_type = trace
        .grant_type
        .ok_or_else(|| Refusal::UnsupportedGrant(name.to_owned()))?;
    if !client.may_use(grant_type) {
        return Err(Denial::GrantNotAllowed(grant_type).into());
    }
    if client.is_public() && !grant_type.is_open_to_public_clients() {
        return Err(Refusal::PublicClient(grant_type));
    }
    let proof = Proof::of(server, request, "/oauth/token", None)?;
    let call = Call {
        server,
        client: &client,
        form: &form,
        proof: proof.as_ref(),
    };
    match grant_type.exhaustive() {
        ExhaustiveGrantType::ClientCredentials => client_credentials::issue(call, trace).await,
        // Boxed, so that their large futures do not weigh on the path above.
        ExhaustiveGrantType::AuthorizationCode => {
            Box::pin(authorization_code::issue(call, trace)).await
        }
        ExhaustiveGrantType::RefreshToken => Box::pin(refresh_token::issue(call, trace)).await,
        ExhaustiveGrantType::JwtBearer => Box::pin(jwt_bearer::issue(call, trace)).await,
        ExhaustiveGrantType::TokenExchange => Box::pin(token_exchange::issue(call, trace)).await,
    }
}
