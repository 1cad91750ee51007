//! Token introspection (RFC 7662).

use std::sync::Arc;

use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::ErrorCode;
use scopemint_resolver::{GrantType, KnownClient};
use scopemint_tokens::VerifiedAccessToken;
use serde_json::{Value, json};

use crate::authenticate::authenticate;
use crate::form::Form;
use crate::refresh::Presented;
use crate::refusal::Refusal;
use crate::token::expiry::refresh_expiry;
use crate::trace::Trace;
use crate::{OAuth, answer, http};

pub(crate) async fn handle(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut trace = Trace::default();
    let outcome = introspect(&server, &request, body, &mut trace).await;
    let body = outcome.map(|found| found.unwrap_or(json!({"active": false})).to_string());
    answer::finish(&server, "introspect", &request, &trace, body)
}

/// Whether the token's client is still active, and neither it nor its grant is revoked.
pub(crate) async fn is_live(server: &OAuth, token: &VerifiedAccessToken) -> Result<bool, Refusal> {
    Ok(live_client(server, token).await?.is_some())
}

/// The token's client, if the token [is live](is_live).
pub(crate) async fn live_client(
    server: &OAuth,
    token: &VerifiedAccessToken,
) -> Result<Option<Arc<KnownClient>>, Refusal> {
    match owner(server, token.client_id()).await? {
        Some(client) if is_live_for(server, token, &client).await? => Ok(Some(client)),
        _ => Ok(None),
    }
}

async fn is_live_for(
    server: &OAuth,
    token: &VerifiedAccessToken,
    client: &KnownClient,
) -> Result<bool, Refusal> {
    let (store, now) = (&server.store, server.clock.now());
    if token.is_of_predecessor(client) || !server.issuer().credential_holds(token, client, now) {
        return Ok(false);
    }
    if !outlives_move(server, client, token.claims().text("client_instance")).await? {
        return Ok(false);
    }
    if token.is_exchanged() && !Box::pin(has_live_origin(server, token)).await? {
        return Ok(false);
    }
    Ok(match token.grant_id().map(str::parse) {
        Some(Ok(grant)) => store.grant_exists(grant).await?,
        Some(Err(_)) => false,
        None => {
            !store
                .is_access_token_revoked(token.client_id(), token.id())
                .await?
        }
    })
}

/// For a token of the database client `instance`, whose id may now be configured. If the client has
/// moved there, its row is still in the database; if the row is gone or disabled, the token ended.
async fn outlives_move(
    server: &OAuth,
    client: &KnownClient,
    instance: Option<&str>,
) -> Result<bool, Refusal> {
    if client.instance.is_some() || instance.is_none() {
        return Ok(true);
    }
    let row = Box::pin(server.store.client_by_id(&client.id))
        .await?
        .map(|row| row.client);
    Ok(row.is_some_and(|row| row.is_active() && row.instance.as_deref() == instance))
}

/// A token from an exchange can be revoked by itself, and ends with the first token of its chain.
async fn has_live_origin(server: &OAuth, token: &VerifiedAccessToken) -> Result<bool, Refusal> {
    let (origin, store) = (token.origin(), &server.store);
    let Some(client) = owner(server, &origin.client_id).await? else {
        return Ok(false);
    };
    let instance = origin.client_instance.as_deref();
    Ok(instance
        .zip(client.instance.as_deref())
        .is_none_or(|(then, now)| then == now)
        && outlives_move(server, &client, instance).await?
        && !store
            .is_access_token_revoked(&origin.client_id, &origin.jti)
            .await?
        && !store
            .is_access_token_revoked(token.client_id(), token.id())
            .await?)
}

async fn introspect(
    server: &OAuth,
    request: &HttpRequest,
    body: Payload,
    trace: &mut Trace,
) -> Result<Option<Value>, Refusal> {
    let body = http::credentials_body(server, request, body, http::MAX_TOKEN_BODY_BYTES).await?;
    let form = Form::parse(&body)?;
    let caller = authenticate(server, request, &form, trace).await?;
    if !caller.introspection || caller.is_public() {
        return Err(Refusal::NoIntrospection);
    }
    let presented = form.require("token")?;
    let Ok(token) = server
        .issuer()
        .verify_access_token(presented, server.clock.now())
    else {
        let expects_one = form.get("token_type_hint") == Some("refresh_token");
        return refresh_token(server, &caller, presented, expects_one).await;
    };
    if !may_read(
        server,
        &caller,
        token.client_id(),
        token.claims().audiences(),
    )
    .await?
    {
        return Ok(None);
    }
    Ok(is_live(server, &token).await?.then(|| {
        let kind = if token.dpop_key().is_some() {
            "DPoP"
        } else {
            "Bearer"
        };
        let mut answer = Value::Object(token.into_claims().into_map());
        answer["active"] = json!(true);
        answer["token_type"] = json!(kind);
        answer
    }))
}

/// An API that has clients of its own shows its tokens only to them and to each token's client.
async fn may_read(
    server: &OAuth,
    caller: &KnownClient,
    owner: &str,
    audiences: Vec<&str>,
) -> Result<bool, Refusal> {
    Ok(caller.id == owner
        || server
            .resolver
            .apis()
            .await?
            .are_open_to(&caller.id, audiences))
}

/// `is_expected` says that the caller knows it to be a refresh token.
async fn refresh_token(
    server: &OAuth,
    caller: &KnownClient,
    presented: &str,
    is_expected: bool,
) -> Result<Option<Value>, Refusal> {
    let token = Presented::find(&server.store, presented).await?;
    let Some(token) = token.filter(|token| token.replaced.is_none()) else {
        return Ok(None);
    };
    let grant = &token.grant;
    let Some(client) = owner(server, &grant.client_id).await? else {
        return Ok(None);
    };
    // A resource server that asks about a bearer token must never hear "active" of this one.
    let is_asked_for = is_expected || caller.id == client.id;
    let reach = grant.held.audiences(&client, &grant.resources);
    if !is_asked_for
        || !may_read(
            server,
            caller,
            &client.id,
            reach.iter().map(String::as_str).collect(),
        )
        .await?
    {
        return Ok(None);
    }
    let expiry = refresh_expiry(
        server,
        &client,
        grant.started_at.unwrap_or(0),
        token.issued_at,
    );
    let expiry = expiry.min(token.expires_at);
    let now = server.clock.now();
    let age = now.saturating_sub(grant.started_at.unwrap_or(0));
    let live = grant.held.live_values(age);
    let live = live.filter(|_| now < expiry && client.may_use(GrantType::RefreshToken));
    Ok(live.map(|scope| {
        json!({
            "active": true,
            "iss": server.url(),
            "sub": grant.user.subject(),
            "client_id": grant.client_id,
            "grant_id": grant.id.to_string(),
            "scope": scope.join(" "),
            "iat": token.issued_at,
            "exp": expiry,
        })
    }))
}

/// `None` when the client is gone or disabled. An outage stays an error.
async fn owner(server: &OAuth, id: &str) -> Result<Option<Arc<KnownClient>>, Refusal> {
    match server.active_client(id).await {
        Err(refusal) if refusal.code() == ErrorCode::InvalidClient => Ok(None),
        found => found.map(Some),
    }
}
