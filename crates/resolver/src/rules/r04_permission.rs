//! Rule 4: whether the client may have a value.

use std::sync::Arc;

use super::Case;
use super::asked::Asked;
use super::r02_overrides::Configured;
use super::r15_implication::{Closure, Following};
use super::r16_suffixes;
use super::view::View;
use crate::catalog::names::fingerprint;
use crate::model::built_in::MANAGEMENT_PREFIX;
use crate::model::scope_set::ScopeSet;
use crate::{
    Client, ClientKind, Denial, GrantType, Matched, OFFLINE_ACCESS, OPENID, Origin, Reason,
    Request, Settings, Source, Stage, Verdict,
};

/// The definitions that one client is allowed.
#[derive(Clone, Copy)]
pub(crate) struct Allowance<'a> {
    pub(crate) client: &'a Client,
    pub(crate) listed: &'a Listed,
    /// Of the listed scopes that imply others.
    pub(crate) closures: &'a [Arc<Closure>],
}

/// The scopes that a client lists, joined with their definitions.
pub(crate) struct Listed {
    pub(crate) scopes: ScopeSet,
    /// Sorted by name.
    pub(super) required: Vec<Matched>,
    /// It is also allowed each database scope that is open to ephemeral clients.
    pub(crate) has_open_scopes: bool,
}

pub(super) fn check_client(request: &Request<'_>) -> Result<(), Denial> {
    let (client, grant_type) = (request.client, request.stage.grant_type());
    match (client.is_active(), client.may_use(grant_type)) {
        (false, _) => Err(Denial::InactiveClient),
        (_, false) => Err(Denial::GrantNotAllowed(grant_type)),
        _ => Ok(()),
    }
}

/// A first verdict on each value, by the catalog and the client.
pub(super) fn permit_all(case: Case<'_>, asked: &[Asked<'_>]) -> Vec<Verdict> {
    let (request, view) = (case.request, case.view);
    // An ephemeral client has only the metadata to go by, so it may ask for all that is listed there.
    let may_ask_for_all =
        request.client.kind == ClientKind::Ephemeral && !request.stage.issues_token();
    let permit = |&(value, origin): &Asked<'_>| {
        let searches = request.dry_run || may_ask_for_all;
        let found = case.allowance.look_up(view, value, searches);
        let mut verdict = case.allowance.judge(request.stage, value, origin, found);
        if may_ask_for_all && origin == Origin::Named && is_advertised(&verdict) {
            verdict.origin = Origin::Optional;
        }
        let is_held = || request.stage.held().is_some_and(|grant| grant.holds(value));
        if request.has_stand_ins && verdict.reason == Reason::BarePrefix && !is_held() {
            verdict.reason = Reason::Granted;
        }
        verdict
    };
    asked.iter().map(permit).collect()
}

/// What the catalog has for a value, from one client's point of view.
pub(crate) enum Found {
    Allowed(Matched),
    NotAllowed(Matched),
    Unknown,
    /// It is not the client's, and nobody has looked whose it is.
    NotSearched,
}

impl<'a> Allowance<'a> {
    /// With `searches`, a value that is not the client's gets its definition too.
    pub(crate) fn look_up(self, view: View<'_>, value: &str, searches: bool) -> Found {
        if !self.listed.has_open_scopes || self.get(value).is_some() {
            match view.definition_within(self, value) {
                Some(scope) => return Found::Allowed(scope),
                None if !searches && !view.configured.hides(value) => return Found::NotSearched,
                None => {}
            }
        }
        view.definition(value)
            .map_or(Found::Unknown, |scope| self.check(scope))
    }

    pub(crate) fn check(self, scope: Matched) -> Found {
        let is_open = self.listed.has_open_scopes
            && scope.source() == Source::Database
            && scope.allowed_in_ephemeral_client;
        match !scope.is_retired() && (is_open || self.get(&scope.name).is_some()) {
            true => Found::Allowed(scope),
            false => Found::NotAllowed(scope),
        }
    }

    /// The verdict on `value`, by rules 4, 13 and 16.
    pub(crate) fn judge(
        self,
        stage: Stage<'_>,
        value: &str,
        origin: Origin,
        found: Found,
    ) -> Verdict {
        let (scope, reason) = match found {
            Found::Unknown => (None, Reason::Unknown),
            Found::NotSearched => (None, Reason::NotAllowed),
            Found::NotAllowed(scope) if scope.is_retired() => (None, Reason::Retired),
            Found::Allowed(scope) | Found::NotAllowed(scope) if value == OFFLINE_ACCESS => {
                match stage.is_code_flow() && self.client.may_use(GrantType::RefreshToken) {
                    true => (Some(scope), Reason::Granted),
                    false => (Some(scope), Reason::NoRefreshToken),
                }
            }
            Found::NotAllowed(scope) => (Some(scope), Reason::NotAllowed),
            Found::Allowed(scope) => {
                let reason = self.objection(stage, value, origin, &scope);
                (Some(scope), reason.unwrap_or(Reason::Granted))
            }
        };
        Verdict::new(value, origin, scope, reason)
    }

