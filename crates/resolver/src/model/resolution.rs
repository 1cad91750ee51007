//! What the resolver answers.

use std::fmt;

use serde_json::Value;

use crate::{Decision, Denial, Matched, Target};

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
    pub(crate) target: Target,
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

    /// The token's `aud`. Its values must not go into a token for any other.
    pub fn audiences(&self) -> &[String] {
        &self.target.audiences
    }

    #[doc(hidden)]
    pub fn target(&self) -> &Target {
        &self.target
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
    /// It is checked because the request depends on it, and is not issued.
    pub(crate) is_hidden: bool,
    /// How it is tied to other values of the request. Boxed, since most values have none of it.
    pub(crate) links: Option<Box<Links>>,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Links {
    /// The places of the verdicts that it was expanded or narrowed from. It falls with the last.
    pub parents: Vec<usize>,
    /// It was not asked for, and came with a scope that has `expand`.
    pub is_expanded: bool,
    /// Before consent: what its definition implies, by name.
    pub implies: Vec<Matched>,
    /// In a dry run: the scopes from one that the client lists to this one, if it is only implied.
    pub chain: Vec<String>,
    /// In a dry run: the broader prefix scope that its definition hides.
    pub hidden_prefix: Option<String>,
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
            is_hidden: false,
            links: None,
        }
    }

    #[doc(hidden)]
    pub fn links(&self) -> &Links {
        static NONE: Links = Links {
            parents: Vec::new(),
            is_expanded: false,
            implies: Vec::new(),
            chain: Vec::new(),
            hidden_prefix: None,
        };
        self.links.as_deref().unwrap_or(&NONE)
    }

    pub(crate) fn links_mut(&mut self) -> &mut Links {
        self.links.get_or_insert_default()
    }

    /// Whether it goes into the token, as things stand.
    pub(crate) fn is_issued(&self) -> bool {
        self.is_granted() && !self.is_hidden
    }

    /// The APIs that it is bound to.
    pub(crate) fn audiences(&self) -> &[String] {
        self.definition
            .as_ref()
            .map_or(&[], |scope| &scope.audiences)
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
                | BadSuffix
                | OtherAudience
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
    /// A refresh depends on it and does not name it: `offline_access`, or a value that is narrowed.
    NotAsked,
    BadSuffix,
    OtherAudience,
    /// It was expanded or narrowed from a value that is not granted.
    ImplierLost,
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
            Self::BadSuffix => "its suffix does not match the scope's suffix_pattern",
            Self::OtherAudience => "it is bound to APIs that this token is not for",
            Self::ImplierLost => "the scope that implies it is not granted",
            Self::NotAsked => "it still holds, and was not asked for",
        })
    }
}
