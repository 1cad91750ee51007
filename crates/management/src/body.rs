//! Reads a request's JSON body, within a size and a time.

use std::time::Duration;

use actix_web::http::StatusCode;
use actix_web::http::header::CONTENT_LENGTH;
use actix_web::web::{Bytes, Payload};
use actix_web::{HttpMessage, HttpRequest};
use serde_json::Value;

use crate::rejection::{JSON, Rejection};

pub(crate) async fn json_object(
    request: &HttpRequest,
    body: Payload,
    limit: usize,
    timeout: Duration,
) -> Result<Value, Rejection> {
    let body = json_bytes(request, body, limit, timeout).await?;
    let bad = |cause| Rejection::bad(StatusCode::BAD_REQUEST, cause);
    match serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body)) {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(_) => Err(bad("the body must be one JSON object".to_owned())),
        Err(error) => Err(bad(format!("the body is not JSON: {error}"))),
    }
}

pub(crate) async fn json_bytes(
    request: &HttpRequest,
    body: Payload,
    limit: usize,
    timeout: Duration,
) -> Result<Bytes, Rejection> {
    if !request.content_type().eq_ignore_ascii_case(JSON) {
        return Err(Rejection::bad(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("send the body as {JSON}"),
        ));
    }
    let too_large = || {
        let size = match limit >> 20 {
            0 => format!("{limit} bytes"),
            mebibytes => format!("{mebibytes} MiB"),
        };
        Rejection::bad(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is larger than {size}"),
        )
    };
    // A little too much is read, so that its sender is sure to get the answer.
    let announced = request
        .headers()
        .get(CONTENT_LENGTH)
        .and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
    if announced.is_some_and(|length| length > limit.max(16 << 20)) {
        return Err(too_large());
    }
    let body = tokio::time::timeout(timeout, body.to_bytes_limited(limit)).await;
    body.map_err(|_| {
        Rejection::bad(
            StatusCode::REQUEST_TIMEOUT,
            "the body did not arrive in time",
        )
    })?
    .map_err(|_| too_large())?
    .map_err(|_| Rejection::bad(StatusCode::BAD_REQUEST, "the body is cut short"))
}
