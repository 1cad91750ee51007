//! The registration endpoint (RFC 7591 §3).

use actix_web::http::StatusCode;
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};

use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, answer, http};

const MAX_BODY_BYTES: usize = 16 * 1024;

pub(crate) async fn handle(
    server: Data<OAuth>,
    request: HttpRequest,
    body: Payload,
) -> HttpResponse {
    if let Some(response) = answer::preflight(&request, "POST") {
        return response;
    }
    let outcome = register(&server, &request, body).await;
    let mut response = answer::finish(&server, "register", &request, &Trace::default(), outcome);
    if response.status() == StatusCode::OK {
        *response.status_mut() = StatusCode::CREATED;
    }
    response
}

async fn register(server: &OAuth, request: &HttpRequest, body: Payload) -> Result<String, Refusal> {
    let registrations = server.registrations().ok_or(Refusal::RegistrationOff)?;
    let body = http::body(server, request, body, http::JSON, MAX_BODY_BYTES).await?;
    server.limits.admit_stranger(request)?;
    let metadata = serde_json::from_slice(&body)
        .map_err(|error| Refusal::ClientMetadata(format!("the body is not JSON: {error}")))?;
    let answer = registrations
        .register(&metadata, server.clock.now())
        .await?;
    server.metrics.registrations.inc();
    tracing::info!(
        client_id = answer["client_id"].as_str(),
        "a client registered itself"
    );
    Ok(answer.to_string())
}
