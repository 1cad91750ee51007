//! Checks secrets without letting slow hashes slow anybody else down.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_lc_rs::hmac;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use scopemint_resolver::SecretHash;
use tokio::sync::{Mutex, Semaphore};
use tokio::time::timeout;

use crate::{random, secret};

const REMEMBERED_HASHES: u64 = 200_000;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// Too many slow hashes are waiting.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("too many secrets are waiting to be hashed")]
pub struct Busy;

/// Runs slow hashes off the async workers, a few at a time, and remembers what matched.
pub struct SecretChecker {
    /// Random, so that a remembered digest is worth nothing outside this process.
    key: hmac::Key,
    hashes: Cache<String, Arc<SlowHash>>,
    cores: Arc<Semaphore>,
    runs: AtomicU64,
}

#[derive(Default)]
struct SlowHash {
    matched: OnceLock<hmac::Tag>,
    /// Each hash has one place in the queue for the cores, so a flood at one client delays
    /// another by one run at most.
    turn: Arc<Mutex<()>>,
}

impl Default for SecretChecker {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let hashes = Cache::builder().max_capacity(REMEMBERED_HASHES);
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, &random::bytes::<32>()),
            hashes: hashes.eviction_policy(EvictionPolicy::lru()).build(),
            cores: Arc::new(Semaphore::new((cores / 2).clamp(1, 8))),
            runs: AtomicU64::new(0),
        }
    }
}

impl SecretChecker {
    /// Whether any of `secrets` matches any of `hashes`.
    pub async fn matches<'a>(
        &self,
        hashes: impl Iterator<Item = &'a SecretHash>,
        secrets: &[&str],
    ) -> Result<bool, Busy> {
        Ok(self.find(hashes, secrets, || Ok(())).await?.is_some())
    }

    /// One of `hashes` that one of `secrets` matches. What can be told without a slow hash is
    /// tried first, so an old secret stays quick while nobody has used the new one.
    /// `may_hash` is asked before each slow hash.
    #[doc(hidden)]
    pub async fn find<'a, E: From<Busy>>(
        &self,
        hashes: impl Iterator<Item = &'a SecretHash>,
        secrets: &[&str],
        may_hash: impl Fn() -> Result<(), E>,
    ) -> Result<Option<&'a SecretHash>, E> {
        let mut unsettled = Vec::new();
        for hash in hashes {
            for secret in secrets.iter().filter(|s| secret::check_secret(s).is_ok()) {
                let known = secret::verify_fast(hash, secret);
                match known.or_else(|| self.recall(&*self.hashes.get(&hash.0)?, hash, secret)) {
                    Some(true) => return Ok(Some(hash)),
                    Some(false) => {}
                    None => unsettled.push((hash, *secret)),
                }
            }
        }
        for (hash, secret) in unsettled {
            may_hash()?;
            // Boxed, so that the quick path does not carry this state around.
            if Box::pin(timeout(LONGEST_WAIT, self.verify_slowly(hash, secret)))
                .await
                .map_err(|_| Busy)??
            {
                return Ok(Some(hash));
            }
        }
        Ok(None)
    }

    /// The stored form of a secret that a person chose.
    pub async fn hash(&self, secret: &str) -> Result<SecretHash, Busy> {
        let secret = secret.to_owned();
        let hashed = self.run(move || secret::slow_hash(&secret));
        let hashed = timeout(LONGEST_WAIT, hashed).await;
        hashed.map_err(|_| Busy)??.ok_or(Busy)
    }

    /// How many slow hashes it has run.
    pub fn slow_runs(&self) -> u64 {
        self.runs.load(Relaxed)
    }

    async fn verify_slowly(&self, hash: &SecretHash, secret: &str) -> Result<bool, Busy> {
        let slow = self.hashes.get_with_by_ref(&hash.0, Arc::default);
        let turn = Arc::clone(&slow.turn).lock_owned().await;
        if let Some(matches) = self.recall(&slow, hash, secret) {
            return Ok(matches);
        }
        let digest = hmac::sign(&self.key, secret::significant_bytes(hash, secret));
        let (hash, secret) = (hash.clone(), secret.to_owned());
        // The work holds the turn and records its result, even if the request goes away.
        self.run(move || {
            let _turn = turn;
            let matches = secret::verify_slow(&hash, &secret);
            if matches {
                slow.matched.get_or_init(|| digest);
            }
            matches
        })
        .await
    }

    fn recall(&self, slow: &SlowHash, hash: &SecretHash, secret: &str) -> Option<bool> {
        let (matched, secret) = (slow.matched.get()?, secret::significant_bytes(hash, secret));
        Some(hmac::verify(&self.key, secret, matched.as_ref()).is_ok())
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Busy> {
        let core = Arc::clone(&self.cores).acquire_owned().await;
        let core = core.map_err(|_| Busy)?;
        self.runs.fetch_add(1, Relaxed);
        let running = tokio::task::spawn_blocking(move || {
            let _core = core;
            work()
        });
        running.await.map_err(|_| Busy)
    }
}
