//! The busiest clients, one pointer away.
//!
//! A moka lookup follows five pointers and queues a record of the read, which was the largest cost
//! of a warm request after the signature and the kernel. This table sits in front of it.

use std::sync::Arc;

use arc_swap::ArcSwapOption;

use crate::KnownClient;
use crate::catalog::names::fingerprint;

const SLOTS: usize = 16_384;

pub(super) struct Recent {
    slots: Box<[ArcSwapOption<KnownClient>]>,
    /// A slot can outlive moka's entry, so only light clients get one, and the table has a bound
    /// of its own.
    max_weight: usize,
}

impl Recent {
    pub(super) fn new(bytes: u64) -> Self {
        Self {
            slots: (0..SLOTS).map(|_| ArcSwapOption::empty()).collect(),
            max_weight: bytes as usize / SLOTS,
        }
    }

    /// The client, if it was loaded under `stamp` or a later one.
    pub(super) fn get(&self, id: &str, stamp: u64) -> Option<Arc<KnownClient>> {
        let client = self.slot(id).load_full()?;
        (client.stamp >= stamp && client.id == id).then_some(client)
    }

    /// Another client keeps its slot unless `may_displace`, or two busy ones would swap for ever.
    pub(super) fn offer(&self, client: &Arc<KnownClient>, may_displace: bool) {
        let slot = self.slot(&client.id);
        let is_free = may_displace || slot.load().as_ref().is_none_or(|held| held.id == client.id);
        // Until its allowance is built, a client's weight is not known.
        if is_free && client.allowance.load().is_some() && client.total_weight() <= self.max_weight
        {
            slot.store(Some(Arc::clone(client)));
        }
    }

    /// Empties the slot of `id`, so that the client is weighed before it returns.
    pub(super) fn clear(&self, id: &str) {
        self.slot(id).store(None);
    }

    fn slot(&self, id: &str) -> &ArcSwapOption<KnownClient> {
        &self.slots[fingerprint(id) as usize % SLOTS]
    }
}
