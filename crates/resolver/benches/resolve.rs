//! The warm resolver alone: finding the client and deciding its request.

#![allow(clippy::unwrap_used, reason = "a failure should stop the benchmark")]

use std::sync::Arc;
use std::time::Duration;

use divan::Bencher;
use futures_util::FutureExt;
use scopemint_resolver::{
    Client, ClientKind, Definition, MemoryCatalog, Request, Resolver, Settings, Stage,
};

fn main() {
    divan::main();
}

#[divan::bench(args = [1, 16, 256], min_time = 1)]
fn ordinary_values(bencher: Bencher, count: usize) {
    run(bencher, (0..count).map(|n| format!("orders:{n}")));
}

/// Under a prefix scope that has 10,000 narrower scopes.
#[divan::bench(args = [1, 16, 256], min_time = 1)]
fn prefix_values(bencher: Bencher, count: usize) {
    run(
        bencher,
        (0..count).map(|n| format!("pay:{}", 1_000_000 + n)),
    );
}

fn run(bencher: Bencher, values: impl Iterator<Item = String>) {
    let catalog = Arc::new(MemoryCatalog::default());
    let mut names: Vec<_> = (0..256).map(|n| format!("orders:{n}")).collect();
    let narrower = (0..10_000).map(|n| format!("pay:admin:{n}"));
    for name in names.iter().cloned().chain(narrower) {
        catalog.put_definition(Definition::new(name));
    }
    catalog.put_definition(Definition::new("pay:").prefix());
    names.push("pay:".into());
    catalog.put_client(Client::machine("shop", ClientKind::Database, names));
    let mut settings = Settings::default();
    settings.max_stale = Some(Duration::from_secs(3600));
    let resolver = Resolver::new(settings, catalog);

    let scope = values.collect::<Vec<_>>().join(" ");
    let resolve = || async {
        let client = resolver.client("shop").await.unwrap().unwrap();
        let request = Request::new(&client, Stage::ClientCredentials, 0).scope(Some(&scope));
        resolver.resolve(&request).await.outcome.unwrap()
    };
    bencher.bench_local(|| resolve().now_or_never().unwrap());
}
