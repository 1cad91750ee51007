//! A client's credentials, going in and coming out.

use async_graphql::{Enum, InputObject, MaybeUndefined, SimpleObject};
use scopemint_resolver::{Credentials, SecondaryVerifier, Verifier};
use scopemint_tokens::chosen_secret::ChosenSecret;
use scopemint_tokens::secret;

use crate::error::bad_input;
use crate::{Admin, ApiError, Long, Object};

const FIELD: &str = "client_authentication";

/// How a client proves who it is. In an update, an omitted field is kept.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct ClientAuthenticationInput {
    /// Default: a secret is generated and returned once.
    primary: MaybeUndefined<VerifierInput>,
    /// Also accepted, so that a credential can be replaced with no downtime.
    secondary: MaybeUndefined<VerifierInput>,
    /// When the secondary stops working, in epoch seconds. Default never.
    secondary_verifier_expiration: MaybeUndefined<Long>,
}

/// One way to check a credential. Give exactly one field.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct VerifierInput {
    /// For `client_secret_basic` and `client_secret_post`.
    secret: Option<SecretInput>,
    /// For `private_key_jwt`, with keys that are fetched.
    jwks_uri: Option<JwksUri>,
    /// For `private_key_jwt`, with keys that are stored.
    jwks_object: Option<JwksInput>,
    /// For a token of the platform that the client runs on.
    workload: Option<WorkloadInput>,
    /// A public client.
    no_authentication: Option<NoAuth>,
}

/// A secret. Give exactly one field.
#[derive(InputObject)]
struct SecretInput {
    /// 1 to 1,024 bytes. It is stored as Argon2id. A well-formed hash is taken as `hash` would be.
    #[graphql(secret)]
    secret: Option<String>,
    /// An argon2, bcrypt or SHA-crypt hash from another server.
    #[graphql(secret)]
    hash: Option<String>,
}

/// Where a client publishes its keys.
#[derive(InputObject, SimpleObject)]
#[graphql(input_name = "JwksUriInput")]
struct JwksUri {
    /// https, or http on loopback.
    uri: String,
}

/// Which tokens of a trusted issuer stand for the client.
#[derive(InputObject)]
struct WorkloadInput {
    /// The `id` of an issuer that is trusted for workloads.
    issuer: String,
    /// The token's `sub`: exactly, or its start followed by `*`.
    subject: String,
    /// Claims that the token must have, by exact value.
    claims: Option<Object>,
}

/// Which tokens of a trusted issuer stand for the client.
#[derive(SimpleObject)]
struct Workload {
    /// The `id` of an issuer that is trusted for workloads.
    issuer: String,
    /// The token's `sub`: exactly, or its start followed by `*`.
    subject: String,
    /// Claims that the token must have, by exact value.
    #[graphql(complexity = 50)]
    claims: Option<Object>,
}

/// A client's public keys.
#[derive(SimpleObject)]
struct Jwks {
    /// A JWK Set.
    #[graphql(complexity = 50)]
    jwks: Object,
}

/// A client's public keys.
#[derive(InputObject)]
struct JwksInput {
    /// A JWK Set.
    jwks: Object,
}

/// Marks a public client.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(rename_items = "snake_case")]
enum NoAuth {
    /// Its only value.
    NoAuth,
}

/// How a client proves who it is.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct ClientAuthentication {
    /// Its credential.
    primary: ShownVerifier,
    /// Another that is also accepted.
    secondary: Option<ShownVerifier>,
    /// When the secondary stops working, in epoch seconds.
    secondary_verifier_expiration: Option<Long>,
}

/// One way to check a credential. Of a secret, only that there is one is shown.
#[derive(SimpleObject)]
#[graphql(name = "Verifier", rename_fields = "snake_case")]
struct ShownVerifier {
    /// Whether it is a secret.
    has_secret: bool,
    /// Set when its keys are fetched.
    jwks_uri: Option<JwksUri>,
    /// Set when its keys are stored.
    jwks_object: Option<Jwks>,
    /// Set when it is a token of the client's platform.
    workload: Option<Workload>,
    /// Set for a public client.
    no_authentication: Option<NoAuth>,
}

/// A change of credentials with its slow hashing done, so that no edit waits for it.
#[derive(Default)]
pub(super) struct CredentialChange {
    primary: Option<Verifier>,
    secondary: MaybeUndefined<Verifier>,
    expiry: MaybeUndefined<u64>,
    pub(super) generated_secret: Option<String>,
    /// About a secret that was chosen.
    pub(super) warning: Option<String>,
}

