//! What the resolver is asked.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{GrantType, KnownClient, Verdict};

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

/// What a user has granted to a client. Its serde form is the stored one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldGrant {
    pub scopes: Vec<HeldScope>,
    /// The user was shown these values and agreed.
    pub consented: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldScope {
    pub value: String,
    /// The shortest life that it has been given so far.
    pub time_to_live: Option<u32>,
}

impl HeldGrant {
    /// The granted values among `verdicts`.
    pub fn new<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>, consented: bool) -> Self {
        let granted = verdicts.into_iter().filter(|verdict| verdict.is_granted());
        let scopes = granted.map(|verdict| HeldScope {
            value: verdict.value.clone(),
            time_to_live: verdict.time_to_live,
        });
        Self {
            scopes: scopes.collect(),
            consented,
        }
    }

    /// Keeps the lifetimes that a refresh found shorter, so that they never grow back.
    pub fn shorten(&mut self, verdicts: &[Verdict]) {
        for held in &mut self.scopes {
            let verdict = verdicts.iter().find(|verdict| verdict.value == held.value);
            let found = verdict.and_then(|verdict| verdict.time_to_live);
            held.time_to_live = crate::rules::shorter(held.time_to_live, found);
        }
    }

    pub(crate) fn get(&self, value: &str) -> Option<&HeldScope> {
        self.scopes.iter().find(|held| held.value == value)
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
