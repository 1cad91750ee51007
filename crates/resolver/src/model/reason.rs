//! Why a value is or is not granted.

use std::fmt;

/// Why a value was or was not granted. This is for operators: clients get only the [`Denial`](crate::Denial).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The token carries it.
    Granted,
    /// Nothing spoke against the value, but the request failed.
    RequestRefused,
    /// No definition has it. Told from `NotAllowed` only where the catalog was searched, as in a dry run.
    Unknown,
    /// The client is not allowed its scope.
    NotAllowed,
    /// It is a prefix scope's name, with no suffix.
    BarePrefix,
    /// The `scope` of an ephemeral client's document leaves it out.
    NotDeclared,
    /// It is a management scope, and the grant type is not `client_credentials`.
    ManagementOnly,
    /// The grant, the assertion or the exchanged token neither holds nor implies it.
    OutsideGrant,
    /// It is `offline_access`, and no refresh token is issued.
    NoRefreshToken,
    /// An authorizer denied it.
    Denied,
    /// An authorizer gave no answer for it.
    Unanswered,
    /// Its authorizer is not in the settings.
    AuthorizerMissing,
    /// An authorizer failed.
    AuthorizerFailed,
    /// An authorizer demands consent, and no user was asked.
    ConsentMissing,
    /// Its lifetime is over.
    Expired,
    /// Its name is retired. Told from `NotAllowed` as `Unknown` is.
    Retired,
    /// It has another definition than when it was first granted.
    Redefined,
    /// It is still granted, and only [supports](crate::Origin::Supporting) other values.
    NotAsked,
    /// Its suffix does not match `suffix_pattern`.
    BadSuffix,
    /// It is bound to APIs that the token is not for.
    OtherAudience,
    /// The value that it comes from is not granted, or no longer implies it.
    ImplierLost,
    /// The user took it out on the consent page. Only an explanation says this.
    #[doc(hidden)]
    Unticked,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Granted => "granted",
            Self::RequestRefused => "allowed, but the request as a whole is refused",
            Self::Unknown => "no scope has this name, and no prefix scope covers it",
            Self::NotAllowed => "the client is not allowed this scope",
            Self::BarePrefix => "a prefix scope needs a suffix",
            Self::NotDeclared => "the scope of the client's own document leaves it out",
            Self::ManagementOnly => "management scopes are issued only by client_credentials",
            Self::OutsideGrant => "it is not part of the grant",
            Self::NoRefreshToken => "left out, because no refresh token is issued",
            Self::Denied => "an authorizer denied it",
            Self::Unanswered => "an authorizer gave no answer for it",
            Self::AuthorizerMissing => "its authorizer is not configured",
            Self::AuthorizerFailed => "an authorizer failed",
            Self::ConsentMissing => "an authorizer demands consent, and no user was asked",
            Self::Expired => "its lifetime is over, or too short for another token",
            Self::Retired => "its scope was deleted, and the name is retired until it is released",
            Self::Redefined => {
                "it now belongs to another definition than when it was first granted"
            }
            Self::BadSuffix => "its suffix does not match the scope's suffix_pattern",
            Self::OtherAudience => "it is bound to APIs that this token is not for",
            Self::ImplierLost => {
                "the scope that it comes from is not granted, or no longer implies it"
            }
            Self::Unticked => "the user unticked it",
            Self::NotAsked => "it still holds, and was not asked for",
        })
    }
}
