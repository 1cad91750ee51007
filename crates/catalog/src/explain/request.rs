//! What an explanation is asked about.

use std::collections::HashSet;

use scopemint_resolver::validation::{Invalid, check_json, quote};
use scopemint_resolver::{Client, GrantType, User, parse_scope};
use serde_json::{Map, Value};

const MAX_USER_BYTES: usize = 256 * 1024;

/// A token request to try.
#[derive(Clone, Debug, Default)]
pub struct ExplainRequest {
    pub client_id: String,
    pub scope: Option<String>,
    /// By default what fits the other fields and the client.
    pub grant_type: Option<String>,
    pub user: Option<Map<String, Value>>,
    pub resources: Vec<String>,
    /// The values that the user takes out on the consent page.
    pub unticked: Vec<String>,
    /// The `resource` parameters with which the code is redeemed, or the grant refreshed.
    pub token_resources: Vec<String>,
    /// Tries a refresh this many seconds after the grant's first token.
    pub grant_age: Option<u32>,
    pub refresh_scope: Option<String>,
    /// The `scope` of the assertion, or of the token that is exchanged.
    pub subject_scope: Option<String>,
    /// The client that gets the token that is exchanged, by asking for `subject_scope`.
    pub subject_client: Option<String>,
    pub subject_resources: Vec<String>,
}

impl ExplainRequest {
    pub(super) fn grant_type(&self, client: Option<&Client>) -> Result<GrantType, Invalid> {
        use GrantType::*;
        let names = "must be client_credentials, authorization_code, refresh_token, jwt_bearer or token_exchange";
        let parse = |name| GrantType::parse(name).ok_or_else(|| Invalid::new("grant_type", names));
        let is_refresh = self.grant_age.is_some() || self.refresh_scope.is_some();
        let has_user =
            self.user.is_some() || !(self.unticked.is_empty() && self.token_resources.is_empty());
        let only_has_users =
            client.is_some_and(|c| c.may_use(AuthorizationCode) && !c.may_use(ClientCredentials));
        let refuse = |cause| Err(Invalid::new("grant_type", cause));
        let grant_type = match self.grant_type.as_deref().map(parse).transpose()? {
            Some(ClientCredentials) if has_user || is_refresh => {
                return refuse("client_credentials has no user and no refresh");
            }
            Some(JwtBearer | TokenExchange) if is_refresh => {
                return refuse("this grant has no refresh");
            }
            _ if is_refresh => RefreshToken,
            Some(named) => named,
            None if self.subject_scope.is_some() || self.subject_client.is_some() => TokenExchange,
            None if has_user || only_has_users => AuthorizationCode,
            None => ClientCredentials,
        };
        self.refuse_unused_fields(grant_type).map(|()| grant_type)
    }

    /// A value that the request does not have cannot be on its consent page.
    pub(super) fn check_unticked(&self, client: &Client) -> Result<(), Invalid> {
        let named = self.scope.iter().flat_map(|scope| scope.split(' '));
        let defaults = client.default_scopes.iter().map(String::as_str);
        let asked: HashSet<_> = named.chain(defaults).collect();
        match self.unticked.iter().find(|v| !asked.contains(v.as_str())) {
            Some(value) => {
                let cause = format!("{} is not a value of the request", quote(value));
                Err(Invalid::new("unticked", cause))
            }
            None => Ok(()),
        }
    }

    pub(super) fn user(&self) -> Result<User, Invalid> {
        let mut claims = self.user.clone().unwrap_or_default();
        check_json(&Value::Object(claims.clone()), MAX_USER_BYTES)
            .map_err(|cause| Invalid::new("user", cause))?;
        claims.entry("sub").or_insert("someone".into());
        Ok(User(claims))
    }

    pub(super) fn subject_values(&self) -> Result<Option<Vec<String>>, Invalid> {
        let values = self.subject_scope.as_deref().map(parse_scope).transpose();
        let values = values.map_err(|cause| Invalid::new("subject_scope", cause.to_string()))?;
        Ok(values.map(|values| values.into_iter().map(str::to_owned).collect()))
    }

    /// The request by which `subject_client` gets the token that is exchanged.
    pub(super) fn of_subject(&self) -> Option<Self> {
        Some(Self {
            client_id: self.subject_client.clone()?,
            scope: self.subject_scope.clone(),
            resources: self.subject_resources.clone(),
            user: self.user.clone(),
            ..Self::default()
        })
    }

    fn refuse_unused_fields(&self, grant_type: GrantType) -> Result<(), Invalid> {
        let (is_code_flow, is_exchange) = (
            grant_type.needs_sign_in(),
            grant_type == GrantType::TokenExchange,
        );
        let (field, cause) =
            if self.subject_scope.is_some() && !is_exchange && grant_type != GrantType::JwtBearer {
                (
                    "subject_scope",
                    "only jwt_bearer and token_exchange have one",
                )
            } else if self.subject_client.is_some() && !is_exchange {
                ("subject_client", "only token_exchange has one")
            } else if !self.subject_resources.is_empty() && self.subject_client.is_none() {
                (
                    "subject_resources",
                    "name the subject_client that asks for them",
                )
            } else if !self.unticked.is_empty() && !is_code_flow {
                ("unticked", "only the code flow has a consent page")
            } else if !self.token_resources.is_empty() && !is_code_flow {
                (
                    "token_resources",
                    "only the code flow has a second request; use resources",
                )
            } else {
                return Ok(());
            };
        Err(Invalid::new(field, cause))
    }
}
