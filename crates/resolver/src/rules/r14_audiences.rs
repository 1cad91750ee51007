//! Rule 14: which audiences a token is for, and which bound values fit them.

use super::r04_permission::is_management;
use super::reach::{Limit, Ties};
use super::{Case, Draft, r17_exchanges};
use crate::model::decision::shorter;
use crate::model::target::Target;
use crate::validation::token_format;
use crate::{
    Api, Apis, AudienceChoice, ClientKind, Denial, Matched, OPENID, Origin, Reason, Request,
    Settings, TokenFormat, TokenType, Verdict, find_audience,
};

/// The audiences that one request can go to.
#[derive(Clone, Copy)]
pub(crate) struct Audiences<'a> {
    pub(super) settings: &'a Settings,
    apis: &'a Apis,
    pub(super) request: &'a Request<'a>,
    ties: Ties<'a>,
}

impl<'a> Audiences<'a> {
    pub(crate) fn new(settings: &'a Settings, apis: &'a Apis, request: &'a Request<'a>) -> Self {
        let is_of_api = |token: &_| r17_exchanges::is_client_of_api(apis, request.client, token);
        Self {
            settings,
            apis,
            request,
            ties: Ties::of(request, is_of_api),
        }
    }

    pub(super) fn of(case: Case<'a>) -> Self {
        Self::new(case.view.settings, case.view.apis, case.request)
    }

    pub(super) fn tied(self, ties: Ties<'a>) -> Self {
        Self { ties, ..self }
    }

    /// Chooses the audiences by the values that are granted so far, and leaves out those that do
    /// not fit them.
    pub(super) fn settle(&self, verdicts: &mut Vec<Verdict>) -> Result<Target, Denial> {
        let (request, stage) = (self.request, self.request.stage);
        let (audiences, choice) = self.choose(verdicts)?;
        let has_bound = bound(verdicts).next().is_some();
        if stage.held().is_some() {
            self.place_holders(&audiences, verdicts);
        }
        if has_bound {
            leave_out_misfits(&audiences, verdicts);
        }
        // Ephemeral clients share one list of audiences, so a grant that named none is tied to the
        // one that its user is shown.
        let is_tied =
            request.client.kind == ClientKind::Ephemeral && choice != AudienceChoice::ClientId;
        let mut target = Target {
            is_named: is_tied
                || matches!(
                    choice,
                    AudienceChoice::Resources | AudienceChoice::GrantResources
                ),
            is_binding: has_bound && bound(verdicts).next().is_some(),
            format: TokenFormat::default(),
            requires_dpop: request.client.require_dpop,
            time_to_live: None,
            audiences,
            choice,
        };
        if choice != AudienceChoice::Management {
            self.obey_apis(&mut target)?;
        }
        // An explanation supposes that a proof is sent.
        let has_proof = request.dpop_key.is_some() || request.dry_run;
        if target.requires_dpop && stage.issues_token() && !has_proof {
            return Err(Denial::DpopRequired);
        }
        if stage.is_code_flow() {
            self.keep_id_tokens_apart(verdicts)?;
        }
        Ok(target)
    }

    /// Denying the management scopes turns a token to another audience, about which no authorizer
    /// has been asked yet. True if that has just happened, which it can only once.
    pub(crate) fn turn(&self, draft: &mut Draft) -> Result<bool, Denial> {
        let has_turned = draft.target.choice == AudienceChoice::Management
            && !has_management_scope(&draft.verdicts)
            && draft.verdicts.iter().any(Verdict::is_granted);
        if has_turned {
            draft.target = self.settle(&mut draft.verdicts)?;
        }
        Ok(has_turned)
    }

