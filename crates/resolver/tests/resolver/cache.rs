use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::sync::Semaphore;

use crate::*;

#[test]
fn a_cold_request_makes_three_reads_however_many_scopes_it_names() {
    let names: Vec<_> = (0..200).map(|n| format!("s{n}:")).collect();
    let world = World::new(names.iter().map(|name| scope(name).prefix()), |_| ());
    let client = world.add(Client::machine("c", ClientKind::Database, &names));
    assert!(world.ask(&client, &(names.join("x ") + "x")).is_ok());
    assert_eq!(world.catalog.reads(), 3);
    assert!(world.ask(&world.client("c"), "s7:new s9:newer").is_ok());
    assert!(world.ask(&world.client("c"), "made-up").is_err());
    assert_eq!(world.catalog.reads(), 3);
}

#[test]
fn editing_a_scope_sends_none_of_its_clients_back_to_the_catalog() {
    let world = World::new([scope("a"), scope("p:").prefix()], |_| ());
    let ids: Vec<_> = (0..50).map(|n| format!("c{n}")).collect();
    for id in &ids {
        world
            .catalog
            .put_client(client(id, ClientKind::Database, &["a", "p:"]));
        assert_eq!(world.ask(&world.client(id), "a p:1"), token("a p:1", 300));
    }
    let before = world.catalog.reads();
    world.put(scope("a").lasting(70));
    for id in &ids {
        assert_eq!(world.ask(&world.client(id), "a p:1"), token("a p:1", 70));
    }
    assert_eq!(world.catalog.reads() - before, 1);
}

#[test]
fn a_busy_client_is_never_served_from_before_its_edit_nor_as_another() {
    let world = World::new([], |_| ());
    let ids: Vec<_> = (0..1000).map(|n| format!("c{n}")).collect();
    for name in ["first", "second"] {
        for id in &ids {
            let mut edited = client(id, ClientKind::Database, &[]);
            edited.name = name.into();
            world.add(edited);
        }
        for id in ids.iter().cycle().take(3000) {
            let found = world.client(id);
            assert_eq!((&found.id, &*found.name), (id, name));
        }
    }
}

#[test]
fn unknown_clients_are_bounded_and_evict_no_real_one() {
    let world = World::new([scope("a")], |settings| settings.cache_bytes = 1 << 20);
    world.ask(&world.add(stored_client(&["a"])), "a").unwrap();
    for n in 0..20_000 {
        assert!(
            world
                .resolver
                .client(&format!("stranger-{n}"))
                .now_or_never()
                .unwrap()
                .unwrap()
                .is_none()
        );
    }
    assert!(
        world
            .resolver
            .cache_stats()
            .iter()
            .map(|cache| cache.bytes)
            .sum::<u64>()
            < 1 << 16
    );
    let before = world.catalog.reads();
    world.ask(&world.client("c"), "a").unwrap();
    assert!(
        world
            .resolver
            .client("stranger-19999")
            .now_or_never()
            .unwrap()
            .unwrap()
            .is_none()
    );
    assert_eq!(world.catalog.reads(), before);
}

#[test]
fn a_prefix_with_too_many_names_to_cache_still_never_reaches_them() {
    let narrower = (0..2000).map(|n| scope(&format!("p:{n}")));
    let world = World::new(narrower.chain([scope("p:").prefix()]), |s| {
        s.cache_bytes = 1 << 16
    });
    let client = world.add(stored_client(&["p:"]));
    let before = world.catalog.reads();
    assert_eq!(world.ask(&client, "p:1999"), not_allowed("p:1999"));
    assert_eq!(
        world.ask(&client, "p:2000 p:2001"),
        token("p:2000 p:2001", 300)
    );
    assert_eq!(
        world.catalog.reads() - before,
        4,
        "the definitions, the names, and one search each"
    );
}

