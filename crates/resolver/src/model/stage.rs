//! Where in a grant's life a request stands.
//!
//! The rules never name a stage. They ask the questions below, and each stage answers each of them
//! for itself, so a new stage does not compile until all have been decided.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::{Bounds, GrantType, HeldGrant};

/// Where in a grant's life a request stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Stage<'a> {
    ClientCredentials,
    /// An authorization request whose user is not known yet. No authorizer is asked.
    BeforeSignIn,
    /// The user has signed in and can still be asked for consent.
    BeforeConsent,
    /// A code is redeemed: the grant's first token.
    Code(&'a HeldGrant),
    /// A refresh, `age` seconds after the grant's first token.
    Refresh {
        grant: &'a HeldGrant,
        age: u64,
    },
    /// The JWT grant: a trusted issuer has named the user.
    #[doc(hidden)]
    JwtBearer(&'a Bounds),
    /// An access token is exchanged for another.
    #[doc(hidden)]
    Exchange(&'a Bounds),
}

impl<'a> Stage<'a> {
    pub fn grant_type(self) -> GrantType {
        match self {
            Self::ClientCredentials => GrantType::ClientCredentials,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                GrantType::AuthorizationCode
            }
            Self::Refresh { .. } => GrantType::RefreshToken,
            Self::JwtBearer(_) => GrantType::JwtBearer,
            Self::Exchange(_) => GrantType::TokenExchange,
        }
    }

    /// Whether the token is for a user, and not for the client itself.
    pub(crate) fn has_user(self) -> bool {
        match self {
            Self::ClientCredentials => false,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) | Self::Refresh { .. } => true,
            Self::JwtBearer(bounds) | Self::Exchange(bounds) => bounds.has_user,
        }
    }

    /// Whether an authorizer's demand for consent can be met: the user can still be asked, or was.
    pub(crate) fn can_have_consent(self) -> bool {
        match self {
            Self::ClientCredentials => false,
            Self::BeforeSignIn | Self::BeforeConsent => true,
            Self::Code(grant) | Self::Refresh { grant, .. } => grant.consented,
            Self::JwtBearer(_) => false,
            Self::Exchange(bounds) => bounds.grant.as_ref().is_some_and(|grant| grant.consented),
        }
    }

    /// The scopes that were granted earlier, beyond which the request cannot go.
    pub(crate) fn held(self) -> Option<&'a HeldGrant> {
        match self {
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent => None,
            Self::Code(grant) | Self::Refresh { grant, .. } => Some(grant),
            Self::JwtBearer(_) | Self::Exchange(_) => None,
        }
    }

    /// The seconds since the grant's first token, if it has had one.
    pub(crate) fn age(self) -> Option<u64> {
        match self {
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                None
            }
            Self::Refresh { age, .. } => Some(age),
            Self::JwtBearer(_) => None,
            Self::Exchange(bounds) => Some(bounds.age),
        }
    }

    pub(crate) fn may_carry_management_scopes(self) -> bool {
        match self {
            Self::ClientCredentials => true,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) | Self::Refresh { .. } => {
                false
            }
            Self::JwtBearer(_) | Self::Exchange(_) => false,
        }
    }

    /// Whether the values that OpenID and MCP clients add by habit are left out, and not refused.
    pub(crate) fn forgives_habits(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent => true,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => false,
            Self::JwtBearer(_) | Self::Exchange(_) => false,
        }
    }

    /// Whether it is answered with one token, and not with a grant that may yield several.
    pub(crate) fn issues_token(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent => false,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => true,
            Self::JwtBearer(_) | Self::Exchange(_) => true,
        }
    }

    /// Whether enough is known to ask authorizers and to compute claims.
    pub(crate) fn consults_policy(self) -> bool {
        match self {
            Self::BeforeSignIn => false,
            Self::ClientCredentials
            | Self::BeforeConsent
            | Self::Code(_)
            | Self::Refresh { .. } => true,
            Self::JwtBearer(_) | Self::Exchange(_) => true,
        }
    }

    /// What an assertion or another token lets the request reach.
    pub(crate) fn bounds(self) -> Option<&'a Bounds> {
        match self {
            Self::JwtBearer(bounds) | Self::Exchange(bounds) => Some(bounds),
            Self::ClientCredentials
            | Self::BeforeSignIn
            | Self::BeforeConsent
            | Self::Code(_)
            | Self::Refresh { .. } => None,
        }
    }

    /// Whether its grant can have refresh tokens.
    pub(crate) fn can_refresh(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) | Self::Refresh { .. } => true,
            Self::ClientCredentials | Self::JwtBearer(_) | Self::Exchange(_) => false,
        }
    }

    /// Whether a value outside its bounds is left out, and not refused. A client asks the issuer and
    /// this server for the same scope, and cannot know what the issuer took away.
    pub(crate) fn forgives_excess(self) -> bool {
        match self {
            Self::JwtBearer(_) => true,
            Self::ClientCredentials
            | Self::BeforeSignIn
            | Self::BeforeConsent
            | Self::Code(_)
            | Self::Refresh { .. }
            | Self::Exchange(_) => false,
        }
    }
}