    /// The audience `name` as its API, or else the client, spells it, if the request can go there.
    pub(crate) fn usable(&self, name: &str, verdicts: &[Verdict]) -> Option<&'a String> {
        let client = self.request.client;
        let (api, listed) = (self.apis.find(name), find_audience(&client.audiences, name));
        let is_open = listed.is_some() || api.is_some_and(|api| self.is_open(api, verdicts));
        let spelling = api.map(|api| &api.audience).or(listed).filter(|_| is_open);
        let own_id = || {
            self.own_id()
                .filter(|id| *id == name && matches!(self.ties.limit, Limit::To(_)))
        };
        spelling.or_else(own_id).filter(|_| self.ties.admit(name))
    }

    /// The audience of a client that lists none. An ephemeral client whose document is at an API's
    /// own URL must not get tokens for that API.
    pub(crate) fn own_id(&self) -> Option<&'a String> {
        let client = self.request.client;
        let is_taken =
            || client.kind == ClientKind::Ephemeral && self.apis.find(&client.id).is_some();
        (client.audiences.is_empty() && !is_taken()).then_some(&client.id)
    }

    /// Whether the client can use an API that it does not list.
    fn is_open(&self, api: &Api, verdicts: &[Verdict]) -> bool {
        let (client, is_unrecorded) = (self.request.client, self.ties.limit == Limit::Unrecorded);
        if client.kind == ClientKind::Ephemeral {
            let is_open =
                api.allowed_in_ephemeral_client && self.settings.ephemeral.database_scopes;
            return is_open && !is_unrecorded;
        }
        let opens = |(verdict, apis): (&Verdict, &[String])| {
            apis.contains(&api.audience) && (!is_unrecorded || verdict.parents().is_empty())
        };
        client.audiences.is_empty()
            && (find_audience(self.ties.opened, &api.audience).is_some()
                || bound(verdicts).any(opens))
    }

    fn choose(&self, verdicts: &mut [Verdict]) -> Result<(Vec<String>, AudienceChoice), Denial> {
        let (resources, issuer) = (
            self.request.resources,
            std::slice::from_ref(&self.settings.issuer),
        );
        if has_management_scope(verdicts) {
            let has_other = resources
                .iter()
                .any(|name| find_audience(issuer, name).is_none());
            return match has_other && self.settings.checks_every_resource {
                true => Err(Denial::ManagementResource),
                false => Ok((issuer.to_vec(), AudienceChoice::Management)),
            };
        }
        if !resources.is_empty() {
            let named = resources.iter().map(|name| {
                let usable = self.usable(name, verdicts);
                let usable =
                    usable.or_else(|| self.is_left_to_caller(name, verdicts).then_some(name));
                usable.ok_or_else(|| Denial::Resource(name.clone()))
            });
            let named: Vec<_> = named.collect::<Result<_, _>>()?;
            return Ok((distinct(named), AudienceChoice::Resources));
        }
        let default = self.ties.default.iter();
        let default = distinct(default.filter_map(|name| self.usable(name, verdicts)));
        if !default.is_empty() {
            return Ok((default, AudienceChoice::GrantResources));
        }
        let (audience, choice) = match self.shared(verdicts)? {
            Some(shared) => (shared, AudienceChoice::SharedByBoundValues),
            None => self.first(verdicts)?,
        };
        Ok((vec![audience.clone()], choice))
    }

    /// Once an API or a bound value is involved, the caller must take the audiences as they are
    /// chosen here, so none of them may go unchecked.
    fn is_left_to_caller(&self, name: &str, verdicts: &[Verdict]) -> bool {
        let (request, tied) = (self.request, self.request.grant_resources);
        !self.settings.checks_every_resource
            && request.stage.subject_token().is_none()
            && request
                .stage
                .held()
                .is_none_or(|grant| grant.shown.is_empty())
            && (tied.is_empty() || find_audience(tied, name).is_some())
            && bound(verdicts).next().is_none()
            && request
                .resources
                .iter()
                .all(|name| self.apis.find(name).is_none())
    }

    /// The first usable audience that all bound values share, unless none is bound.
    fn shared(&self, verdicts: &mut [Verdict]) -> Result<Option<&'a String>, Denial> {
        // One that the client can use nowhere must not be blamed on the others.
        for place in 0..verdicts.len() {
            let is_usable = |name: &String| self.usable(name, verdicts) == Some(name);
            if apis_of(&verdicts[place]).is_some_and(|apis| !apis.iter().any(is_usable)) {
                verdicts[place].reason = Reason::OtherAudience;
            }
        }
        let Some((_, first)) = bound(verdicts).next() else {
            return Ok(None);
        };
        let candidates = self.request.client.audiences.iter().chain(first);
        let mut usable = candidates.filter_map(|name| self.usable(name, verdicts));
        let shared = usable.find(|name| bound(verdicts).all(|(_, apis)| apis.contains(name)));
        shared.map(Some).ok_or(Denial::NoSharedAudience)
    }

    /// The audience when nothing else chooses one.
    fn first(&self, verdicts: &[Verdict]) -> Result<(&'a String, AudienceChoice), Denial> {
        let client = self.request.client;
        let (names, choice) = match self.ties.default {
            [_, ..] => (self.ties.audiences(client), AudienceChoice::FirstOfReach),
            [] if client.audiences.is_empty() => {
                let id = self
                    .own_id()
                    .ok_or_else(|| Denial::Resource(client.id.clone()))?;
                return Ok((id, AudienceChoice::ClientId));
            }
            [] => (&*client.audiences, AudienceChoice::FirstOfClient),
        };
        let first = names.iter().find_map(|name| self.usable(name, verdicts));
        Ok((first.ok_or(Denial::ResourcesLost)?, choice))
    }

    /// A held value that others are narrowed from need not fit the token. It must still be granted
    /// at an audience of its grant, so it is checked for the first that it fits.
    pub(super) fn place_holders(&self, audiences: &[String], verdicts: &mut Vec<Verdict>) {
        let mut holders: Vec<_> = verdicts
            .iter()
            .flat_map(Verdict::parents)
            .copied()
            .collect();
        holders.sort_unstable();
        holders.dedup();
        for place in holders {
            let (holder, is_asked) = (&verdicts[place], verdicts[place].is_issued());
            let misfit = holder
                .definition
                .as_ref()
                .filter(|s| holder.is_granted() && !s.fits(audiences));
            let Some(scope) = misfit else { continue };
            let home = self.home_of(scope).cloned();
            let mut moved = holder.clone();
            moved.origin = Origin::Supporting;
            moved.reason = home
                .as_ref()
                .map_or(Reason::OtherAudience, |_| Reason::Granted);
            moved.links_mut().checked_at = home;
            if !is_asked {
                verdicts[place] = moved;
                continue;
            }
            // The verdict on the asked value stays, to say why it is left out of this token.
            let next = verdicts.len();
            for child in verdicts.iter_mut().filter(|v| v.parents().contains(&place)) {
                let parents = child.links_mut().parents.iter_mut();
                parents
                    .filter(|parent| **parent == place)
                    .for_each(|parent| *parent = next);
            }
            verdicts.push(moved);
        }
    }

    /// The first usable audience at which a token could have a value of `scope`.
    pub(super) fn home_of(&self, scope: &Matched) -> Option<&'a String> {
        self.homes_of(scope, self.ties.default.iter().chain(&scope.audiences))
            .next()
    }

    /// Those of `candidates` at which a token could have a value of `scope`, and no other.
    pub(crate) fn homes_of<'b>(
        &self,
        scope: &Matched,
        candidates: impl Iterator<Item = &'b String>,
    ) -> impl Iterator<Item = &'a String> {
        let alone = [Verdict::new(
            &scope.name,
            Origin::Named,
            Some(scope.clone()),
            Reason::Granted,
        )];
        let usable = candidates.filter_map(move |name| self.usable(name, &alone));
        usable.filter(|name| scope.fits(std::slice::from_ref(name)))
    }

    /// Takes over the lifetime and the format that the audiences' APIs demand.
    fn obey_apis(&self, target: &mut Target) -> Result<(), Denial> {
        for (place, audience) in target.audiences.iter().enumerate() {
            let api = self.apis.find(audience);
            let format = api.map(|api| token_format(api, self.settings)).transpose();
            let format = format.map_err(|fault| Denial::UnusableApi {
                audience: audience.clone(),
                cause: fault.to_string(),
            })?;
            let format = format.unwrap_or_default();
            if place > 0 && format != target.format && self.request.stage.issues_token() {
                return Err(Denial::MixedFormats);
            }
            target.format = format;
            if let Some(api) = api {
                target.is_binding = true;
                target.requires_dpop |= api.require_dpop;
                target.time_to_live = shorter(target.time_to_live, api.access_token_ttl);
            }
        }
        Ok(())
    }

    /// An ID token's `aud` is its client's id, and its type is `JWT`.
    fn keep_id_tokens_apart(&self, verdicts: &[Verdict]) -> Result<(), Denial> {
        let token_type = self.apis.find(&self.request.client.id).map(|api| {
            let own = api.token_type.as_deref().and_then(TokenType::parse);
            own.unwrap_or(self.settings.access_token_type)
        });
        let is_openid = |verdict: &Verdict| verdict.is_issued() && verdict.value == OPENID;
        match token_type == Some(TokenType::Jwt) && verdicts.iter().any(is_openid) {
            true => Err(Denial::IdTokenForApi),
            false => Ok(()),
        }
    }
}

pub(super) fn leave_out_misfits(audiences: &[String], verdicts: &mut [Verdict]) {
    for verdict in verdicts {
        if verdict.issued_scope().is_some_and(|s| !s.fits(audiences)) {
            verdict.reason = Reason::OtherAudience;
        }
    }
}

/// The values that have a say in the audience, each with its APIs.
pub(super) fn bound(verdicts: &[Verdict]) -> impl Iterator<Item = (&Verdict, &[String])> {
    verdicts.iter().filter_map(|v| Some((v, apis_of(v)?)))
}

pub(super) fn distinct<'a>(names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut distinct = Vec::new();
    for name in names {
        if !distinct.contains(name) {
            distinct.push(name.clone());
        }
    }
    distinct
}

/// Values that came by expansion have no say in the audience.
fn apis_of(verdict: &Verdict) -> Option<&[String]> {
    let apis = &*verdict.issued_scope()?.audiences;
    (!apis.is_empty() && verdict.origin != Origin::Expanded).then_some(apis)
}

fn has_management_scope(verdicts: &[Verdict]) -> bool {
    verdicts
        .iter()
        .filter_map(Verdict::issued_scope)
        .any(is_management)
}
