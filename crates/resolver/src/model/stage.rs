//! Where in a grant's life a request stands.
//!
//! The rules never name a stage. They ask the questions below, and each stage answers each of them
//! for itself, so a new stage does not compile until all have been decided.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::{GrantType, HeldGrant};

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
}

impl<'a> Stage<'a> {
    pub fn grant_type(self) -> GrantType {
        match self {
            Self::ClientCredentials => GrantType::ClientCredentials,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                GrantType::AuthorizationCode
            }
            Self::Refresh { .. } => GrantType::RefreshToken,
        }
    }

    /// Whether the token is for a user, and not for the client itself.
    pub(crate) fn has_user(self) -> bool {
        match self {
            Self::ClientCredentials => false,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) | Self::Refresh { .. } => true,
        }
    }

    /// Whether an authorizer's demand for consent can be met: the user can still be asked, or was.
    pub(crate) fn can_have_consent(self) -> bool {
        match self {
            Self::ClientCredentials => false,
            Self::BeforeSignIn | Self::BeforeConsent => true,
            Self::Code(grant) | Self::Refresh { grant, .. } => grant.consented,
        }
    }

    /// The scopes that were granted earlier, beyond which the request cannot go.
    pub(crate) fn held(self) -> Option<&'a HeldGrant> {
        match self {
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent => None,
            Self::Code(grant) | Self::Refresh { grant, .. } => Some(grant),
        }
    }

    /// The seconds since the grant's first token, if it has had one.
    pub(crate) fn age(self) -> Option<u64> {
        match self {
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                None
            }
            Self::Refresh { age, .. } => Some(age),
        }
    }

    pub(crate) fn may_carry_management_scopes(self) -> bool {
        match self {
            Self::ClientCredentials => true,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) | Self::Refresh { .. } => {
                false
            }
        }
    }

    /// Whether the values that OpenID and MCP clients add by habit are left out, and not refused.
    pub(crate) fn forgives_habits(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent => true,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => false,
        }
    }

    /// Whether it is answered with one token, and not with a grant that may yield several.
    pub(crate) fn issues_token(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent => false,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => true,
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
        }
    }
}