#[test]
fn a_prefix_in_use_becomes_warm_when_the_clients_prefixes_do_not_all_fit() {
    let prefixes = ["a:", "b:", "c:"];
    let under = |prefix| (0..6000).map(move |n| scope(&format!("{prefix}{n}")));
    let stored = prefixes
        .into_iter()
        .flat_map(under)
        .chain(prefixes.map(|name| scope(name).prefix()));
    let world = World::new(stored, |settings| settings.cache_bytes = 1 << 20);
    let client = world.add(stored_client(&prefixes));
    for value in ["a:x", "b:x", "c:x"] {
        let reads_after_one_more = || {
            assert_eq!(world.ask(&client, value), token(value, 300));
            // moka evicts when it is asked for its size.
            world.resolver.cache_stats();
            world.catalog.reads()
        };
        let [_, second, third] = [(); 3].map(|()| reads_after_one_more());
        assert_eq!(second, third, "{value}");
    }
}

#[test]
fn a_client_that_grows_heavy_is_weighed_again_and_can_be_evicted() {
    let world = World::new([scope("a")], |settings| settings.cache_bytes = 1 << 27);
    world.ask(&world.add(stored_client(&["a"])), "a").unwrap();
    let cached_bytes = || world.resolver.cache_stats()[0].bytes;
    let light = cached_bytes();
    let mut described = scope("a");
    described.description = Some("x".repeat(4096));
    world.put(described);
    world.ask(&world.client("c"), "a").unwrap();
    assert!(cached_bytes() > light + 2000);

    world.client("c");
    cached_bytes();
    for n in 0..50 {
        let mut other = client(&format!("other-{n}"), ClientKind::Database, &[]);
        other.name = "x".repeat(1 << 20);
        world.add(other);
        cached_bytes();
    }
    let before = world.catalog.reads();
    world.client("c");
    assert_eq!(world.catalog.reads() - before, 1);
}

#[test]
fn made_up_names_from_an_ephemeral_client_cost_one_read_a_request() {
    let world = World::new([for_ephemeral(scope("a"))], |s| {
        s.ephemeral.database_scopes = true
    });
    let client = KnownClient::new(client("https://a.example/c", ClientKind::Ephemeral, &[]));
    assert_eq!(world.ask(&client, "a"), token("a", 300));
    let (before, made_up) = (
        world.catalog.reads(),
        (0..500).map(|n| format!("x{n} ")).collect::<String>(),
    );
    assert_eq!(world.ask(&client, &made_up), not_allowed("x0"));
    assert_eq!(world.ask(&client, "a"), token("a", 300));
    assert_eq!(world.catalog.reads() - before, 1);
}

#[test]
fn past_max_stale_only_what_needs_no_database_is_served() {
    let world = World::new([scope("stored")], |settings| {
        settings.max_stale = Some(Duration::from_millis(200));
        settings.scopes = vec![scope("a"), scope("p:").prefix()];
        settings.clients = vec![client("configured", ClientKind::Configured, &["a", "p:"])];
    });
    let (stored, configured) = (
        KnownClient::new(stored_client(&["stored"])),
        world.client("configured"),
    );
    while world.resolver.check_fresh().is_ok() {
        std::thread::yield_now();
    }
    assert!(world.resolver.client("c").now_or_never().unwrap().is_err());
    assert_eq!(
        world.ask(&stored, "stored").unwrap_err().code(),
        "temporarily_unavailable"
    );
    assert_eq!(
        world.ask(&configured, "p:1").unwrap_err().code(),
        "temporarily_unavailable"
    );
    assert_eq!(world.ask(&configured, "a"), token("a", 300));
    world
        .resolver
        .confirm_current(Instant::now() + Duration::from_secs(3600));
    assert_eq!(world.ask(&stored, "stored"), token("stored", 300));
}

/// Reads at once, but the next answer of the chosen kind waits until the gate opens.
struct Gated {
    inner: MemoryCatalog,
    kind: &'static str,
    is_armed: AtomicBool,
    gate: Semaphore,
}

