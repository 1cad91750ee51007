//! The browser's part of the code flow: the request, the sign-in, and the consent.

mod code_flow;
mod consent;
mod flow;
mod offer;
mod pages;
mod request;
mod return_address;
mod signed_in;
mod visit;

use actix_web::http::header::{self, HeaderValue};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};

use self::visit::Visit;
use crate::refusal::Refusal;
use crate::{OAuth, answer};

/// `/oauth/authorize`
pub(crate) async fn start(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = request::start(&mut visit, body).await;
    finish(visit, outcome)
}

/// `/oauth/callback`
pub(crate) async fn callback(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = signed_in::resume(&mut visit, body).await;
    finish(visit, outcome)
}

/// `/oauth/consent`
pub(crate) async fn decide(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = consent::decide(&mut visit, body).await;
    finish(visit, outcome)
}

fn finish(visit: Visit<'_>, outcome: Result<HttpResponse, Refusal>) -> HttpResponse {
    let mut response = outcome.unwrap_or_else(|refusal| refuse(&visit, &refusal));
    if let Some(cookie) = visit.cookie.and_then(|c| HeaderValue::try_from(c).ok()) {
        response.headers_mut().insert(header::SET_COOKIE, cookie);
    }
    answer::set(&mut response, header::CACHE_CONTROL, "no-store");
    answer::set(&mut response, header::REFERRER_POLICY, "no-referrer");
    response
}

fn refuse(visit: &Visit<'_>, refusal: &Refusal) -> HttpResponse {
    visit
        .server
        .metrics
        .refusal("authorize", refusal, &visit.trace);
    let Some(address) = &visit.return_address else {
        return pages::error(refusal, None);
    };
    let error = [
        ("error", refusal.code().as_str()),
        ("error_description", &refusal.description()),
    ];
    let url = address.url(visit.server, &error);
    match address.is_trusted {
        true => answer::redirect(&url),
        false => pages::error(refusal, Some((&url, &address.redirect_uri))),
    }
}
