//! The issuer, its keys, and everything that the server calls or listens with.

use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use scopemint_catalog::file::read_pem;
use scopemint_ephemeral::{Documents, EphemeralConfig, Registrations};
use scopemint_outbound::Trust;
use scopemint_remote::{CachePolicy, FetchMetrics, Fetcher, Reach, RemoteKeys, SystemLookup};
use scopemint_resolver::validation::{check_service_url, is_loopback, quote};
use scopemint_resolver::{Clock, GrantType};
use scopemint_store::Store;
use scopemint_tokens::{Issuer, SigningKey};

use super::keys::Tls;
use super::{Config, Faults};
use crate::Error;
use crate::certificate::{BadCertificate, Loaded};

const KEY_FETCH_TIMEOUT: Duration = Duration::from_secs(5);

impl Config {
    pub(crate) fn issuer(&self, faults: &mut Faults<'_>) -> Option<Issuer> {
        let url = faults.check("issuer", check_issuer(&self.keys.issuer));
        let mut keys: Vec<SigningKey> = Vec::new();
        for file in &self.keys.tokens.signing_keys {
            let file = self.base().join(file);
            let parse = |pem: String| match SigningKey::from_pem(&pem) {
                Ok(key) if keys.iter().any(|known| known.kid() == key.kid()) => {
                    Err(format!("{} is listed twice; remove one", file.display()))
                }
                parsed => parsed.map_err(|error| format!("{}: {error}", file.display())),
            };
            let pem = read_pem(&file).map_err(|cause| match file.exists() {
                true => cause.to_string(),
                false => format!("{cause}; `scopemint keys generate` makes a key"),
            });
            let key = faults.check("tokens.signing_keys", pem.and_then(parse));
            keys.extend(key);
        }
        if self.keys.tokens.signing_keys.is_empty() {
            faults.add(
                "tokens.signing_keys",
                "list a PEM file; `scopemint keys generate` makes one",
            );
        }
        let keys = Some(keys).filter(|keys| !keys.is_empty())?;
        url?;
        let issuer = faults.check(
            "tokens.signing_keys",
            Issuer::new(self.keys.issuer.clone(), keys),
        )?;
        Some(issuer.with_access_token_type(self.keys.tokens.access_token_type))
    }

