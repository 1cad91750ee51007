//! Rule 14: which audiences a token is for, and which bound values fit them.

use crate::model::built_in::{MANAGEMENT_PREFIX, is_built_in};
use crate::model::decision::shorter;
use crate::validation::token_format;
use crate::{
    Apis, AudienceChoice, ClientKind, Denial, OPENID, Reason, Request, Settings, Target,
    TokenFormat, TokenType, Verdict, find_audience,
};

pub(crate) struct Audiences<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) apis: &'a Apis,
    pub(crate) request: &'a Request<'a>,
}

impl<'a> Audiences<'a> {
    /// Chooses the audiences by the values that are granted so far, and leaves out those that do
    /// not fit them.
    pub(crate) fn settle(&self, verdicts: &mut [Verdict]) -> Result<Target, Denial> {
        let (audiences, choice) = self.choose(verdicts)?;
        leave_out_misfits(&audiences, verdicts);
        let request = self.request;
        // Ephemeral clients share one list of audiences, so a grant that named none is tied to the
        // one that its user is shown.
        let is_tied = request.client.kind == ClientKind::Ephemeral && !request.stage.issues_token();
        let mut target = Target {
            is_named: !request.resources.is_empty()
                || choice == AudienceChoice::GrantResources
                || (is_tied && choice != AudienceChoice::ClientId),
            is_binding: bound(verdicts).next().is_some(),
            format: TokenFormat::default(),
            requires_dpop: request.client.require_dpop,
            time_to_live: request.stage.bounds().and_then(|bounds| bounds.lifetime),
            reach: Vec::new(),
            audiences,
            choice,
        };
        if choice != AudienceChoice::Management {
            self.obey_apis(&mut target)?;
        }
        let limit = request
            .stage
            .bounds()
            .and_then(|bounds| bounds.audiences.as_ref());
        let is_outside =
            |name: &&String| limit.is_some_and(|limit| find_audience(limit, name).is_none());
        if let Some(outside) = target.audiences.iter().find(is_outside) {
            return Err(Denial::Resource(outside.clone()));
        }
        // An explanation supposes that a proof is sent.
        if target.requires_dpop
            && request.stage.issues_token()
            && request.dpop_key.is_none()
            && !request.dry_run
        {
            return Err(Denial::DpopRequired);
        }
        if request.stage.can_refresh() {
            self.keep_id_tokens_apart(verdicts)?;
        }
        Ok(target)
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

    /// Every audience at which a grant of these values can be used.
    pub(crate) fn add_reach(&self, target: &mut Target, verdicts: &[Verdict]) {
        let is_unbound =
            |v: &Verdict| v.is_issued() && v.audiences().is_empty() && !is_built_in(&v.value);
        let goes_anywhere = bound(verdicts).next().is_none() || verdicts.iter().any(is_unbound);
        let listed = self
            .request
            .client
            .audiences
            .iter()
            .filter(|_| goes_anywhere);
        let others = listed.chain(bound(verdicts).flat_map(Verdict::audiences));
        let others = others
            .filter(|_| !target.is_named)
            .filter_map(|name| self.usable(name, verdicts));
        let own = target
            .audiences
            .iter()
            .filter(|_| target.choice != AudienceChoice::ClientId);
        for name in distinct(own.chain(others)) {
            let api = self.apis.find(&name).cloned();
            target.reach.push((name, api));
        }
    }

    fn choose(&self, verdicts: &mut [Verdict]) -> Result<(Vec<String>, AudienceChoice), Denial> {
        let (request, issuer) = (self.request, std::slice::from_ref(&self.settings.issuer));
        if is_management(verdicts) {
            let mut others = request
                .resources
                .iter()
                .filter(|name| find_audience(issuer, name).is_none());
            return match others
                .next()
                .filter(|_| self.settings.checks_every_resource)
            {
                Some(_) => Err(Denial::ManagementResource),
                None => Ok((issuer.to_vec(), AudienceChoice::Management)),
            };
        }
        if !request.resources.is_empty() {
            let is_callers_job = self.leaves_resources_to_caller(verdicts);
            let named = request.resources.iter();
            let named = named.map(|name| self.resource(name, is_callers_job, verdicts));
            let named: Vec<_> = named.collect::<Result<_, _>>()?;
            return Ok((distinct(named), AudienceChoice::Resources));
        }
        if !request.grant_resources.is_empty() {
            let kept = distinct(
                request
                    .grant_resources
                    .iter()
                    .filter_map(|name| self.usable(name, verdicts)),
            );
            return match kept.is_empty() {
                true => Err(Denial::ResourcesLost),
                false => Ok((kept, AudienceChoice::GrantResources)),
            };
        }
        let (audience, choice) = match self.shared(verdicts)? {
            Some(shared) => (shared, AudienceChoice::SharedByBoundValues),
            None => self.default_audience(verdicts)?,
        };
        Ok((vec![audience.clone()], choice))
    }

    /// Once an API or a bound value is involved, the caller must take the audiences as they are
    /// chosen here, so none of them may go unchecked.
    fn leaves_resources_to_caller(&self, verdicts: &[Verdict]) -> bool {
        let mut resources = self.request.resources.iter();
        !self.settings.checks_every_resource
            && self.shown().is_empty()
            && bound(verdicts).next().is_none()
            && resources.all(|name| self.apis.find(name).is_none())
    }

    fn resource(
        &self,
        name: &'a String,
        is_callers_job: bool,
        verdicts: &[Verdict],
    ) -> Result<&'a String, Denial> {
        let tied = self.request.grant_resources;
        let usable = self
            .usable(name, verdicts)
            .or(is_callers_job.then_some(name));
        let usable = usable.filter(|_| tied.is_empty() || find_audience(tied, name).is_some());
        usable.ok_or_else(|| Denial::Resource(name.clone()))
    }

