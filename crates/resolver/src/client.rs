//! A client as plain data.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::cache::list_weight;

/// An OAuth client of any kind.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Client {
    pub id: String,
    pub kind: ClientKind,
    /// Tells a stored client from an earlier one of the same id.
    pub instance: Option<String>,
    pub name: String,
    pub description: Option<String>,
    pub status: ClientStatus,
    pub credentials: Credentials,
    pub grant_types: Vec<GrantType>,
    /// It may call the introspection endpoint.
    pub introspection: bool,
    /// Names of the definitions that it is allowed. Not read for an ephemeral client.
    pub scopes: Vec<String>,
    /// The `scope` of an ephemeral client's document, which can only narrow.
    pub declared_scopes: Option<Vec<String>>,
    /// The values that stand in when a request has no `scope`.
    pub default_scopes: Vec<String>,
    pub audiences: Vec<String>,
    pub redirect_uris: Vec<String>,
    pub access_token_ttl: Option<u32>,
    /// How long an unused refresh token lives. Zero goes with having no such grant type.
    pub refresh_token_ttl: Option<u32>,
    /// How long a grant can be refreshed, counted from its first token.
    pub grant_ttl: Option<u32>,
    pub skip_consent: bool,
    pub tags: Vec<String>,
    pub properties: Map<String, Value>,
}

impl Client {
    /// An active public client that may do nothing yet.
    pub fn new(id: impl Into<String>, kind: ClientKind) -> Self {
        let id = id.into();
        Self {
            name: id.clone(),
            id,
            kind,
            instance: None,
            description: None,
            status: ClientStatus::Active,
            credentials: Credentials::new(Verifier::None),
            grant_types: Vec::new(),
            introspection: false,
            scopes: Vec::new(),
            declared_scopes: None,
            default_scopes: Vec::new(),
            audiences: Vec::new(),
            redirect_uris: Vec::new(),
            access_token_ttl: None,
            refresh_token_ttl: None,
            grant_ttl: None,
            skip_consent: false,
            tags: Vec::new(),
            properties: Map::new(),
        }
    }

    /// A `client_credentials` client, for a service that authenticates its callers itself.
    pub fn machine(
        id: impl Into<String>,
        kind: ClientKind,
        scopes: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let mut client = Self::new(id, kind);
        client.grant_types.push(GrantType::ClientCredentials);
        client.scopes = scopes.into_iter().map(Into::into).collect();
        client
    }

    pub fn is_active(&self) -> bool {
        self.status == ClientStatus::Active
    }

    /// A public client has no credential.
    pub fn is_public(&self) -> bool {
        self.credentials.primary == Verifier::None
    }

    pub fn may_use(&self, grant_type: GrantType) -> bool {
        self.grant_types.contains(&grant_type)
    }

    /// Whether `scopes` names it.
    pub fn lists(&self, name: &str) -> bool {
        self.scopes.iter().any(|listed| listed == name)
    }

    /// Whether `audiences` names it.
    pub fn has_audience(&self, resource: &str) -> bool {
        self.audiences.iter().any(|audience| audience == resource)
    }

    /// The `aud` of a request that names no resource.
    #[doc(hidden)]
    pub fn default_audience(&self) -> &String {
        self.audiences.first().unwrap_or(&self.id)
    }

    /// The resources of an authorization request that named `asked`. Ephemeral clients share one
    /// list of audiences, so a grant that named none is tied to the one that its user is shown.
    #[doc(hidden)]
    pub fn resources_to_authorize<'a>(&'a self, asked: &'a [String]) -> &'a [String] {
        match asked.is_empty() && self.kind == ClientKind::Ephemeral {
            true => self.audiences.get(..1).unwrap_or_default(),
            false => asked,
        }
    }

    /// An estimate of its bytes in memory.
    pub fn weight(&self) -> usize {
        let lists = [
            &self.scopes,
            &self.default_scopes,
            &self.audiences,
            &self.redirect_uris,
            &self.tags,
        ];
        let verifiers = self
            .credentials
            .verifiers(0)
            .map(|verifier| match verifier {
                Verifier::Jwks(keys) => json_weight(keys),
                _ => 128,
            });
        size_of::<Self>()
            + self.id.len()
            + self.name.len()
            + self.description.as_ref().map_or(0, String::len)
            + lists.into_iter().map(|l| list_weight(l)).sum::<usize>()
            + self.declared_scopes.as_deref().map_or(0, list_weight)
            + object_weight(&self.properties)
            + verifiers.sum::<usize>()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ClientKind {
    /// Declared in the configuration file.
    Configured,
    /// Stored in the catalog.
    Database,
    /// Its id is the URL of its own metadata document.
    Ephemeral,
}

impl ClientKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Configured => "configured",
            Self::Database => "database",
            Self::Ephemeral => "ephemeral",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ClientStatus {
    Active,
    Inactive,
    /// Final: a revoked client never becomes active again.
    Revoked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GrantType {
    ClientCredentials,
    AuthorizationCode,
    RefreshToken,
}

impl GrantType {
    pub fn parse(name: &str) -> Option<Self> {
        [
            Self::ClientCredentials,
            Self::AuthorizationCode,
            Self::RefreshToken,
        ]
        .into_iter()
        .find(|grant_type| grant_type.as_str() == name)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::ClientCredentials => "client_credentials",
            Self::AuthorizationCode => "authorization_code",
            Self::RefreshToken => "refresh_token",
        }
    }
}

/// How a client proves who it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Credentials {
    pub primary: Verifier,
    /// Also accepted, so that a credential can be replaced with no downtime.
    pub secondary: Option<SecondaryVerifier>,
}

impl Credentials {
    pub fn new(primary: Verifier) -> Self {
        Self {
            primary,
            secondary: None,
        }
    }

    /// The verifiers that hold at `now`, the primary first.
    pub fn verifiers(&self, now: u64) -> impl Iterator<Item = &Verifier> + Clone {
        let secondary = self
            .secondary
            .as_ref()
            .filter(|secondary| secondary.expires_at.is_none_or(|end| now < end));
        std::iter::once(&self.primary).chain(secondary.map(|secondary| &secondary.verifier))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct SecondaryVerifier {
    pub verifier: Verifier,
    /// Epoch seconds.
    pub expires_at: Option<u64>,
}

/// One way to check a client's credential. Its serde form is the stored one.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verifier {
    None,
    SecretHash(SecretHash),
    Jwks(Value),
    JwksUri(String),
}

/// The stored form of a secret. `Debug` hides it.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
pub struct SecretHash(pub String);

impl fmt::Debug for SecretHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretHash(..)")
    }
}

fn json_weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(json_weight).sum(),
            Value::Object(members) => object_weight(members),
            _ => 0,
        }
}

fn object_weight(members: &Map<String, Value>) -> usize {
    let member = |(key, value): (&String, &Value)| 64 + key.len() + json_weight(value);
    members.iter().map(member).sum()
}
