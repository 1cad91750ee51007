//! Every way to say no. Each maps once to the wire error, the log and the metrics.

use std::borrow::Cow;

use actix_web::http::StatusCode;
use scopemint_directory::LookupError;
use scopemint_ephemeral::RegistrationError;
use scopemint_remote::{Failure, KeyError};
use scopemint_resolver::ErrorCode;
use scopemint_resolver::validation::quote;
use scopemint_resolver::{Denial, GrantType, Unavailable};
use scopemint_store::StoreError;
use scopemint_tokens::{Busy, SigningFailed};

const MAX_DESCRIPTION: usize = 2048;
const TRY_AGAIN: &str = "the server cannot decide now; try again shortly";

/// The `Display` text is for the log. The client gets [`Refusal::description`].
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Malformed(Cow<'static, str>),
    #[error("use {0}")]
    Method(&'static str),
    #[error("the body is larger than {} KiB", .0 / 1024)]
    BodyTooLarge(usize),
    #[error("the body did not arrive in time")]
    BodyTimeout,
    /// With the seconds to wait.
    #[error("too many requests from this address; try again shortly")]
    AddressLimit(u64),
    #[error("the client is past its tokens_per_second; try again shortly")]
    ClientQuota(u64),

    #[error("the request has no client credentials")]
    NoCredentials,
    #[error("no client has this id")]
    UnknownClient,
    #[error("the client is not active")]
    InactiveClient,
    #[error("the secret is wrong")]
    WrongSecret,
    #[error("the client has no credential of this kind")]
    WrongMethod,
    /// Not shown to the sender, who has proved nothing.
    #[error("the client assertion is refused: {0}")]
    ForeignAssertion(String),
    #[error("the client assertion is refused: {0}")]
    Assertion(String),
    #[error("the client assertion was used before; give each a new jti")]
    AssertionReplayed,
    /// Not shown to the sender.
    #[error("{0}")]
    Workload(String),
    #[error("{0}")]
    Document(String),
    #[error("{0}")]
    FetchUnavailable(String),
    /// Not shown: the `jwks_uri` of a configured or database client may be internal.
    #[error("{0}")]
    KeysUnavailable(String),
    #[error(transparent)]
    HashesBusy(#[from] Busy),

    #[error("the grant type {} is not supported", quote(.0))]
    UnsupportedGrant(String),
    #[error("a public client cannot use {}", .0.as_str())]
    PublicClient(GrantType),
    #[error("the client lacks the introspection capability")]
    NoIntrospection,
    #[error("no API is declared with this audience")]
    UnknownApi,
    #[error(transparent)]
    Denied(#[from] Denial),
    /// The label, which only the log and the metrics see.
    #[error("the code is unknown, used, expired, or not for this request")]
    Code(&'static str),
    #[error("the refresh token is unknown, used, expired, revoked, or of another client")]
    RefreshToken(&'static str),
    /// With the setting that such a client may need.
    #[error("the refresh token was already replaced, so its grant has ended; {0}")]
    RefreshTokenReused(&'static str),
    #[error("the assertion is refused: {0}")]
    GrantAssertion(String),
    #[error("the subject_token is refused: {0}")]
    SubjectToken(&'static str),
    #[error("the DPoP proof is refused: {0}")]
    Proof(String),
    /// With the label.
    #[error("what was presented is bound to a key; send a DPoP proof by that key")]
    BoundToKey(&'static str),
    #[error("the token was issued to another client")]
    ForeignToken,

    #[error("clients cannot register themselves here: the server has no [registration]")]
    RegistrationOff,
    #[error("{0}")]
    ClientMetadata(String),
    #[error("{0}")]
    ClientRedirectUri(String),

    #[error("send an access token as Authorization: Bearer")]
    NoBearer,
    #[error("the access token is refused: {0}")]
    Bearer(String),
    #[error("the access token lacks the scope openid, or has no user")]
    NotOpenId,

    #[error("{0}")]
    RedirectUri(&'static str),
    #[error("this sign-in has expired, has ended, or was started in another browser")]
    Flow(&'static str),
    /// An error code of the authorization endpoint, and its description.
    #[error("{1}")]
    Authorization(ErrorCode, &'static str),
    #[error("the identity provider's answer is refused: {0}")]
    UpstreamRefused(String),
    #[error("the identity provider is unavailable: {0}")]
    UpstreamUnavailable(String),

    #[error(transparent)]
    Signing(#[from] SigningFailed),
}

impl Refusal {
    pub(crate) fn malformed(cause: impl Into<Cow<'static, str>>) -> Self {
        Self::Malformed(cause.into())
    }

    /// The OAuth `error` code.
    pub(crate) fn code(&self) -> ErrorCode {
        self.class().0
    }

    /// The private reason: a fixed word.
    pub(crate) fn label(&self) -> &'static str {
        self.class().1
    }

    pub(crate) fn status(&self) -> StatusCode {
        match (self, self.code()) {
            (Self::Method(_), _) => StatusCode::METHOD_NOT_ALLOWED,
            (Self::BodyTooLarge(_), _) => StatusCode::PAYLOAD_TOO_LARGE,
            (Self::UnknownApi | Self::RegistrationOff, _) => StatusCode::NOT_FOUND,
            (Self::BodyTimeout, _) => StatusCode::REQUEST_TIMEOUT,
            (Self::NoIntrospection | Self::NotOpenId, _) => StatusCode::FORBIDDEN,
            (_, ErrorCode::InvalidClient | ErrorCode::InvalidToken) => StatusCode::UNAUTHORIZED,
            (_, ErrorCode::TemporarilyUnavailable) => StatusCode::SERVICE_UNAVAILABLE,
            (_, ErrorCode::TooManyRequests) => StatusCode::TOO_MANY_REQUESTS,
            (_, ErrorCode::ServerError) => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::BAD_REQUEST,
        }
    }

    /// What the client may know, in the characters of RFC 6749 §5.2.
    pub(crate) fn description(&self) -> String {
        let text = match (self, self.code()) {
            (Self::NoCredentials | Self::Assertion(_) | Self::AssertionReplayed, _)
            | (Self::Document(_) | Self::FetchUnavailable(_), _) => self.to_string(),
            (_, ErrorCode::InvalidClient) => "client authentication failed".into(),
            (_, ErrorCode::TemporarilyUnavailable) => TRY_AGAIN.into(),
            (Self::UpstreamRefused(_), _) => "the sign-in could not be verified".into(),
            _ => self.to_string(),
        };
        let allowed = |character| match character {
            '"' => '\'',
            '\\' => '/',
            ' '..='~' => character,
            _ => '?',
        };
        text.chars().take(MAX_DESCRIPTION).map(allowed).collect()
    }

    fn class(&self) -> (ErrorCode, &'static str) {
        match self {
            Self::Malformed(_) => (ErrorCode::InvalidRequest, "malformed_request"),
            Self::Method(_) => (ErrorCode::InvalidRequest, "wrong_http_method"),
            Self::BodyTooLarge(_) => (ErrorCode::InvalidRequest, "body_too_large"),
            Self::BodyTimeout => (ErrorCode::InvalidRequest, "body_timeout"),
            Self::AddressLimit(_) => (ErrorCode::TooManyRequests, "address_limit"),
            Self::ClientQuota(_) => (ErrorCode::TooManyRequests, "client_quota"),
            Self::NoCredentials => (ErrorCode::InvalidClient, "no_credentials"),
            Self::UnknownClient => (ErrorCode::InvalidClient, "unknown_client"),
            Self::InactiveClient => (ErrorCode::InvalidClient, "inactive_client"),
            Self::WrongSecret => (ErrorCode::InvalidClient, "wrong_secret"),
            Self::WrongMethod => (ErrorCode::InvalidClient, "wrong_authentication_method"),
            Self::ForeignAssertion(_) => (ErrorCode::InvalidClient, "assertion_unverified"),
            Self::Assertion(_) => (ErrorCode::InvalidClient, "assertion_invalid"),
            Self::AssertionReplayed => (ErrorCode::InvalidClient, "assertion_replayed"),
            Self::Document(_) => (ErrorCode::InvalidClient, "document_invalid"),
            Self::FetchUnavailable(_) | Self::KeysUnavailable(_) => {
                (ErrorCode::TemporarilyUnavailable, "fetch_unavailable")
            }
            Self::HashesBusy(_) => (ErrorCode::TemporarilyUnavailable, "hashes_busy"),
            Self::UnsupportedGrant(_) => (ErrorCode::UnsupportedGrantType, "unsupported_grant"),
            Self::PublicClient(_) => (ErrorCode::UnauthorizedClient, "public_client"),
            Self::NoIntrospection => (ErrorCode::UnauthorizedClient, "no_introspection"),
            Self::UnknownApi => (ErrorCode::InvalidTarget, "unknown_api"),
            Self::Denied(denial) => (denial.error_code(), denial.label()),
            Self::Code(label) | Self::RefreshToken(label) => (ErrorCode::InvalidGrant, label),
            Self::RefreshTokenReused(_) => (ErrorCode::InvalidGrant, "refresh_token_reused"),
            Self::Workload(_) => (ErrorCode::InvalidClient, "workload_refused"),
            Self::GrantAssertion(_) => (ErrorCode::InvalidGrant, "grant_assertion_invalid"),
            Self::SubjectToken(_) => (ErrorCode::InvalidRequest, "subject_token_refused"),
            Self::Proof(_) => (ErrorCode::InvalidDpopProof, "dpop_proof_invalid"),
            Self::BoundToKey(label) => (ErrorCode::InvalidGrant, label),
            Self::ForeignToken => (ErrorCode::InvalidGrant, "token_of_other_client"),
            Self::RegistrationOff => (ErrorCode::InvalidRequest, "registration_off"),
            Self::ClientMetadata(_) => (ErrorCode::InvalidClientMetadata, "bad_client_metadata"),
            Self::ClientRedirectUri(_) => (ErrorCode::InvalidRedirectUri, "no_usable_redirect_uri"),
            Self::NoBearer => (ErrorCode::InvalidToken, "no_bearer_token"),
            Self::Bearer(_) => (ErrorCode::InvalidToken, "bad_bearer_token"),
            Self::NotOpenId => (ErrorCode::InsufficientScope, "not_openid"),
            Self::RedirectUri(_) => (ErrorCode::InvalidRequest, "redirect_uri_not_allowed"),
            Self::Flow(label) => (ErrorCode::InvalidRequest, label),
            Self::Authorization(code, _) => (*code, code.as_str()),
            Self::UpstreamRefused(_) => (ErrorCode::ServerError, "upstream_refused"),
            Self::UpstreamUnavailable(_) => {
                (ErrorCode::TemporarilyUnavailable, "upstream_unavailable")
            }
            Self::Signing(_) => (ErrorCode::ServerError, "signing_failed"),
        }
    }
}

impl From<Unavailable> for Refusal {
    fn from(error: Unavailable) -> Self {
        Self::Denied(error.into())
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Unavailable::from(error).into()
    }
}

impl From<LookupError> for Refusal {
    fn from(error: LookupError) -> Self {
        match error {
            LookupError::Unknown => Self::UnknownClient,
            LookupError::Unavailable(error) => error.into(),
            LookupError::Document(Failure::Passing(_)) => Self::FetchUnavailable(error.to_string()),
            LookupError::Id(_) | LookupError::Document(_) => Self::Document(error.to_string()),
        }
    }
}

impl From<RegistrationError> for Refusal {
    fn from(error: RegistrationError) -> Self {
        match error {
            RegistrationError::RedirectUri(cause) => Self::ClientRedirectUri(cause),
            RegistrationError::Metadata(cause) => Self::ClientMetadata(cause),
            RegistrationError::Unavailable(error) => error.into(),
        }
    }
}

impl From<KeyError> for Refusal {
    fn from(error: KeyError) -> Self {
        match error {
            KeyError::Fetch(Failure::Passing(_)) => Self::KeysUnavailable(error.to_string()),
            _ => Self::ForeignAssertion(error.to_string()),
        }
    }
}

pub(crate) const CONSENT_REQUIRED: Refusal =
    Refusal::Authorization(ErrorCode::ConsentRequired, "the user must be asked");

pub(crate) const LOGIN_REQUIRED: Refusal =
    Refusal::Authorization(ErrorCode::LoginRequired, "the user must sign in");
