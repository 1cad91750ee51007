//! A client as plain data.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::weight::HeapBytes;
use crate::{Credentials, GrantType, Verifier};

macro_rules! declare {
    ($($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*) => {
        /// An OAuth client of any kind.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Client {
            /// Its `client_id`.
            pub id: String,
            /// Where it is declared.
            pub kind: ClientKind,
            /// Tells a stored client from an earlier one of the same id.
            pub instance: Option<String>,
            /// Shown to users.
            pub name: String,
            /// Only an active client gets tokens.
            pub status: ClientStatus,
            /// For the caller to check. The resolver does not authenticate.
            pub credentials: Credentials,
            /// Those that it may use.
            pub grant_types: Vec<GrantType>,
            /// The `scope` of an ephemeral client's document. Such a client's `scopes` are not
            /// read, and this can only narrow what all ephemeral clients are allowed.
            pub declared_scopes: Option<Vec<String>>,
            /// Free-form data, for policy and claims.
            pub properties: Map<String, Value>,
            $($(#[doc = $doc])* pub $field: $type,)*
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
                    status: ClientStatus::Active,
                    credentials: Credentials::new(Verifier::None),
                    grant_types: Vec::new(),
                    declared_scopes: None,
                    properties: Map::new(),
                    $($field: $default,)*
                }
            }

            fn weight_of_plain_fields(&self) -> usize {
                [$(self.$field.heap_bytes()),*].iter().sum()
            }
        }
    };
}
crate::with_client_fields!(declare! {});

impl Client {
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

    /// Whether it can get tokens.
    pub fn is_active(&self) -> bool {
        self.status == ClientStatus::Active
    }

    /// A public client has no credential.
    pub fn is_public(&self) -> bool {
        self.credentials.primary == Verifier::None
    }

    /// Whatever its row says, a public client does.
    #[doc(hidden)]
    pub fn needs_pkce(&self) -> bool {
        self.require_pkce || self.is_public()
    }

    /// Whatever its row says, a public client does.
    #[doc(hidden)]
    pub fn rotates_refresh_tokens(&self) -> bool {
        self.rotate_refresh_tokens || self.is_public()
    }

    /// Whether its users see the consent page even where nothing demands it.
    #[doc(hidden)]
    pub fn always_asks_consent(&self) -> bool {
        self.kind == ClientKind::Ephemeral || !self.skip_consent
    }

    /// Whether `grant_types` has it.
    pub fn may_use(&self, grant_type: GrantType) -> bool {
        self.grant_types.contains(&grant_type)
    }

    /// Whether `scopes` names it.
    pub fn lists(&self, name: &str) -> bool {
        self.scopes.iter().any(|listed| listed == name)
    }

    /// Whether `audiences` names it.
    #[deprecated(note = "the resolver checks resources; see `Granted::audiences`")]
    pub fn has_audience(&self, resource: &str) -> bool {
        self.audiences.iter().any(|audience| audience == resource)
    }

    /// An estimate of its bytes in memory.
    pub fn weight(&self) -> usize {
        let verifiers = self
            .credentials
            .verifiers(0)
            .map(|verifier| match verifier {
                Verifier::Jwks(keys) => keys.heap_bytes(),
                Verifier::Workload(workload) => {
                    128 + workload.subject.len()
                        + workload
                            .claims
                            .values()
                            .map(|claim| 64 + claim.heap_bytes())
                            .sum::<usize>()
                }
                _ => 128,
            });
        size_of::<Self>()
            + self.id.len()
            + self.name.len()
            + self.weight_of_plain_fields()
            + self.declared_scopes.heap_bytes()
            + self.properties.heap_bytes()
            + verifiers.sum::<usize>()
    }
}

/// Where a client is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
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
    /// As files and logs name it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Configured => "configured",
            Self::Database => "database",
            Self::Ephemeral => "ephemeral",
        }
    }
}

/// Whether a client can get tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ClientStatus {
    /// It can.
    Active,
    /// It is disabled, and can be enabled again.
    Inactive,
    /// Final: a revoked client never becomes active again.
    Revoked,
}
