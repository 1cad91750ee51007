//! The definitions that one client is allowed.

use std::hint::black_box;
use std::ops::Deref;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

use crate::cache::Watch;
use crate::configured::longest_first;
use crate::names::fingerprint;
use crate::{Client, Matched, Verifier};

/// A client together with what one resolver has worked out about it.
pub struct KnownClient {
    client: Client,
    /// Of a stored client: its stamp when the load began.
    pub(crate) stamp: u64,
    pub(crate) allowance: ArcSwapOption<Allowance>,
}

impl KnownClient {
    /// For a client that comes from neither the settings nor the catalog.
    pub fn new(client: Client) -> Arc<Self> {
        Self::stamped(client, 0)
    }

    pub(crate) fn stamped(client: Client, stamp: u64) -> Arc<Self> {
        Arc::new(Self {
            client,
            stamp,
            allowance: ArcSwapOption::empty(),
        })
    }

    /// Reads a byte of each block that a token request will need. With many clients these are
    /// seldom in the processor's caches, and read together their waits overlap.
    pub(crate) fn prefetch(&self) {
        let client = &self.client;
        let secret = match &client.credentials.primary {
            Verifier::SecretHash(hash) => Some(&hash.0),
            _ => None,
        };
        let texts = [
            Some(&client.id),
            secret,
            client.instance.as_ref(),
            client.audiences.first(),
        ];
        for text in texts.into_iter().flatten() {
            black_box(text.bytes().next());
        }
        black_box(client.grant_types.first().copied());
        if let Some(allowance) = &*self.allowance.load() {
            for (fingerprint, _) in allowance.scopes.iter().take(16) {
                black_box(*fingerprint);
            }
        }
    }

    pub(crate) fn total_weight(&self) -> usize {
        let allowance = self.allowance.load();
        self.client.weight() + allowance.as_ref().map_or(0, |allowance| allowance.weight)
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

/// A client's scope names joined with their shared definitions.
///
/// An edit of a scope touches no client. Each allowance finds out by itself, from its `watch`,
/// and is built again from the definition cache.
pub(crate) struct Allowance {
    /// Sorted by the fingerprints of their names, so that a search follows one pointer, not many.
    scopes: Vec<(u64, Matched)>,
    /// Longest first.
    pub(crate) prefixes: Vec<Matched>,
    pub(crate) required: Vec<Matched>,
    pub(crate) watch: Watch,
    /// Its share of the memory when it was built. Never zero.
    pub(crate) weight: usize,
}

impl Allowance {
    pub(crate) fn new(mut scopes: Vec<Matched>, watch: Watch) -> Self {
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        scopes.dedup_by(|a, b| a.name == b.name);
        let shares: usize = scopes.iter().map(Matched::shared_weight).sum();
        let prefixes = longest_first(scopes.iter());
        let required = scopes
            .iter()
            .filter(|scope| scope.required)
            .cloned()
            .collect();
        let mut scopes: Vec<_> = scopes
            .into_iter()
            .map(|scope| (fingerprint(&scope.name), scope))
            .collect();
        scopes.sort_by_key(|(key, _)| *key);
        Self {
            weight: size_of::<Self>() + shares + size_of_val(&*prefixes),
            scopes,
            prefixes,
            required,
            watch,
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Matched> {
        let wanted = fingerprint(name);
        let rest = &self.scopes[self.scopes.partition_point(|(key, _)| *key < wanted)..];
        let alike = rest.iter().take_while(|(key, _)| *key == wanted);
        alike
            .map(|(_, scope)| scope)
            .find(|scope| scope.name == name)
    }

    pub(crate) fn longest_prefix(&self, value: &str) -> Option<&Matched> {
        self.prefixes.iter().find(|prefix| prefix.covers(value))
    }
}
