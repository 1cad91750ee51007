//! What the caches cost, and that every node's agree with the database.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

#[tokio::test]
async fn a_warm_request_makes_no_query_even_for_a_new_suffix() {
    let node = Node::start("").await;
    node.scopes(&["read", "pay:", "pay:admin", "pay:bulk:"])
        .await;
    let client = node.client(json!({"scopes": ["read", "pay:"]})).await;
    node.settle().await;
    let cold = node.queries().await;
    assert_eq!(node.token(&client, "read").await.outcome(), "read for 300");
    assert_eq!(
        node.queries().await - cold,
        3.0,
        "the client, its definitions, the names under its prefixes"
    );

    // Seen from the database's side too: any read of the catalog would wait for this lock.
    let locker = scopemint_local_postgres::connect(&node.site.url)
        .await
        .unwrap();
    locker
        .batch_execute("BEGIN; LOCK scopes, clients")
        .await
        .unwrap();
    for n in 0..20 {
        assert_eq!(
            node.token(&client, &format!("read pay:{n}"))
                .await
                .outcome(),
            format!("read pay:{n} for 300")
        );
        assert_eq!(
            node.token(&client, &format!("pay:bulk:{n}"))
                .await
                .outcome(),
            "invalid_scope"
        );
        assert_eq!(
            node.token(&client, &format!("made-up-{n}")).await.outcome(),
            "invalid_scope"
        );
    }
    assert_eq!(node.queries().await - cold, 3.0);
}

#[tokio::test]
async fn a_thousand_simultaneous_cold_requests_cause_one_load() {
    let (_, limit) =
        nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE).unwrap();
    nix::sys::resource::setrlimit(
        nix::sys::resource::Resource::RLIMIT_NOFILE,
        limit.min(10_240),
        limit,
    )
    .unwrap();
    let site = Site::new("[database]\nstatement_timeout = 60").await;
    let (_process, node) = site.serve(&[]).await;
    node.scopes(&["read"]).await;
    let client = node.client(json!({"scopes": ["read"]})).await;
    node.settle().await;

    // The load waits for this lock until every request has arrived and missed.
    let locker = scopemint_local_postgres::connect(&site.url).await.unwrap();
    locker.batch_execute("BEGIN; LOCK clients").await.unwrap();
    let before = node.queries().await;
    let release = async {
        eventually("all waiting", async || {
            node.metric("cache_misses_total{cache=\"clients\"}").await == 1000.0
        })
        .await;
        locker.batch_execute("COMMIT").await.unwrap();
    };
    let (replies, ()) = tokio::join!(
        join_all((0..1000).map(|_| node.token(&client, "read"))),
        release
    );
    assert!(replies.iter().all(|reply| reply.status == 200));
    assert_eq!(
        node.queries().await - before,
        2.0,
        "the client and its definitions"
    );
}

#[tokio::test]
async fn changes_on_one_node_and_in_plain_sql_reach_the_other() {
    let here = Node::start("").await;
    let there = here.site.node().await;
    let id = here.scope(json!({"name": "a"})).await;
    here.scopes(&["p:"]).await;
    let client = here.client(json!({"scopes": ["a", "p:"]})).await;
    let becomes = async |scope: &str, outcome: &str| {
        eventually(outcome, async || {
            there.token(&client, scope).await.outcome() == outcome
        })
        .await;
    };
    becomes("a p:1", "a p:1 for 300").await;
    here.edit_scope(&id, json!({"time_to_live": 200}))
        .await
        .data();
    becomes("a", "a for 200").await;
    here.site.sql("UPDATE scopes SET time_to_live = 100").await;
    becomes("a", "a for 100").await;
    here.site
        .sql("INSERT INTO scopes (name) SELECT 'p:' || n FROM generate_series(1, 5000) n")
        .await;
    becomes("p:1", "invalid_scope").await;
    here.delete_scope(&id).await.data();
    becomes("a", "invalid_scope").await;
    here.set_status(&client, "INACTIVE").await.data();
    becomes("", "invalid_client").await;
    here.site.sql("UPDATE clients SET status = 'active'").await;
    becomes("", "nothing for 300").await;
    here.site.sql("TRUNCATE clients").await;
    becomes("", "invalid_client").await;
}