    pub(crate) fn get(self, name: &str) -> Option<&'a Matched> {
        let wanted = fingerprint(name);
        self.sets().find_map(|set| set.get_by(wanted, name))
    }

    /// The shortest chain of names from a listed scope to `name`, unless that is listed itself.
    pub(crate) fn chain_to(self, name: &str) -> Option<Vec<String>> {
        let chains = self
            .closures
            .iter()
            .filter_map(|closure| closure.chain_to(name));
        chains
            .min_by_key(Vec::len)
            .filter(|_| self.listed.scopes.get(name).is_none())
    }

    pub(super) fn longest_prefix(self, value: &str) -> Option<&'a Matched> {
        let covering = self.sets().filter_map(|set| set.longest_prefix(value));
        covering.max_by_key(|prefix| prefix.name.len())
    }

    pub(crate) fn sets(self) -> impl Iterator<Item = &'a ScopeSet> {
        let implied = self.closures.iter().map(|closure| &closure.members);
        std::iter::once(&self.listed.scopes).chain(implied)
    }

    fn objection(
        self,
        stage: Stage<'_>,
        value: &str,
        origin: Origin,
        scope: &Matched,
    ) -> Option<Reason> {
        if is_management(scope) && self.client.kind == ClientKind::Ephemeral {
            return Some(Reason::NotAllowed);
        }
        if is_management(scope) && !stage.may_carry_management_scopes() {
            return Some(Reason::ManagementOnly);
        }
        // A document that declares a scope has declared what that expands to, and an exchanged
        // token may hold such a value.
        let is_exempt =
            origin == Origin::Expanded || (origin == Origin::Supporting && stage.held().is_none());
        let is_declared =
            |names: &Vec<String>| names.iter().any(|n| n == value || *n == scope.name);
        match is_exempt || self.client.declared_scopes.as_ref().is_none_or(is_declared) {
            true => r16_suffixes::objection(scope, value),
            false => Some(Reason::NotDeclared),
        }
    }
}

impl Listed {
    /// The names that `client` lists: the definitions of those that need no database, and the others.
    pub(crate) fn names<'a>(
        settings: &'a Settings,
        configured: &Configured,
        client: &'a Client,
    ) -> (Vec<Matched>, Vec<&'a str>) {
        let names = match client.kind {
            ClientKind::Ephemeral => &settings.ephemeral.scopes,
            ClientKind::Configured | ClientKind::Database => &client.scopes,
        };
        let fixed = names.iter().filter_map(|name| configured.find(name));
        let may_be_stored = Following::of_listed(settings, client) == Following::All;
        let stored = names
            .iter()
            .filter(|n| may_be_stored && !configured.hides(n));
        (fixed.collect(), stored.map(String::as_str).collect())
    }

    pub(crate) fn new(settings: &Settings, client: &Client, mut scopes: Vec<Matched>) -> Self {
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        scopes.dedup_by(|a, b| a.name == b.name);
        Self {
            required: scopes.iter().filter(|s| s.required).cloned().collect(),
            scopes: ScopeSet::new(scopes),
            has_open_scopes: client.kind == ClientKind::Ephemeral
                && Following::of(settings, client) == Following::All,
        }
    }

    /// The names of the scopes whose closures belong to the allowance.
    pub(crate) fn roots(&self) -> Vec<&str> {
        let implying = self.scopes.iter().filter(|s| !s.implies.is_empty());
        implying.map(|scope| scope.name.as_str()).collect()
    }
}

pub(super) fn is_management(scope: &Matched) -> bool {
    scope.source() == Source::BuiltIn && scope.name.starts_with(MANAGEMENT_PREFIX)
}

fn is_advertised(verdict: &Verdict) -> bool {
    let scope = verdict.definition.as_ref();
    scope.is_some_and(|scope| match scope.source() {
        Source::BuiltIn => scope.name == OPENID,
        Source::Configured | Source::Database => {
            scope.expose_in_metadata && scope.name == verdict.value
        }
    })
}
