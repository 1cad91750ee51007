//! `/console/session`: a person signs in to the console, or out of it.

use actix_web::http::StatusCode;
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::User;
use scopemint_resolver::validation::quote;
use scopemint_store::ConsoleSession;
use scopemint_tokens::{console_ticket, random};
use serde::Deserialize;
use serde_json::json;

use crate::rejection::{Rejection, json_answer};
use crate::{ErrorCode, Management, body, people, session};

/// In seconds, from the sign-in. It is also how long a change at the provider can go unnoticed.
const SESSION_TTL: u64 = 3600;
const MAX_TICKET_BODY_BYTES: usize = 1024;

#[derive(Deserialize)]
struct Redemption {
    ticket: String,
    verifier: String,
}

/// What the OAuth listener has stored for a ticket.
#[derive(Deserialize)]
struct SignedIn {
    user: User,
    origin: String,
}

/// `POST /console/session`
pub(crate) async fn sign_in(
    server: Data<Management>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    redeem(&server, &request, body)
        .await
        .unwrap_or_else(|rejection| rejection.answer("console"))
}

async fn redeem(
    server: &Management,
    request: &HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Rejection> {
    let (admin, now) = (&server.admin, server.admin.clock.now());
    let given =
        body::json_object(request, payload, MAX_TICKET_BODY_BYTES, server.body_timeout).await?;
    let ended = || {
        Rejection::forbidden("this sign-in has expired, has ended, or was started in another tab")
    };
    let given: Redemption = serde_json::from_value(given).map_err(|_| ended())?;
    let flow = console_ticket::key(&given.ticket, &console_ticket::challenge(&given.verifier));
    let stored = admin.store.flow(&flow, now).await?;
    let SignedIn { user, origin } = stored
        .and_then(|state| serde_json::from_str(&state).ok())
        .ok_or_else(ended)?;

    let scopes = people::scopes_of(&admin.people, &user);
    if scopes.is_empty() {
        admin.store.end_flow(&flow).await?;
        let causes: Vec<_> = admin
            .people
            .iter()
            .filter_map(|rule| (rule.condition)(&user).err())
            .take(16)
            .collect();
        tracing::info!(
            subject = user.subject(),
            causes = causes.join("; "),
            "no rule of management.people admits a user"
        );
        let name = quote(user.label().unwrap_or(user.subject()));
        return Err(Rejection::forbidden(format!(
            "you signed in as {name}, who has no role here; an administrator can give one in [[management.people]]"
        )));
    }
    let (secret, key) = (random::token(), random::token());
    let session = ConsoleSession {
        user,
        expires_at: now + SESSION_TTL,
    };
    if !admin
        .store
        .start_console_session(&flow, &session::hash(&secret, &key), &session)
        .await?
    {
        return Err(ended());
    }
    tracing::info!(
        subject = session.user.subject(),
        scopes = scopes.join(" "),
        "a person signed in to the console"
    );
    let cookie = session::cookie(&server.issuer.load(), origin.starts_with("https://"))
        .holding(&secret, SESSION_TTL);
    Ok(json_answer(
        HttpResponse::Ok().cookie(cookie),
        &json!({"key": key}),
    ))
}

/// `DELETE /console/session`
pub(crate) async fn sign_out(server: Data<Management>, request: HttpRequest) -> HttpResponse {
    let issuer = server.issuer.load_full();
    let Some(hash) = session::hash_in(&request, &issuer) else {
        return Rejection::new(
            StatusCode::UNAUTHORIZED,
            ErrorCode::Forbidden,
            "there is no session",
        )
        .answer("console");
    };
    if let Err(error) = server.admin.store.end_console_session(&hash).await {
        return Rejection::from(error).answer("console");
    }
    let mut response = HttpResponse::Ok();
    for is_secure in [true, false] {
        response.cookie(session::cookie(&issuer, is_secure).removal());
    }
    json_answer(&mut response, &json!({}))
}
