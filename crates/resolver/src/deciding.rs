//! One decision from start to end: loads what the rules read, and asks the authorizers between
//! their two steps.

use futures_util::future::join_all;

use crate::cache::apis::KnownApis;
use crate::cache::view::CachedScopes;
use crate::rules::r07_authorizers::{self, Inquiry, Round};
use crate::rules::r09_grants::Alternatives;
use crate::rules::r14_audiences::Audiences;
use crate::rules::refusal::{self, Prospect};
use crate::rules::{self, Case, Draft, Refused};
use crate::{
    Answer, Denial, ErrorCode, HeldGrant, PolicyError, Question, Request, Resolution, Resolver,
    Unavailable,
};

/// The most alternatives to a refused code or refresh that authorizers are asked about. A grant with
/// more is taken to be of use.
const MAX_ALTERNATIVES_ASKED: usize = 16;

impl Resolver {
    /// Decides one request. A refusal is an answer too, with a reason for each value.
    pub async fn resolve(&self, request: &Request<'_>) -> Resolution {
        let mut resolution = match self.prepare(request).await {
            Ok((draft, apis)) => self.finish(request, &apis, draft).await,
            Err(refused) => *refused,
        };
        if let (Err(denial), Some(grant)) = (&resolution.outcome, request.stage.held())
            && denial.error_code() == ErrorCode::InvalidGrant
        {
            let prospect = Box::pin(self.prospect(request, grant, &resolution)).await;
            refusal::spare_grant(&mut resolution, prospect);
        }
        resolution
    }

    async fn prepare(&self, request: &Request<'_>) -> Result<(Draft, KnownApis), Refused> {
        let (settings, caches) = (self.settings(), &self.caches);
        let token = request.stage.subject_token();
        let allowance = caches.allowance(settings, request.client).await?;
        let holders = match token {
            Some(token) => Some((
                caches.allowance(settings, &token.client).await?,
                &token.client,
            )),
            None => None,
        };
        let (allowance, apis) = (allowance.of(request.client), caches.apis(settings).await?);
        let prepared = CachedScopes::new(caches).run(|stored| {
            rules::prepare(Case {
                request,
                view: self.view(apis.apis(), stored),
                allowance,
                holders_allowance: holders
                    .as_ref()
                    .map_or(allowance, |(all, client)| all.of(client)),
            })
        });
        let prepared = prepared.await?;
        apis.check_current_for(token.map_or(&[], |token| &token.audiences))?;
        apis.check_current_for(match &prepared {
            Ok(draft) => &draft.target.audiences,
            Err(refused) => &refused.refused_at,
        })?;
        Ok((prepared?, apis))
    }

    async fn finish(
        &self,
        request: &Request<'_>,
        apis: &KnownApis,
        mut draft: Draft,
    ) -> Resolution {
        if r07_authorizers::has_say(self.settings(), request, &draft)
            && let Err(denial) = Box::pin(self.consult(request, apis, &mut draft)).await
        {
            return draft.refuse(denial);
        }
        rules::conclude(self.settings(), apis.apis(), request, draft)
    }

    async fn consult(
        &self,
        request: &Request<'_>,
        apis: &KnownApis,
        draft: &mut Draft,
    ) -> Result<(), Denial> {
        let settings = self.settings();
        loop {
            for round in [Round::Global, Round::Own] {
                let inquiries = r07_authorizers::inquiries(settings, request, draft, round);
                let calls = inquiries
                    .iter()
                    .map(|inquiry| self.ask(inquiry, request, draft));
                let (answers, mut outcome) = (join_all(calls).await, Ok(()));
                for (inquiry, answer) in inquiries.into_iter().zip(answers) {
                    outcome = inquiry.obey(settings, request, draft, answer).and(outcome);
                }
                outcome?;
            }
            if !Audiences::new(settings, apis.apis(), request).turn(draft)? {
                return Ok(());
            }
            apis.check_current_for(&draft.target.audiences)?;
        }
    }

    /// `None` when no authorizer has this id.
    async fn ask(
        &self,
        inquiry: &Inquiry,
        request: &Request<'_>,
        draft: &Draft,
    ) -> Option<Result<Answer, PolicyError>> {
        let authorizer = self.settings().authorizers.get(&inquiry.authorizer)?;
        let question = Question {
            request: &inquiry.request(request, draft),
            scopes: &inquiry.scopes(draft),
        };
        Some(authorizer.decide(&question).await)
    }

    /// Whether another `scope` or `resource` would work, found by dry runs.
    async fn prospect(
        &self,
        request: &Request<'_>,
        grant: &HeldGrant,
        refused: &Resolution,
    ) -> Prospect {
        let alternatives = Alternatives::to(request, grant, refused);
        let (mut prospect, mut asked) = (Prospect::None, 0);
        for resources in &alternatives.resources {
            let mut other = request
                .scope(alternatives.scope.as_deref())
                .resources(resources)
                .dry_run();
            other.has_stand_ins = true;
            let tried = match self.prepare(&other).await {
                Ok((draft, _)) if asked == MAX_ALTERNATIVES_ASKED => {
                    return Prospect::At(draft.target.audiences);
                }
                Ok((draft, apis)) => {
                    asked += 1;
                    self.finish(&other, &apis, draft).await
                }
                Err(refused) => *refused,
            };
            match Prospect::of(tried) {
                Prospect::None => {}
                usable @ Prospect::At(_) => return usable,
                unknown @ Prospect::Unknown(_) => prospect = unknown,
            }
        }
        prospect
    }
}

impl From<Unavailable> for Refused {
    fn from(error: Unavailable) -> Self {
        Resolution::refused(Vec::new(), error.into()).into()
    }
}