    /// Of the keys in their order, or none where they cannot be read, as in a pipeline that only
    /// runs `apply`.
    pub(super) fn signing_algorithms(&self) -> Vec<&'static str> {
        let algorithm = |file| {
            let key = SigningKey::from_pem(&read_pem(&self.base().join(file)).ok()?).ok()?;
            Some(key.algorithm().as_str())
        };
        let all: Option<_> = self
            .keys
            .tokens
            .signing_keys
            .iter()
            .map(algorithm)
            .collect();
        all.unwrap_or_default()
    }

    pub(crate) fn documents(
        &self,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Option<Documents> {
        let config = self.keys.ephemeral_clients.as_ref()?;
        let mut found = config.check();
        // With no hosts, clients can still register.
        if self.keys.registration.is_some() && config.allowed_hosts.is_empty() {
            found.retain(|fault| fault.field != "allowed_hosts");
        }
        faults.within("ephemeral_clients", found);
        if config.allow_loopback && !self.is_on_loopback() {
            faults.add(
                "ephemeral_clients.allow_loopback",
                "needs an issuer on loopback; remove it",
            );
        }
        let has_users = self.keys.sign_in.is_some()
            && config.grant_types.contains(&GrantType::AuthorizationCode);
        if !has_users
            && config
                .grant_types
                .iter()
                .all(|grant_type| grant_type.needs_sign_in())
        {
            let hint = "no grant here can be used: list client_credentials, or authorization_code with a [sign_in]";
            faults.add("ephemeral_clients.grant_types", hint);
        }
        let fetcher = faults.check("ephemeral_clients.ca_file", self.guarded_fetcher(config))?;
        let upstream = self
            .keys
            .sign_in
            .as_ref()
            .and_then(|sign_in| sign_in.issuer.clone());
        let issuers = upstream
            .into_iter()
            .chain([self.keys.issuer.clone()])
            .collect();
        Some(Documents::new(
            config.clone(),
            issuers,
            fetcher,
            Arc::clone(clock),
            metrics.clone(),
        ))
    }

    pub(crate) fn registrations(
        &self,
        store: Option<&Arc<Store>>,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Option<Registrations> {
        let config = self.keys.registration.as_ref()?;
        faults.within("registration", config.check());
        let has_code_flow = |shared: &&EphemeralConfig| {
            self.keys.sign_in.is_some()
                && shared.grant_types.contains(&GrantType::AuthorizationCode)
        };
        let shared = self.keys.ephemeral_clients.as_ref().filter(has_code_flow);
        let hint = "needs a [sign_in], and [ephemeral_clients] with authorization_code, which says what such clients get";
        let shared = faults.check("registration", shared.ok_or(hint))?;
        let fetcher = self.guarded_fetcher(shared).ok()?;
        let keys = RemoteKeys::new(
            fetcher,
            shared.cache_policy(),
            Arc::clone(clock),
            metrics.clone(),
        );
        Some(Registrations::new(config, shared, Arc::clone(store?), keys))
    }

    /// For the URLs that ephemeral clients choose.
    fn guarded_fetcher(&self, config: &EphemeralConfig) -> Result<Arc<Fetcher>, Error> {
        let reach = match config.allow_loopback {
            true => Reach::PublicAndLoopback,
            false => Reach::Public,
        };
        self.fetcher(
            reach,
            &config.ca_file,
            Duration::from_millis(config.timeout_ms.into()),
        )
    }

    /// For the `jwks_uri` of configured and database clients.
    pub(crate) fn client_keys(
        &self,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Option<RemoteKeys> {
        let of_documents = self
            .keys
            .ephemeral_clients
            .as_ref()
            .and_then(|e| e.ca_file.clone());
        let ca_file = self.keys.client_assertions.ca_file.clone().or(of_documents);
        let fetcher = self.fetcher(Reach::Internal, &ca_file, KEY_FETCH_TIMEOUT);
        let fetcher = faults.check("client_assertions.ca_file", fetcher)?;
        Some(RemoteKeys::new(
            fetcher,
            CachePolicy::default(),
            Arc::clone(clock),
            metrics.clone(),
        ))
    }

    pub(crate) fn oauth_settings(&self, faults: &mut Faults<'_>) -> scopemint_oauth::Settings {
        let mut settings = scopemint_oauth::Settings::default();
        settings.limits.anonymous_per_second = self.keys.limits.anonymous_per_second;
        let proxies = self.keys.server.trusted_proxies.iter();
        let proxies =
            proxies.filter_map(|text| faults.check("server.trusted_proxies", network(text)));
        settings.limits.trusted_proxies = proxies.collect();
        settings.refresh_token_ttl = self.keys.tokens.refresh_token_ttl;
        settings.grant_ttl = self.keys.tokens.grant_ttl;
        settings.refresh_grace = self.keys.tokens.refresh_grace;
        let ephemeral = self.keys.ephemeral_clients.as_ref();
        settings.ephemeral_refresh_grace = ephemeral.and_then(|table| table.refresh_grace);
        settings.log_issued_tokens = self.keys.log.issued_tokens;
        settings.has_people = !self.keys.management.people.is_empty();
        settings.console_origin = self.console_origin(faults);
        settings.body_timeout = self.request_timeout();
        settings.assertions = self.keys.client_assertions.clone();
        settings
    }

    pub(crate) fn request_timeout(&self) -> Duration {
        Duration::from_secs(self.keys.server.request_timeout.into())
    }

    pub(crate) fn certificate(&self, tls: &Tls) -> Result<Loaded, BadCertificate> {
        Loaded::from_files(
            self.base().join(&tls.certificate_file),
            self.base().join(&tls.key_file),
        )
    }

    fn fetcher(
        &self,
        reach: Reach,
        ca_file: &Option<std::path::PathBuf>,
        timeout: Duration,
    ) -> Result<Arc<Fetcher>, Error> {
        let ca_file = ca_file.as_ref().map(|file| self.base().join(file));
        let trust = ca_file.as_deref().map_or(Trust::System, Trust::SystemAnd);
        Fetcher::new(reach, trust, timeout, Arc::new(SystemLookup)).map_err(Error)
    }

    pub(crate) fn is_on_loopback(&self) -> bool {
        url::Url::parse(&self.keys.issuer).is_ok_and(|url| is_loopback(&url))
    }
}

fn network(text: &str) -> Result<IpNet, Error> {
    let single = || text.parse::<std::net::IpAddr>().map(IpNet::from);
    let hint = |_| {
        format!(
            "{} is no address or network; write 10.0.0.1 or 10.0.0.0/8",
            quote(text)
        )
    };
    text.parse()
        .or_else(|_| single())
        .map_err(hint)
        .map_err(Error)
}

/// RFC 8414 §2. The path becomes part of routes, so it is kept plain.
fn check_issuer(issuer: &str) -> Result<(), Error> {
    if issuer.is_empty() {
        return Err(Error::of(
            "set it to this server's public URL, such as https://auth.example.com",
        ));
    }
    let url = check_service_url(issuer).map_err(Error)?;
    let path = issuer.splitn(4, '/').nth(3).unwrap_or("");
    let is_plain = path
        .bytes()
        .all(|b| b.is_ascii_alphanumeric() || b"/-._~".contains(&b));
    match is_plain
        && url.query().is_none()
        && url.path()[1..] == *path
        && !url.path().contains("//")
    {
        true => Ok(()),
        false => Err(Error::of(
            "must have no query, and a path of only letters, digits and / - . _ ~",
        )),
    }
}
