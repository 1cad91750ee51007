//! The browser's part of the code flow: the request, the sign-in, and the consent. People sign in
//! to the console the same way.

mod code_flow;
mod code_offer;
mod consent;
mod consent_items;
pub(crate) mod console;
mod flow;
mod offer;
mod pages;
mod reply;
mod request;
mod return_address;
mod signed_in;
mod visit;

use actix_web::http::header;
use actix_web::http::{Method, StatusCode};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::ErrorCode;

use self::visit::Visit;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::{OAuth, SignIn, answer};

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
    let outcome = come_back(&mut visit, body).await;
    finish(visit, outcome)
}

async fn come_back(visit: &mut Visit<'_>, body: Payload) -> Result<HttpResponse, Refusal> {
    match (&visit.server.sign_in, visit.request.method()) {
        (Some(SignIn::Oidc(_)), &Method::GET) | (Some(SignIn::Development), &Method::POST) => {}
        (Some(SignIn::Development), _) => return Err(Refusal::Method("POST")),
        _ => return Err(Refusal::Method("GET")),
    }
    let parameters = visit.parameters(body).await?;
    let form = Form::parse(&parameters)?;
    match form.require("state")?.starts_with(console::HANDLE_START) {
        true => console::resume(visit, &form).await,
        false => code_offer::resume(visit, &form).await,
    }
}

/// `/oauth/console`
pub(crate) async fn start_for_console(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = console::start(&mut visit).await;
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

/// `/oauth/authorize` with no sign-in. The metadata names the route even so, as OpenID requires.
pub(crate) async fn switched_off() -> HttpResponse {
    let cause = "this server signs in no users, because its configuration has no [sign_in]";
    let mut page = pages::error(
        &Refusal::Authorization(ErrorCode::UnsupportedResponseType, cause),
        None,
    );
    *page.status_mut() = StatusCode::NOT_FOUND;
    page
}

fn finish(visit: Visit<'_>, outcome: Result<HttpResponse, Refusal>) -> HttpResponse {
    let mut response = outcome.unwrap_or_else(|refusal| refuse(&visit, &refusal));
    if let Some(cookie) = &visit.cookie {
        response.add_cookie(cookie).ok();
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
    let mut response = match &visit.return_address {
        Some(address) => reply::send_error(visit.server, address, refusal),
        None => pages::error(refusal, None),
    };
    if let Refusal::AddressLimit(seconds) = refusal {
        response
            .headers_mut()
            .insert(header::RETRY_AFTER, (*seconds).into());
    }
    response
}
