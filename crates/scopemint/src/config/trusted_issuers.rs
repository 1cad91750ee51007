//! The `[[trusted_issuers]]` tables.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use scopemint_catalog::file::read_secret;
use scopemint_oauth::{IssuerKeys, KeySource, TrustedFor, TrustedIssuer};
use scopemint_outbound::{Proxy, Trust};
use scopemint_remote::{FetchMetrics, Fetcher};
use scopemint_resolver::validation::{check_service_url, check_text, quote};
use scopemint_resolver::{Clock, written};
use serde::Deserialize;

use super::{Config, Faults};

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_ID_BYTES: usize = 64;
const MAX_LIFETIME: u32 = 366 * 86_400;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TrustedIssuerKeys {
    pub(crate) id: String,
    issuer: String,
    pub(crate) trusted_for: Vec<TrustedFor>,
    jwks_uri: Option<String>,
    jwks_file: Option<PathBuf>,
    ca_file: Option<PathBuf>,
    bearer_token_file: Option<PathBuf>,
    proxy: Option<String>,
    #[serde(default, deserialize_with = "written::seconds")]
    max_lifetime: Option<u32>,
    subject_prefix: Option<String>,
    tenant: Option<String>,
}

/// A key of the table, and what is wrong with it.
type Fault = (&'static str, String);

impl Config {
    pub(crate) fn trusts_for_users(&self) -> bool {
        self.keys
            .trusted_issuers
            .iter()
            .any(TrustedIssuerKeys::is_for_users)
    }

    pub(crate) fn trusted_issuers(
        &self,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Vec<Arc<TrustedIssuer>> {
        let (tables, mut issuers) = (&self.keys.trusted_issuers, Vec::new());
        for (place, table) in tables.iter().enumerate() {
            let checked = table.check(&self.keys.issuer, &tables[..place]);
            match checked.and_then(|()| self.trusted_issuer(table, clock, metrics)) {
                Ok(issuer) => issuers.push(Arc::new(issuer)),
                Err((key, cause)) => faults.add(&format!("trusted_issuers[{place}].{key}"), cause),
            }
        }
        issuers
    }

    fn trusted_issuer(
        &self,
        table: &TrustedIssuerKeys,
        clock: &Arc<dyn Clock>,
        metrics: &FetchMetrics,
    ) -> Result<TrustedIssuer, Fault> {
        let at = |key| move |cause: String| (key, cause);
        let in_base = |file: &Option<PathBuf>| file.as_ref().map(|file| self.base().join(file));
        let source = match (&table.jwks_uri, in_base(&table.jwks_file)) {
            (Some(_), Some(_)) => return Err(("jwks_file", "set it or jwks_uri, not both".into())),
            (None, Some(file)) => KeySource::File(file),
            (Some(uri), None) => check_service_url(uri)
                .map(|_| KeySource::Url(uri.clone()))
                .map_err(at("jwks_uri"))?,
            (None, None) => check_service_url(&table.issuer)
                .map(|_| KeySource::Discovery(table.issuer.clone()))
                .map_err(|cause| ("issuer", format!("{cause}; or set jwks_uri or jwks_file")))?,
        };
        let proxy = table
            .proxy
            .as_deref()
            .map(Proxy::parse)
            .transpose()
            .map_err(|cause| ("proxy", cause.to_string()))?;
        let ca_file = in_base(&table.ca_file);
        let trust = ca_file.as_deref().map_or(Trust::System, Trust::Only);
        let mut fetcher =
            Fetcher::internal(trust, FETCH_TIMEOUT, proxy.as_ref()).map_err(at("ca_file"))?;
        if let (Some(file), Some(own)) = (
            in_base(&table.bearer_token_file),
            Arc::get_mut(&mut fetcher),
        ) {
            read_secret(&file).map_err(at("bearer_token_file"))?;
            let url = table.jwks_uri.as_ref().unwrap_or(&table.issuer);
            own.authorize(
                check_service_url(url)
                    .map_err(at("bearer_token_file"))?
                    .origin(),
                Box::new(move || read_secret(&file)),
            );
        }

        let keys = IssuerKeys::new(source, fetcher, Arc::clone(clock), metrics.clone());
        let mut issuer = TrustedIssuer::new(table.id.clone(), table.issuer.clone(), keys);
        issuer.trusted_for.clone_from(&table.trusted_for);
        issuer.max_lifetime = table.max_lifetime.unwrap_or(issuer.max_lifetime);
        issuer.subject_prefix = table.prefix();
        issuer.tenant.clone_from(&table.tenant);
        Ok(issuer)
    }
}

impl TrustedIssuerKeys {
    fn is_for_users(&self) -> bool {
        self.trusted_for.contains(&TrustedFor::Users)
    }

    fn prefix(&self) -> String {
        self.subject_prefix
            .clone()
            .unwrap_or_else(|| format!("{}:", self.id))
    }

    fn check(&self, own_issuer: &str, earlier: &[Self]) -> Result<(), Fault> {
        let fault = |key, cause: &str| Err((key, cause.to_owned()));
        check_text(&self.id, MAX_ID_BYTES).map_err(|cause| ("id", cause))?;
        check_text(&self.prefix(), 2 * MAX_ID_BYTES).map_err(|cause| ("subject_prefix", cause))?;
        if self.id.is_empty() || earlier.iter().any(|other| other.id == self.id) {
            return fault("id", "give each trusted issuer an id of its own");
        }
        if self.issuer.is_empty() || self.issuer == own_issuer {
            return fault("issuer", "set it to the iss of another server's tokens");
        }
        if self.trusted_for.is_empty() {
            return fault("trusted_for", "list \"workloads\", \"users\" or both");
        }
        if TrustedIssuer::is_spiffe(&self.issuer)
            && (self.is_for_users() || self.issuer.ends_with('/'))
        {
            return fault(
                "issuer",
                "a SPIFFE trust domain is for workloads alone, and has no final slash",
            );
        }
        if self
            .max_lifetime
            .is_some_and(|seconds| !(1..=MAX_LIFETIME).contains(&seconds))
        {
            return fault("max_lifetime", &format!("must be 1 to {MAX_LIFETIME}"));
        }
        let own = self.prefix();
        for other in earlier
            .iter()
            .filter(|other| other.is_for_users() && self.is_for_users())
        {
            let theirs = other.prefix();
            let is_nested = own.starts_with(&theirs) || theirs.starts_with(&own);
            if other.issuer == self.issuer && other.tenant == self.tenant {
                return fault(
                    "issuer",
                    &format!("{} is trusted for the same users", quote(&other.id)),
                );
            }
            if own == theirs || (is_nested && !own.is_empty() && !theirs.is_empty()) {
                return fault(
                    "subject_prefix",
                    &format!(
                        "its users could be mistaken for those of {}",
                        quote(&other.id)
                    ),
                );
            }
        }
        Ok(())
    }
}
