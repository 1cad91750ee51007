//! What the resolver answers.

use std::fmt;

use serde_json::Value;

use crate::{Decision, Denial, Matched};

/// The answer to a request, with a reason for every value.
#[derive(Debug)]
#[non_exhaustive]
pub struct Resolution {
    pub verdicts: Vec<Verdict>,
    pub outcome: Result<Granted, Denial>,
    /// The life that the global authorizer gave a grant with no scopes.
    pub(crate) grant_time_to_live: Option<u32>,
}

impl Resolution {
    /// Refuses the request as a whole.
    #[doc(hidden)]
    pub fn refuse(&mut self, denial: Denial) {
        for verdict in self.verdicts.iter_mut().filter(|v| v.is_granted()) {
            verdict.reason = Reason::RequestRefused;
        }
        self.outcome = Err(denial);
    }
}

/// What a token may carry. Only the resolver makes one.
#[derive(Debug)]
pub struct Granted {
    pub(crate) scope: String,
    pub(crate) expires_in: u32,
    pub(crate) claims: Vec<(String, Value)>,
    pub(crate) needs_consent: bool,
    pub(crate) is_management: bool,
}

impl Granted {
    /// The granted values joined by spaces, unless there are none.
    pub fn scope(&self) -> Option<&str> {
        (!self.scope.is_empty()).then_some(&self.scope)
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.scope.split_terminator(' ')
    }

    pub fn contains(&self, value: &str) -> bool {
        self.values().any(|granted| granted == value)
    }

    /// Whether it opens the management API.
    pub fn is_management(&self) -> bool {
        self.is_management
    }

    pub fn expires_in(&self) -> u32 {
        self.expires_in
    }

    pub fn claims(&self) -> &[(String, Value)] {
        &self.claims
    }

    /// An authorizer demands that the user is asked.
    pub fn needs_consent(&self) -> bool {
        self.needs_consent
    }
}

/// What became of one value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    pub value: String,
    /// Absent when there is none, or when the value could be refused without looking for it.
    pub definition: Option<Matched>,
    pub reason: Reason,
    /// Its whole life, counted from the grant's first token.
    pub time_to_live: Option<u32>,
    pub needs_consent: bool,
    /// What each authorizer said about it.
    pub rulings: Vec<Ruling>,
    /// If the client is not allowed it, it is left out without an error.
    pub(crate) is_optional: bool,
}

impl Verdict {
    pub(crate) fn new(value: &str, definition: Option<Matched>, reason: Reason) -> Self {
        Self {
            value: value.to_owned(),
            time_to_live: definition.as_ref().and_then(|scope| scope.time_to_live),
            definition,
            reason,
            needs_consent: false,
            rulings: Vec::new(),
            is_optional: false,
        }
    }

    pub fn is_granted(&self) -> bool {
        self.reason == Reason::Granted
    }

    /// Whether the client is allowed the value, whatever came of it afterwards.
    pub fn is_permitted(&self) -> bool {
        use Reason::*;
        !matches!(
            self.reason,
            Unknown
                | Retired
                | NotAllowed
                | BarePrefix
                | NotDeclared
                | ManagementOnly
                | OutsideGrant
        )
    }

    /// Whether the client may have the value, and policy or time has taken it away.
    #[doc(hidden)]
    pub fn is_withheld(&self) -> bool {
        self.is_permitted() && !matches!(self.reason, Reason::Granted | Reason::NoRefreshToken)
    }

    /// The name of its definition, or the empty string.
    pub fn name(&self) -> &str {
        self.definition.as_ref().map_or("", |scope| &scope.name)
    }

    /// What follows the name of a prefix scope, or the empty string.
    pub fn suffix(&self) -> &str {
        let rest = self.value.strip_prefix(self.name());
        rest.filter(|_| self.definition.is_some()).unwrap_or("")
    }
}

/// One authorizer's word on one value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ruling {
    pub authorizer: String,
    /// `None` when it gave no answer, failed, or is not configured.
    pub decision: Option<Decision>,
}

/// Why a value was or was not granted. This is for operators: clients get only the [`Denial`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    Granted,
    /// Nothing spoke against the value, but the request failed.
    RequestRefused,
    /// Told apart from `NotAllowed` only where the catalog was searched, as in a dry run.
    Unknown,
    NotAllowed,
    BarePrefix,
    NotDeclared,
    ManagementOnly,
    OutsideGrant,
    NoRefreshToken,
    Denied,
    Unanswered,
    AuthorizerMissing,
    AuthorizerFailed,
    ConsentMissing,
    Expired,
    /// Told apart from `NotAllowed` as `Unknown` is.
    Retired,
    Redefined,
    /// `offline_access` in a refresh that does not name it: it is checked, and not issued.
    NotAsked,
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
            Self::Redefined => "it now belongs to another definition than the user approved",
            Self::NotAsked => "it still holds, and was not asked for",
        })
    }
}
