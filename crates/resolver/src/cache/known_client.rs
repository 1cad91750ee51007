//! A client as the resolver holds it.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use arc_swap::ArcSwapOption;

use super::allowance::WatchedAllowance;
use crate::Client;

/// A client together with what one resolver has worked out about it.
pub struct KnownClient {
    client: Client,
    weight: usize,
    /// Of a stored client: its stamp when the load began.
    pub(crate) stamp: u64,
    pub(crate) allowance: ArcSwapOption<WatchedAllowance>,
    /// For whoever records usage: digests of the last authentication and of the last token that it noted.
    #[doc(hidden)]
    pub last_noted: [AtomicU64; 2],
}

impl KnownClient {
    /// For a client that comes from neither the settings nor the catalog.
    pub fn new(client: Client) -> Arc<Self> {
        Self::stamped(client, 0)
    }

    pub(crate) fn stamped(client: Client, stamp: u64) -> Arc<Self> {
        Arc::new(Self {
            weight: client.weight(),
            client,
            stamp,
            allowance: ArcSwapOption::empty(),
            last_noted: Default::default(),
        })
    }

    pub(crate) fn total_weight(&self) -> usize {
        let allowance = self.allowance.load();
        self.weight + allowance.as_ref().map_or(0, |allowance| allowance.weight)
    }
}

impl Deref for KnownClient {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl std::fmt::Debug for KnownClient {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.client.fmt(f)
    }
}
