//! Why a client does or does not get a scope: the real resolver, with no token issued.

use async_graphql::{ID, InputObject, SimpleObject};
use scopemint_ephemeral::{Failure, LookupError};
use scopemint_resolver::validation::{MAX_AUTHORIZED_SCOPE_BYTES, check_json};
use scopemint_resolver::{
    Client, Denial, GrantType, HeldGrant, OFFLINE_ACCESS, Request, Resolution, Ruling, Source,
    Stage, User, Verdict, parse_scope,
};
use scopemint_tokens::{Audience, InvalidTarget};
use serde_json::Value;

use crate::error::bad_input;
use crate::{Admin, ApiError, Long, Object};

const MAX_USER_BYTES: usize = 256 * 1024;

/// A token request to try.
#[derive(Clone, Debug, Default, InputObject)]
#[graphql(rename_fields = "snake_case")]
#[non_exhaustive]
pub struct ExplainScopesInput {
    /// A configured, database or ephemeral client.
    pub client_id: ID,
    /// The `scope` parameter: values separated by spaces.
    pub scope: Option<String>,
    /// By default `refresh_token` with a `grant_age`, `authorization_code` with a `user` or for a
    /// client that has only that grant, and otherwise `client_credentials`.
    pub grant_type: Option<String>,
    /// The user's claims, such as `sub`, `acr` and `auth_time`.
    pub user: Option<Object>,
    /// Tries a refresh this many seconds after the grant's first token.
    pub grant_age: Option<Long>,
    /// The `resource` parameters.
    pub resources: Option<Vec<String>>,
}

/// What the token endpoint would answer, and why.
#[derive(Clone, Debug, Default, SimpleObject)]
#[graphql(rename_fields = "snake_case")]
#[non_exhaustive]
pub struct Explanation {
    /// The values that the token would carry.
    pub granted: Vec<String>,
    /// The token's lifetime in seconds, unless the request is refused.
    pub expires_in: Option<Long>,
    /// The OAuth error code, if the request is refused.
    pub error: Option<String>,
    /// The cause of the refusal, including what a client would not be told.
    pub error_description: Option<String>,
    /// Each requested or default value.
    pub values: Vec<ValueExplanation>,
    /// The grant type that was tried.
    pub grant_type: String,
    /// The configured claims that the token would carry.
    pub claims: Option<Object>,
    /// Whether an authorizer demands the consent page.
    pub needs_consent: bool,
}

/// What becomes of one value.
#[derive(Clone, Debug, Default, SimpleObject)]
#[graphql(rename_fields = "snake_case")]
#[non_exhaustive]
pub struct ValueExplanation {
    /// The value as it was asked for.
    pub value: String,
    /// The name of the definition that it matches.
    pub definition: Option<String>,
    /// Whether the token would carry it.
    pub granted: bool,
    /// Why, in words.
    pub reason: String,
    /// Where the definition is: `built_in`, `configured` or `database`.
    pub source: Option<String>,
    /// Whether the definition is a configured scope that hides a database scope.
    pub overrides_database_scope: bool,
    /// Whether the client is allowed the value, before any authorizer is asked.
    pub permitted: bool,
    /// Whether the definition is a required scope.
    pub required: bool,
    /// Its life in seconds, from the grant's first token. Null is endless.
    pub time_to_live: Option<Long>,
    /// The names of the definition's claims.
    pub claims: Vec<String>,
    /// What each authorizer said, the global one first.
    pub authorizers: Vec<AuthorizerExplanation>,
}

/// One authorizer's decision about one value.
#[derive(Clone, Debug, SimpleObject)]
#[graphql(rename_fields = "snake_case")]
#[non_exhaustive]
pub struct AuthorizerExplanation {
    /// The authorizer's id.
    pub id: String,
    /// `allow`, `deny`, or `none` when it failed, is not configured, or left the value out.
    pub decision: String,
    /// The lifetime that it set, in seconds.
    pub time_to_live: Option<Long>,
    /// Whether it demands consent.
    pub require_consent: bool,
}

