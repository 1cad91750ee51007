//! Reading what the provider answers, errors included.

use reqwest::header::ACCEPT;
use reqwest::{RequestBuilder, StatusCode};
use scopemint_outbound::{describe, read_body};
use scopemint_resolver::ErrorCode;
use scopemint_resolver::validation::quote;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::refusal::Refusal;

const MAX_ANSWER_BYTES: usize = 256 * 1024;
const MAX_SHOWN_CHARACTERS: usize = 1024;
/// The errors of a refresh that are about the user, rather than about this server.
const ABOUT_THE_USER: [&str; 5] = [
    "invalid_grant",
    "access_denied",
    "interaction_required",
    "login_required",
    "consent_required",
];

/// An answer that is no outage.
pub(super) struct ProviderResponse {
    what: &'static str,
    pub(super) status: StatusCode,
    pub(super) json: Value,
}

impl ProviderResponse {
    pub(super) async fn to(what: &'static str, request: RequestBuilder) -> Result<Self, Refusal> {
        let unavailable = |cause| Refusal::UpstreamUnavailable(format!("{what}: {cause}"));
        let response = request.header(ACCEPT, "application/json").send().await;
        let response = response.map_err(|error| unavailable(describe(&error)))?;
        let status = response.status();
        let body = read_body(response, MAX_ANSWER_BYTES).await;
        let body = body.map_err(|error| unavailable(error.describe(MAX_ANSWER_BYTES)))?;
        let json = serde_json::from_slice(&body).unwrap_or_default();
        let answer = Self { what, status, json };
        match status.as_u16() {
            408 | 429 | 500.. => Err(Refusal::UpstreamUnavailable(answer.describe())),
            _ => Ok(answer),
        }
    }

    pub(super) fn read<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        if self.status != StatusCode::OK {
            return Err(Refusal::UpstreamRefused(self.describe()));
        }
        // serde's message could quote a token.
        T::deserialize(&self.json).map_err(|_| {
            Refusal::UpstreamRefused(format!("{}: not the JSON that OpenID specifies", self.what))
        })
    }

    pub(super) fn refuses_user(&self) -> bool {
        self.status.is_client_error() && ABOUT_THE_USER.contains(&self.text("error"))
    }

    pub(super) fn describe(&self) -> String {
        let error = explained(self.text("error"), self.text("error_description"));
        format!("{}: status {}, {error}", self.what, self.status)
    }

    pub(super) fn text(&self, name: &str) -> &str {
        self.json[name].as_str().unwrap_or("")
    }
}

/// The provider's errors that mean something to the client are passed on. Its description goes only
/// to the log.
pub(super) fn passed_on(error: &str, description: &str) -> Refusal {
    let known = [
        ErrorCode::AccessDenied,
        ErrorCode::LoginRequired,
        ErrorCode::ConsentRequired,
        ErrorCode::InteractionRequired,
        ErrorCode::AccountSelectionRequired,
        ErrorCode::UnmetAuthenticationRequirements,
        ErrorCode::TemporarilyUnavailable,
    ];
    let code = match error {
        "user_cancelled_authorize" | "user_cancelled_login" => Some(ErrorCode::AccessDenied),
        _ => known.into_iter().find(|code| code.as_str() == error),
    };
    let cause = explained(error, description);
    let Some(code) = code else {
        return Refusal::UpstreamRefused(format!("it answered {cause}"));
    };
    tracing::info!(cause, "the identity provider did not sign the user in");
    Refusal::Authorization(code, "the identity provider did not sign the user in")
}

/// Like `quote`, with room for a whole URL or explanation.
pub(super) fn quote_long(text: &str) -> String {
    let shown: String = text.chars().take(MAX_SHOWN_CHARACTERS).collect();
    format!("'{}'", shown.escape_debug())
}

fn explained(error: &str, description: &str) -> String {
    match description {
        "" => quote(error),
        _ => format!("{}: {}", quote(error), quote_long(description)),
    }
}
