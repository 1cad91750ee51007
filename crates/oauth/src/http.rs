//! Reads a request's body and its Authorization header.

use actix_web::HttpRequest;
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderValue};
use actix_web::web::{Bytes, BytesMut, Payload};
use futures_util::{FutureExt, StreamExt};

use crate::OAuth;
use crate::form::Form;
use crate::refusal::Refusal;

pub(crate) const MAX_BODY_BYTES: usize = 128 * 1024;
/// Where a token is presented: room for the largest that is issued, and for client credentials.
pub(crate) const MAX_TOKEN_BODY_BYTES: usize = scopemint_tokens::MAX_JWT_BYTES + 32 * 1024;
const FORM: &str = "application/x-www-form-urlencoded";
pub(crate) const JSON: &str = "application/json";
const CREDENTIALS: [&str; 8] = [
    "client_id",
    "client_secret",
    "client_assertion",
    "code",
    "code_verifier",
    "refresh_token",
    "token",
    "access_token",
];

/// What follows `scheme` in the Authorization header, whatever the scheme's letter case.
pub(crate) fn authorization<'a>(
    request: &'a HttpRequest,
    scheme: &str,
) -> Result<Option<&'a [u8]>, Refusal> {
    let mut headers = request.headers().get_all(header::AUTHORIZATION);
    let Some(value) = headers.next().map(HeaderValue::as_bytes) else {
        return Ok(None);
    };
    if headers.next().is_some() {
        return Err(Refusal::malformed("the Authorization header is repeated"));
    }
    let end = value.iter().position(|byte| *byte == b' ');
    let (name, rest) = value.split_at(end.unwrap_or(value.len()));
    Ok(name
        .eq_ignore_ascii_case(scheme.as_bytes())
        .then(|| rest.trim_ascii()))
}

/// The body of a POST to an endpoint that takes client credentials.
pub(crate) async fn credentials_body(
    server: &OAuth,
    request: &HttpRequest,
    payload: Payload,
    limit: usize,
) -> Result<Bytes, Refusal> {
    let mut has_grant_type_in_url = false;
    if !request.query_string().is_empty() {
        let query = Form::lenient(request.query_string().as_bytes())?;
        if let Some(name) = CREDENTIALS.iter().find(|name| query.get(name).is_some()) {
            let hint = format!("send {name} in the body, never in the query string");
            return Err(Refusal::malformed(hint));
        }
        has_grant_type_in_url = query.get("grant_type").is_some();
    }
    let body = form_body(server, request, payload, limit).await;
    let lacks_grant_type = || match &body {
        Ok(body) => Form::lenient(body).is_ok_and(|form| form.get("grant_type").is_none()),
        Err(refusal) => matches!(refusal, Refusal::Malformed(_)),
    };
    match has_grant_type_in_url && lacks_grant_type() {
        true => Err(Refusal::malformed(format!(
            "grant_type is in the URL; send it and the other parameters in the body, as {FORM}"
        ))),
        false => body,
    }
}

pub(crate) async fn form_body(
    server: &OAuth,
    request: &HttpRequest,
    payload: Payload,
    limit: usize,
) -> Result<Bytes, Refusal> {
    body(server, request, payload, FORM, limit).await
}

pub(crate) async fn body(
    server: &OAuth,
    request: &HttpRequest,
    mut payload: Payload,
    media_type: &str,
    limit: usize,
) -> Result<Bytes, Refusal> {
    if request.method() != Method::POST {
        return Err(Refusal::Method("POST"));
    }
    if !has_type(request, media_type) {
        return Err(Refusal::malformed(format!(
            "send the parameters as {media_type}"
        )));
    }
    let length = request.headers().get(header::CONTENT_LENGTH);
    let length = length.and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
    if length.is_some_and(|length| length > limit) {
        return Err(Refusal::BodyTooLarge(limit));
    }

    let broken = |_| Refusal::malformed("the body is cut short or badly framed");
    let mut body = BytesMut::new();
    // A small body usually comes with its head, and then needs neither a timer nor a copy.
    match payload
        .next()
        .now_or_never()
        .flatten()
        .transpose()
        .map_err(broken)?
    {
        Some(chunk) if Some(chunk.len()) == length => return Ok(chunk),
        Some(chunk) => body.extend_from_slice(&chunk),
        None => {}
    }
    let rest = async {
        while body.len() <= limit {
            match payload.next().await {
                Some(chunk) => body.extend_from_slice(&chunk.map_err(broken)?),
                None => return Ok(body.freeze()),
            }
        }
        Err(Refusal::BodyTooLarge(limit))
    };
    Box::pin(tokio::time::timeout(server.settings.body_timeout, rest))
        .await
        .map_err(|_| Refusal::BodyTimeout)?
}

pub(crate) fn is_form(request: &HttpRequest) -> bool {
    has_type(request, FORM)
}

fn has_type(request: &HttpRequest, wanted: &str) -> bool {
    let content_type = request.headers().get(header::CONTENT_TYPE);
    let content_type = content_type.map_or(&[][..], HeaderValue::as_bytes);
    let media_type = content_type.split(|byte| *byte == b';').next();
    media_type.is_some_and(|name| name.trim_ascii().eq_ignore_ascii_case(wanted.as_bytes()))
}
