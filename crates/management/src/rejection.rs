//! A request that is refused as a whole, and its answer.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, HttpResponseBuilder};
use scopemint_resolver::Unavailable;
use scopemint_store::StoreError;
use serde_json::{Value, json};

use crate::ErrorCode;

pub(crate) const JSON: &str = "application/json";

pub(crate) struct Rejection {
    status: StatusCode,
    code: ErrorCode,
    message: String,
    header: Option<(header::HeaderName, &'static str)>,
}

impl Rejection {
    pub(crate) fn new(status: StatusCode, code: ErrorCode, message: impl Into<String>) -> Self {
        Self {
            status,
            code,
            message: message.into(),
            header: None,
        }
    }

    pub(crate) fn bad(status: StatusCode, message: impl Into<String>) -> Self {
        Self::new(status, ErrorCode::BadUserInput, message)
    }

    pub(crate) fn forbidden(message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, ErrorCode::Forbidden, message)
    }

    pub(crate) fn not_allowed(allowed: &'static str, message: &str) -> Self {
        Self::bad(StatusCode::METHOD_NOT_ALLOWED, message).with(header::ALLOW, allowed)
    }

    pub(crate) fn answer(self, endpoint: &'static str) -> HttpResponse {
        self.answer_as(endpoint, JSON)
    }

    /// Logs it too.
    pub(crate) fn answer_as(self, endpoint: &'static str, media_type: &str) -> HttpResponse {
        tracing::info!(
            endpoint,
            status = self.status.as_u16(),
            detail = self.message,
            "request refused"
        );
        let mut response = HttpResponse::build(self.status);
        if let Some(header) = self.header {
            response.insert_header(header);
        }
        answer_as(
            &mut response,
            media_type,
            errors(self.code, &self.message).to_string(),
        )
    }

    pub(crate) fn with(self, name: header::HeaderName, value: &'static str) -> Self {
        Self {
            header: Some((name, value)),
            ..self
        }
    }
}

/// One error in GraphQL's form, which every route of this listener uses.
pub(crate) fn errors(code: ErrorCode, message: &str) -> Value {
    json!({"errors": [{"message": message, "extensions": {"code": code.as_str()}}]})
}

pub(crate) fn json_answer(response: &mut HttpResponseBuilder, body: &Value) -> HttpResponse {
    answer_as(response, JSON, body.to_string())
}

/// An answer that nobody may cache.
pub(crate) fn answer_as(
    response: &mut HttpResponseBuilder,
    media_type: &str,
    body: impl Into<Vec<u8>>,
) -> HttpResponse {
    response
        .content_type(format!("{media_type}; charset=utf-8"))
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .body(body.into())
}

impl From<Unavailable> for Rejection {
    fn from(error: Unavailable) -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            ErrorCode::Unavailable,
            error.0,
        )
        .with(header::RETRY_AFTER, "1")
    }
}

impl From<StoreError> for Rejection {
    fn from(error: StoreError) -> Self {
        Unavailable::from(error).into()
    }
}
