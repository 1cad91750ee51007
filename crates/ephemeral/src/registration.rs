//! Dynamic client registration (RFC 7591): an ephemeral client whose document is stored here.

use std::sync::Arc;

use scopemint_directory::LookupError;
use scopemint_remote::RemoteKeys;
use scopemint_resolver::validation::{Invalid, check_redirect_uri, is_loopback, quote};
use scopemint_resolver::{
    Client, ClientKind, GrantType, KnownClient, SecretHash, Unavailable, Verifier,
};
use scopemint_store::{Registration, Store};
use scopemint_tokens::{random, secret};
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use self::RegistrationError::{Metadata, RedirectUri};
use crate::EphemeralConfig;
use crate::config::{HostPatterns, pattern_faults};
use crate::document::{BadMetadata, Document};

const MAX_REDIRECT_URIS: usize = 32;
const SECRET_METHODS: [&str; 2] = ["client_secret_basic", "client_secret_post"];
/// Schemes that start so hand a web address to a browser, and would get around the lists of hosts.
const BROWSERS: [&str; 12] = [
    "googlechrome",
    "chrome",
    "microsoft-edge",
    "firefox",
    "opera",
    "brave",
    "safari",
    "x-safari",
    "duckduckgo",
    "vivaldi",
    "samsunginternet",
    "intent",
];
const NAMELESS: &str = "An application";

/// The `[registration]` table.
#[doc(hidden)]
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RegistrationConfig {
    /// For https redirects. Loopback and applications' own schemes need no entry.
    pub allowed_redirect_hosts: Vec<String>,
}

impl RegistrationConfig {
    pub fn check(&self) -> Vec<Invalid> {
        pattern_faults("allowed_redirect_hosts", &self.allowed_redirect_hosts)
    }
}

/// The error codes of §3.2.2, and an outage.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum RegistrationError {
    #[error("{0}")]
    RedirectUri(String),
    #[error("{0}")]
    Metadata(String),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl From<BadMetadata> for RegistrationError {
    fn from(cause: BadMetadata) -> Self {
        Metadata(cause.to_string())
    }
}

#[doc(hidden)]
pub struct Registrations {
    store: Arc<Store>,
    shared: EphemeralConfig,
    allowed: HostPatterns,
    denied: HostPatterns,
    /// With a fetcher of their own, so that strangers cannot fill the queue of admitted hosts.
    pub(crate) keys: RemoteKeys,
}

impl Registrations {
    pub fn new(
        config: &RegistrationConfig,
        shared: &EphemeralConfig,
        store: Arc<Store>,
        keys: RemoteKeys,
    ) -> Self {
        let mut shared = shared.clone();
        shared.grant_types.retain(|grant_type| {
            matches!(
                grant_type,
                GrantType::AuthorizationCode | GrantType::RefreshToken
            )
        });
        Self {
            store,
            keys,
            allowed: HostPatterns::new(&config.allowed_redirect_hosts),
            denied: HostPatterns::new(&shared.denied_hosts),
            shared,
        }
    }

    /// Stores a new client, and returns the answer of §3.2.1.
    pub async fn register(&self, request: &Value, now: u64) -> Result<Value, RegistrationError> {
        let id = format!("{}{}", Registration::ID_PREFIX, random::id());
        let (secret, hash) = secret::generate();
        let (client, method) = self.read(&id, request, Some(hash.clone()))?;
        // §2 lets a server replace what was asked for, so this says what the client really has.
        let mut answer = json!({
            "client_name": client.name,
            "redirect_uris": client.redirect_uris,
            "grant_types": client.grant_types,
            "response_types": ["code"],
            "token_endpoint_auth_method": method,
        });
        if client.require_dpop {
            answer["dpop_bound_access_tokens"] = true.into();
        }
        match client.credentials.primary {
            Verifier::Jwks(keys) => answer["jwks"] = keys,
            Verifier::JwksUri(uri) => answer["jwks_uri"] = uri.into(),
            _ => {}
        }
        let has_secret = SECRET_METHODS.contains(&method);
        let row = Registration {
            client_id: id,
            metadata: answer.to_string(),
            secret_hash: has_secret.then_some(hash.0),
            created: now,
            last_grant_at: None,
        };
        self.store.register(&row).await.map_err(Unavailable::from)?;
        answer["client_id"] = row.client_id.into();
        answer["client_id_issued_at"] = now.into();
        if has_secret {
            answer["client_secret"] = secret.into();
            answer["client_secret_expires_at"] = 0.into();
        }
        Ok(answer)
    }

