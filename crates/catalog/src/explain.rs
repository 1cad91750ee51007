//! Why a client does or does not get a scope: the real resolver, with no token issued.

use scopemint_directory::LookupError;
use scopemint_resolver::validation::{Invalid, MAX_AUTHORIZED_SCOPE_BYTES, check_json};
use scopemint_resolver::{
    Bounds, Client, Denial, ErrorCode, ExhaustiveGrantType, GrantType, Granted, HeldGrant,
    KnownClient, OFFLINE_ACCESS, Request, Resolution, Source, Stage, Unavailable, User, Verdict,
    parse_scope,
};
use serde_json::{Map, Value};

use crate::CatalogAdmin;

const MAX_USER_BYTES: usize = 256 * 1024;

/// A token request to try.
#[derive(Clone, Debug, Default)]
pub struct ExplainRequest {
    pub client_id: String,
    pub scope: Option<String>,
    /// By default what fits the other fields and the client.
    pub grant_type: Option<String>,
    pub user: Option<Map<String, Value>>,
    /// Tries a refresh this many seconds after the grant's first token.
    pub grant_age: Option<u32>,
    pub resources: Vec<String>,
    /// The `scope` of the assertion, or of the token that is exchanged.
    pub subject_scope: Option<String>,
}

/// What the token endpoint would answer, and why.
#[derive(Debug)]
pub struct Explanation {
    pub grant_type: GrantType,
    pub outcome: Result<Granted, Refusal>,
    pub values: Vec<ValueExplanation>,
}

#[derive(Debug)]
pub struct Refusal {
    pub code: ErrorCode,
    /// Including what a client would not be told.
    pub cause: String,
}

#[derive(Debug)]
pub struct ValueExplanation {
    pub value: String,
    pub reason: String,
    /// `None` if the request was refused before its values were looked at.
    pub verdict: Option<Verdict>,
    pub overrides_database_scope: bool,
    /// The values that it was expanded from.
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

impl CatalogAdmin {
    pub async fn explain(&self, input: ExplainRequest) -> Result<Explanation, ExplainError> {
        let user = user(&input)?;
        let client = self.directory.find(&input.client_id).await;
        let grant_type = grant_type(&input, client.as_ref().ok().map(|client| &***client))?;
        let refused = |code, cause| Ok(unexamined(&input, grant_type, Refusal { code, cause }));
        let client = match client {
            Ok(client) => client,
            Err(LookupError::Unavailable(error)) => return Err(error.into()),
            Err(ref error @ LookupError::Document(ref failure)) if failure.is_transient() => {
                return refused(ErrorCode::TemporarilyUnavailable, error.to_string());
            }
            Err(error) => return refused(ErrorCode::InvalidClient, error.to_string()),
        };
        if let Some((code, cause)) = self.endpoint_objection(&input, &client, grant_type) {
            return refused(code, cause);
        }

        let bounds = bounds(&input, grant_type)?;
        let request = self.first_request(&input, &client, grant_type, &user, &bounds);
        let Resolution {
            verdicts, outcome, ..
        } = self.try_request(request, grant_type, input.grant_age).await;
        let outcome = match outcome {
            Err(Denial::Unavailable(error)) => return Err(error.into()),
            Err(denial) if verdicts.is_empty() => {
                return refused(denial.error_code(), denial.to_string());
            }
            Err(denial) => Err(Refusal {
                code: denial.error_code(),
                cause: denial.to_string(),
            }),
            Ok(granted) => Ok(granted),
        };
        Ok(Explanation {
            grant_type,
            outcome,
            values: self.explain_values(verdicts).await?,
        })
    }

