//! The database goes away, in each way that it can.

use nix::sys::signal::Signal;
use scopemint_local_postgres::Cluster;

use crate::support::*;

const IMPATIENT: &str =
    "[database]\nconnect_timeout = 1\npool_timeout = 1\nstatement_timeout = 2\n";
const UNAVAILABLE: &str = "503 temporarily_unavailable database_unavailable";

/// Two nodes that have one client cached: the first may serve stale data for long, the second for
/// two seconds.
struct Pair {
    nodes: [Node; 2],
    cached: Login,
    uncached: Login,
}

impl Pair {
    async fn start(site: &Arc<Site>, variables: &[(&str, &str)]) -> Self {
        let start = async |max_stale| {
            site.try_node(&[variables, &[("DATABASE__MAX_STALE", max_stale)]].concat())
                .await
                .unwrap()
        };
        let nodes = [start("600").await, start("2").await];
        nodes[0].scopes(&["a", "p:"]).await;
        let cached = nodes[0].client(json!({"scopes": ["a", "p:"]})).await;
        let uncached = nodes[0].client(json!({})).await;
        for node in &nodes {
            node.settle().await;
            assert_eq!(node.token(&cached, "a").await.outcome(), "a for 300");
        }
        Self {
            nodes,
            cached,
            uncached,
        }
    }

    async fn serves_until_max_stale(&self) {
        let [patient, strict] = &self.nodes;
        eventually("503", async || {
            match strict.token(&self.cached, "a").await.status {
                200 => false,
                503 => true,
                other => panic!("an outage was reported as {other}"),
            }
        })
        .await;
        assert!(
            strict.metric("feed_age_seconds").await > 2.0,
            "it gave up early"
        );
        assert_eq!(
            strict
                .refuses(UNAVAILABLE, strict.token(&self.cached, "a"))
                .await
                .header("retry-after"),
            "1"
        );
        assert_eq!(
            (
                strict.probe("/readyz").await.status,
                strict.probe("/healthz").await.status
            ),
            (503, 200)
        );
        assert_eq!(strict.get("/oauth/jwks").await.status, 200);

        assert_eq!(
            patient.token(&self.cached, "a p:new").await.outcome(),
            "a p:new for 300"
        );
        assert_eq!(patient.probe("/readyz").await.status, 200);
    }

    async fn cannot_load(&self) {
        let node = &self.nodes[0];
        for client in [&self.uncached, &login("unknown", "x")] {
            node.refuses(UNAVAILABLE, node.token(client, "")).await;
        }
        assert_eq!(
            node.try_scope(json!({"name": "b"})).await.fault(),
            "UNAVAILABLE -"
        );
    }

    /// Both nodes come back, and know of a change that no notification told them of.
    async fn recovers(&self) {
        for node in &self.nodes {
            eventually("recovery", async || {
                node.token(&self.cached, "a").await.outcome() == "a for 77"
            })
            .await;
            assert_eq!(node.token(&self.uncached, "").await.status, 200);
        }
    }
}

const MISSED_CHANGE: &str = "UPDATE scopes SET time_to_live = 77";

#[tokio::test]
async fn the_database_crashes_and_comes_back() {
    let mut cluster = Cluster::temporary().await.unwrap();
    let site = Site::at(&cluster.url("postgres"), IMPATIENT);
    let pair = Pair::start(&site, &[]).await;
    site.sql(&format!(
        "SET session_replication_role = replica; {MISSED_CHANGE}"
    ))
    .await;
    cluster.crash();
    pair.serves_until_max_stale().await;
    pair.cannot_load().await;
    cluster.start().await.unwrap();
    pair.recovers().await;
}

#[tokio::test]
async fn the_listening_connection_is_killed() {
    let site = Site::new(IMPATIENT).await;
    let role = format!("listener_{}", scopemint_tokens::random::id());
    site.sql(&format!("CREATE ROLE {role} LOGIN PASSWORD 'p'"))
        .await;
    let listen_url = format!(
        "postgres://{role}:p@{}",
        site.url.split('@').nth(1).unwrap()
    );
    let pair = Pair::start(&site, &[("DATABASE__LISTEN_URL", &listen_url)]).await;

    site.sql(&format!("ALTER ROLE {role} NOLOGIN")).await;
    let kill =
        format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{role}'");
    eventually("no listener", async || site.sql(&kill).await.is_empty()).await;
    site.sql(MISSED_CHANGE).await;
    pair.serves_until_max_stale().await;
    site.sql(&format!("ALTER ROLE {role} LOGIN")).await;
    pair.recovers().await;
}

#[tokio::test]
async fn the_network_freezes_without_closing_anything() {
    let site = Site::new(IMPATIENT).await;
    let network = Proxy::to(&site.url).await;
    let pair = Pair::start(&site, &[("DATABASE__URL", &network.url)]).await;
    network.set(Flow::Frozen);
    site.sql(MISSED_CHANGE).await;
    pair.serves_until_max_stale().await;
    pair.cannot_load().await;
    network.set(Flow::Open);
    pair.recovers().await;
}

#[tokio::test]
async fn a_statement_that_takes_too_long_is_cancelled_on_the_server() {
    let node = Node::start(IMPATIENT).await;
    let client = node.client(json!({})).await;
    let locker = scopemint_local_postgres::connect(&node.site.url)
        .await
        .unwrap();
    locker.batch_execute("BEGIN; LOCK clients").await.unwrap();
    node.refuses(UNAVAILABLE, node.token(&client, "")).await;
    let waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";
    eventually("no waiter", async || {
        node.site.sql(waiting).await.is_empty()
    })
    .await;
    locker.batch_execute("COMMIT").await.unwrap();
    assert_eq!(node.token(&client, "").await.status, 200);
}

#[tokio::test]
async fn no_acknowledged_mutation_is_lost_when_the_server_and_the_database_are_killed() {
    let mut cluster = Cluster::temporary().await.unwrap();
    // With these, the database would by itself acknowledge commits that a crash loses.
    cluster.set("synchronous_commit=off");
    cluster.set("wal_writer_delay=10000");
    cluster.start().await.unwrap();
    let site = Site::at(&cluster.url("postgres"), "");
    let (server, node) = site.serve(&[]).await;
    let (token, acknowledged) = (
        node.admin_token().await,
        std::cell::RefCell::new(Vec::new()),
    );

    let writer = async |writer: usize| {
        for name in (0..1000).map(|n| format!("s{writer}-{n}")) {
            let query = format!(
                "mutation {{ createDatabaseScope(input: {{fields: {{name: \"{name}\"}}}}) {{ __typename }} }}"
            );
            let request = node
                .http
                .post(format!("{}/graphql", node.management))
                .bearer_auth(&token);
            let answer = request
                .json(&json!({"query": query}))
                .send()
                .await
                .ok()?
                .json::<Value>()
                .await
                .ok()?;
            acknowledged
                .borrow_mut()
                .extend(answer["errors"].is_null().then_some(name));
        }
        Some(())
    };
    let kill = async {
        eventually("some writes", async || acknowledged.borrow().len() >= 40).await;
        server.signal(Signal::SIGKILL);
        cluster.crash();
    };
    tokio::join!(join_all((0..4).map(writer)), kill);

    cluster.start().await.unwrap();
    let stored = site.sql("SELECT name FROM scopes").await;
    assert!(
        acknowledged
            .borrow()
            .iter()
            .all(|name| stored.contains(name))
    );
    assert_eq!(
        site.sql("SELECT count(*) FROM audit_events").await,
        [stored.len().to_string()]
    );
}