impl Gated {
    async fn hold<T>(&self, kind: &str, read: impl Future<Output = T>) -> T {
        let answer = read.await;
        if kind == self.kind && self.is_armed.swap(false, SeqCst) {
            drop(self.gate.acquire().await);
        }
        answer
    }
}

#[async_trait]
impl Catalog for Gated {
    async fn client(&self, id: &str) -> Result<Option<Client>, Unavailable> {
        self.hold("client", self.inner.client(id)).await
    }
    async fn definitions(&self, names: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        self.hold("definitions", self.inner.definitions(names))
            .await
    }
    async fn names_under(
        &self,
        prefixes: &[&str],
        limit: usize,
    ) -> Result<Vec<NameList>, Unavailable> {
        self.hold("names_under", self.inner.names_under(prefixes, limit))
            .await
    }
    async fn matching(&self, values: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        self.inner.matching(values).await
    }
    async fn required_of_ephemeral(&self, limit: usize) -> Result<Vec<Definition>, Unavailable> {
        self.inner.required_of_ephemeral(limit).await
    }
    async fn exposed(&self) -> Result<NameList, Unavailable> {
        self.inner.exposed().await
    }
}

fn gated(kind: &'static str) -> (Arc<Gated>, Resolver) {
    let inner = MemoryCatalog::default();
    inner.put_definition(scope("p:").prefix());
    inner.put_client(stored_client(&["p:"]));
    let catalog = Arc::new(Gated {
        inner,
        kind,
        is_armed: true.into(),
        gate: Semaphore::new(0),
    });
    (catalog.clone(), Resolver::new(Settings::default(), catalog))
}

async fn ask(resolver: &Resolver) -> Result<(String, u32), Denial> {
    let client = resolver.client("c").await?.unwrap();
    outcome(
        resolver
            .resolve(&Request::new(&client, Stage::ClientCredentials, 0).scope(Some("p:1")))
            .await,
    )
}

#[test]
fn a_load_from_before_a_change_is_neither_joined_nor_put_back() {
    for kind in ["client", "definitions", "names_under"] {
        let (catalog, resolver) = gated(kind);
        let mut slow = Box::pin(ask(&resolver));
        assert!((&mut slow).now_or_never().is_none(), "{kind}");

        let changes = match kind {
            "client" => catalog.inner.put_client(stored_client(&[])),
            "definitions" => catalog.inner.put_definition(scope("p:")),
            _ => catalog.inner.put_definition(scope("p:1")),
        };
        changes.iter().for_each(|change| resolver.apply(change));
        assert_eq!(
            ask(&resolver).now_or_never(),
            Some(not_allowed("p:1")),
            "{kind}"
        );

        catalog.gate.add_permits(1);
        assert!(slow.now_or_never().is_some(), "{kind}");
        assert_eq!(
            ask(&resolver).now_or_never(),
            Some(not_allowed("p:1")),
            "{kind}"
        );
    }
}

#[tokio::test]
async fn simultaneous_misses_share_a_load() {
    for kind in ["client", "definitions", "names_under"] {
        let (catalog, resolver) = gated(kind);
        let mut all = Box::pin(join_all((0..25).map(|_| ask(&resolver))));
        assert!((&mut all).now_or_never().is_none());
        catalog.gate.add_permits(1);
        assert!(
            all.await
                .into_iter()
                .all(|answer| answer == token("p:1", 300))
        );
        assert_eq!(catalog.inner.reads(), 3, "{kind}");
    }
}

#[tokio::test]
async fn a_cancelled_load_does_not_strand_those_who_wait_for_it() {
    let (_catalog, resolver) = gated("client");
    let (mut first, mut second) = (Box::pin(ask(&resolver)), Box::pin(ask(&resolver)));
    assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
    drop(first);
    assert_eq!(second.await, token("p:1", 300));
}
