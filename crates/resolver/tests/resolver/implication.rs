//! Implied scopes: what a grant must not gain by them, and what they cost.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use tokio::sync::Semaphore;

use crate::*;

#[test]
fn expansion_adds_nothing_on_the_strength_of_a_held_value_that_has_expired() {
    let stored = [
        implying("brief", &["read", "write"]).lasting(100),
        implying("lasting", &["read"]),
        scope("read"),
        scope("write"),
    ];
    let world = World::new(stored, |_| ());
    let client = world.add(stored_client(&["brief", "lasting"]));
    let grant = world.grant(&client, "brief lasting", true);
    let mut read = implying("read", &["write"]);
    read.expand = true;
    world.put(read);
    assert_eq!(world.ask(&client, "read"), token("read write", 300));
    assert_eq!(
        world.refresh(&client, &grant, 500, "read"),
        token("read", 300)
    );
}

#[test]
fn an_implied_scope_that_becomes_a_prefix_gives_a_grant_none_of_its_values() {
    let world = World::new([implying("all", &["pay"]), scope("pay")], |_| ());
    let client = world.add(stored_client(&["all"]));
    let grant = world.grant(&client, "all", true);
    assert_eq!(world.refresh(&client, &grant, 1, "pay"), token("pay", 300));
    world.put(scope("pay").prefix());
    assert_eq!(world.ask(&client, "pay:1"), token("pay:1", 300));
    assert_eq!(
        world.refresh(&client, &grant, 1, "pay:1"),
        Err(Denial::OutsideGrant("pay:1".into()))
    );
}

#[test]
fn a_value_that_the_user_unticked_does_not_return_by_one_that_implies_it() {
    let mut all = implying("all", &["read", "write"]);
    all.expand = true;
    let world = World::new([all, scope("read"), scope("write")], |_| ());
    let client = world.add(stored_client(&["all"]));
    let mut grant = world.grant(&client, "all write", true);
    grant.retain(|value| value != "write");
    for asked in ["", "all write"] {
        assert_eq!(
            world.refresh(&client, &grant, 1, asked),
            token("all read", 300)
        );
    }
    assert!(world.refresh(&client, &grant, 1, "write").is_err());
}

#[test]
fn a_grant_stores_what_a_prefix_scope_implies_once_for_all_its_values() {
    let world = World::new(
        [
            implying("p:", &["implied-name"]).prefix(),
            scope("implied-name"),
        ],
        |_| (),
    );
    let client = world.add(stored_client(&["p:"]));
    let stored = serde_json::to_string(&world.grant(&client, "p:1 p:2 p:3", true)).unwrap();
    assert_eq!(stored.matches("implied-name").count(), 1);
}

#[test]
fn a_scope_that_reaches_more_than_the_limit_implies_nothing() {
    for (depth, expected) in [(4096, token("s1", 300)), (4097, not_allowed("s1"))] {
        let world = World::new(chain(depth), |_| ());
        let client = world.add(stored_client(&["s0"]));
        assert_eq!(world.ask(&client, "s1"), expected);
        assert_eq!(world.ask(&client, "s0"), token("s0", 300));
    }
}

#[test]
fn a_cold_request_makes_the_same_queries_at_any_depth_and_a_warm_one_none() {
    for depth in [1, 200] {
        let (catalog, resolver) = counted(chain(depth), Settings::default());
        let last = format!("s{depth}");
        for _ in 0..3 {
            assert_eq!(
                ask(&resolver, "c", &last).now_or_never(),
                Some(token(&last, 300))
            );
            assert_eq!(
                catalog.queries(),
                4,
                "the client, its scopes, their closure, and the APIs"
            );
        }
    }
}

#[test]
fn a_chain_in_and_out_of_the_configuration_costs_one_query_more() {
    for depth in [3, 201] {
        let (mut settings, scopes) = (Settings::default(), chain(depth));
        settings.scopes = scopes.iter().skip(1).step_by(2).cloned().collect();
        let (catalog, resolver) = counted(scopes.into_iter().step_by(2), settings);
        let last = format!("s{depth}");
        assert_eq!(
            ask(&resolver, "c", &last).now_or_never(),
            Some(token(&last, 300))
        );
        assert_eq!(catalog.queries(), 5);
    }
}

#[test]
fn expanding_and_narrowing_are_warm_too() {
    let mut scopes = chain(2);
    scopes[0].expand = true;
    let world = World::new(scopes, |_| ());
    let client = world.add(stored_client(&["s0"]));
    assert_eq!(world.ask(&client, "s0"), token("s0 s1 s2", 300));
    let before = world.catalog.reads();
    let grant = world.grant(&client, "s0", true);
    assert_eq!(
        world.refresh(&client, &grant, 1, ""),
        token("s0 s1 s2", 300)
    );
    assert_eq!(world.refresh(&client, &grant, 1, "s2"), token("s2", 300));
    assert_eq!(world.catalog.reads(), before);
}

