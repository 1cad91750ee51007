//! Rate limits: on what a stranger can cause, and on a client's tokens. Each node counts alone.

use std::hash::Hash;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::{Arc, Once};

use actix_web::HttpRequest;
use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use ipnet::IpNet;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use scopemint_resolver::validation::is_url;
use scopemint_resolver::{Client, ClientKind};

use crate::caller;
use crate::refusal::Refusal;

const DEFAULT_ANONYMOUS_PER_SECOND: u32 = 200;
const ANONYMOUS_BURST_SECONDS: u32 = 5;
/// Of addresses, of clients with a quota, and of registered ones. The least recent make room.
const REMEMBERED: u64 = 50_000;

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct LimitSettings {
    /// Zero is no limit. `None` is the default one, which spares private addresses.
    pub anonymous_per_second: Option<u32>,
    pub trusted_proxies: Vec<IpNet>,
}

pub(crate) struct Limits {
    settings: LimitSettings,
    addresses: Cache<IpAddr, Arc<DefaultDirectRateLimiter>>,
    /// By the rate too, so that a changed quota starts afresh.
    clients: Cache<(String, NonZeroU32), Arc<DefaultDirectRateLimiter>>,
    /// Self-registered clients that were found. No other cache has them.
    registered: Cache<String, ()>,
    spared: Once,
}

impl Limits {
    pub(crate) fn new(settings: LimitSettings) -> Self {
        Self {
            settings,
            addresses: bounded(),
            clients: bounded(),
            registered: bounded(),
            spared: Once::new(),
        }
    }

    /// Counts one piece of costly work that needs no credential.
    pub(crate) fn admit_stranger(&self, request: &HttpRequest) -> Result<(), Refusal> {
        self.admit_unless(request, || false)
    }

    /// [`Self::admit_stranger`], unless the work `is_cheap`. That is asked only if a limit applies.
    pub(crate) fn admit_unless(
        &self,
        request: &HttpRequest,
        is_cheap: impl FnOnce() -> bool,
    ) -> Result<(), Refusal> {
        let set = self.settings.anonymous_per_second;
        let rate = NonZeroU32::new(set.unwrap_or(DEFAULT_ANONYMOUS_PER_SECOND));
        let Some((rate, address)) =
            rate.zip(caller::address(request, &self.settings.trusted_proxies))
        else {
            return Ok(());
        };
        // Behind a proxy that is not listed, all callers share an address, and one could shut out the rest.
        if set.is_none() && caller::is_private(address) {
            self.spared.call_once(|| {
                tracing::info!("callers with a loopback or private address have no rate limit; if this one is a proxy, list it in server.trusted_proxies");
            });
            return Ok(());
        }
        if is_cheap() {
            return Ok(());
        }
        let burst =
            NonZeroU32::new(rate.get().saturating_mul(ANONYMOUS_BURST_SECONDS)).unwrap_or(rate);
        let new = || {
            Arc::new(RateLimiter::direct(
                Quota::per_second(rate).allow_burst(burst),
            ))
        };
        take(&self.addresses.get_with(caller::network(address), new)).map_err(Refusal::AddressLimit)
    }

    /// Counts one token against the client's quota. Call it once the request has proved that it is
    /// the client's, since anybody can send a public client's id.
    pub(crate) fn admit_token(&self, client: &Client) -> Result<(), Refusal> {
        let Some(rate) = client.tokens_per_second.and_then(NonZeroU32::new) else {
            return Ok(());
        };
        let new = || Arc::new(RateLimiter::direct(Quota::per_second(rate)));
        take(&self.clients.get_with((client.id.clone(), rate), new)).map_err(Refusal::ClientQuota)
    }

    pub(crate) fn knows_registered(&self, id: &str) -> bool {
        self.registered.get(id).is_some()
    }

    pub(crate) fn note_found(&self, client: &Client) {
        if client.kind == ClientKind::Ephemeral && !is_url(&client.id) {
            self.registered.get_with_by_ref(&client.id, || ());
        }
    }

    pub(crate) fn note_lost(&self, id: &str) {
        self.registered.invalidate(id);
    }
}

/// The error is the seconds to wait.
fn take(limiter: &DefaultDirectRateLimiter) -> Result<(), u64> {
    limiter
        .check()
        .map_err(|until| until.wait_time_from(limiter.clock().now()).as_secs() + 1)
}

fn bounded<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>() -> Cache<K, V>
{
    Cache::builder()
        .max_capacity(REMEMBERED)
        .eviction_policy(EvictionPolicy::lru())
        .build()
}
