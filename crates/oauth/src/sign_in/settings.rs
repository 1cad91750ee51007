//! What an operator says about the OpenID provider.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use scopemint_outbound::Proxy;
use scopemint_resolver::User;
use serde::Deserialize;

/// The error says why the user may not sign in.
type Rule = dyn Fn(&User) -> Result<(), String> + Send + Sync;

#[derive(Clone)]
#[non_exhaustive]
pub struct UpstreamSettings {
    pub issuer: String,
    pub client_id: String,
    /// None for a public client.
    pub client_secret: Option<String>,
    pub scopes: Vec<String>,
    /// Also read the user's claims from the userinfo endpoint, where the provider has one.
    pub userinfo: bool,
    /// Extra roots of trust.
    pub ca_file: Option<PathBuf>,
    /// For metadata that is not under the issuer.
    pub discovery_url: Option<String>,
    /// What `{tenantid}` in the issuer may stand for.
    pub tenants: Vec<String>,
    /// Added to the authorization request.
    pub parameters: BTreeMap<String, String>,
    /// By default the provider's metadata decides.
    pub client_auth_method: Option<ClientAuthMethod>,
    /// The claim of the ID token that becomes the user's `sub`.
    pub subject_claim: String,
    /// A refresh asks the provider again when its last answer is this many seconds old.
    pub recheck_after: Option<u32>,
    #[doc(hidden)]
    pub allow_if: Option<Arc<Rule>>,
    #[doc(hidden)]
    pub proxy: Option<Proxy>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ClientAuthMethod {
    ClientSecretBasic,
    ClientSecretPost,
}

impl UpstreamSettings {
    /// Stands for the tenant in the issuer of Entra's multi-tenant endpoints.
    #[doc(hidden)]
    pub const TENANT: &str = "{tenantid}";

    pub fn new(issuer: String, client_id: String) -> Self {
        Self {
            issuer,
            client_id,
            client_secret: None,
            scopes: vec!["openid".into()],
            userinfo: true,
            ca_file: None,
            discovery_url: None,
            tenants: Vec::new(),
            parameters: BTreeMap::new(),
            client_auth_method: None,
            subject_claim: "sub".into(),
            recheck_after: None,
            allow_if: None,
            proxy: None,
        }
    }

    pub(super) fn metadata_url(&self) -> String {
        self.discovery_url.clone().unwrap_or_else(|| {
            let base = self
                .issuer
                .trim_end_matches('/')
                .replace(Self::TENANT, "common");
            format!("{base}/.well-known/openid-configuration")
        })
    }

    /// The issuer of a token with this `tid`. `None` for a tenant that is not listed.
    pub(super) fn issuer_of(&self, tenant: Option<&str>) -> Option<String> {
        if !self.issuer.contains(Self::TENANT) {
            return Some(self.issuer.clone());
        }
        let tenant = tenant.filter(|tenant| self.tenants.iter().any(|listed| listed == tenant))?;
        Some(self.issuer.replace(Self::TENANT, tenant))
    }

    pub(super) fn is_issuer(&self, issuer: &str) -> bool {
        let mut tenants = self.tenants.iter();
        issuer == self.issuer
            || tenants.any(|tenant| self.issuer.replace(Self::TENANT, tenant) == issuer)
    }
}
