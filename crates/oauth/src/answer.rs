//! What the endpoints' answers have in common.

use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::http::{ConnectionType, Method, StatusCode};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::ErrorCode;

use crate::OAuth;
use crate::http::authorization;
use crate::refusal::Refusal;
use crate::trace::Trace;

/// Turns an API endpoint's outcome into its answer, and records a refusal.
pub(crate) fn finish(
    server: &OAuth,
    endpoint: &'static str,
    request: &HttpRequest,
    trace: &Trace,
    outcome: Result<String, Refusal>,
) -> HttpResponse {
    let mut response = match outcome {
        Ok(body) => json(StatusCode::OK, body),
        Err(refusal) => {
            server.metrics.refusal(endpoint, &refusal, trace);
            let mut response = error(&refusal);
            if let Some(challenge) = challenge(request, &refusal) {
                set(&mut response, header::WWW_AUTHENTICATE, challenge);
            }
            response
        }
    };
    if request.headers().contains_key(header::ORIGIN) {
        set(&mut response, header::ACCESS_CONTROL_ALLOW_ORIGIN, "*");
        let exposed = "WWW-Authenticate, Retry-After, X-Request-Id";
        set(
            &mut response,
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            exposed,
        );
    }
    response
}

/// The answer to a CORS preflight, if the request is one. Every origin is let in: these endpoints
/// read no cookie, so a page gains nothing that a server could not do.
pub(crate) fn preflight(request: &HttpRequest, methods: &'static str) -> Option<HttpResponse> {
    (request.method() == Method::OPTIONS).then(|| {
        let mut response = HttpResponse::new(StatusCode::NO_CONTENT);
        set(&mut response, header::ACCESS_CONTROL_ALLOW_ORIGIN, "*");
        set(&mut response, header::ACCESS_CONTROL_ALLOW_METHODS, methods);
        let headers = "Authorization, Content-Type, *";
        set(&mut response, header::ACCESS_CONTROL_ALLOW_HEADERS, headers);
        set(&mut response, header::ACCESS_CONTROL_MAX_AGE, "86400");
        response
    })
}

pub(crate) fn set(response: &mut HttpResponse, name: HeaderName, value: &'static str) {
    response
        .headers_mut()
        .insert(name, HeaderValue::from_static(value));
}

/// A JSON answer that nobody may cache.
pub(crate) fn json(status: StatusCode, body: String) -> HttpResponse {
    let mut response = HttpResponse::with_body(status, body).map_into_boxed_body();
    set(&mut response, header::CONTENT_TYPE, "application/json");
    set(&mut response, header::CACHE_CONTROL, "no-store");
    set(&mut response, header::PRAGMA, "no-cache");
    response
}

/// RFC 6749 §5.2 and RFC 6750 §3.
fn challenge(request: &HttpRequest, refusal: &Refusal) -> Option<&'static str> {
    let is_dpop = matches!(authorization(request, "DPoP"), Ok(Some(_)));
    match (refusal, refusal.code()) {
        (_, ErrorCode::InvalidDpopProof) if is_dpop => Some(r#"DPoP error="invalid_dpop_proof""#),
        (_, ErrorCode::InvalidToken) if is_dpop => Some(r#"DPoP error="invalid_token""#),
        (_, ErrorCode::InsufficientScope) if is_dpop => {
            Some(r#"DPoP error="insufficient_scope", scope="openid""#)
        }
        (Refusal::NoBearer, _) => Some("Bearer"),
        (_, ErrorCode::InvalidToken) => Some(r#"Bearer error="invalid_token""#),
        (_, ErrorCode::InsufficientScope) => {
            Some(r#"Bearer error="insufficient_scope", scope="openid""#)
        }
        (_, ErrorCode::InvalidClient) => {
            let tried = authorization(request, "Basic").ok().flatten();
            tried.map(|_| r#"Basic realm="scopemint", charset="UTF-8""#)
        }
        _ => None,
    }
}

fn error(refusal: &Refusal) -> HttpResponse {
    // Neither part holds a character that JSON escapes.
    let (code, description) = (refusal.code().as_str(), refusal.description());
    let body = format!(r#"{{"error":"{code}","error_description":"{description}"}}"#);
    let mut response = json(refusal.status(), body);
    match refusal {
        Refusal::AddressLimit(seconds) | Refusal::ClientQuota(seconds) => {
            response
                .headers_mut()
                .insert(header::RETRY_AFTER, (*seconds).into());
        }
        Refusal::Method(allowed) => set(&mut response, header::ALLOW, allowed),
        // What is left of the body will not be read.
        Refusal::BodyTooLarge(_) | Refusal::BodyTimeout => {
            response
                .head_mut()
                .set_connection_type(ConnectionType::Close);
        }
        _ if refusal.code() == ErrorCode::TemporarilyUnavailable => {
            set(&mut response, header::RETRY_AFTER, "1");
        }
        _ => {}
    }
    response
}

/// 303, so that a browser never posts a form again to where it is sent (RFC 9700 §4.12).
pub(crate) fn redirect(location: &str) -> HttpResponse {
    HttpResponse::build(StatusCode::SEE_OTHER)
        .insert_header((header::LOCATION, location))
        .finish()
}
