//! What was fetched, and when to fetch again.

use std::sync::Arc;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use scopemint_resolver::{Clock, Flights};
use serde_json::Value;

use crate::fetch::FetchError;
use crate::{Failure, FetchMetrics, Fetcher};

const CAPACITY_BYTES: u64 = 32 << 20;
/// How long an answer with no `Cache-Control` is kept, within the policy's bounds.
const DEFAULT_TTL: u64 = 300;
/// A URL that fails this often in a row is left alone for `FAILURE_PAUSE` seconds each time.
const FREE_FAILURES: u32 = 3;
const FAILURE_PAUSE: u64 = 5;
/// The least time between two fetches that are made although the cached copy is fresh.
const EARLY_FETCH_PAUSE: u64 = 10;

/// Bounds on what a host's `Cache-Control` can ask for, in seconds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CachePolicy {
    pub min_ttl: u64,
    pub max_ttl: u64,
    /// How long past its expiry a copy serves while its host is failing.
    pub max_stale: u64,
}

impl Default for CachePolicy {
    fn default() -> Self {
        Self {
            min_ttl: 60,
            max_ttl: 3600,
            max_stale: 3600,
        }
    }
}

#[derive(Clone)]
struct CachedValue<T> {
    value: T,
    weight: usize,
    fresh_until: u64,
    no_early_fetch_until: u64,
}

#[derive(Clone)]
struct Failures {
    last: Failure,
    at: u64,
    in_a_row: u32,
}

/// Turns an answer into a value and its weight in bytes.
#[doc(hidden)]
pub trait Parse<T>: FnOnce(Value) -> Result<(T, usize), Failure> {}
impl<T, F: FnOnce(Value) -> Result<(T, usize), Failure>> Parse<T> for F {}

#[doc(hidden)]
pub struct RemoteCache<T> {
    kind: &'static str,
    fetcher: Arc<Fetcher>,
    policy: CachePolicy,
    clock: Arc<dyn Clock>,
    metrics: FetchMetrics,
    values: Cache<String, CachedValue<T>>,
    failures: Cache<String, Failures>,
    flights: Flights<String, Result<T, Failure>>,
}

impl<T: Clone + Send + Sync + 'static> RemoteCache<T> {
    pub fn new(
        kind: &'static str,
        fetcher: Arc<Fetcher>,
        policy: CachePolicy,
        clock: Arc<dyn Clock>,
        metrics: FetchMetrics,
    ) -> Self {
        let weigh = |url: &String, bytes: usize| (512 + url.len() + bytes) as u32;
        Self {
            kind,
            fetcher,
            policy,
            clock,
            metrics,
            values: Cache::builder()
                .max_capacity(CAPACITY_BYTES)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(move |url, cached: &CachedValue<T>| weigh(url, cached.weight))
                .build(),
            failures: Cache::builder()
                .max_capacity(CAPACITY_BYTES / 8)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(move |url, _: &Failures| weigh(url, 0))
                .build(),
            flights: Flights::default(),
        }
    }

    /// The cached copy, if it is fresh.
    pub fn fresh(&self, url: &str) -> Option<T> {
        let cached = self.values.get(url)?;
        (self.clock.now() < cached.fresh_until).then_some(cached.value)
    }

    /// Whether a copy is cached, fresh or not. Fetches of such a URL have a rate limit of their own.
    pub fn has_copy(&self, url: &str) -> bool {
        self.values.contains_key(url)
    }

    /// Why the latest fetch failed, if it did.
    pub fn last_failure(&self, url: &str) -> Option<Failure> {
        self.failures.get(url).map(|failures| failures.last)
    }

    /// Fetches, unless a rate limit says to make do with what is known. Simultaneous callers
    /// share one fetch.
    pub async fn fetch(&self, url: &str, parse: impl Parse<T>) -> Result<T, Failure> {
        let fetching = Box::pin(self.fetch_alone(url, parse));
        self.flights.run(url.to_owned(), fetching).await
    }

    async fn fetch_alone(&self, url: &str, parse: impl Parse<T>) -> Result<T, Failure> {
        let now = self.clock.now();
        let mut cached = self.values.get(url);
        if let Some(cached) = cached.as_mut().filter(|cached| now < cached.fresh_until) {
            if now < cached.no_early_fetch_until {
                return Ok(cached.value.clone());
            }
            cached.no_early_fetch_until = now + EARLY_FETCH_PAUSE;
            self.values.insert(url.to_owned(), cached.clone());
        }

        let failures = self.failures.get(url);
        let failure = match failures {
            Some(past) if past.in_a_row >= FREE_FAILURES && now < past.at + FAILURE_PAUSE => {
                past.last
            }
            _ => match self.download(url, parse, cached.as_ref()).await {
                Ok(value) => return Ok(value),
                Err(error) => self.note_failure(url, error, failures),
            },
        };
        let is_usable = |cached: &CachedValue<T>| now < cached.fresh_until + self.policy.max_stale;
        match cached.filter(is_usable) {
            Some(cached) if failure.is_transient() => Ok(cached.value),
            _ => Err(failure),
        }
    }

    async fn download(
        &self,
        url: &str,
        parse: impl Parse<T>,
        old: Option<&CachedValue<T>>,
    ) -> Result<T, FetchError> {
        let fetched = self.fetcher.get(url).await?;
        let (value, weight) = parse(fetched.json)?;
        let ttl = fetched.max_age.unwrap_or(DEFAULT_TTL);
        let cached = CachedValue {
            value: value.clone(),
            weight,
            fresh_until: self.clock.now() + ttl.max(self.policy.min_ttl).min(self.policy.max_ttl),
            no_early_fetch_until: old.map_or(0, |old| old.no_early_fetch_until),
        };
        self.values.insert(url.to_owned(), cached);
        self.failures.invalidate(url);
        self.metrics.count(self.kind, None);
        Ok(value)
    }

    fn note_failure(&self, url: &str, error: FetchError, past: Option<Failures>) -> Failure {
        let failure = match &error {
            FetchError::Busy => Failure::Passing("too many fetches are under way".into()),
            FetchError::Failed(failure) => failure.clone(),
        };
        tracing::info!(
            kind = self.kind,
            url,
            cause = failure.to_string(),
            "fetch failed"
        );
        self.metrics.count(self.kind, Some(&failure));
        if !failure.is_transient() {
            self.values.invalidate(url);
        }
        if let FetchError::Busy = error {
            return failure;
        }
        let failures = Failures {
            last: failure.clone(),
            at: self.clock.now(),
            in_a_row: past.map_or(1, |past| past.in_a_row.saturating_add(1)),
        };
        self.failures.insert(url.to_owned(), failures);
        failure
    }
}
