//! How a cached entry learns that it is out of date.
//!
//! A change raises the stamp of its key. A load reads the stamp *before* it queries, and the
//! entry counts only while the stamp is still the same. So a load that began before a change can
//! finish whenever it likes: what it puts back is never served. Keys share a fixed number of
//! slots, so the memory is constant, and a collision costs one needless load.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

pub(crate) struct Stamps {
    slots: Box<[AtomicU64]>,
    /// The least stamp of every slot.
    floor: AtomicU64,
    /// The highest stamp whose change is completely recorded.
    latest: AtomicU64,
    writer: Mutex<()>,
}

impl Default for Stamps {
    fn default() -> Self {
        Self {
            slots: (0..=u16::MAX).map(|_| AtomicU64::new(0)).collect(),
            floor: AtomicU64::new(0),
            latest: AtomicU64::new(0),
            writer: Mutex::new(()),
        }
    }
}

impl Stamps {
    pub(crate) fn of(&self, key: &str) -> u64 {
        self.of_slot(slot(key))
    }

    /// Moves with every change of any key.
    pub(crate) fn latest(&self) -> u64 {
        self.latest.load(SeqCst)
    }

    pub(crate) fn raise<'a>(&self, keys: impl IntoIterator<Item = &'a str>) {
        self.record(keys.into_iter().map(|key| self.cell(slot(key))));
    }

    pub(crate) fn raise_all(&self) {
        self.record([&self.floor]);
    }

    fn record<'a>(&self, cells: impl IntoIterator<Item = &'a AtomicU64>) {
        let _writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        let stamp = self.latest() + 1;
        cells.into_iter().for_each(|cell| cell.store(stamp, SeqCst));
        // Last, or a watch could note this stamp as seen before its slots show it.
        self.latest.store(stamp, SeqCst);
    }

    fn of_slot(&self, slot: u16) -> u64 {
        self.cell(slot).load(SeqCst).max(self.floor.load(SeqCst))
    }

    fn cell(&self, slot: u16) -> &AtomicU64 {
        &self.slots[usize::from(slot)]
    }
}

/// Tells whether any of a set of keys has changed, in one comparison while nothing changes.
pub(crate) struct Watch {
    slots: Box<[u16]>,
    unchanged_at: AtomicU64,
}

impl Watch {
    /// `latest` is from before the keys were read.
    pub(crate) fn since<'a>(latest: u64, keys: impl Iterator<Item = &'a str>) -> Self {
        Self {
            unchanged_at: AtomicU64::new(latest),
            slots: keys.map(slot).collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub(crate) fn holds(&self, stamps: &Stamps) -> bool {
        let (seen, latest) = (self.unchanged_at.load(SeqCst), stamps.latest());
        if seen == latest {
            return true;
        }
        let holds = self.slots.iter().all(|slot| stamps.of_slot(*slot) <= seen);
        if holds {
            self.unchanged_at.fetch_max(latest, SeqCst);
        }
        holds
    }
}

fn slot(key: &str) -> u16 {
    crate::catalog::names::fingerprint(key) as u16
}
