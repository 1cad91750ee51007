//! People's sessions in the console.
//!
//! A session takes two secrets: a cookie that no script can read, and a key that the console keeps
//! and sends in a header. Another site can send neither the header nor the key, which rules out
//! CSRF. Another port of the same host gets the cookie, and not the key.

use std::sync::Arc;

use actix_web::cookie::Cookie;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, COOKIE};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::User;
use scopemint_resolver::validation::quote;
use scopemint_store::ConsoleSession;
use scopemint_tokens::{Issuer, base64url, console_ticket, digest, random};
use serde::Deserialize;
use serde_json::json;

use crate::rejection::{Rejection, json_answer};
use crate::{ErrorCode, Management, body};

/// In seconds, from the sign-in. It is also how long a change at the provider can go unnoticed.
const SESSION_TTL: u64 = 3600;
const KEY_HEADER: &str = "x-scopemint-session";
const MAX_TICKET_BODY_BYTES: usize = 1024;

/// The error says why the rule does not hold.
type Condition = dyn Fn(&User) -> Result<(), String> + Send + Sync;

/// One `[[management.people]]` table.
#[doc(hidden)]
#[derive(Clone)]
pub struct PeopleRule {
    pub allow_if: String,
    pub condition: Arc<Condition>,
    pub scopes: Vec<String>,
}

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

/// Those of every rule that holds, sorted.
pub(crate) fn scopes_of(rules: &[PeopleRule], user: &User) -> Vec<String> {
    let holding = rules.iter().filter(|rule| (rule.condition)(user).is_ok());
    let mut scopes: Vec<_> = holding.flat_map(|rule| &rule.scopes).cloned().collect();
    scopes.sort();
    scopes.dedup();
    scopes
}

pub(crate) fn claims_session(request: &HttpRequest) -> bool {
    request.headers().contains_key(KEY_HEADER)
}

/// The key of the session's row, if the request has both secrets.
pub(crate) fn session_hash(request: &HttpRequest, issuer: &Issuer) -> Option<[u8; 32]> {
    let key = request.headers().get(KEY_HEADER)?.to_str().ok()?;
    // One by one, because `HttpRequest::cookies` fails as a whole on another application's malformed cookie.
    let pairs = request
        .headers()
        .get_all(COOKIE)
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let cookies: Vec<_> = pairs
        .filter_map(|pair| Cookie::parse(str::from_utf8(pair).ok()?).ok())
        .collect();
    let names = [true, false].map(|is_secure| cookie_name(issuer, is_secure));
    let cookie = names
        .iter()
        .find_map(|name| cookies.iter().find(|cookie| cookie.name() == name))?;
    Some(hash(cookie.value(), key))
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

    let scopes = scopes_of(&admin.people, &user);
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
        .start_console_session(&flow, &hash(&secret, &key), &session)
        .await?
    {
        return Err(ended());
    }
    tracing::info!(
        subject = session.user.subject(),
        scopes = scopes.join(" "),
        "a person signed in to the console"
    );
    let cookie = cookie(
        &server.issuer.load(),
        origin.starts_with("https://"),
        &secret,
        SESSION_TTL,
    );
    Ok(json_answer(
        HttpResponse::Ok().insert_header((header::SET_COOKIE, cookie)),
        &json!({"key": key}),
    ))
}

/// `DELETE /console/session`
pub(crate) async fn sign_out(server: Data<Management>, request: HttpRequest) -> HttpResponse {
    let issuer = server.issuer.load_full();
    let Some(hash) = session_hash(&request, &issuer) else {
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
        response.append_header((header::SET_COOKIE, cookie(&issuer, is_secure, "", 0)));
    }
    json_answer(&mut response, &json!({}))
}

fn hash(secret: &str, key: &str) -> [u8; 32] {
    digest::sha256(format!("{secret}\n{key}"))
}

/// Cookies do not tell ports apart, so each issuer has a name of its own.
fn cookie_name(issuer: &Issuer, is_secure: bool) -> String {
    let prefix = if is_secure { "__Host-" } else { "" };
    format!(
        "{prefix}scopemint-console-{}",
        base64url::encode(&digest::sha256(issuer.url())[..6])
    )
}

fn cookie(issuer: &Issuer, is_secure: bool, secret: &str, max_age: u64) -> String {
    let (name, secure) = (
        cookie_name(issuer, is_secure),
        if is_secure { "; Secure" } else { "" },
    );
    format!("{name}={secret}; Path=/; Max-Age={max_age}; HttpOnly; SameSite=Strict{secure}")
}
