//! `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use actix_web::HttpResponse;
use actix_web::web::{Data, ServiceConfig, resource};
use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};
use scopemint_resolver::Resolver;
use scopemint_store::Store;

use crate::node::Node;

pub(crate) struct Operations {
    pub(crate) is_stopping: AtomicBool,
    resolver: Arc<Resolver>,
    store: Arc<Store>,
    registry: Registry,
}

pub(crate) fn configure(app: &mut ServiceConfig) {
    app.service(resource("/healthz").to(|| async { "ok\n" }))
        .service(resource("/readyz").to(ready))
        .service(resource("/metrics").to(metrics));
}

/// For a node that still waits for its database. No connection is kept, since the routes change.
pub(crate) fn configure_starting(app: &mut ServiceConfig) {
    let alive = || async { HttpResponse::Ok().force_close().body("ok\n") };
    let starting = || async {
        HttpResponse::ServiceUnavailable()
            .force_close()
            .body("starting\n")
    };
    app.service(resource("/healthz").to(alive))
        .default_service(actix_web::web::to(starting));
}

/// Ready while cached data may serve, so that a database outage does not take every node away.
async fn ready(node: Data<Operations>) -> HttpResponse {
    match node.resolver.check_fresh() {
        _ if node.is_stopping.load(Ordering::Relaxed) => {
            HttpResponse::ServiceUnavailable().body("stopping\n")
        }
        Err(cause) => HttpResponse::ServiceUnavailable().body(format!("{cause}\n")),
        Ok(()) => HttpResponse::Ok().body("ready\n"),
    }
}

async fn metrics(node: Data<Operations>) -> HttpResponse {
    match node.metrics() {
        Ok(text) => HttpResponse::Ok()
            .content_type(prometheus::TEXT_FORMAT)
            .body(text),
        Err(error) => HttpResponse::InternalServerError().body(error.to_string()),
    }
}

impl Operations {
    pub(crate) fn new(node: &Node) -> Self {
        Self {
            is_stopping: AtomicBool::new(false),
            resolver: Arc::clone(&node.catalog.resolver),
            store: Arc::clone(&node.catalog.store),
            registry: node.registry.clone(),
        }
    }

    /// The resolver and the store keep plain counters, which are read at each scrape.
    fn metrics(&self) -> prometheus::Result<String> {
        let now = Readings(Registry::new());
        let hits = now.counter(
            "cache_hits_total",
            "Lookups that a cache answered.",
            &["cache"],
        )?;
        let misses = now.counter(
            "cache_misses_total",
            "Lookups that a cache could not answer.",
            &["cache"],
        )?;
        let loads = now.counter(
            "cache_loads_total",
            "Queries made to fill a cache.",
            &["cache"],
        )?;
        let entries = now.gauge("cache_entries", "Entries in a cache.", &["cache"])?;
        let bytes = now.gauge("cache_bytes", "Estimated size of a cache.", &["cache"])?;
        for cache in self.resolver.cache_stats() {
            let name = &[cache.name];
            hits.with_label_values(name).inc_by(cache.hits as f64);
            misses.with_label_values(name).inc_by(cache.misses as f64);
            loads.with_label_values(name).inc_by(cache.loads as f64);
            entries.with_label_values(name).set(cache.entries as f64);
            bytes.with_label_values(name).set(cache.bytes as f64);
        }

        let (pool, none): (_, &[&str]) = (self.store.stats(), &[]);
        let usage = self.store.usage().stats();
        for (name, help, value) in [
            (
                "database_queries_total",
                "Statements sent through the pool, but for those that write usage.",
                pool.queries,
            ),
            (
                "usage_written_total",
                "Uses that were written to the database.",
                usage.written,
            ),
            (
                "usage_write_failures_total",
                "Writes of usage that failed, and will be tried again.",
                usage.failures,
            ),
            (
                "usage_dropped_total",
                "Uses that were not recorded, because too many waited.",
                usage.dropped,
            ),
        ] {
            now.counter(name, help, none)?
                .with_label_values(none)
                .inc_by(value as f64);
        }
        let max_stale = self.resolver.settings().max_stale.unwrap_or_default();
        for (name, help, value) in [
            (
                "pool_max_connections",
                "The pool's size limit.",
                pool.max_size as f64,
            ),
            (
                "pool_open_connections",
                "Open connections of the pool.",
                pool.open as f64,
            ),
            (
                "pool_idle_connections",
                "Open connections that are not in use.",
                pool.idle as f64,
            ),
            (
                "pool_waiting_requests",
                "Requests that wait for a connection.",
                pool.waiting as f64,
            ),
            (
                "usage_waiting",
                "Uses that wait to be written.",
                usage.waiting as f64,
            ),
            (
                "database_read_only",
                "1 while no database host takes writes.",
                f64::from(pool.is_read_only),
            ),
            (
                "feed_age_seconds",
                "Time since the caches were provably current.",
                self.resolver.staleness().as_secs_f64(),
            ),
            (
                "feed_max_stale_seconds",
                "The feed age past which this node answers 503.",
                max_stale.as_secs_f64(),
            ),
        ] {
            now.gauge(name, help, none)?
                .with_label_values(none)
                .set(value);
        }
        TextEncoder::new().encode_to_string(&[self.registry.gather(), now.0.gather()].concat())
    }
}

struct Readings(Registry);

impl Readings {
    fn counter(&self, name: &str, help: &str, labels: &[&str]) -> prometheus::Result<CounterVec> {
        let counter = CounterVec::new(Opts::new(name, help).namespace("scopemint"), labels)?;
        self.0.register(Box::new(counter.clone())).map(|()| counter)
    }

    fn gauge(&self, name: &str, help: &str, labels: &[&str]) -> prometheus::Result<GaugeVec> {
        let gauge = GaugeVec::new(Opts::new(name, help).namespace("scopemint"), labels)?;
        self.0.register(Box::new(gauge.clone())).map(|()| gauge)
    }
}
