//! Where in a grant's life a request stands.
//!
//! The rules never name a stage. They ask the questions below, and each stage answers each of them
//! for itself, so a new stage does not compile until all have been decided.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::{Asserted, GrantType, HeldGrant, SubjectToken};

/// Where in a grant's life a request stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Stage<'a> {
    /// A client asks for a token of its own.
    ClientCredentials,
    /// An authorization request whose user is not known yet. No authorizer is asked.
    BeforeSignIn,
    /// The user has signed in and can still be asked for consent.
    BeforeConsent,
    /// A code is redeemed: the grant's first token.
    Code(&'a HeldGrant),
    /// A refresh.
    Refresh {
        /// What the user agreed to.
        grant: &'a HeldGrant,
        /// The seconds since the grant's first token.
        age: u64,
    },
    /// The JWT grant: a trusted issuer has named the user.
    JwtBearer(Asserted<'a>),
    /// An access token is exchanged for another.
    Exchange(&'a SubjectToken),
    /// For explanations: an exchange of a token of which only the values are known.
    #[doc(hidden)]
    SupposedExchange {
        values: Asserted<'a>,
        has_user: bool,
    },
}

/// The earlier values beyond which a request cannot go.
#[derive(Clone, Copy)]
pub(crate) enum Holding<'a> {
    Unlimited,
    Grant(&'a HeldGrant),
    Token(&'a SubjectToken),
    Assertion(&'a [String]),
}

impl<'a> Stage<'a> {
    /// The grant type that the client needs for it.
    pub fn grant_type(self) -> GrantType {
        match self {
            Self::ClientCredentials => GrantType::ClientCredentials,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                GrantType::AuthorizationCode
            }
            Self::Refresh { .. } => GrantType::RefreshToken,
            Self::JwtBearer(_) => GrantType::JwtBearer,
            Self::Exchange(_) | Self::SupposedExchange { .. } => GrantType::TokenExchange,
        }
    }

    pub(crate) fn holding(self) -> Holding<'a> {
        match self {
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent => {
                Holding::Unlimited
            }
            Self::Code(grant) | Self::Refresh { grant, .. } => Holding::Grant(grant),
            Self::Exchange(token) => Holding::Token(token),
            Self::JwtBearer(values) | Self::SupposedExchange { values, .. } => match values {
                Asserted::Anything => Holding::Unlimited,
                Asserted::Values(values) => Holding::Assertion(values),
            },
        }
    }

    /// Whether an authorizer's demand for consent can be met: the user can still be asked, or was.
    pub(crate) fn can_have_consent(self) -> bool {
        match self {
            Self::ClientCredentials | Self::JwtBearer(_) => false,
            Self::BeforeSignIn | Self::BeforeConsent => true,
            Self::Code(grant) | Self::Refresh { grant, .. } => grant.consented,
            Self::Exchange(token) => token.grant.as_ref().is_some_and(|grant| grant.consented),
            Self::SupposedExchange { has_user, .. } => has_user,
        }
    }

    /// The seconds since the first token that the request descends from, if there is one.
    pub(crate) fn age(self, now: u64) -> Option<u64> {
        match self {
            Self::Refresh { age, .. } => Some(age),
            Self::Exchange(token) => Some(now.saturating_sub(token.started_at)),
            Self::ClientCredentials | Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                None
            }
            Self::JwtBearer(_) | Self::SupposedExchange { .. } => None,
        }
    }

    /// Whether it presents a refresh token, and so depends on the grant's `offline_access`.
    pub(crate) fn is_refresh(self) -> bool {
        self.grant_type() == GrantType::RefreshToken
    }

    /// Whether it is part of a user's grant, which can have refresh tokens and ID tokens.
    pub(crate) fn is_code_flow(self) -> bool {
        self.grant_type().needs_sign_in()
    }

    pub(crate) fn may_carry_management_scopes(self) -> bool {
        self.grant_type() == GrantType::ClientCredentials
    }

    /// Whether a value outside its assertion is left out, and not refused. A client asks the issuer
    /// and this server for the same scope, and cannot know what the issuer took away.
    pub(crate) fn forgives_excess(self) -> bool {
        self.grant_type() == GrantType::JwtBearer
    }

    /// Whether it is answered with one token, and not with a grant that may yield several.
    pub(crate) fn issues_token(self) -> bool {
        match self {
            Self::BeforeSignIn | Self::BeforeConsent => false,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => true,
            Self::JwtBearer(_) | Self::Exchange(_) | Self::SupposedExchange { .. } => true,
        }
    }

    /// Whether enough is known to ask authorizers and to compute claims.
    pub(crate) fn consults_policy(self) -> bool {
        match self {
            Self::BeforeSignIn => false,
            Self::BeforeConsent => true,
            Self::ClientCredentials | Self::Code(_) | Self::Refresh { .. } => true,
            Self::JwtBearer(_) | Self::Exchange(_) | Self::SupposedExchange { .. } => true,
        }
    }

    /// Whether its answer is shown to the user, and becomes a grant.
    pub(crate) fn offers_grant(self) -> bool {
        self.consults_policy() && !self.issues_token()
    }

    /// The grant that it redeems or refreshes.
    pub(crate) fn held(self) -> Option<&'a HeldGrant> {
        match self.holding() {
            Holding::Grant(grant) => Some(grant),
            Holding::Unlimited | Holding::Token(_) | Holding::Assertion(_) => None,
        }
    }

    /// The token that it exchanges.
    pub(crate) fn subject_token(self) -> Option<&'a SubjectToken> {
        match self.holding() {
            Holding::Token(token) => Some(token),
            Holding::Unlimited | Holding::Grant(_) | Holding::Assertion(_) => None,
        }
    }

    /// What the user agreed to, if the request descends from a user's grant.
    pub(crate) fn agreement(self) -> Option<&'a HeldGrant> {
        self.held().or_else(|| self.subject_token()?.grant.as_ref())
    }

    /// The stage at which `token` was issued.
    pub(crate) fn that_issued(token: &'a SubjectToken, now: u64) -> Self {
        let age = now.saturating_sub(token.started_at);
        match (token.grant_type, &token.grant) {
            (GrantType::ClientCredentials, _) => Self::ClientCredentials,
            (GrantType::JwtBearer, _) => Self::JwtBearer(Asserted::Values(&token.values)),
            (GrantType::AuthorizationCode, Some(grant)) => Self::Code(grant),
            (GrantType::RefreshToken, Some(grant)) => Self::Refresh { grant, age },
            (GrantType::AuthorizationCode | GrantType::RefreshToken, None)
            | (GrantType::TokenExchange, _) => Self::Exchange(token),
        }
    }
}

impl<'a> Holding<'a> {
    /// `None` is no limit.
    pub(crate) fn values(self) -> Option<Vec<&'a str>> {
        match self {
            Self::Unlimited => None,
            Self::Grant(grant) => Some(grant.scopes.iter().map(|held| &*held.value).collect()),
            Self::Token(token) => Some(token.values.iter().map(String::as_str).collect()),
            Self::Assertion(values) => Some(values.iter().map(String::as_str).collect()),
        }
    }
}