    /// The request with which a grant of this type begins.
    fn first_request<'a>(
        &self,
        input: &'a ExplainRequest,
        client: &'a KnownClient,
        grant_type: GrantType,
        user: &'a User,
        bounds: &'a Bounds,
    ) -> Request<'a> {
        let request = |stage| {
            Request::new(client, stage, self.clock.now())
                .scope(input.scope.as_deref())
                .dry_run()
        };
        match grant_type.exhaustive() {
            ExhaustiveGrantType::ClientCredentials => {
                request(Stage::ClientCredentials).resources(&input.resources)
            }
            ExhaustiveGrantType::AuthorizationCode | ExhaustiveGrantType::RefreshToken => {
                request(Stage::BeforeConsent)
                    .user(Some(user))
                    .resources(&input.resources)
            }
            ExhaustiveGrantType::JwtBearer => request(Stage::JwtBearer(bounds))
                .user(Some(user))
                .resources(&input.resources),
            ExhaustiveGrantType::TokenExchange => {
                let user = Some(user).filter(|_| bounds.has_user);
                request(Stage::Exchange(bounds))
                    .user(user)
                    .resources(&input.resources)
            }
        }
    }

    /// The error code and the cause, where the endpoints refuse before they ask the resolver.
    fn endpoint_objection(
        &self,
        input: &ExplainRequest,
        client: &Client,
        grant_type: GrantType,
    ) -> Option<(ErrorCode, String)> {
        let object = |code, cause: &str| Some((code, cause.to_owned()));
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
        let tied = first
            .outcome
            .as_ref()
            .map_or(&[][..], |granted| granted.target().resources());
        let mut refresh = request.scope(None).resources(&[]).grant_resources(tied);
        (refresh.stage, refresh.now) = (Stage::Refresh { grant, age }, request.now + age);
        let mut refreshed = self.resolver.resolve(&refresh).await;
        refreshed.verdicts.extend(
            first
                .verdicts
                .into_iter()
                .filter(|v| !v.is_granted() && !v.links().is_expanded),
        );
        refreshed
    }

    async fn explain_values(
        &self,
        verdicts: Vec<Verdict>,
    ) -> Result<Vec<ValueExplanation>, Unavailable> {
        let definitions = verdicts.iter().filter_map(|v| v.definition.as_ref());
        let configured = definitions.filter(|scope| scope.source() == Source::Configured);
        let configured: Vec<_> = configured.map(|scope| scope.name.as_str()).collect();
        let hidden = match configured.is_empty() {
            true => Default::default(),
            false => self.store.existing_scopes(&configured).await?,
        };
        let values: Vec<_> = verdicts
            .iter()
            .map(|verdict| verdict.value.clone())
            .collect();
        let explain = |verdict: Verdict| ValueExplanation {
            expanded_from: verdict
                .links()
                .parents
                .iter()
                .map(|place| values[*place].clone())
                .collect(),
            value: verdict.value.clone(),
            reason: verdict.reason.to_string(),
            overrides_database_scope: hidden.contains(verdict.name()),
            verdict: Some(verdict),
        };
        Ok(verdicts.into_iter().map(explain).collect())
    }
}

/// A refusal that comes before any value is looked at.
fn unexamined(input: &ExplainRequest, grant_type: GrantType, refusal: Refusal) -> Explanation {
    let values = parse_scope(input.scope.as_deref().unwrap_or("")).unwrap_or_default();
    let unseen = |value: &str| ValueExplanation {
        value: value.to_owned(),
        reason: format!("not looked at: {}", refusal.cause),
        verdict: None,
        expanded_from: Vec::new(),
        overrides_database_scope: false,
    };
    Explanation {
        values: values.into_iter().map(unseen).collect(),
        grant_type,
        outcome: Err(refusal),
    }
}

fn grant_type(input: &ExplainRequest, client: Option<&Client>) -> Result<GrantType, Invalid> {
    use GrantType::*;
    let unknown = || {
        Invalid::new(
            "grant_type",
            "must be client_credentials, authorization_code, refresh_token, jwt_bearer or token_exchange",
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
            Err(Invalid::new(
                "grant_type",
                "client_credentials has no user and no refresh",
            ))
        }
        Some(JwtBearer | TokenExchange) if input.grant_age.is_some() => {
            Err(Invalid::new("grant_type", "this grant has no refresh"))
        }
        None if input.subject_scope.is_some() && input.grant_age.is_none() => Ok(TokenExchange),
        _ if input.grant_age.is_some() => Ok(RefreshToken),
        Some(named) => Ok(named),
        None if input.user.is_some() || only_has_users => Ok(AuthorizationCode),
        None => Ok(ClientCredentials),
    }
}

/// An exchange is tried as if the client were one of the `clients` of the token's API.
fn bounds(input: &ExplainRequest, grant_type: GrantType) -> Result<Bounds, Invalid> {
    let values = input.subject_scope.as_deref().map(parse_scope).transpose();
    let values = values.map_err(|cause| Invalid::new("subject_scope", cause.to_string()))?;
    if values.is_some() && !matches!(grant_type, GrantType::JwtBearer | GrantType::TokenExchange) {
        return Err(Invalid::new(
            "subject_scope",
            "only jwt_bearer and token_exchange have one",
        ));
    }
    Ok(Bounds {
        values: values.map(|values| values.into_iter().map(str::to_owned).collect()),
        has_user: grant_type == GrantType::JwtBearer || input.user.is_some(),
        ..Bounds::default()
    })
}

fn user(input: &ExplainRequest) -> Result<User, Invalid> {
    let mut claims = input.user.clone().unwrap_or_default();
    check_json(&Value::Object(claims.clone()), MAX_USER_BYTES)
        .map_err(|m| Invalid::new("user", m))?;
    claims.entry("sub").or_insert("someone".into());
    Ok(User(claims))
}
