//! What becomes of one value.

use std::sync::Arc;

use crate::rules::r15_implication::Closure;
use crate::{Decision, Matched, OFFLINE_ACCESS, Reason};

/// What became of one value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The value, such as `pay:7`.
    pub value: String,
    /// Absent when there is none, or when the value could be refused without looking for it.
    pub definition: Option<Matched>,
    /// Why it is or is not granted.
    pub reason: Reason,
    /// How it came into the request.
    pub origin: Origin,
    /// Its whole life, counted from the grant's first token.
    pub time_to_live: Option<u32>,
    /// An authorizer demands that the user is asked about it.
    pub needs_consent: bool,
    /// The request would fail without it, so a user cannot untick it. Known once it is granted.
    pub is_required: bool,
    /// What each authorizer said about it.
    pub rulings: Vec<Ruling>,
    /// Boxed, since most values have none.
    links: Option<Box<Links>>,
}

/// How a value came into a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// `scope` names it. If the client may not have it, a new request fails.
    Named,
    /// `scope` names it, but the client could not know whether it may have it, as with `profile`.
    Optional,
    /// It is one of the client's `default_scopes`.
    Default,
    /// The request has no `scope`, and its grant, assertion or exchanged token holds the value.
    Inherited,
    /// A scope with `expand` brought it.
    Expanded,
    /// It is checked and not issued: another value is narrowed from it, or it is the
    /// `offline_access` on which a refresh depends.
    Supporting,
}

/// One authorizer's word on one value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ruling {
    /// The authorizer's id.
    pub authorizer: String,
    /// `None` when it gave no answer, failed, or is not configured.
    pub decision: Option<Decision>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Links {
    pub(crate) parents: Vec<usize>,
    pub(crate) implied: Option<Arc<Closure>>,
    /// For a held value that does not fit the token: the grant's audience at which it is checked.
    pub(crate) checked_at: Option<String>,
}

impl Verdict {
    pub(crate) fn new(
        value: &str,
        origin: Origin,
        definition: Option<Matched>,
        reason: Reason,
    ) -> Self {
        Self {
            value: value.to_owned(),
            time_to_live: definition.as_ref().and_then(|scope| scope.time_to_live),
            definition,
            reason,
            origin,
            needs_consent: false,
            is_required: false,
            rulings: Vec::new(),
            links: None,
        }
    }

    /// Whether the token carries it.
    pub fn is_granted(&self) -> bool {
        self.reason == Reason::Granted
    }

    /// Whether the client is allowed the value's scope, whatever came of the value afterwards.
    pub fn is_permitted(&self) -> bool {
        use Reason::*;
        !matches!(
            self.reason,
            Unknown | Retired | NotAllowed | BarePrefix | NotDeclared | ManagementOnly
        )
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

    /// Where the values that it was expanded or narrowed from stand in
    /// [`Resolution::verdicts`](crate::Resolution::verdicts). It is granted only while one of them is.
    pub fn parents(&self) -> &[usize] {
        self.links.as_ref().map_or(&[], |links| &links.parents)
    }

    /// At [`Stage::BeforeConsent`](crate::Stage::BeforeConsent): the scopes that come with it, sorted
    /// by name. Show them to the user, since a refresh may narrow the value to any of them.
    pub fn implied(&self) -> Vec<&Matched> {
        let closure = self.links.as_ref().and_then(|links| links.implied.as_ref());
        closure.map_or_else(Vec::new, |closure| closure.members.by_name())
    }

    pub(crate) fn checked_at(&self) -> Option<&String> {
        self.links.as_ref()?.checked_at.as_ref()
    }

    pub(crate) fn links_mut(&mut self) -> &mut Links {
        self.links.get_or_insert_default()
    }

    /// Whether it goes into the token, as things stand.
    pub(crate) fn is_issued(&self) -> bool {
        self.is_granted() && self.origin != Origin::Supporting
    }

    /// Whether it is a prefix scope's name that [stands for a value](crate::Request::has_stand_ins).
    pub(crate) fn is_stand_in(&self) -> bool {
        let scope = self.issued_scope();
        scope.is_some_and(|scope| scope.is_prefix && scope.name.len() == self.value.len())
    }

    /// `offline_access` only prolongs other access, so it does not count as a value that remains.
    pub(crate) fn gives_access(&self) -> bool {
        self.is_issued() && self.value != OFFLINE_ACCESS
    }

    /// Whether it was wrong to ask for it, whatever policy and time would say.
    pub(crate) fn is_refused(&self) -> bool {
        use Reason::*;
        !self.is_permitted() || matches!(self.reason, BadSuffix | OtherAudience | OutsideGrant)
    }

    /// Its definition, if it goes into the token.
    pub(crate) fn issued_scope(&self) -> Option<&Matched> {
        self.definition.as_ref().filter(|_| self.is_issued())
    }
}
