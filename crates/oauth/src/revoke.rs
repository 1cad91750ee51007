//! Token revocation (RFC 7009).

use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};

use crate::authenticate::authenticate;
use crate::form::Form;
use crate::refresh::Presented;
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
    let mut trace = Trace::default();
    let outcome = revoke(&server, &request, body, &mut trace).await;
    answer::finish(
        &server,
        "revoke",
        &request,
        &trace,
        outcome.map(|()| "{}".into()),
    )
}

/// Either token of a user's grant ends the whole grant. An unknown token is no error (§2.2).
async fn revoke(
    server: &OAuth,
    request: &HttpRequest,
    body: Payload,
    trace: &mut Trace,
) -> Result<(), Refusal> {
    let body = http::credentials_body(server, request, body, http::MAX_TOKEN_BODY_BYTES).await?;
    let form = Form::parse(&body)?;
    let client = authenticate(server, request, &form, trace).await?;
    let (presented, store) = (form.require("token")?, &server.store);

    if let Ok(token) = server
        .issuer()
        .verify_access_token(presented, server.clock.now())
    {
        if token.client_id() != client.id {
            return Err(Refusal::ForeignToken);
        }
        let expiry = token.claims().time("exp").unwrap_or(u64::MAX);
        // The grant of a token from an exchange may be another client's.
        match token
            .grant_id()
            .filter(|_| !token.is_exchanged())
            .and_then(|id| id.parse().ok())
        {
            Some(grant) => store.revoke_grant(grant).await?,
            None => {
                store
                    .revoke_access_token(&client.id, token.id(), expiry)
                    .await?
            }
        }
        return Ok(());
    }
    match Presented::find(store, presented).await? {
        Some(token) if token.grant.client_id != client.id => Err(Refusal::ForeignToken),
        Some(token) => Ok(store.revoke_grant(token.grant.id).await?),
        None => Ok(()),
    }
}
