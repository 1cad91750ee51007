//! Why a request gets no token.

use crate::validation::quote;
use crate::{ErrorCode, GrantType, MalformedScope, Unavailable};

/// Why no token may be issued.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Denial {
    /// The client is disabled or revoked.
    #[error("the client is not active")]
    InactiveClient,
    /// The client lacks this grant type.
    #[error("the client may not use the grant type {}", .0.as_str())]
    GrantNotAllowed(GrantType),
    /// `scope` cannot be read.
    #[error(transparent)]
    Malformed(#[from] MalformedScope),
    /// The same words for unknown and forbidden, so that hidden scopes cannot be found by trial.
    #[error("the scope '{0}' is unknown or not allowed for this client{hint}", hint = comma_hint(.0))]
    NotAllowed(String),
    /// The request lacks these required scopes.
    #[error("the request lacks a required scope: {}", .0.join(" "))]
    MissingRequired(Vec<String>),
    /// The grant, the assertion or the exchanged token neither holds nor implies this value.
    #[error("the scope '{0}' is not part of this grant{hint}", hint = comma_hint(.0))]
    OutsideGrant(String),
    /// An authorizer denied this required scope.
    #[error("the required scope '{0}' was denied")]
    RequiredDenied(String),
    /// Policy left nothing of a new request.
    #[error("the request was denied by policy")]
    AllDenied,
    /// The grant no longer has this required scope.
    #[error("the grant does not hold the required scope '{0}' any more")]
    RequiredLost(String),
    /// Nothing is left of the grant.
    #[error("nothing that was asked of the grant can be issued any more")]
    AllLost,
    /// An authorizer gave an error.
    #[error("the authorizer '{id}' failed: {cause}")]
    AuthorizerFailed {
        /// The authorizer's.
        id: String,
        /// For the log.
        cause: String,
    },
    /// A claim gave an error.
    #[error("the claim '{name}' failed: {cause}")]
    ClaimFailed {
        /// The claim's.
        name: String,
        /// For the log.
        cause: String,
    },
    /// The catalog cannot be read.
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
    /// The `offline_access` on which a refresh depends is gone.
    #[error("the grant's offline_access has expired or is denied")]
    OfflineAccessLost,
    /// The token would pass this many bytes.
    #[error("the token's scope, audiences and claims would pass {0} bytes; ask for less at once")]
    TooLarge(usize),
    /// The client or the grant cannot use this resource.
    #[error("the resource {} is not open to this client or grant", quote(.0))]
    Resource(String),
    /// A management scope was asked for together with a `resource`.
    #[error("a token with a scopemint: scope is for this server alone; ask for it separately")]
    ManagementResource,
    /// No audience of the grant is usable.
    #[error("none of the grant's resources is open to the client any more")]
    ResourcesLost,
    /// The bound values have no API in common, and no `resource` chooses one.
    #[error("the scopes belong to different APIs; send resource to say which the token is for")]
    NoSharedAudience,
    /// This value is bound to APIs that the token is not for.
    #[error(
        "the scope '{0}' is bound to an API that this token is not for, or that the client cannot use"
    )]
    OtherAudience(String),
    /// The resources' APIs demand different signatures or types.
    #[error(
        "the resources need tokens of different algorithms or types; send one resource at a time"
    )]
    MixedFormats,
    /// An ID token could pass for an access token.
    #[error(
        "this client's id is the audience of an API that takes the type JWT, so its ID tokens would pass there as access tokens; leave out openid, or use another client"
    )]
    IdTokenForApi,
    /// The request needs a [`Request::dpop_key`](crate::Request::dpop_key).
    #[error("this client, or the API, takes only bound tokens; send a DPoP proof")]
    DpopRequired,
    /// An API demands what the server cannot sign.
    #[error("no token can be made for the API {}: {cause}", quote(.audience))]
    UnusableApi {
        /// The API's.
        audience: String,
        /// For the log.
        cause: String,
    },
    /// This value's suffix does not match `suffix_pattern`.
    #[error("the suffix of the scope '{0}' is not of the form that its prefix takes")]
    BadSuffix(String),
    /// The request passes a prefix scope's `max_values`.
    #[error("a request may hold at most {limit} values of the scope '{name}'")]
    TooManyValues {
        /// The scope's.
        name: String,
        /// Its `max_values`.
        limit: u32,
    },
    /// The caller may not exchange this token.
    #[error(
        "subject_token is refused: it was issued to another client, and is for no API that lists this one"
    )]
    ForeignToken,
    /// The exchanged token's client has lost the value that this one comes from.
    #[error("the scope '{0}' comes from a value that the token's own client is no longer granted")]
    HolderLost(String),
    /// An exchange with no `scope` has nothing to give.
    #[error(
        "this client can have none of the token's own values; send scope, with values that they imply"
    )]
    ScopeNeeded,
    /// Nothing that was asked for is left, but another `scope` would work.
    #[error("nothing of this scope can be issued now; the grant still has other values")]
    LostForScope,
    /// Nothing is left at this resource, but another would work.
    #[error(
        "nothing that was asked can be issued for this resource now; the grant still has others"
    )]
    LostForResource,
}

