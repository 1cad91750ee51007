//! What the resolver is asked.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{GrantType, HeldGrant, KnownClient};

/// One request for scopes, by a client that the caller has authenticated.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    pub client: &'a KnownClient,
    pub stage: Stage<'a>,
    /// Epoch seconds.
    pub now: u64,
    /// The `scope` parameter as it was sent.
    pub scope: Option<&'a str>,
    pub user: Option<&'a User>,
    /// The `resource` parameters (RFC 8707).
    pub resources: &'a [String],
    /// The `aud` that the token will have. The resolver settles it before it asks an authorizer
    /// or a claim, and ignores what the caller put here.
    pub audiences: &'a [String],
    /// No token will be issued. Refused values get their definitions looked up too.
    pub dry_run: bool,
}

impl<'a> Request<'a> {
    pub fn new(client: &'a KnownClient, stage: Stage<'a>, now: u64) -> Self {
        Self {
            client,
            stage,
            now,
            scope: None,
            user: None,
            resources: &[],
            audiences: &[],
            dry_run: false,
        }
    }

    #[must_use]
    pub fn scope(self, scope: Option<&'a str>) -> Self {
        Self { scope, ..self }
    }

    #[must_use]
    pub fn user(self, user: Option<&'a User>) -> Self {
        Self { user, ..self }
    }

    #[must_use]
    pub fn resources(self, resources: &'a [String]) -> Self {
        Self { resources, ..self }
    }

    #[must_use]
    pub fn dry_run(self) -> Self {
        Self {
            dry_run: true,
            ..self
        }
    }
}

/// Where in a grant's life a request stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Stage<'a> {
    ClientCredentials,
    /// An authorization request whose user is not known yet. No authorizer is asked.
    BeforeSignIn,
    /// The user has signed in and can still be asked for consent.
    BeforeConsent,
    /// A code is redeemed: the grant's first token.
    Code(&'a HeldGrant),
    /// A refresh, `age` seconds after the grant's first token.
    Refresh {
        grant: &'a HeldGrant,
        age: u64,
    },
}

impl<'a> Stage<'a> {
    pub fn grant_type(self) -> GrantType {
        match self {
            Self::ClientCredentials => GrantType::ClientCredentials,
            Self::BeforeSignIn | Self::BeforeConsent | Self::Code(_) => {
                GrantType::AuthorizationCode
            }
            Self::Refresh { .. } => GrantType::RefreshToken,
        }
    }

    pub(crate) fn held(self) -> Option<&'a HeldGrant> {
        match self {
            Self::Code(grant) | Self::Refresh { grant, .. } => Some(grant),
            _ => None,
        }
    }
}

/// The claims of a signed-in user, as the identity provider gave them.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct User(pub Map<String, Value>);

impl User {
    pub fn subject(&self) -> &str {
        self.0.get("sub").and_then(Value::as_str).unwrap_or("")
    }

    pub fn acr(&self) -> Option<&str> {
        self.0.get("acr")?.as_str()
    }

    /// The claims about the sign-in itself, which every token of the user carries.
    pub fn authentication(&self) -> impl Iterator<Item = (&str, &Value)> {
        let names = ["auth_time", "acr", "amr"].into_iter();
        names.filter_map(|name| Some((name, self.0.get(name)?)))
    }

    /// When the user last authenticated, in epoch seconds.
    pub fn auth_time(&self) -> Option<u64> {
        self.0.get("auth_time")?.as_u64()
    }
}