    /// It is not cached: every request of such a client needs the database anyway, and so a
    /// deletion holds on all nodes at once. Today's configuration decides what the client has.
    pub(crate) async fn client(&self, id: &str) -> Result<Arc<KnownClient>, LookupError> {
        let row = self
            .store
            .registration(id)
            .await
            .map_err(Unavailable::from)?;
        let row = row.ok_or(LookupError::Unknown)?;
        let metadata = serde_json::from_str(&row.metadata).unwrap_or_default();
        let (client, _) = self
            .read(id, &metadata, row.secret_hash.map(SecretHash))
            .map_err(|_| LookupError::Unknown)?;
        // Its grants do not say which URI they went to, so one that is refused by now stops them all.
        match metadata["redirect_uris"] == json!(client.redirect_uris) {
            true => Ok(KnownClient::new(client)),
            false => Err(LookupError::Unknown),
        }
    }

    /// The client and its authentication method. Unknown members are ignored (§2), and so is
    /// `scope`: clients register with the first scope that they need, and ask for more later.
    fn read<'a>(
        &self,
        id: &str,
        metadata: &'a Value,
        hash: Option<SecretHash>,
    ) -> Result<(Client, &'a str), RegistrationError> {
        let members = metadata
            .as_object()
            .ok_or_else(|| Metadata("send a JSON object".into()))?;
        let document = Document(members);
        let mut client = Client::new(id, ClientKind::Ephemeral);
        client.name = document.name()?.unwrap_or(NAMELESS.into());
        let uris = document
            .list("redirect_uris")
            .map_err(|cause| RedirectUri(cause.to_string()))?;
        client.redirect_uris = self.usable(&uris.unwrap_or_default())?;

        let method = document.text("token_endpoint_auth_method")?;
        let method = method.unwrap_or(SECRET_METHODS[0]);
        let keys = document.keys(&self.denied)?;
        client.credentials.primary = match (method, hash) {
            ("none", _) => Verifier::None,
            ("private_key_jwt", _) => keys?,
            (_, Some(hash)) if SECRET_METHODS.contains(&method) => Verifier::SecretHash(hash),
            _ => {
                return Err(Metadata(format!(
                    "token_endpoint_auth_method is {}; use none, client_secret_basic, client_secret_post or private_key_jwt",
                    quote(method)
                )));
            }
        };
        client.grant_types = document
            .grant_types(&client, &self.shared)
            .map_err(|cause| {
                Metadata(format!(
                    "a client that registers itself can use only the code flow, and {cause}"
                ))
            })?;
        client.require_dpop = document.requires_dpop()?;
        self.shared.apply_to(&mut client);
        Ok((client, method))
    }

    /// Editors register their web version's URI beside their own, so one that is refused does not
    /// spoil the others.
    fn usable(&self, uris: &[&str]) -> Result<Vec<String>, RegistrationError> {
        if uris.len() > MAX_REDIRECT_URIS {
            return Err(RedirectUri(format!(
                "list at most {MAX_REDIRECT_URIS} redirect_uris"
            )));
        }
        let (mut usable, mut cause) = (
            Vec::new(),
            RedirectUri("list at least one URI in redirect_uris".into()),
        );
        for uri in uris {
            match self.check_uri(uri) {
                Ok(()) => usable.push((*uri).to_owned()),
                Err(fault) => cause = fault,
            }
        }
        Some(usable)
            .filter(|usable| !usable.is_empty())
            .ok_or(cause)
    }

    fn check_uri(&self, uri: &str) -> Result<(), RegistrationError> {
        check_redirect_uri(uri).map_err(RedirectUri)?;
        let url = Url::parse(uri).map_err(|error| RedirectUri(error.to_string()))?;
        if !matches!(url.scheme(), "http" | "https") && opens_a_browser(&url) {
            return Err(RedirectUri(format!(
                "{} leads to a browser, and not to an application",
                quote(uri)
            )));
        }
        let host = url.host_str().unwrap_or("");
        let is_local = url.scheme() != "https" || is_loopback(&url);
        match is_local || (self.allowed.matches(host) && !self.denied.matches(host)) {
            true => Ok(()),
            false => Err(RedirectUri(format!(
                "the host of {} is denied, or not in this server's registration.allowed_redirect_hosts",
                quote(uri)
            ))),
        }
    }
}

fn opens_a_browser(url: &Url) -> bool {
    let text = url.as_str().to_ascii_lowercase();
    BROWSERS.iter().any(|name| text.starts_with(name))
        || ["http:", "https:", "http%3a", "https%3a"]
            .iter()
            .any(|inner| text.contains(inner))
}

/// Whether `id` could be that of a registration.
pub(crate) fn is_registration_id(id: &str) -> bool {
    let random = id.strip_prefix(Registration::ID_PREFIX);
    random.is_some_and(|hex| hex.len() == 32 && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