impl Admin {
    pub async fn explain(&self, input: ExplainScopesInput) -> Result<Explanation, ApiError> {
        let age = input
            .grant_age
            .map(|age| age.seconds("grant_age"))
            .transpose()?;
        let user = user(&input)?;
        let client = self.directory.find(&input.client_id).await;
        let grant_type = grant_type(&input, client.as_ref().ok().map(|client| &***client))?;
        let refused = |code: &str, cause: String| Ok(refusal(&input, grant_type, code, cause));
        let client = match client {
            Ok(client) => client,
            Err(LookupError::Unavailable(error)) => return Err(error.into()),
            Err(error @ LookupError::Document(Failure::Passing(_))) => {
                return refused("temporarily_unavailable", error.to_string());
            }
            Err(error) => return refused("invalid_client", error.to_string()),
        };

        if let Some((code, cause)) = self.endpoint_objection(&input, &client, grant_type) {
            return refused(code, cause.into());
        }
        let issuer = &self.issuance.issuer;
        let resources = input.resources.as_deref().unwrap_or_default();
        let resources = match grant_type {
            GrantType::ClientCredentials => resources,
            _ => client.resources_to_authorize(resources),
        };
        let may_name = |name: &String| {
            client.has_audience(name)
                || (name == issuer && grant_type == GrantType::ClientCredentials)
        };
        if client.is_active() && client.may_use(grant_type) {
            if let Some(resource) = resources.iter().find(|name| !may_name(name)) {
                return refused(
                    "invalid_target",
                    InvalidTarget::NotOpen(resource.clone()).to_string(),
                );
            }
            let grant_ttl = client.grant_ttl.unwrap_or(self.issuance.grant_ttl);
            if age.is_some_and(|age| age >= grant_ttl) {
                return refused(
                    "invalid_grant",
                    format!("a grant ends {grant_ttl} s after its first token"),
                );
            }
        }

        let stage = match grant_type {
            GrantType::ClientCredentials => Stage::ClientCredentials,
            _ => Stage::BeforeConsent,
        };
        let request = Request::new(&client, stage, self.clock.now())
            .scope(input.scope.as_deref())
            .user((grant_type != GrantType::ClientCredentials).then_some(&user))
            .resources(resources)
            .dry_run();
        let resolution = self.try_request(request, grant_type, age).await;
        if let Ok(granted) = &resolution.outcome
            && let Err(error) = Audience::choose(issuer, &client, granted, resources)
        {
            return refused("invalid_target", error.to_string());
        }
        let mut explanation = match &resolution.outcome {
            Err(Denial::Unavailable(error)) => return Err(error.clone().into()),
            Err(denial) => refusal(&input, grant_type, denial.code(), denial.to_string()),
            Ok(granted) => Explanation {
                granted: granted.values().map(str::to_owned).collect(),
                expires_in: Some(granted.expires_in().into()),
                grant_type: grant_type.as_str().into(),
                claims: Some(Object(granted.claims().iter().cloned().collect())),
                needs_consent: granted.needs_consent(),
                ..Explanation::default()
            },
        };
        if !resolution.verdicts.is_empty() {
            explanation.values = self.explain_values(&resolution.verdicts).await?;
        }
        Ok(explanation)
    }

    /// The error code and the cause, where the endpoints refuse before they ask the resolver.
    fn endpoint_objection(
        &self,
        input: &ExplainScopesInput,
        client: &Client,
        grant_type: GrantType,
    ) -> Option<(&'static str, &'static str)> {
        let has_user = grant_type != GrantType::ClientCredentials;
        let scope_bytes = input.scope.as_ref().map_or(0, String::len);
        Some(match () {
            () if !client.is_active() => return None,
            () if has_user && !self.issuance.has_sign_in => (
                "unsupported_grant_type",
                "user grants are off, because the configuration has no [sign_in]",
            ),
            () if !client.may_use(grant_type) => return None,
            () if !has_user && client.is_public() => (
                "unauthorized_client",
                "a public client cannot use client_credentials",
            ),
            () if has_user && client.redirect_uris.is_empty() => {
                ("invalid_request", "the client has no redirect URI")
            }
            () if has_user && scope_bytes > MAX_AUTHORIZED_SCOPE_BYTES => (
                "invalid_request",
                "scope is too long for an authorization request",
            ),
            () => return None,
        })
    }

    /// A user's grant is taken through its stages, as if the user had agreed to everything.
    async fn try_request(
        &self,
        request: Request<'_>,
        grant_type: GrantType,
        age: Option<u32>,
    ) -> Resolution {
        let mut first = self.resolver.resolve(&request).await;
        if grant_type != GrantType::RefreshToken || first.outcome.is_err() {
            return first;
        }
        let is_withheld = |v: &Verdict| v.value == OFFLINE_ACCESS && v.is_withheld();
        if first.verdicts.iter().any(is_withheld) {
            first.refuse(Denial::OfflineAccessLost);
            return first;
        }
        let (grant, age) = (&HeldGrant::of(&first, true), u64::from(age.unwrap_or(0)));
        let mut refresh = request.scope(None);
        (refresh.stage, refresh.now) = (Stage::Refresh { grant, age }, request.now + age);
        let mut refreshed = self.resolver.resolve(&refresh).await;
        refreshed
            .verdicts
            .extend(first.verdicts.into_iter().filter(|v| !v.is_granted()));
        refreshed
    }

