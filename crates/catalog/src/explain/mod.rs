//! Why a client does or does not get a scope: the real resolver, with no token issued.

mod request;
mod trial;

use std::collections::HashSet;
use std::sync::Arc;

use scopemint_directory::LookupError;
use scopemint_resolver::validation::{Invalid, MAX_AUTHORIZED_SCOPE_BYTES};
use scopemint_resolver::{
    AudienceChoice, Client, Denial, ErrorCode, GrantType, Granted, KnownClient, Origin, Reason,
    Remarks, Source, SubjectToken, Unavailable, Verdict, parse_scope,
};

pub use self::request::ExplainRequest;
use self::trial::{Findings, Presented, Trial};
use crate::CatalogAdmin;

/// What the token endpoint would answer, and why.
#[derive(Debug)]
pub struct Explanation {
    pub grant_type: GrantType,
    /// The last one that was run.
    pub step: Step,
    pub outcome: Result<Granted, Refusal>,
    /// Why the token has its audiences, if there is one.
    pub audience_choice: Option<AudienceChoice>,
    pub values: Vec<ValueExplanation>,
}

/// One request of those that lead to a token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Step {
    /// The only one, or the exchange.
    #[default]
    Token,
    Authorization,
    Consent,
    Code,
    Refresh,
    /// Those by which another client gets the token that is exchanged.
    SubjectToken,
}

#[derive(Debug)]
pub struct Refusal {
    pub code: ErrorCode,
    /// Including what a client would not be told.
    pub cause: String,
    outage: Option<Unavailable>,
}

#[derive(Debug, Default)]
pub struct ValueExplanation {
    pub value: String,
    pub reason: String,
    /// `None` if the request was refused before its values were looked at.
    pub verdict: Option<Verdict>,
    pub remarks: Remarks,
    pub overrides_database_scope: bool,
    /// The values that it was expanded or narrowed from.
    pub expanded_from: Vec<String>,
}

/// Why there is no explanation. A request that would be refused has one.
#[derive(Debug, thiserror::Error)]
pub enum ExplainError {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

/// A request that has been tried.
struct Tried {
    grant_type: GrantType,
    client: Option<Arc<KnownClient>>,
    findings: Findings,
    outcome: Result<Granted, Refusal>,
}

impl CatalogAdmin {
    pub async fn explain(&self, input: ExplainRequest) -> Result<Explanation, ExplainError> {
        let now = self.clock.now();
        let Some(subject) = input.of_subject() else {
            let presented = Presented::Values(input.subject_values()?);
            return self
                .describe(&input, self.try_out(&input, presented, now).await?)
                .await;
        };
        let grant_type = input.grant_type(None)?;
        let mut first = self.try_out(&subject, Presented::Values(None), now).await?;
        let (Ok(granted), Some(client)) = (&first.outcome, first.client.clone()) else {
            (first.grant_type, first.findings.step) = (grant_type, Step::SubjectToken);
            return self.describe(&subject, first).await;
        };
        let (audiences, expiry) = (
            granted.audiences().to_vec(),
            now + u64::from(granted.expires_in()),
        );
        let mut token = SubjectToken::new(client, first.grant_type, audiences, now, expiry);
        token.values = granted.values().map(str::to_owned).collect();
        token.grant = first.findings.grant;
        let presented = Presented::Token(token.into());
        self.describe(&input, self.try_out(&input, presented, now).await?)
            .await
    }

    async fn try_out(
        &self,
        input: &ExplainRequest,
        presented: Presented,
        now: u64,
    ) -> Result<Tried, ExplainError> {
        let user = &input.user()?;
        let found = self.directory.find(&input.client_id).await;
        let client = found.as_ref().ok().cloned();
        let grant_type = input.grant_type(client.as_ref().map(|client| &***client))?;
        client.iter().try_for_each(|c| input.check_unticked(c))?;
        let mut findings = Findings::default();
        let outcome = match &found {
            Err(LookupError::Unavailable(error)) => return Err(error.clone().into()),
            Err(error @ LookupError::Document(failure)) if failure.is_transient() => {
                Err(Refusal::new(ErrorCode::TemporarilyUnavailable, error))
            }
            Err(error) => Err(Refusal::new(ErrorCode::InvalidClient, error)),
            Ok(client) => match self.endpoint_objection(input, client, grant_type) {
                Some(refusal) => Err(refusal),
                None => {
                    let (resolver, findings) = (&self.resolver, &mut findings);
                    let mut trial = Trial {
                        resolver,
                        input,
                        client,
                        user,
                        now,
                        findings,
                    };
                    trial.run(grant_type, &presented).await
                }
            },
        };
        match outcome {
            Err(Refusal {
                outage: Some(error),
                ..
            }) => Err(error.into()),
            outcome => Ok(Tried {
                grant_type,
                client,
                findings,
                outcome,
            }),
        }
    }

