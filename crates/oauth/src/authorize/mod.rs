//! The browser's part of the code flow: the request, the sign-in, and the consent.

mod consent;
mod flow;
mod pages;
mod request;
mod signed_in;

use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use actix_web::web::{Bytes, Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::KnownClient;
use scopemint_resolver::validation::is_loopback;
use url::Url;
use url::form_urlencoded::Serializer;

use crate::metrics::Trace;
use crate::refusal::Refusal;
use crate::{OAuth, http};

const CONSENT_REQUIRED: Refusal =
    Refusal::Authorization("consent_required", "the user must be asked");
const LOGIN_REQUIRED: Refusal = Refusal::Authorization("login_required", "the user must sign in");

/// `/oauth/authorize`
pub(crate) async fn start(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = request::start(&mut visit, body).await;
    visit.answer(outcome)
}

/// `/oauth/callback`
pub(crate) async fn callback(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = signed_in::resume(&mut visit, body).await;
    visit.answer(outcome)
}

/// `/oauth/consent`
pub(crate) async fn decide(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    let mut visit = Visit::new(&server, &request);
    let outcome = consent::decide(&mut visit, body).await;
    visit.answer(outcome)
}

/// One request of a browser.
struct Visit<'a> {
    server: &'a OAuth,
    request: &'a HttpRequest,
    trace: Trace,
    /// Set once the client and its redirect URI are checked. Until then an error is a page.
    back: Option<Back>,
    cookie: Option<String>,
}

/// The way back to the client.
struct Back {
    redirect_uri: String,
    state: Option<String>,
    /// Whether an error may redirect with no click. For a stranger's client it would make this an
    /// open redirector (RFC 9700 §4.11.2), and tell any web page what policy says of the user.
    is_trusted: bool,
}

impl<'a> Visit<'a> {
    fn new(server: &'a OAuth, request: &'a HttpRequest) -> Self {
        Self {
            server,
            request,
            trace: Trace::default(),
            back: None,
            cookie: None,
        }
    }

    /// The query of a GET, or the body of a POST.
    async fn parameters(&self, body: Payload) -> Result<Bytes, Refusal> {
        match *self.request.method() {
            Method::GET => Ok(self.request.query_string().to_owned().into()),
            Method::POST => {
                http::form_body(self.server, self.request, body, http::MAX_BODY_BYTES).await
            }
            _ => Err(Refusal::Method("GET, POST")),
        }
    }

    /// From here on, errors go back to the client. `redirect_uri` must be one of its own.
    fn open_way_back(&mut self, client: &KnownClient, redirect_uri: &str, state: Option<String>) {
        let is_local =
            Url::parse(redirect_uri).is_ok_and(|url| url.scheme() == "http" && is_loopback(&url));
        self.back = Some(Back {
            redirect_uri: redirect_uri.to_owned(),
            state,
            is_trusted: is_local || !self.server.directory.is_stranger(client),
        });
    }

    /// The URL at the client, with `state` and `iss` (RFC 9207) added.
    fn way_back(&self, parameters: &[(&str, &str)]) -> Option<String> {
        let back = self.back.as_ref()?;
        let query = Serializer::new(String::new())
            .extend_pairs(parameters)
            .extend_pairs(back.state.as_ref().map(|state| ("state", state)))
            .append_pair("iss", self.server.issuer.url())
            .finish();
        let joint = if back.redirect_uri.contains('?') {
            '&'
        } else {
            '?'
        };
        Some(format!("{}{joint}{query}", back.redirect_uri))
    }

    fn refuse(&self, refusal: &Refusal) -> HttpResponse {
        self.server
            .metrics
            .refusal("authorize", refusal, &self.trace);
        let error = [
            ("error", refusal.code()),
            ("error_description", &refusal.description()),
        ];
        match (self.way_back(&error), &self.back) {
            (Some(url), Some(back)) if back.is_trusted => redirect(&url),
            (Some(url), Some(back)) => pages::error(refusal, Some((&url, &back.redirect_uri))),
            _ => pages::error(refusal, None),
        }
    }

    fn answer(self, outcome: Result<HttpResponse, Refusal>) -> HttpResponse {
        let mut response = outcome.unwrap_or_else(|refusal| self.refuse(&refusal));
        if let Some(cookie) = self.cookie.and_then(|c| HeaderValue::try_from(c).ok()) {
            response.headers_mut().insert(header::SET_COOKIE, cookie);
        }
        http::set(&mut response, header::CACHE_CONTROL, "no-store");
        http::set(&mut response, header::REFERRER_POLICY, "no-referrer");
        response
    }
}

/// 303, so that a browser never posts a form again to where it is sent (RFC 9700 §4.12).
fn redirect(location: &str) -> HttpResponse {
    HttpResponse::build(StatusCode::SEE_OTHER)
        .insert_header((header::LOCATION, location))
        .finish()
}
