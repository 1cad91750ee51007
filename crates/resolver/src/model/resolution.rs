//! What the resolver answers.

use serde_json::Value;

use super::target::Target;
use crate::{AudienceChoice, Denial, OFFLINE_ACCESS, Reach, Reason, TokenFormat, Verdict};

/// The answer to a request, with a reason for every value.
#[derive(Debug)]
#[non_exhaustive]
pub struct Resolution {
    /// One for each value that was looked at, in the order of the request.
    pub verdicts: Vec<Verdict>,
    /// What the token may carry, or why there is none.
    pub outcome: Result<Granted, Denial>,
    /// The life that the global authorizer gave a grant with no scopes.
    pub(crate) grant_time_to_live: Option<u32>,
    /// Of a refused request: the audiences that it would have been for, if it got that far.
    pub(crate) refused_at: Vec<String>,
}

impl Resolution {
    pub(crate) fn refused(mut verdicts: Vec<Verdict>, denial: Denial) -> Self {
        for verdict in verdicts.iter_mut().filter(|v| v.is_granted()) {
            verdict.reason = Reason::RequestRefused;
        }
        Self {
            verdicts,
            outcome: Err(denial),
            grant_time_to_live: None,
            refused_at: Vec::new(),
        }
    }

    /// Whether `offline_access` was asked for.
    pub fn has_offline_access(&self) -> bool {
        self.verdicts
            .iter()
            .any(|verdict| verdict.value == OFFLINE_ACCESS)
    }

    /// Whether `offline_access` was asked for and not granted. A code then yields no refresh token.
    pub fn withholds_offline_access(&self) -> bool {
        let mut verdicts = self.verdicts.iter();
        verdicts.any(|verdict| verdict.value == OFFLINE_ACCESS && !verdict.is_granted())
    }
}

/// What a token may carry. Only the resolver makes one.
#[derive(Debug)]
pub struct Granted {
    pub(crate) scope: String,
    pub(crate) expires_in: u32,
    pub(crate) claims: Vec<(String, Value)>,
    pub(crate) needs_consent: bool,
    pub(crate) target: Target,
    pub(crate) reach: Option<Box<Reach>>,
}

impl Granted {
    /// The granted values joined by spaces, unless there are none.
    pub fn scope(&self) -> Option<&str> {
        (!self.scope.is_empty()).then_some(&self.scope)
    }

    /// The granted values, in the order of the request.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.scope.split_terminator(' ')
    }

    /// Whether `value` is one of them.
    pub fn contains(&self, value: &str) -> bool {
        self.values().any(|granted| granted == value)
    }

    /// Whether it opens the management API.
    pub fn is_management(&self) -> bool {
        self.target.choice == AudienceChoice::Management
    }

    /// The token's `aud`. Its values must not go into a token for any other.
    pub fn audiences(&self) -> &[String] {
        &self.target.audiences
    }

    /// Why it has these audiences.
    pub fn audience_choice(&self) -> AudienceChoice {
        self.target.choice
    }

    /// At [`Stage::BeforeConsent`](crate::Stage::BeforeConsent): where the grant can be used. Show
    /// that to the user. `None` where [checking `resource`](crate::Settings::checks_every_resource) is
    /// the caller's job.
    pub fn reach(&self) -> Option<&Reach> {
        self.reach.as_deref()
    }

    /// How the audiences' APIs want the token signed.
    pub fn format(&self) -> TokenFormat {
        self.target.format
    }

    /// Whether the client or an API takes only tokens that are bound to a key.
    pub fn requires_dpop(&self) -> bool {
        self.target.requires_dpop
    }

    /// The token's lifetime in seconds.
    pub fn expires_in(&self) -> u32 {
        self.expires_in
    }

    /// The claims of the granted scopes and the default ones, sorted by name.
    pub fn claims(&self) -> &[(String, Value)] {
        &self.claims
    }

    /// An authorizer demands that the user is asked.
    pub fn needs_consent(&self) -> bool {
        self.needs_consent
    }

    /// The audiences if a grant is tied to them as to `resource` parameters, and otherwise none.
    #[doc(hidden)]
    pub fn grant_resources(&self) -> &[String] {
        match self.target.is_named {
            true => self.audiences(),
            false => &[],
        }
    }

    /// Whether an API or a bound value depends on these very audiences.
    #[doc(hidden)]
    pub fn is_bound_to_audiences(&self) -> bool {
        self.target.is_binding
    }
}
