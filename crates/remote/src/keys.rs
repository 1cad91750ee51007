//! Keys at a `jwks_uri`.

use std::sync::Arc;

use scopemint_resolver::Clock;
use scopemint_tokens::{Claims, InvalidJwt, KeySet, UnverifiedJwt};
use serde_json::Value;

use crate::{CachePolicy, Failure, FetchMetrics, Fetcher, RemoteCache};

#[derive(Clone, Debug, thiserror::Error)]
pub enum KeyError {
    #[error(transparent)]
    Jwt(#[from] InvalidJwt),
    #[error("the keys at jwks_uri cannot be used: {0}")]
    Fetch(#[from] Failure),
}

pub struct RemoteKeys(RemoteCache<Arc<KeySet>>);

impl RemoteKeys {
    pub fn new(
        fetcher: Arc<Fetcher>,
        policy: CachePolicy,
        clock: Arc<dyn Clock>,
        metrics: FetchMetrics,
    ) -> Self {
        Self(RemoteCache::new("keys", fetcher, policy, clock, metrics))
    }

    #[doc(hidden)]
    pub fn has_copy(&self, uri: &str) -> bool {
        self.0.has_copy(uri)
    }

    /// Whether `uri` gives a usable key.
    #[doc(hidden)]
    pub async fn check(&self, uri: &str) -> Result<(), KeyError> {
        self.0.fetch(uri, parse).await?;
        Ok(())
    }

    /// Checks a signature. If the cached keys fail it, they may have been rotated, and are fetched
    /// again as far as the rate limit allows.
    pub async fn verify(&self, uri: &str, jwt: &UnverifiedJwt<'_>) -> Result<Claims, KeyError> {
        match self.0.fresh(uri).map(|keys| keys.verify(jwt)) {
            None | Some(Err(InvalidJwt::UnknownKey | InvalidJwt::Signature)) => {}
            Some(outcome) => return Ok(outcome?),
        }
        let outcome = self.0.fetch(uri, parse).await?.verify(jwt);
        match (outcome, self.0.last_failure(uri)) {
            // These are the old keys, and the host that would have the new one is down.
            (Err(InvalidJwt::UnknownKey), Some(failure)) => Err(failure.into()),
            (outcome, _) => Ok(outcome?),
        }
    }
}

fn parse(jwks: Value) -> Result<(Arc<KeySet>, usize), Failure> {
    let keys = KeySet::parse(&jwks).map_err(Failure::Bad)?;
    let weight = keys.weight();
    Ok((Arc::new(keys), weight))
}