#[test]
fn editing_a_group_reloads_one_closure_and_no_client_and_the_closure_is_held_once() {
    let costs = [1, 300].map(|clients| {
        let (catalog, resolver) = counted(chain(200), Settings::default());
        let ids: Vec<_> = (0..clients).map(|n| format!("c{n}")).collect();
        for id in &ids {
            catalog
                .inner
                .put_client(client(id, ClientKind::Database, &["s0"]));
        }
        let all_get = |expected| {
            for id in &ids {
                assert_eq!(ask(&resolver, id, "s200").now_or_never().unwrap(), expected);
            }
        };
        let stats = |name| {
            resolver
                .cache_stats()
                .into_iter()
                .find(|c| c.name == name)
                .unwrap()
        };
        all_get(token("s200", 300));
        let (closures, clients_bytes) = (stats("closures"), stats("clients").bytes);
        assert_eq!((closures.entries, closures.loads), (1, 1));
        assert!(clients_bytes / clients < closures.bytes / 10);

        let before = catalog.queries();
        catalog.put(&resolver, scope("s100"));
        all_get(not_allowed("s200"));
        assert_eq!(catalog.queries() - before, 1, "the closure");
        catalog.put(&resolver, implying("s0", &["s200"]));
        all_get(token("s200", 300));
        assert_eq!(catalog.queries() - before, 3, "the group and its closure");
        assert_eq!(stats("clients").loads, clients);
        closures.bytes
    });
    assert_eq!(costs[0], costs[1]);
}

#[test]
fn a_closure_from_before_an_edit_is_neither_joined_nor_served_afterwards() {
    let (catalog, resolver) = counted(chain(3), Settings::default());
    catalog.holds_next_closure.store(true, SeqCst);
    let mut slow = Box::pin(ask(&resolver, "c", "s3"));
    assert!((&mut slow).now_or_never().is_none());
    catalog.put(&resolver, scope("s2"));
    assert_eq!(
        ask(&resolver, "c", "s3").now_or_never(),
        Some(not_allowed("s3"))
    );
    catalog.gate.add_permits(1);
    assert_eq!(slow.now_or_never(), Some(token("s3", 300)));
    assert_eq!(
        ask(&resolver, "c", "s3").now_or_never(),
        Some(not_allowed("s3"))
    );
}

/// `s0` implies `s1`, and so on up to `depth`.
fn chain(depth: usize) -> Vec<Definition> {
    let links = (0..depth).map(|n| implying(&format!("s{n}"), &[&format!("s{}", n + 1)]));
    links.chain([scope(&format!("s{depth}"))]).collect()
}

async fn ask(resolver: &Resolver, id: &str, scope: &str) -> Result<(String, u32), Denial> {
    let client = resolver.client(id).await?.unwrap();
    let request = Request::new(&client, Stage::ClientCredentials, 0).scope(Some(scope));
    outcome(resolver.resolve(&request).await)
}

/// With a client `c` that lists `s0`.
fn counted(
    scopes: impl IntoIterator<Item = Definition>,
    settings: Settings,
) -> (Arc<Counted>, Resolver) {
    let inner = MemoryCatalog::default();
    for scope in scopes {
        inner.put_definition(scope);
    }
    inner.put_client(stored_client(&["s0"]));
    let catalog = Arc::new(Counted {
        inner,
        api_reads: AtomicU64::new(0),
        holds_next_closure: false.into(),
        gate: Semaphore::new(0),
    });
    (catalog.clone(), Resolver::new(settings, catalog))
}

/// Counts the reads of APIs too, and can hold back a closure that it has read.
struct Counted {
    inner: MemoryCatalog,
    api_reads: AtomicU64,
    holds_next_closure: AtomicBool,
    gate: Semaphore,
}

impl Counted {
    fn queries(&self) -> u64 {
        self.inner.reads() + self.api_reads.load(SeqCst)
    }

    fn put(&self, resolver: &Resolver, scope: Definition) {
        for change in self.inner.put_definition(scope) {
            resolver.apply(&change);
        }
    }
}

#[async_trait]
impl Catalog for Counted {
    async fn implied(&self, names: &[&str], limit: usize) -> Result<Vec<Definition>, Unavailable> {
        let found = self.inner.implied(names, limit).await;
        if self.holds_next_closure.swap(false, SeqCst) {
            drop(self.gate.acquire().await);
        }
        found
    }
    async fn apis(&self) -> Result<Vec<Api>, Unavailable> {
        self.api_reads.fetch_add(1, SeqCst);
        self.inner.apis().await
    }
    async fn client(&self, id: &str) -> Result<Option<Client>, Unavailable> {
        self.inner.client(id).await
    }
    async fn definitions(&self, names: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        self.inner.definitions(names).await
    }
    async fn names_under(
        &self,
        prefixes: &[&str],
        limit: usize,
    ) -> Result<Vec<NameList>, Unavailable> {
        self.inner.names_under(prefixes, limit).await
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
