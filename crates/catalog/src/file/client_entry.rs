//! A `[[clients]]` table, the same in the configuration and in catalog files.

use std::path::{Path, PathBuf};

use scopemint_resolver::validation::Invalid;
use scopemint_resolver::{
    Client, ClientKind, ClientStatus, Credentials, GrantType, SecondaryVerifier, SecretHash,
    Verifier, Workload, written,
};
use scopemint_tokens::chosen_secret::ChosenSecret;
use scopemint_tokens::secret;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::read_secret;

macro_rules! declare {
    ($($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*) => {
        #[derive(Clone, Default, Deserialize, Serialize)]
        #[serde(deny_unknown_fields)]
        pub struct ClientEntry {
            pub(super) client_id: String,
            name: Option<String>,
            status: Option<ClientStatus>,
            /// `false` says that there is a credential even where the table leaves it out.
            public: Option<bool>,
            secret: Option<String>,
            secret_file: Option<PathBuf>,
            secret_hash: Option<String>,
            jwks: Option<Value>,
            jwks_uri: Option<String>,
            workload: Option<Workload>,
            secondary: Option<Secondary>,
            #[serde(default, deserialize_with = "written::words")]
            grant_types: Option<Vec<GrantType>>,
            properties: Option<Value>,
            $($(#[serde(default, deserialize_with = $form)])? $field: Option<$type>,)*
        }

        impl ClientEntry {
            /// With the plain fields of `client` that are not at their defaults.
            fn of_plain_fields(client: &Client) -> Self {
                let plain = Client::new("", client.kind);
                Self {
                    $($field: (client.$field != plain.$field).then(|| client.$field.to_owned()),)*
                    ..Self::default()
                }
            }

            fn set_plain_fields(&self, client: &mut Client) {
                $(client.$field = self.$field.to_owned().unwrap_or($default);)*
            }
        }
    };
}
scopemint_resolver::with_client_fields!(declare! {});

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Secondary {
    secret: Option<String>,
    secret_file: Option<PathBuf>,
    secret_hash: Option<String>,
    jwks: Option<Value>,
    jwks_uri: Option<String>,
    workload: Option<Workload>,
    expires_at: Option<u64>,
}

/// A credential as a table gives it.
pub(super) enum Given {
    Secret(ChosenSecret),
    Verifier(Verifier),
}

/// The primary and the secondary, where they are given.
pub(super) type Pair<T> = [Option<T>; 2];

impl ClientEntry {
    pub fn id(&self) -> &str {
        &self.client_id
    }

    /// As a configured client. A secret in clear is already in the file, so a fast hash loses nothing.
    pub fn to_configured(&self, base: &Path) -> Result<Client, Invalid> {
        let verifier = |given| match given {
            Given::Secret(ChosenSecret::Clear(clear)) => {
                Verifier::SecretHash(secret::fast_hash(&clear))
            }
            Given::Secret(ChosenSecret::Hash(hash)) => Verifier::SecretHash(hash),
            Given::Verifier(verifier) => verifier,
        };
        let verifiers = self
            .credentials(Some(base))?
            .map(|given| given.map(verifier));
        self.to_client(ClientKind::Configured, verifiers, None)
    }

    /// What is doubtful about its secrets.
    #[doc(hidden)]
    pub fn warnings(&self, base: &Path) -> Vec<String> {
        self.secret_warnings(Some(base))
    }

    pub(super) fn secret_warnings(&self, base: Option<&Path>) -> Vec<String> {
        let given = self.credentials(base).unwrap_or_default();
        let warning = |given: Given| match given {
            Given::Secret(secret) => secret.warning(),
            Given::Verifier(_) => None,
        };
        given.into_iter().flatten().filter_map(warning).collect()
    }

    /// Whether it gives a secret, or a secret's hash.
    pub(super) fn has_secret(&self) -> bool {
        let in_secondary =
            |table: &Secondary| table.secret.is_some() || table.secret_hash.is_some();
        self.secret.is_some()
            || self.secret_hash.is_some()
            || self.secondary.as_ref().is_some_and(in_secondary)
    }

    pub(super) fn has_secondary(&self) -> bool {
        self.secondary.is_some()
    }

    pub(super) fn lacks_secret_file(&self, base: Option<&Path>) -> bool {
        let mut files = self
            .secret_file
            .iter()
            .chain(self.secondary.iter().flat_map(|table| &table.secret_file));
        files.any(|file| base.is_some_and(|base| !base.join(file).exists()))
    }

    pub(super) fn workload_issuers(&self) -> impl Iterator<Item = &String> {
        let workloads = self
            .workload
            .iter()
            .chain(self.secondary.iter().flat_map(|table| &table.workload));
        workloads.map(|workload| &workload.issuer)
    }

    /// With each `secret_file` replaced by its `secret`.
    pub(super) fn with_secrets_read(&self, base: Option<&Path>) -> Result<Self, Invalid> {
        self.credentials(base)?;
        let mut entry = self.clone();
        let secondary = entry
            .secondary
            .as_mut()
            .map(|table| (&mut table.secret, &mut table.secret_file));
        for (secret, file) in secondary
            .into_iter()
            .chain([(&mut entry.secret, &mut entry.secret_file)])
        {
            if let Some(file) = file.take() {
                *secret = Some(secret_in(base, &file)?);
            }
        }
        Ok(entry)
    }

    /// With no `base`, it came from another machine, and must name no file of this one.
    pub(super) fn credentials(&self, base: Option<&Path>) -> Result<Pair<Given>, Invalid> {
        let primary = Secondary {
            secret: self.secret.clone(),
            secret_file: self.secret_file.clone(),
            secret_hash: self.secret_hash.clone(),
            jwks: self.jwks.clone(),
            jwks_uri: self.jwks_uri.clone(),
            workload: self.workload.clone(),
            expires_at: None,
        };
        let primary = match (primary.given(base)?, self.public) {
            (Some(_), Some(true)) => {
                return Err(Invalid::new("public", "a public client has no credential"));
            }
            (None, Some(true)) => Some(Given::Verifier(Verifier::None)),
            (given, _) => given,
        };
        let secondary = self
            .secondary
            .as_ref()
            .map(|secondary| secondary.given(base));
        let within = |fault: Invalid| Invalid::new("secondary", fault.to_string());
        Ok([primary, secondary.transpose().map_err(within)?.flatten()])
    }

    /// What the table leaves out is reset, except that `old` keeps its credentials and its status.
    pub(super) fn to_client(
        &self,
        kind: ClientKind,
        verifiers: Pair<Verifier>,
        old: Option<&Client>,
    ) -> Result<Client, Invalid> {
        let mut client = Client::new(&self.client_id, kind);
        client.instance = old.and_then(|old| old.instance.clone());
        client.name = self.name.clone().unwrap_or(client.name);
        self.set_plain_fields(&mut client);
        client.status = self
            .status
            .or(old.map(|old| old.status))
            .unwrap_or(client.status);
        client.credentials = self.merge(verifiers, old.map(|old| &old.credentials))?;
        let usual = (!client.introspection).then_some(GrantType::ClientCredentials);
        client.grant_types = self
            .grant_types
            .clone()
            .unwrap_or(usual.into_iter().collect());
        client.grant_types.sort();
        client.grant_types.dedup();
        if let Some(properties) = &self.properties {
            client.properties = object("properties", properties)?;
        }
        Ok(client)
    }

    pub(super) fn of(client: Client, with_hashes: bool) -> Self {
        let (plain, is_public) = (Self::of_plain_fields(&client), client.is_public());
        let primary = Secondary::of(client.credentials.primary, with_hashes);
        let secondary = client.credentials.secondary.map(|secondary| Secondary {
            expires_at: secondary.expires_at,
            ..Secondary::of(secondary.verifier, with_hashes)
        });
        let is_shown = primary.secret_hash.is_some()
            || primary.jwks.is_some()
            || primary.jwks_uri.is_some()
            || primary.workload.is_some();
        Self {
            name: (client.name != client.id).then_some(client.name),
            client_id: client.id,
            // `active` is left out, so that applying this file later does not enable a client that
            // somebody has disabled meanwhile.
            status: Some(client.status).filter(|status| *status != ClientStatus::Active),
            public: (!is_shown).then_some(is_public),
            secret_hash: primary.secret_hash,
            jwks: primary.jwks,
            jwks_uri: primary.jwks_uri,
            workload: primary.workload,
            grant_types: Some(client.grant_types),
            properties: (!client.properties.is_empty()).then(|| client.properties.into()),
            secondary,
            ..plain
        }
    }

    fn merge(
        &self,
        [primary, secondary]: Pair<Verifier>,
        old: Option<&Credentials>,
    ) -> Result<Credentials, Invalid> {
        const HINT: &str = "give it a secret, secret_file, secret_hash, jwks, jwks_uri or workload, or export with --with-secret-hashes";
        let old_secondary = old.and_then(|old| old.secondary.clone());
        let kept_secondary = old_secondary.clone().filter(|_| primary.is_none());
        let primary = primary.or(old.map(|old| old.primary.clone()));
        let mut credentials = Credentials::new(primary.unwrap_or(Verifier::None));
        // An export without hashes says `public = false`, so that applying it to an empty database
        // fails here instead of creating a public client.
        if self.public == Some(false) && credentials.primary == Verifier::None {
            return Err(Invalid::new(
                "public",
                format!("the client is not public, and has no credential; {HINT}"),
            ));
        }
        credentials.secondary = match (
            &self.secondary,
            secondary.or(old_secondary.map(|old| old.verifier)),
        ) {
            (None, _) => kept_secondary,
            (Some(table), Some(verifier)) => Some(SecondaryVerifier {
                verifier,
                expires_at: table.expires_at,
            }),
            (Some(_), None) => {
                return Err(Invalid::new(
                    "secondary",
                    format!("it has no credential; {HINT}"),
                ));
            }
        };
        Ok(credentials)
    }
}

impl Secondary {
    fn given(&self, base: Option<&Path>) -> Result<Option<Given>, Invalid> {
        let clear = |key, clear: String| match ChosenSecret::parse(clear) {
            Ok(secret) => Ok(Given::Secret(secret)),
            Err(cause) => Err(Invalid::new(key, cause.to_string())),
        };
        let hashed = |hash: &String| {
            secret::import_hash(hash).map(|h| Given::Verifier(Verifier::SecretHash(h)))
        };
        let keys =
            |jwks| object("jwks", jwks).map(|set| Given::Verifier(Verifier::Jwks(set.into())));
        let all = [
            self.secret.clone().map(|secret| clear("secret", secret)),
            self.secret_file
                .as_ref()
                .map(|file| clear("secret_file", secret_in(base, file)?)),
            self.secret_hash
                .as_ref()
                .map(|hash| hashed(hash).map_err(|cause| Invalid::new("secret_hash", cause))),
            self.jwks.as_ref().map(keys),
            self.jwks_uri
                .clone()
                .map(|uri| Ok(Given::Verifier(Verifier::JwksUri(uri)))),
            self.workload
                .clone()
                .map(|workload| Ok(Given::Verifier(Verifier::Workload(workload)))),
        ];
        let mut given = all.into_iter().flatten();
        match (given.next(), given.next()) {
            (only, None) => only.transpose(),
            _ => Err(Invalid::new(
                "secret",
                "set only one of secret, secret_file, secret_hash, jwks, jwks_uri and workload",
            )),
        }
    }

    fn of(verifier: Verifier, with_hashes: bool) -> Self {
        let mut table = Self::default();
        match verifier {
            Verifier::SecretHash(SecretHash(hash)) if with_hashes => table.secret_hash = Some(hash),
            Verifier::Jwks(jwks) => table.jwks = Some(jwks),
            Verifier::JwksUri(uri) => table.jwks_uri = Some(uri),
            Verifier::Workload(workload) => table.workload = Some(workload),
            _ => {}
        }
        table
    }
}

fn secret_in(base: Option<&Path>, file: &Path) -> Result<String, Invalid> {
    let remote = || Err("the server reads no file for a caller; send the secret itself".into());
    let secret = base.map_or_else(remote, |base| read_secret(&base.join(file)));
    secret.map_err(|cause| Invalid::new("secret_file", cause))
}

/// A table, or JSON in a string for what TOML cannot hold, such as null.
fn object(key: &'static str, value: &Value) -> Result<serde_json::Map<String, Value>, Invalid> {
    let members = match value {
        Value::String(json) => serde_json::from_str(json).ok(),
        other => other.as_object().cloned(),
    };
    let mut members: serde_json::Map<_, _> = members
        .ok_or_else(|| Invalid::new(key, "must be a table, or a JSON object in a string"))?;
    members.values_mut().for_each(as_stored);
    Ok(members)
}

/// jsonb gives 1e18 back as a whole number, which would differ from the file at every apply.
fn as_stored(value: &mut Value) {
    match value {
        Value::Number(number) if number.is_f64() && !number.to_string().ends_with(".0") => {
            let digits = number.as_f64().map(|float| float.to_string());
            *number = digits
                .and_then(|digits| digits.parse().ok())
                .unwrap_or(number.clone());
        }
        Value::Array(items) => items.iter_mut().for_each(as_stored),
        Value::Object(members) => members.values_mut().for_each(as_stored),
        _ => {}
    }
}
