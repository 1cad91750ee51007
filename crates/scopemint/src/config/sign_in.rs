//! The `[sign_in]` table.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use scopemint_authorizers::UserRule;
use scopemint_catalog::file::read_secret;
use scopemint_oauth::{ClientAuthMethod, SignIn, Upstream, UpstreamSettings};
use scopemint_outbound::Proxy;
use scopemint_remote::FetchMetrics;
use scopemint_resolver::validation::{check_service_url, is_protocol_claim, quote};
use scopemint_resolver::{Clock, OPENID, User, written};
use scopemint_tokens::chosen_secret::refuse_placeholder;
use serde::Deserialize;

use super::{Config, Faults};

const TENANT: &str = UpstreamSettings::TENANT;
const MAX_PARAMETER_BYTES: usize = 4096;
/// What this server sends itself, and what would replace or redirect that.
const OWN_PARAMETERS: [&str; 15] = [
    "response_type",
    "response_mode",
    "client_id",
    "client_secret",
    "redirect_uri",
    "scope",
    "state",
    "nonce",
    "code_challenge",
    "code_challenge_method",
    "request",
    "request_uri",
    "max_age",
    "login_hint",
    "acr_values",
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SignInKeys {
    pub(crate) kind: SignInKind,
    pub(crate) issuer: Option<String>,
    pub(crate) client_id: Option<String>,
    pub(crate) client_secret: Option<String>,
    pub(crate) client_secret_file: Option<PathBuf>,
    #[serde(default, deserialize_with = "written::words")]
    pub(crate) scopes: Option<Vec<String>>,
    pub(crate) userinfo: Option<bool>,
    pub(crate) ca_file: Option<PathBuf>,
    allow_if: Option<String>,
    discovery_url: Option<String>,
    #[serde(default)]
    tenants: Vec<String>,
    #[serde(default)]
    parameters: BTreeMap<String, String>,
    client_auth_method: Option<ClientAuthMethod>,
    subject_claim: Option<String>,
    #[serde(default, deserialize_with = "written::seconds")]
    recheck_after: Option<u32>,
    proxy: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SignInKind {
    Oidc,
    Development,
}

impl Config {
    pub(crate) fn sign_in(
        &self,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Option<SignIn> {
        let config = self.keys.sign_in.as_ref()?;
        if config.kind == SignInKind::Oidc {
            let upstream = Upstream::new(
                self.upstream(config, faults)?,
                Arc::clone(clock),
                metrics.clone(),
            );
            return faults
                .check("sign_in.ca_file", upstream)
                .map(Box::new)
                .map(SignIn::Oidc);
        }
        if !self.is_on_loopback() {
            let hint = "development believes any name, so it needs an issuer on loopback; use oidc";
            faults.add("sign_in.kind", hint);
        }
        if config.issuer.is_some()
            || config.client_id.is_some()
            || config.allow_if.is_some()
            || config.recheck_after.is_some()
            || config.subject_claim.is_some()
            || !config.tenants.is_empty()
        {
            faults.add(
                "sign_in.kind",
                "development uses no provider; use oidc, or remove the other keys",
            );
        }
        Some(SignIn::Development)
    }

    fn upstream(&self, config: &SignInKeys, faults: &mut Faults<'_>) -> Option<UpstreamSettings> {
        let issuer = config
            .issuer
            .clone()
            .ok_or("set it to the provider's issuer URL".to_owned());
        let issuer = issuer.and_then(|issuer| {
            check_service_url(&issuer.replace(TENANT, "tenant")).map(|_| issuer)
        });
        let issuer = faults.check("sign_in.issuer", issuer);
        let client_id = config
            .client_id
            .clone()
            .ok_or("set it to this server's id at the provider");
        let client_id = faults.check("sign_in.client_id", client_id);
        let secret = match (&config.client_secret, &config.client_secret_file) {
            (Some(_), Some(_)) => Err("set it or client_secret, not both".into()),
            (None, Some(file)) => read_secret(&self.base().join(file)).map(Some),
            (secret, None) => Ok(secret.clone()),
        };
        let secret = faults.check("sign_in.client_secret_file", secret);
        if let Some(Some(secret)) = &secret {
            faults.check("sign_in.client_secret", refuse_placeholder(secret));
        }

        let mut settings = UpstreamSettings::new(issuer?, client_id?);
        settings.client_secret = secret?;
        settings.scopes = config.scopes.clone().unwrap_or(settings.scopes);
        if !settings.scopes.iter().any(|scope| scope == OPENID) {
            faults.add("sign_in.scopes", "add openid");
        }
        settings.userinfo = config.userinfo.unwrap_or(settings.userinfo);
        settings.ca_file = config.ca_file.as_ref().map(|file| self.base().join(file));
        config.set_connection(&mut settings, faults);
        config.set_users(&mut settings, faults);
        Some(settings)
    }
}

impl SignInKeys {
    /// Whether everybody with an account at the provider may sign in.
    pub(super) fn admits_everybody(&self) -> bool {
        self.kind == SignInKind::Oidc && self.allow_if.is_none() && self.tenants.is_empty()
    }

    fn set_connection(&self, settings: &mut UpstreamSettings, faults: &mut Faults<'_>) {
        if let Some(url) = &self.discovery_url {
            faults.check("sign_in.discovery_url", check_service_url(url));
        }
        settings.discovery_url = self.discovery_url.clone();
        settings.proxy = self
            .proxy
            .as_deref()
            .and_then(|url| faults.check("sign_in.proxy", Proxy::parse(url)));
        if self.client_auth_method.is_some() && settings.client_secret.is_none() {
            faults.add(
                "sign_in.client_auth_method",
                "it needs client_secret or client_secret_file",
            );
        }
        settings.client_auth_method = self.client_auth_method;

        let mut bytes = 0;
        for (name, value) in &self.parameters {
            bytes += name.len() + value.len();
            if name.is_empty() || OWN_PARAMETERS.contains(&name.as_str()) {
                faults.add(
                    "sign_in.parameters",
                    format!("{} is not yours to set; remove it", quote(name)),
                );
            }
        }
        if bytes > MAX_PARAMETER_BYTES {
            faults.add(
                "sign_in.parameters",
                format!("they may have {MAX_PARAMETER_BYTES} bytes in all"),
            );
        }
        settings.parameters = self.parameters.clone();
    }

    fn set_users(&self, settings: &mut UpstreamSettings, faults: &mut Faults<'_>) {
        match (settings.issuer.contains(TENANT), self.tenants.is_empty()) {
            (true, true) => faults.add(
                "sign_in.tenants",
                "list the ids of the tenants that may sign in",
            ),
            (false, false) => faults.add(
                "sign_in.tenants",
                "it needs an issuer that holds {tenantid}",
            ),
            _ => {}
        }
        let is_id = |id: &String| {
            !id.is_empty()
                && id
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        if !self.tenants.iter().all(is_id) {
            faults.add(
                "sign_in.tenants",
                "write each tenant's id, as in the claim tid; there is no wildcard",
            );
        }
        settings.tenants = self.tenants.clone();

        if let Some(claim) = &self.subject_claim {
            if claim.is_empty() || (claim != "sub" && is_protocol_claim(claim)) {
                faults.add(
                    "sign_in.subject_claim",
                    "name a claim that identifies the user, such as oid",
                );
            }
            settings.subject_claim = claim.clone();
        }
        let rule = self
            .allow_if
            .as_deref()
            .and_then(|source| faults.check("sign_in.allow_if", UserRule::compile(source)));
        if let Some(rule) = rule {
            settings.allow_if = Some(Arc::new(move |user: &User| {
                rule.allows(user).map_err(|why| why.0)
            }));
        }
        settings.recheck_after = self.recheck_after;
    }
}
