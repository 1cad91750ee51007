//! How a client proves who it is.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::workload::Workload;

/// How a client proves who it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Credentials {
    /// [`Verifier::None`] for a public client.
    pub primary: Verifier,
    /// Also accepted, so that a credential can be replaced with no downtime.
    pub secondary: Option<SecondaryVerifier>,
}

impl Credentials {
    /// With no secondary.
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

/// A credential that is on its way in or out.
#[derive(Clone, Debug, PartialEq)]
pub struct SecondaryVerifier {
    /// How it is checked.
    pub verifier: Verifier,
    /// Epoch seconds.
    pub expires_at: Option<u64>,
}

/// One way to check a client's credential. Its serde form is the stored one.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verifier {
    /// The client is public.
    None,
    /// A shared secret.
    SecretHash(SecretHash),
    /// `private_key_jwt`, with this key set.
    Jwks(Value),
    /// `private_key_jwt`, with the key set at this URL.
    JwksUri(String),
    /// A token of the client's platform.
    Workload(Workload),
}

/// The stored form of a secret. `Debug` hides it.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
pub struct SecretHash(pub String);

impl fmt::Debug for SecretHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretHash(..)")
    }
}