    /// Where the endpoints refuse before they ask the resolver.
    fn endpoint_objection(
        &self,
        input: &ExplainRequest,
        client: &Client,
        grant_type: GrantType,
    ) -> Option<Refusal> {
        let object = |code, cause: &str| Some(Refusal::new(code, cause));
        let is_code_flow = grant_type.needs_sign_in();
        if client.is_active() && is_code_flow && !self.issuance.has_sign_in {
            let cause = "user grants are off, because the configuration has no [sign_in]";
            return object(ErrorCode::UnsupportedGrantType, cause);
        }
        if client.is_active()
            && grant_type == GrantType::JwtBearer
            && !self.issuance.trusts_for_users
        {
            let cause = "the JWT grant is off, because no issuer is trusted for users";
            return object(ErrorCode::UnsupportedGrantType, cause);
        }
        // The resolver refuses these itself, and they come first at the endpoint too.
        if !client.is_active() || !client.may_use(grant_type) {
            return None;
        }
        if client.is_public() && !grant_type.is_open_to_public_clients() {
            let cause = format!("a public client cannot use {}", grant_type.as_str());
            return object(ErrorCode::UnauthorizedClient, &cause);
        }
        if is_code_flow && client.redirect_uris.is_empty() {
            return object(ErrorCode::InvalidRequest, "the client has no redirect URI");
        }
        if is_code_flow && input.scope.as_ref().map_or(0, String::len) > MAX_AUTHORIZED_SCOPE_BYTES
        {
            return object(
                ErrorCode::InvalidRequest,
                "scope is too long for an authorization request",
            );
        }
        let grant_ttl = client.grant_ttl.unwrap_or(self.issuance.grant_ttl);
        input.grant_age.filter(|age| *age >= grant_ttl)?;
        object(
            ErrorCode::InvalidGrant,
            &format!("a grant ends {grant_ttl} s after its first token"),
        )
    }

    async fn describe(
        &self,
        input: &ExplainRequest,
        tried: Tried,
    ) -> Result<Explanation, ExplainError> {
        let Tried {
            grant_type,
            client,
            findings,
            outcome,
        } = tried;
        let audience_choice =
            outcome
                .as_ref()
                .ok()
                .map(|granted| match granted.audience_choice() {
                    default @ AudienceChoice::GrantResources => {
                        findings.first_choice.unwrap_or(default)
                    }
                    choice => choice,
                });
        let step = findings.step;
        let values = match (&outcome, client) {
            (Err(refusal), _) if findings.verdicts.is_empty() => unexamined(input, refusal),
            (_, Some(client)) => self.explain_values(&client, findings).await?,
            (_, None) => Vec::new(),
        };
        Ok(Explanation {
            grant_type,
            step,
            outcome,
            audience_choice,
            values,
        })
    }

    async fn explain_values(
        &self,
        client: &KnownClient,
        findings: Findings,
    ) -> Result<Vec<ValueExplanation>, Unavailable> {
        let Findings {
            mut verdicts,
            mut left_out,
            ..
        } = findings;
        let mut seen: HashSet<_> = verdicts.iter().map(|v| v.value.clone()).collect();
        left_out.retain(|verdict| seen.insert(verdict.value.clone()));
        let last_stage = verdicts.len();
        verdicts.append(&mut left_out);

        let definitions = verdicts.iter().filter_map(|v| v.definition.as_ref());
        let configured = definitions.filter(|scope| scope.source() == Source::Configured);
        let configured: Vec<_> = configured.map(|scope| scope.name.as_str()).collect();
        let hidden = match configured.is_empty() {
            true => Default::default(),
            false => self.store.existing_scopes(&configured).await?,
        };
        let remarks = self.resolver.remarks(client, &verdicts).await?;
        let explain = |(place, (verdict, remarks)): (usize, (&Verdict, Remarks))| {
            let parents = verdict.parents().iter().filter(|_| place < last_stage);
            let parents = parents.map(|parent| verdicts[*parent].value.clone());
            ValueExplanation {
                expanded_from: parents.filter(|value| *value != verdict.value).collect(),
                value: verdict.value.clone(),
                reason: verdict.reason.to_string(),
                overrides_database_scope: hidden.contains(verdict.name()),
                verdict: Some(verdict.clone()),
                remarks,
            }
        };
        let all = verdicts.iter().zip(remarks).enumerate();
        Ok(all
            .filter(|(_, (v, _))| !is_repeat(v, &verdicts))
            .map(explain)
            .collect())
    }
}

/// A held value that is asked for again has two verdicts. The held one matters only if it failed.
fn is_repeat(verdict: &Verdict, all: &[Verdict]) -> bool {
    verdict.origin == Origin::Supporting
        && matches!(verdict.reason, Reason::NotAsked | Reason::RequestRefused)
        && all
            .iter()
            .any(|v| v.origin != Origin::Supporting && v.value == verdict.value)
}

/// For a refusal that comes before any value is looked at.
fn unexamined(input: &ExplainRequest, refusal: &Refusal) -> Vec<ValueExplanation> {
    let values = parse_scope(input.scope.as_deref().unwrap_or("")).unwrap_or_default();
    let unseen = |value: &str| ValueExplanation {
        value: value.to_owned(),
        reason: format!("not looked at: {}", refusal.cause),
        ..ValueExplanation::default()
    };
    values.into_iter().map(unseen).collect()
}

impl Step {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::Authorization => "authorization",
            Self::Consent => "consent",
            Self::Code => "code",
            Self::Refresh => "refresh",
            Self::SubjectToken => "subject_token",
        }
    }
}

impl Refusal {
    fn new(code: ErrorCode, cause: impl ToString) -> Self {
        Self {
            code,
            cause: cause.to_string(),
            outage: None,
        }
    }
}

impl From<Denial> for Refusal {
    fn from(denial: Denial) -> Self {
        let refusal = Self::new(denial.error_code(), &denial);
        match denial {
            Denial::Unavailable(error) => Self {
                outage: Some(error),
                ..refusal
            },
            _ => refusal,
        }
    }
}