    /// The first usable audience that all bound values share, unless none is bound.
    fn shared(&self, verdicts: &mut [Verdict]) -> Result<Option<&'a String>, Denial> {
        // One that the client can use nowhere must not be blamed on the others.
        for place in 0..verdicts.len() {
            let (verdict, is_usable) = (&verdicts[place], |name: &String| {
                self.usable(name, verdicts) == Some(name)
            });
            if is_bound(verdict) && !verdict.audiences().iter().any(is_usable) {
                verdicts[place].reason = Reason::OtherAudience;
            }
        }
        let Some(first) = bound(verdicts).next() else {
            return Ok(None);
        };
        let candidates = self
            .request
            .client
            .audiences
            .iter()
            .chain(first.audiences());
        let mut usable = candidates.filter_map(|name| self.usable(name, verdicts));
        let shared = usable.find(|name| bound(verdicts).all(|v| v.audiences().contains(name)));
        shared.map(Some).ok_or(Denial::NoSharedAudience)
    }

    fn default_audience(
        &self,
        verdicts: &[Verdict],
    ) -> Result<(&'a String, AudienceChoice), Denial> {
        let client = self.request.client;
        if client.audiences.is_empty() {
            // A document at an API's own URL must not yield tokens for that API.
            return match client.kind == ClientKind::Ephemeral
                && self.apis.find(&client.id).is_some()
            {
                true => Err(Denial::Resource(client.id.clone())),
                false => Ok((&client.id, AudienceChoice::ClientId)),
            };
        }
        let first = client
            .audiences
            .iter()
            .find_map(|name| self.usable(name, verdicts));
        Ok((
            first.ok_or(Denial::ResourcesLost)?,
            AudienceChoice::FirstOfClient,
        ))
    }

    /// The audience `name` as its API, or else the client, spells it, if the client can use it.
    fn usable(&self, name: &str, verdicts: &[Verdict]) -> Option<&'a String> {
        let client = self.request.client;
        let (api, listed) = (self.apis.find(name), find_audience(&client.audiences, name));
        let is_open = listed.is_some()
            || api.is_some_and(|api| match client.kind {
                ClientKind::Ephemeral => {
                    // A grant that is tied to nothing showed its user no API.
                    let is_agreed = self.request.stage.held().is_none()
                        || find_audience(self.request.grant_resources, name).is_some();
                    api.allowed_in_ephemeral_client
                        && self.settings.ephemeral.database_scopes
                        && is_agreed
                }
                ClientKind::Configured | ClientKind::Database => {
                    let opens = |v: &Verdict| {
                        v.audiences().contains(&api.audience) && self.may_open_apis(v)
                    };
                    client.audiences.is_empty() && bound(verdicts).any(opens)
                }
            });
        let shown = self.shown();
        let was_shown = shown.is_empty() || find_audience(shown, name).is_some();
        api.map(|api| &api.audience)
            .or(listed)
            .filter(|_| is_open && was_shown)
    }

    /// A value that is narrowed from another leads only to an API that its user was shown.
    fn may_open_apis(&self, verdict: &Verdict) -> bool {
        let is_tied = !self.shown().is_empty() || !self.request.grant_resources.is_empty();
        is_tied
            || self
                .request
                .stage
                .held()
                .is_none_or(|grant| grant.holds(&verdict.value))
    }

    /// The audiences that the grant is limited to. Empty means no such limit.
    fn shown(&self) -> &'a [String] {
        let held = self.request.stage.held();
        held.map_or(&[], |grant| &grant.audiences)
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
            target.is_binding |= api.is_some();
            target.requires_dpop |= api.is_some_and(|api| api.require_dpop);
            target.time_to_live = shorter(
                target.time_to_live,
                api.and_then(|api| api.access_token_ttl),
            );
        }
        Ok(())
    }
}

pub(crate) fn leave_out_misfits(audiences: &[String], verdicts: &mut [Verdict]) {
    for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_issued()) {
        if verdict
            .definition
            .as_ref()
            .is_some_and(|scope| !scope.fits(audiences))
        {
            verdict.reason = Reason::OtherAudience;
        }
    }
}

pub(crate) fn is_management(verdicts: &[Verdict]) -> bool {
    let mut granted = verdicts.iter().filter(|verdict| verdict.is_granted());
    granted.any(|verdict| verdict.value.starts_with(MANAGEMENT_PREFIX))
}

/// Values that came by expansion have no say in the audience.
fn is_bound(verdict: &Verdict) -> bool {
    verdict.is_issued() && !verdict.audiences().is_empty() && !verdict.links().is_expanded
}

fn bound(verdicts: &[Verdict]) -> impl Iterator<Item = &Verdict> {
    verdicts.iter().filter(|verdict| is_bound(verdict))
}

fn distinct<'a>(names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut distinct = Vec::new();
    for name in names {
        if !distinct.contains(name) {
            distinct.push(name.clone());
        }
    }
    distinct
}