impl CredentialChange {
    pub(super) async fn prepare(
        admin: &Admin,
        input: MaybeUndefined<ClientAuthenticationInput>,
        is_new: bool,
    ) -> Result<Self, ApiError> {
        use MaybeUndefined::{Null, Undefined, Value};
        let (primary, secondary, expiry) = match input {
            Value(input) => (
                input.primary,
                input.secondary,
                input.secondary_verifier_expiration,
            ),
            Null => (Null, Null, Null),
            Undefined => (Undefined, Undefined, Undefined),
        };
        let mut warning = None;
        let mut change = match primary {
            Value(primary) => Self {
                primary: Some(primary.into_verifier(admin, &mut warning).await?),
                ..Self::default()
            },
            Undefined if !is_new => Self::default(),
            _ => Self::generated(),
        };
        change.secondary = match secondary {
            Value(secondary) => Value(secondary.into_verifier(admin, &mut warning).await?),
            Null => Null,
            Undefined => Undefined,
        };
        change.warning = warning;
        let expiry = expiry.map_value(|time| u64::try_from(time.0)).transpose();
        change.expiry =
            expiry.map_err(|_| bad_input(FIELD, "the expiration must be epoch seconds"))?;
        Ok(change)
    }

    pub(super) fn generated() -> Self {
        let (secret, hash) = secret::generate();
        Self {
            primary: Some(Verifier::SecretHash(hash)),
            generated_secret: Some(secret),
            ..Self::default()
        }
    }

    pub(super) fn apply(&self, credentials: &mut Credentials) -> Result<(), ApiError> {
        if let Some(primary) = &self.primary {
            credentials.primary = primary.clone();
        }
        let secondary = self
            .secondary
            .clone()
            .map_value(|verifier| SecondaryVerifier {
                verifier,
                expires_at: None,
            });
        secondary.update_to(&mut credentials.secondary);
        match &mut credentials.secondary {
            Some(secondary) => self.expiry.update_to(&mut secondary.expires_at),
            None if self.expiry.is_value() => {
                return Err(bad_input(
                    FIELD,
                    "the expiration needs a secondary verifier",
                ));
            }
            None => {}
        }
        Ok(())
    }
}

impl VerifierInput {
    async fn into_verifier(
        self,
        admin: &Admin,
        warning: &mut Option<String>,
    ) -> Result<Verifier, ApiError> {
        let bad = |cause: String| bad_input(FIELD, cause);
        match (
            self.secret,
            self.jwks_uri,
            self.jwks_object,
            self.no_authentication,
            self.workload,
        ) {
            (Some(given), None, None, None, None) => match (given.secret, given.hash) {
                (Some(chosen), None) => {
                    let chosen =
                        ChosenSecret::parse(chosen).map_err(|cause| bad(cause.to_string()))?;
                    *warning = warning.take().or(chosen.warning());
                    Ok(Verifier::SecretHash(match chosen {
                        ChosenSecret::Clear(clear) => admin.secrets.hash(&clear).await?,
                        ChosenSecret::Hash(hash) => hash,
                    }))
                }
                (None, Some(hash)) => secret::import_hash(&hash)
                    .map(Verifier::SecretHash)
                    .map_err(bad),
                _ => Err(bad("give exactly one of secret and hash".into())),
            },
            (None, Some(given), None, None, None) => Ok(Verifier::JwksUri(given.uri)),
            (None, None, Some(given), None, None) => Ok(Verifier::Jwks(given.jwks.0.into())),
            (None, None, None, Some(_), None) => Ok(Verifier::None),
            (None, None, None, None, Some(given)) => {
                let mut workload = scopemint_resolver::Workload::default();
                (workload.issuer, workload.subject) = (given.issuer, given.subject);
                workload.claims = given.claims.map(|claims| claims.0).unwrap_or_default();
                Ok(Verifier::Workload(workload))
            }
            _ => Err(bad(
                "give exactly one of secret, jwks_uri, jwks_object, workload and no_authentication"
                    .into(),
            )),
        }
    }
}

impl From<Credentials> for ClientAuthentication {
    fn from(credentials: Credentials) -> Self {
        let expiry = credentials
            .secondary
            .as_ref()
            .and_then(|secondary| secondary.expires_at);
        Self {
            primary: credentials.primary.into(),
            secondary: credentials
                .secondary
                .map(|secondary| secondary.verifier.into()),
            secondary_verifier_expiration: expiry.map(Long::from),
        }
    }
}

impl From<Verifier> for ShownVerifier {
    fn from(verifier: Verifier) -> Self {
        let mut shown = Self {
            has_secret: matches!(verifier, Verifier::SecretHash(_)),
            jwks_uri: None,
            jwks_object: None,
            workload: None,
            no_authentication: (verifier == Verifier::None).then_some(NoAuth::NoAuth),
        };
        match verifier {
            Verifier::Workload(workload) => {
                shown.workload = Some(Workload {
                    issuer: workload.issuer,
                    subject: workload.subject,
                    claims: Some(Object(workload.claims)).filter(|claims| !claims.0.is_empty()),
                })
            }
            Verifier::JwksUri(uri) => shown.jwks_uri = Some(JwksUri { uri }),
            Verifier::Jwks(serde_json::Value::Object(set)) => {
                shown.jwks_object = Some(Jwks { jwks: Object(set) })
            }
            _ => {}
        }
        shown
    }
}