#[tokio::test]
async fn editing_a_scope_reloads_that_scope_and_no_client() {
    let here = Node::start("").await;
    let there = here.site.node().await;
    let id = here.scope(json!({"name": "a"})).await;
    let clients = join_all((0..10).map(|_| here.client(json!({"scopes": ["a"]})))).await;
    there.settle().await;
    join_all(clients.iter().map(|client| there.token(client, "a"))).await;
    here.edit_scope(&id, json!({"time_to_live": 70}))
        .await
        .data();
    there.settle().await;
    let before = there.queries().await;
    for client in &clients {
        assert_eq!(there.token(client, "a").await.outcome(), "a for 70");
    }
    assert_eq!(there.queries().await - before, 1.0);
}

#[tokio::test]
async fn a_row_read_before_a_change_is_not_put_back_after_it() {
    let here = Node::start("").await;
    let client = here.client(json!({})).await;
    let pool = Proxy::to(&here.site.url).await;
    let variables = [
        ("DATABASE__URL", &*pool.url),
        ("DATABASE__LISTEN_URL", &here.site.url),
        ("DATABASE__STATEMENT_TIMEOUT", "60"),
    ];
    let there = here.site.try_node(&variables).await.unwrap();
    there.settle().await;

    pool.set(Flow::AnswersHeld);
    let overtake = async {
        eventually("the old row on its way", async || pool.held() > 0).await;
        here.set_status(&client, "INACTIVE").await.data();
        there.settle().await;
        pool.set(Flow::Open);
    };
    let (slow, ()) = tokio::join!(there.token(&client, ""), overtake);
    assert_eq!(slow.status, 200, "the race did not happen");
    assert_eq!(there.token(&client, "").await.status, 401);
}

#[tokio::test]
async fn random_edits_racing_requests_leave_both_caches_equal_to_the_database() {
    const NAMES: [&str; 6] = ["a", "ab", "abc", "abd", "b", "ba"];
    let site = Site::new("[resolution]\nunknown_scopes = 'drop'").await;
    let nodes = [site.node().await, site.node().await];
    let clients = join_all((0..3).map(|_| nodes[0].client(json!({})))).await;
    let everything = NAMES.map(|name| format!("{name} {name}x")).join(" ");
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let mut pick = |count: usize| random.next_u32() as usize % count;

    let mut distinct = std::collections::HashSet::new();
    for _ in 0..3 {
        let edits = async {
            for _ in 0..40 {
                let (node, name, client) = (&nodes[pick(2)], NAMES[pick(6)], &clients[pick(3)]);
                let id = site
                    .sql(&format!("SELECT id FROM scopes WHERE name = '{name}'"))
                    .await
                    .pop();
                let fields = json!({"is_prefix": pick(2) == 0, "time_to_live": 1 + pick(299)});
                match (id, pick(10)) {
                    (None, _) => drop(node.scope(merged(fields, json!({"name": name}))).await),
                    (Some(id), 0) => drop(node.delete_scope(&id).await.data()),
                    (Some(id), 1 | 2) => drop(node.edit_scope(&id, fields).await.data()),
                    (Some(id), 3) => drop(
                        site.sql(&format!(
                            "UPDATE scopes SET is_prefix = NOT is_prefix WHERE id = '{id}'"
                        ))
                        .await,
                    ),
                    (_, 4) => drop(
                        node.edit_client(client, json!({"remove_scopes": [name]}))
                            .await
                            .data(),
                    ),
                    _ => drop(
                        node.edit_client(client, json!({"add_scopes": [name]}))
                            .await
                            .data(),
                    ),
                }
            }
        };
        let ask_all = async |node: &Node| {
            let replies =
                join_all(clients.iter().map(|client| node.token(client, &everything))).await;
            replies.iter().map(Reply::outcome).collect::<Vec<_>>()
        };
        let requests = async {
            for _ in 0..100_000 {
                join_all(nodes.iter().map(&ask_all)).await;
            }
        };
        tokio::select! { () = edits => {}, () = requests => panic!("the edits never ended") }

        // A node that has just started has nothing cached, so it speaks for the database.
        let truth = ask_all(&site.node().await).await;
        for node in &nodes {
            node.settle().await;
            assert_eq!(ask_all(node).await, truth);
        }
        distinct.extend(truth);
    }
    assert!(distinct.len() > 4, "{distinct:?}");
}
