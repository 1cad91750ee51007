//! Explanations as GraphQL takes and shows them.

use async_graphql::{ID, InputObject, SimpleObject};
use scopemint_catalog::explain::{self, ExplainError, ExplainRequest};
use scopemint_resolver::{Reason, Ruling};

use crate::error::bad_input;
use crate::{Admin, ApiError, Long, Object};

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
    /// For `jwt_bearer` and `token_exchange`: the `scope` of the assertion, or of the token that is
    /// exchanged. Default: no limit.
    pub subject_scope: Option<String>,
    /// For `token_exchange`: the client that gets the exchanged token first, by asking for
    /// `subject_scope`. Without it, that token is taken to be for an API of the caller.
    pub subject_client: Option<ID>,
    /// The `resource` parameters with which `subject_client` asks.
    pub subject_resources: Option<Vec<String>>,
    /// The values that the user takes out on the consent page.
    pub unticked: Option<Vec<String>>,
    /// The `resource` parameters with which the code is redeemed, or the grant is refreshed.
    pub token_resources: Option<Vec<String>>,
    /// The `scope` parameter of the refresh.
    pub refresh_scope: Option<String>,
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
    /// The token's `aud`, unless the request is refused.
    pub audiences: Vec<String>,
    /// Why it has these audiences.
    pub audience_reason: Option<String>,
    /// Whether the request would need a DPoP proof. The explanation supposes that it has one.
    pub requires_dpop: bool,
    /// The last step that was run, and so the one that refuses: `authorization`, `consent`, `code`,
    /// `refresh`, `subject_token`, or `token` for a grant type that has only one.
    pub step: String,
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
    /// It is only checked, because the request depends on it, and it still holds.
    pub supporting: bool,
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
    /// The APIs that the definition is bound to.
    pub audiences: Vec<String>,
    /// If the client is allowed it only by implication: the scopes from a listed one to this one.
    pub implied_through: Vec<String>,
    /// The values with `expand` that brought it, or the held values that it is narrowed from.
    pub expanded_from: Vec<String>,
    /// The broader prefix scope that the value would belong to without its definition.
    pub hidden_prefix: Option<String>,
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
        let request = ExplainRequest {
            client_id: input.client_id.0,
            scope: input.scope,
            grant_type: input.grant_type,
            user: input.user.map(|user| user.0),
            grant_age: input
                .grant_age
                .map(|age| age.seconds("grant_age"))
                .transpose()?,
            resources: input.resources.unwrap_or_default(),
            subject_scope: input.subject_scope,
            subject_client: input.subject_client.map(|id| id.0),
            subject_resources: input.subject_resources.unwrap_or_default(),
            unticked: input.unticked.unwrap_or_default(),
            token_resources: input.token_resources.unwrap_or_default(),
            refresh_scope: input.refresh_scope,
        };
        match self.catalog.explain(request).await {
            Ok(explained) => Ok(explanation(explained)),
            Err(ExplainError::Invalid(fault)) => Err(bad_input(fault.field, fault.message)),
            Err(ExplainError::Unavailable(error)) => Err(error.into()),
        }
    }
}

fn explanation(explained: explain::Explanation) -> Explanation {
    let common = Explanation {
        values: explained.values.into_iter().map(explain_value).collect(),
        grant_type: explained.grant_type.as_str().into(),
        step: explained.step.as_str().into(),
        audience_reason: explained.audience_choice.map(|choice| choice.to_string()),
        ..Explanation::default()
    };
    match explained.outcome {
        Ok(granted) => Explanation {
            granted: granted.values().map(str::to_owned).collect(),
            expires_in: Some(granted.expires_in().into()),
            claims: Some(Object(granted.claims().iter().cloned().collect())),
            needs_consent: granted.needs_consent(),
            audiences: granted.audiences().to_vec(),
            requires_dpop: granted.requires_dpop(),
            ..common
        },
        Err(refusal) => Explanation {
            error: Some(refusal.code.as_str().into()),
            error_description: Some(refusal.cause),
            ..common
        },
    }
}

fn explain_value(explained: explain::ValueExplanation) -> ValueExplanation {
    let common = ValueExplanation {
        value: explained.value,
        reason: explained.reason,
        expanded_from: explained.expanded_from,
        overrides_database_scope: explained.overrides_database_scope,
        implied_through: explained.remarks.chain,
        hidden_prefix: explained.remarks.hidden_prefix,
        ..ValueExplanation::default()
    };
    let Some(verdict) = explained.verdict else {
        return common;
    };
    let scope = verdict.definition.as_ref();
    ValueExplanation {
        definition: scope.map(|scope| scope.name.clone()),
        granted: verdict.is_granted(),
        supporting: verdict.reason == Reason::NotAsked,
        audiences: scope
            .map(|scope| scope.audiences.clone())
            .unwrap_or_default(),
        source: scope.map(|scope| scope.source().as_str().to_owned()),
        permitted: verdict.is_permitted(),
        required: scope.is_some_and(|scope| scope.required),
        time_to_live: verdict.time_to_live.map(Long::from),
        claims: scope.map(|scope| scope.claims.clone()).unwrap_or_default(),
        authorizers: verdict.rulings.iter().map(explain_ruling).collect(),
        ..common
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
