//! When the caches were last known to be right.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crate::Unavailable;

pub(crate) struct Freshness {
    origin: Instant,
    /// Milliseconds after `origin`. Empty caches are current, so it starts at zero.
    confirmed: AtomicU64,
    max_stale: Option<Duration>,
}

impl Freshness {
    pub(crate) fn new(max_stale: Option<Duration>) -> Self {
        Self {
            origin: Instant::now(),
            confirmed: AtomicU64::new(0),
            max_stale,
        }
    }

    pub(crate) fn confirm(&self, as_of: Instant) {
        let millis = as_of.saturating_duration_since(self.origin).as_millis();
        self.confirmed.fetch_max(millis as u64, SeqCst);
    }

    pub(crate) fn age(&self) -> Duration {
        let confirmed = Duration::from_millis(self.confirmed.load(SeqCst));
        self.origin.elapsed().saturating_sub(confirmed)
    }

    pub(crate) fn check(&self) -> Result<(), Unavailable> {
        match self.max_stale {
            Some(limit) if self.age() > limit => Err(Unavailable(format!(
                "the change feed has been silent for more than {} s",
                limit.as_secs()
            ))),
            _ => Ok(()),
        }
    }
}