    async fn explain_values(
        &self,
        verdicts: &[Verdict],
    ) -> Result<Vec<ValueExplanation>, ApiError> {
        let source = |verdict: &Verdict| verdict.definition.as_ref().map(|scope| scope.source());
        let configured = verdicts
            .iter()
            .filter(|v| source(v) == Some(Source::Configured));
        let configured: Vec<_> = configured.map(Verdict::name).collect();
        let hidden = match configured.is_empty() {
            true => Default::default(),
            false => self.store.existing_scopes(&configured).await?,
        };
        let explain = |verdict: &Verdict| {
            let scope = verdict.definition.as_deref();
            let source = source(verdict).map(|source| match source {
                Source::BuiltIn => "built_in",
                Source::Configured => "configured",
                _ => "database",
            });
            ValueExplanation {
                value: verdict.value.clone(),
                definition: scope.map(|scope| scope.name.clone()),
                granted: verdict.is_granted(),
                reason: verdict.reason.to_string(),
                source: source.map(str::to_owned),
                overrides_database_scope: hidden.contains(verdict.name()),
                permitted: verdict.is_permitted(),
                required: scope.is_some_and(|scope| scope.required),
                time_to_live: verdict.time_to_live.map(Long::from),
                claims: scope.map(|scope| scope.claims.clone()).unwrap_or_default(),
                authorizers: verdict.rulings.iter().map(explain_ruling).collect(),
            }
        };
        Ok(verdicts.iter().map(explain).collect())
    }
}

fn explain_ruling(ruling: &Ruling) -> AuthorizerExplanation {
    let allowed = ruling.decision.filter(|decision| decision.allow);
    let decision = match (ruling.decision, allowed) {
        (None, _) => "none",
        (_, None) => "deny",
        _ => "allow",
    };
    AuthorizerExplanation {
        id: ruling.authorizer.clone(),
        decision: decision.into(),
        time_to_live: allowed
            .and_then(|allowed| allowed.time_to_live)
            .map(Long::from),
        require_consent: allowed.is_some_and(|allowed| allowed.require_consent),
    }
}

fn refusal(
    input: &ExplainScopesInput,
    grant_type: GrantType,
    code: &str,
    cause: String,
) -> Explanation {
    let values = parse_scope(input.scope.as_deref().unwrap_or("")).unwrap_or_default();
    let unseen = |value: &str| ValueExplanation {
        value: value.to_owned(),
        reason: format!("not looked at: {cause}"),
        ..ValueExplanation::default()
    };
    Explanation {
        values: values.into_iter().map(unseen).collect(),
        error: Some(code.to_owned()),
        error_description: Some(cause),
        grant_type: grant_type.as_str().into(),
        ..Explanation::default()
    }
}

fn grant_type(input: &ExplainScopesInput, client: Option<&Client>) -> Result<GrantType, ApiError> {
    use GrantType::*;
    let unknown = || {
        bad_input(
            "grant_type",
            "must be client_credentials, authorization_code or refresh_token",
        )
    };
    let named = input
        .grant_type
        .as_deref()
        .map(|name| GrantType::parse(name).ok_or_else(unknown));
    let only_has_users =
        client.is_some_and(|c| c.may_use(AuthorizationCode) && !c.may_use(ClientCredentials));
    match named.transpose()? {
        Some(ClientCredentials) if input.user.is_some() || input.grant_age.is_some() => {
            Err(bad_input(
                "grant_type",
                "client_credentials has no user and no refresh",
            ))
        }
        _ if input.grant_age.is_some() => Ok(RefreshToken),
        Some(named) => Ok(named),
        None if input.user.is_some() || only_has_users => Ok(AuthorizationCode),
        None => Ok(ClientCredentials),
    }
}

fn user(input: &ExplainScopesInput) -> Result<User, ApiError> {
    let mut claims = input.user.clone().unwrap_or_default().0;
    check_json(&Value::Object(claims.clone()), MAX_USER_BYTES).map_err(|m| bad_input("user", m))?;
    claims.entry("sub").or_insert("someone".into());
    Ok(User(claims))
}
