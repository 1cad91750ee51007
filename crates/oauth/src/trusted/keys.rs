//! A trusted issuer's keys: by discovery, at a URL, or in a file.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use scopemint_remote::{CachePolicy, Failure, FetchMetrics, Fetcher, RemoteCache};
use scopemint_resolver::Clock;
use scopemint_resolver::validation::{check_service_url, quote};
use scopemint_tokens::{Claims, InvalidJwt, KeySet, UnverifiedJwt};
use serde_json::Value;

const MAX_FILE_BYTES: u64 = 64 * 1024;
/// How long a file is believed before it is read again, in seconds.
const FILE_LIFE: u64 = 10;

#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum KeySource {
    /// The issuer's URL.
    Discovery(String),
    Url(String),
    File(PathBuf),
}

#[doc(hidden)]
pub struct IssuerKeys {
    source: KeySource,
    /// The `jwks_uri` that discovery gave.
    discovered: RemoteCache<Arc<str>>,
    fetched: RemoteCache<Keys>,
    /// With the time at which it was read.
    file: ArcSwapOption<(u64, Keys)>,
    clock: Arc<dyn Clock>,
}

/// A key set, and a digest by which to see that a later copy of it is the same.
#[derive(Clone)]
pub(super) struct Keys {
    set: Arc<KeySet>,
    pub(super) digest: [u8; 32],
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unverified {
    #[error(transparent)]
    Jwt(#[from] InvalidJwt),
    /// Never the fault of whoever presents the token.
    #[error("its issuer's keys cannot be had: {0}")]
    Keys(#[from] Failure),
}

impl IssuerKeys {
    pub fn new(
        source: KeySource,
        fetcher: Arc<Fetcher>,
        clock: Arc<dyn Clock>,
        metrics: FetchMetrics,
    ) -> Self {
        let policy = CachePolicy::default();
        Self {
            source,
            discovered: RemoteCache::new(
                "document",
                fetcher.clone(),
                policy,
                clock.clone(),
                metrics.clone(),
            ),
            fetched: RemoteCache::new("keys", fetcher, policy, clock.clone(), metrics),
            file: ArcSwapOption::empty(),
            clock,
        }
    }

    /// Whether a usable key can be had.
    pub async fn check(&self) -> Result<(), Failure> {
        self.current().await.map(drop)
    }

    /// Checks a signature. If the cached keys fail it, they may have been rotated, and are fetched
    /// again as far as the rate limit allows.
    pub(super) async fn verify(
        &self,
        jwt: &UnverifiedJwt<'_>,
    ) -> Result<(Claims, Keys), Unverified> {
        let keys = self.current().await?;
        let error = match keys.set.verify(jwt) {
            Ok(claims) => return Ok((claims, keys)),
            Err(error) => error,
        };
        let may_be_new = matches!(error, InvalidJwt::UnknownKey | InvalidJwt::Signature);
        let Some(url) = self.url().await?.filter(|_| may_be_new) else {
            return Err(error.into());
        };
        let keys = self.fetched.fetch(&url, parse_fetched).await?;
        match (keys.set.verify(jwt), self.fetched.last_failure(&url)) {
            // These are the old keys, and the host that would have the new one is down.
            (Err(InvalidJwt::UnknownKey), Some(failure)) => Err(failure.into()),
            (outcome, _) => Ok((outcome?, keys)),
        }
    }

    pub(super) async fn current(&self) -> Result<Keys, Failure> {
        let url = match &self.source {
            KeySource::File(path) => return self.in_file(path),
            KeySource::Url(url) => url,
            KeySource::Discovery(issuer) => &*self.discover(issuer).await?,
        };
        match self.fetched.fresh(url) {
            Some(keys) => Ok(keys),
            None => self.fetched.fetch(url, parse_fetched).await,
        }
    }

    async fn url(&self) -> Result<Option<Arc<str>>, Failure> {
        Ok(match &self.source {
            KeySource::File(_) => None,
            KeySource::Url(url) => Some(url.as_str().into()),
            KeySource::Discovery(issuer) => Some(self.discover(issuer).await?),
        })
    }

    /// OpenID Connect Discovery §4.
    async fn discover(&self, issuer: &str) -> Result<Arc<str>, Failure> {
        let url = [
            issuer.trim_end_matches('/'),
            "/.well-known/openid-configuration",
        ]
        .concat();
        let parse = |document: Value| {
            if document["issuer"] != issuer {
                let named = quote(document["issuer"].as_str().unwrap_or(""));
                return Err(Failure::Bad(format!(
                    "its metadata names the issuer {named}"
                )));
            }
            let uri = document["jwks_uri"].as_str().unwrap_or("");
            check_service_url(uri)
                .map_err(|cause| Failure::Bad(format!("its jwks_uri: {cause}")))?;
            Ok((uri.into(), uri.len()))
        };
        match self.discovered.fresh(&url) {
            Some(uri) => Ok(uri),
            None => self.discovered.fetch(&url, parse).await,
        }
    }

    fn in_file(&self, path: &Path) -> Result<Keys, Failure> {
        let now = self.clock.now();
        if let Some(read) = self
            .file
            .load()
            .as_ref()
            .filter(|read| now.abs_diff(read.0) < FILE_LIFE)
        {
            return Ok(read.1.clone());
        }
        let bad = |cause: String| Failure::Bad(format!("{}: {cause}", path.display()));
        let mut text = String::new();
        let reading = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_string(&mut text));
        if reading.map_err(|error| bad(error.to_string()))? as u64 > MAX_FILE_BYTES {
            return Err(bad("it is larger than 64 KiB".into()));
        }
        let json = serde_json::from_str(text.trim_start_matches('\u{feff}'));
        let keys = parse(json.map_err(|error| bad(format!("it is not JSON: {error}")))?)
            .map_err(|failure| bad(failure.to_string()))?;
        self.file.store(Some(Arc::new((now, keys.clone()))));
        Ok(keys)
    }
}

fn parse_fetched(jwks: Value) -> Result<(Keys, usize), Failure> {
    let keys = parse(jwks)?;
    let weight = keys.set.weight();
    Ok((keys, weight))
}

fn parse(mut jwks: Value) -> Result<Keys, Failure> {
    // A SPIFFE bundle marks its keys for JWTs so, beside those for certificates.
    let keys = jwks
        .get_mut("keys")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten();
    keys.filter(|key| key["use"] == "jwt-svid")
        .for_each(|key| key["use"] = "sig".into());
    Ok(Keys {
        set: Arc::new(KeySet::parse(&jwks).map_err(Failure::Bad)?),
        digest: scopemint_tokens::digest::sha256(jwks["keys"].to_string()),
    })
}