impl Denial {
    /// The OAuth `error` code. The text of a `temporarily_unavailable` or `invalid_client` denial
    /// is for logs, not for the client.
    pub fn code(&self) -> &'static str {
        self.error_code().as_str()
    }

    #[doc(hidden)]
    pub fn error_code(&self) -> ErrorCode {
        match self {
            Self::InactiveClient => ErrorCode::InvalidClient,
            Self::GrantNotAllowed(_) => ErrorCode::UnauthorizedClient,
            Self::Malformed(_)
            | Self::NotAllowed(_)
            | Self::MissingRequired(_)
            | Self::TooLarge(_)
            | Self::NoSharedAudience
            | Self::IdTokenForApi
            | Self::OtherAudience(_)
            | Self::BadSuffix(_)
            | Self::TooManyValues { .. }
            | Self::HolderLost(_)
            | Self::ScopeNeeded
            | Self::LostForScope
            | Self::OutsideGrant(_) => ErrorCode::InvalidScope,
            Self::ForeignToken => ErrorCode::InvalidRequest,
            Self::Resource(_)
            | Self::ManagementResource
            | Self::MixedFormats
            | Self::LostForResource => ErrorCode::InvalidTarget,
            Self::UnusableApi { .. } => ErrorCode::ServerError,
            Self::DpopRequired => ErrorCode::InvalidDpopProof,
            Self::RequiredDenied(_) | Self::AllDenied => ErrorCode::AccessDenied,
            Self::RequiredLost(_)
            | Self::AllLost
            | Self::ResourcesLost
            | Self::OfflineAccessLost => ErrorCode::InvalidGrant,
            Self::AuthorizerFailed { .. } | Self::ClaimFailed { .. } | Self::Unavailable(_) => {
                ErrorCode::TemporarilyUnavailable
            }
        }
    }

    /// A fixed word for logs and metrics.
    pub fn label(&self) -> &'static str {
        match self {
            Self::InactiveClient => "inactive_client",
            Self::GrantNotAllowed(_) => "grant_not_allowed",
            Self::Malformed(_) => "malformed_scope",
            Self::NotAllowed(_) => "scope_not_allowed",
            Self::MissingRequired(_) => "required_scope_missing",
            Self::OutsideGrant(_) => "scope_outside_grant",
            Self::RequiredDenied(_) => "required_scope_denied",
            Self::AllDenied => "all_scopes_denied",
            Self::RequiredLost(_) => "required_scope_lost",
            Self::AllLost => "all_scopes_lost",
            Self::OfflineAccessLost => "offline_access_lost",
            Self::TooLarge(_) => "token_too_large",
            Self::Resource(_) | Self::ManagementResource => "resource_not_allowed",
            Self::ResourcesLost => "resources_lost",
            Self::NoSharedAudience => "no_shared_audience",
            Self::OtherAudience(_) => "scope_of_other_api",
            Self::MixedFormats => "mixed_token_formats",
            Self::IdTokenForApi => "id_token_for_api",
            Self::DpopRequired => "dpop_required",
            Self::UnusableApi { .. } => "api_unusable",
            Self::BadSuffix(_) => "suffix_not_allowed",
            Self::TooManyValues { .. } => "too_many_values",
            Self::ForeignToken => "subject_token_refused",
            Self::HolderLost(_) => "held_scope_lost",
            Self::ScopeNeeded => "scope_needed",
            Self::LostForScope => "asked_scopes_lost",
            Self::LostForResource => "resource_lost",
            Self::AuthorizerFailed { .. } => "authorizer_failed",
            Self::ClaimFailed { .. } => "claim_failed",
            Self::Unavailable(_) => "database_unavailable",
        }
    }
}

fn comma_hint(value: &str) -> &'static str {
    match value.contains(',') {
        true => "; scopes are separated by spaces, not commas",
        false => "",
    }
}
