//! Takes a request through each of its stages, as the endpoints would.

use std::sync::Arc;

use scopemint_resolver::{
    Asserted, AudienceChoice, Denial, ErrorCode, ExhaustiveGrantType, GrantType, Granted,
    HeldGrant, KnownClient, Origin, Reason, Request, Resolution, Resolver, Stage, SubjectToken,
    User, Verdict,
};

use super::{ExplainRequest, Refusal, Step};

/// One client's requests, from the first until its token or its refusal.
pub(super) struct Trial<'a> {
    pub(super) resolver: &'a Resolver,
    pub(super) input: &'a ExplainRequest,
    pub(super) client: &'a Arc<KnownClient>,
    pub(super) user: &'a User,
    pub(super) now: u64,
    pub(super) findings: &'a mut Findings,
}

/// What the stages have shown so far.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) step: Step,
    /// Of the last stage.
    pub(super) verdicts: Vec<Verdict>,
    /// What the stages before it have left out.
    pub(super) left_out: Vec<Verdict>,
    /// How the grant's default audience was chosen.
    pub(super) first_choice: Option<AudienceChoice>,
    pub(super) grant: Option<HeldGrant>,
}

/// What a request presents besides its client's credential.
pub(super) enum Presented {
    /// Only the values of the assertion or of the token are known. `None` is no limit.
    Values(Option<Vec<String>>),
    Token(Box<SubjectToken>),
}

impl<'a> Trial<'a> {
    pub(super) async fn run(
        &mut self,
        grant_type: GrantType,
        presented: &Presented,
    ) -> Result<Granted, Refusal> {
        let values = match presented {
            Presented::Values(Some(values)) => Asserted::Values(values),
            _ => Asserted::Anything,
        };
        let (stage, has_user) = match (grant_type.exhaustive(), presented) {
            (ExhaustiveGrantType::AuthorizationCode, _) => return self.user_grant(false).await,
            (ExhaustiveGrantType::RefreshToken, _) => return self.user_grant(true).await,
            (ExhaustiveGrantType::ClientCredentials, _) => (Stage::ClientCredentials, false),
            (ExhaustiveGrantType::JwtBearer, _) => (Stage::JwtBearer(values), true),
            (ExhaustiveGrantType::TokenExchange, Presented::Token(token)) => {
                (Stage::Exchange(token), token.grant.is_some())
            }
            (ExhaustiveGrantType::TokenExchange, Presented::Values(_)) => {
                let has_user = self.input.user.is_some();
                (Stage::SupposedExchange { values, has_user }, has_user)
            }
        };
        let request = self
            .first_request(stage)
            .user(Some(self.user).filter(|_| has_user));
        let resolution = self.resolver.resolve(&request).await;
        self.note(Step::Token, resolution)
    }

    async fn user_grant(&mut self, refreshes: bool) -> Result<Granted, Refusal> {
        let (input, resolver) = (self.input, self.resolver);
        let asked = resolver
            .resolve(&self.first_request(Stage::BeforeSignIn))
            .await;
        let asked = self.note(Step::Authorization, asked)?;
        *self.findings = Findings {
            first_choice: Some(asked.audience_choice()),
            ..Findings::default()
        };
        let tied = asked.grant_resources();
        let (mut grant, is_refreshable) = self.consent(tied).await?;

        let code = self.later_request(Stage::Code(&grant), tied);
        // Before a refresh, the code is redeemed in whichever way works.
        let mut redeemed = resolver
            .resolve(&if refreshes { code.resources(&[]) } else { code })
            .await;
        if refreshes && redeemed.outcome.is_err() && !input.token_resources.is_empty() {
            redeemed = resolver.resolve(&code).await;
        }
        let is_refreshable = is_refreshable && !redeemed.withholds_offline_access();
        grant.update(&redeemed);
        let mut granted = self.note(Step::Code, redeemed)?;
        if refreshes {
            if !is_refreshable && self.client.may_use(GrantType::RefreshToken) {
                self.findings.step = Step::Refresh;
                return Err(Denial::OfflineAccessLost.into());
            }
            let age = u64::from(input.grant_age.unwrap_or(0));
            let mut refresh = self.later_request(Stage::Refresh { grant: &grant, age }, tied);
            refresh.now += age;
            let refreshed = resolver
                .resolve(&refresh.scope(input.refresh_scope.as_deref()))
                .await;
            granted = self.note(Step::Refresh, refreshed)?;
        }
        self.findings.grant = Some(grant);
        Ok(granted)
    }

    /// What the user agrees to, and whether it may have refresh tokens.
    async fn consent(&mut self, tied: &[String]) -> Result<(HeldGrant, bool), Refusal> {
        let request = self
            .first_request(Stage::BeforeConsent)
            .user(Some(self.user));
        let offer = self.resolver.resolve(&request.grant_resources(tied)).await;
        let unticked = &self.input.unticked;
        let is_demanded = offer.outcome.as_ref().is_ok_and(Granted::needs_consent);
        let is_shown = is_demanded || self.client.always_asks_consent() || !unticked.is_empty();
        let mut grant = HeldGrant::of(&offer, is_shown);
        let has_agreed = grant.agree(|value| {
            let is_locked = |verdict: &Verdict| verdict.is_required && verdict.value == value;
            unticked.iter().all(|other| other != value) || offer.verdicts.iter().any(is_locked)
        });
        let is_refreshable = grant.allows_refresh(offer.has_offline_access());
        self.note(Step::Consent, offer)?;
        let offered = self.findings.verdicts.iter_mut().filter(|v| v.is_granted());
        for verdict in offered.filter(|v| v.origin != Origin::Expanded && !grant.holds(&v.value)) {
            verdict.reason = Reason::Unticked;
        }
        match has_agreed {
            true => Ok((grant, is_refreshable)),
            false => Err(Refusal::new(
                ErrorCode::AccessDenied,
                "the user did not allow the request",
            )),
        }
    }

    fn first_request<'b>(&self, stage: Stage<'b>) -> Request<'b>
    where
        'a: 'b,
    {
        let request = Request::new(self.client, stage, self.now).dry_run();
        request
            .scope(self.input.scope.as_deref())
            .resources(&self.input.resources)
    }

    fn later_request<'b>(&self, stage: Stage<'b>, tied: &'b [String]) -> Request<'b>
    where
        'a: 'b,
    {
        let request = Request::new(self.client, stage, self.now)
            .dry_run()
            .user(Some(self.user));
        request
            .resources(&self.input.token_resources)
            .grant_resources(tied)
    }

    fn note(&mut self, step: Step, resolution: Resolution) -> Result<Granted, Refusal> {
        let earlier = std::mem::replace(&mut self.findings.verdicts, resolution.verdicts);
        let is_left_out =
            |verdict: &Verdict| !verdict.is_granted() && verdict.origin != Origin::Expanded;
        self.findings
            .left_out
            .extend(earlier.into_iter().filter(is_left_out));
        self.findings.step = step;
        Ok(resolution.outcome?)
    }
}
