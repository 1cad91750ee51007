//! Rule 14, for grants: where a grant can be used, and where a later request can therefore go.

use super::Draft;
use super::r14_audiences::{Audiences, bound, distinct};
use crate::model::stage::Holding;
use crate::{
    AudienceChoice, Client, HeldGrant, Reach, Request, Source, SubjectToken, Verdict, find_audience,
};

/// What an earlier decision says about the audiences of a request.
#[derive(Clone, Copy)]
pub(super) struct Ties<'a> {
    pub(super) limit: Limit<'a>,
    /// What a request with no `resource` is for, if that was recorded.
    pub(super) default: &'a [String],
    /// The APIs that a client with no `audiences` can use whichever values remain.
    pub(super) opened: &'a [String],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Limit<'a> {
    /// It may go wherever its client may.
    None,
    To(&'a [String]),
    /// Its grant has recorded nothing, so its user was shown no API that the client does not list.
    Unrecorded,
}

impl<'a> Ties<'a> {
    pub(super) const NONE: Self = Self {
        limit: Limit::None,
        default: &[],
        opened: &[],
    };

    /// `is_of_api` says whether the caller is one of the `clients` of a token's API.
    pub(super) fn of(request: &Request<'a>, is_of_api: impl Fn(&SubjectToken) -> bool) -> Self {
        match request.stage.holding() {
            Holding::Grant(grant) => Self::of_grant(grant, request.grant_resources),
            // An exchange is limited by its caller's audiences, and not by the grant's reach.
            Holding::Token(token) if token.client.id != request.client.id => Self::NONE,
            Holding::Token(token) if is_of_api(token) => Self {
                opened: Self::of_token(token).opened,
                ..Self::NONE
            },
            Holding::Token(token) => Self::of_token(token),
            _ if request.grant_resources.is_empty() => Self::NONE,
            _ => Self::of_resources(request.grant_resources),
        }
    }

    /// `resources` are those that the grant was stored with.
    pub(super) fn of_grant(grant: &'a HeldGrant, resources: &'a [String]) -> Self {
        match &grant.reach {
            Some(reach) if resources.is_empty() || reach.audiences == resources => Self {
                limit: Limit::To(&reach.audiences),
                default: &reach.default,
                opened: if reach.are_listed {
                    &[]
                } else {
                    &reach.audiences
                },
            },
            _ if !resources.is_empty() => Self::of_resources(resources),
            _ => Self {
                limit: match grant.shown.is_empty() {
                    true => Limit::Unrecorded,
                    false => Limit::To(&grant.shown),
                },
                ..Self::NONE
            },
        }
    }

    pub(super) fn of_token(token: &'a SubjectToken) -> Self {
        let reach = token.own_grant().and_then(|grant| grant.reach.as_ref());
        let were_listed = reach.is_some_and(|reach| reach.are_listed);
        Self {
            opened: if were_listed { &[] } else { &token.audiences },
            ..Self::of_resources(&token.audiences)
        }
    }

    fn of_resources(resources: &'a [String]) -> Self {
        Self {
            limit: Limit::To(resources),
            default: resources,
            opened: &[],
        }
    }

    pub(super) fn admit(self, audience: &str) -> bool {
        match self.limit {
            Limit::To(audiences) => find_audience(audiences, audience).is_some(),
            Limit::None | Limit::Unrecorded => true,
        }
    }

    /// Where `client` could go with them, besides the APIs that its values would open.
    pub(super) fn audiences(self, client: &'a Client) -> &'a [String] {
        match self.limit {
            Limit::To(audiences) => audiences,
            Limit::None | Limit::Unrecorded => &client.audiences,
        }
    }
}

impl HeldGrant {
    /// The audiences at which `client` may be able to use it, given the resources that it was stored with.
    #[doc(hidden)]
    pub fn audiences<'a>(&'a self, client: &'a Client, resources: &'a [String]) -> &'a [String] {
        Ties::of_grant(self, resources).audiences(client)
    }
}

impl Audiences<'_> {
    /// Every audience at which a grant of the draft's values can be used, if a grant is offered.
    pub(super) fn reach(&self, draft: &Draft) -> Option<Box<Reach>> {
        let (client, target, verdicts) = (self.request.client, &draft.target, &draft.verdicts);
        let is_callers_job = target.choice == AudienceChoice::Resources
            && !self.settings.checks_every_resource
            && !target.is_binding
            && (target.audiences.iter()).any(|name| self.usable(name, verdicts).is_none());
        if !self.request.stage.offers_grant() || is_callers_job {
            return None;
        }
        let mut scopes = verdicts.iter().filter_map(Verdict::issued_scope);
        let goes_anywhere = bound(verdicts).next().is_none()
            || scopes.any(|scope| scope.audiences.is_empty() && scope.source() != Source::BuiltIn);
        let listed = client.audiences.iter().filter(|_| goes_anywhere);
        let others = listed.chain(bound(verdicts).flat_map(|(_, apis)| apis));
        let others = others.filter(|_| !target.is_named);
        let others = others.filter_map(|name| self.usable(name, verdicts));
        Some(Box::new(Reach {
            audiences: distinct(target.audiences.iter().chain(others)),
            default: target.audiences.clone(),
            are_listed: !client.audiences.is_empty(),
        }))
    }
}
