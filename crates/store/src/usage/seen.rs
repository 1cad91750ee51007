//! Which uses this node has recorded in this period. Every token asks, so it takes no lock.

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// With 16 slots each: a million uses in 4 MiB.
const BUCKETS: usize = 1 << 16;
/// These bits of a slot hold the period. The others hold a part of the use's hash.
const PERIOD_BITS: u32 = 0xf;

#[derive(Default)]
#[repr(align(64))]
struct Bucket([AtomicU32; 16]);

/// A full bucket forgets a use, which is then recorded again. Two uses are taken for one about
/// once in 16 million, and then only for one period.
pub(super) struct Seen {
    buckets: Box<[Bucket]>,
    hasher: foldhash::quality::RandomState,
}

/// Where one use belongs.
pub(super) struct Vacancy<'a> {
    bucket: &'a Bucket,
    mark: u32,
}

impl Seen {
    pub(super) fn new() -> Self {
        Self {
            buckets: std::iter::repeat_with(Bucket::default)
                .take(BUCKETS)
                .collect(),
            hasher: Default::default(),
        }
    }

    pub(super) fn hash(&self, key: impl Hash) -> u64 {
        self.hasher.hash_one(key)
    }

    /// `None` if `key` is marked in this period.
    pub(super) fn vacancy(&self, period: u64, key: impl Hash) -> Option<Vacancy<'_>> {
        let hash = self.hash((period, key));
        let mark = ((hash >> 32) as u32 & !PERIOD_BITS) | (period as u32 & PERIOD_BITS);
        let bucket = &self.buckets[hash as usize % BUCKETS];
        let is_marked = bucket.0.iter().any(|slot| slot.load(Relaxed) == mark);
        (!is_marked).then_some(Vacancy { bucket, mark })
    }
}

impl Vacancy<'_> {
    pub(super) fn mark(self) {
        let slots = &self.bucket.0;
        let is_free = |slot: &&AtomicU32| {
            let held = slot.load(Relaxed);
            held == 0 || (held ^ self.mark) & PERIOD_BITS != 0
        };
        let victim = &slots[(self.mark >> 4) as usize % slots.len()];
        slots
            .iter()
            .find(is_free)
            .unwrap_or(victim)
            .store(self.mark, Relaxed);
    }
}
