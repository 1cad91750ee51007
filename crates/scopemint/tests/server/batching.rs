//! Concurrent requests share statements, and no request suffers from its neighbours.

use scopemint_local_postgres::{Cluster, connect};
use scopemint_store::{Store, StoreSettings};

use crate::support::*;

async fn users(node: &Node, count: usize) -> (Login, Vec<Reply>) {
    let (client, mut tokens) = (node.client(web_client(json!({}))).await, Vec::new());
    for _ in 0..count {
        tokens.push(node.grant(&client, "").await);
    }
    (client, tokens)
}

/// The condition for the family that `tokens` belong to.
fn of_grant(tokens: &Reply) -> String {
    format!("grant_id = '{}'", text(&tokens.claims()["grant_id"]))
}

#[tokio::test]
async fn simultaneous_writes_share_statements_and_each_key_is_spent_once() {
    let site = Site::new("").await;
    let stores = [(); 2].map(|()| Store::new(StoreSettings::new(&site.url)).unwrap());
    stores[0].migrate().await.unwrap();
    let before = stores[0].stats().queries;
    // Each key goes twice to each store, and the stores get them in opposite orders.
    let keys: Vec<_> = (0..400)
        .map(|n| if n % 2 == 0 { n / 4 } else { 99 - n / 4 })
        .map(|n| n.to_string())
        .collect();
    let spends = keys
        .iter()
        .enumerate()
        .map(|(n, jti)| stores[n % 2].spend_assertion("client", jti, u64::MAX));
    let outcomes = join_all(spends).await;
    let mut spent: Vec<_> = keys
        .iter()
        .zip(outcomes)
        .filter_map(|(key, first)| first.unwrap().then_some(key))
        .collect();
    assert_eq!(spent.len(), 100);
    spent.sort();
    spent.dedup();
    assert_eq!(spent.len(), 100);

    // One store alone meets no lock, and so never falls back to single statements.
    let (after, keys) = (
        stores[0].stats().queries,
        (0..200).map(|n| format!("alone-{n}")).collect::<Vec<_>>(),
    );
    assert!(after > before);
    let spends = join_all(
        keys.iter()
            .map(|jti| stores[0].spend_assertion("client", jti, u64::MAX)),
    )
    .await;
    assert!(spends.into_iter().all(Result::unwrap));
    assert!(stores[0].stats().queries - after < 50);
}

#[tokio::test]
async fn a_locked_or_failing_row_holds_up_only_its_own_request() {
    let node = Node::start(&format!(
        "[database]\nstatement_timeout = 60\n{DEVELOPMENT}"
    ))
    .await;
    let (client, tokens) = users(&node, 12).await;
    let (locked, failing, unreadable) = (&tokens[0], &tokens[1], &tokens[2]);
    node.site
        .sql(&format!(
            "ALTER TABLE refresh_families ADD CHECK (NOT {} OR replaced = '');
             UPDATE grants SET held = '7' WHERE id IN (SELECT grant_id FROM refresh_families WHERE {})",
            of_grant(failing),
            of_grant(unreadable),
        ))
        .await;
    let locker = connect(&node.site.url).await.unwrap();
    let lock = format!(
        "BEGIN; SELECT FROM refresh_families WHERE {} FOR UPDATE",
        of_grant(locked)
    );
    locker.batch_execute(&lock).await.unwrap();

    let others = async {
        let replies = join_all(
            tokens[1..]
                .iter()
                .map(|tokens| node.refresh(&client, tokens, "")),
        )
        .await;
        locker.batch_execute("COMMIT").await.unwrap();
        replies.iter().map(|reply| reply.status).collect::<Vec<_>>()
    };
    let waiting = join_all([(); 3].map(|()| node.refresh(&client, locked, "")));
    let (waited, statuses) = tokio::join!(waiting, others);
    assert_eq!(statuses, [&[503; 2][..], &[200; 9]].concat());
    assert!(
        waited
            .iter()
            .all(|reply| reply.member("refresh_token") == waited[0].member("refresh_token"))
    );
}

#[tokio::test]
async fn prepared_statements_survive_a_migration_that_adds_columns() {
    let node = Node::start(&format!("[database]\npool_size = 1\n{DEVELOPMENT}")).await;
    let (client, tokens) = users(&node, 1).await;
    let tokens = node.refresh(&client, &tokens[0], "").await;
    node.site.sql("ALTER TABLE grants ADD later text; ALTER TABLE clients ADD later text; NOTIFY scopemint_changes").await;
    node.settle().await;
    let tokens = node.refresh(&client, &tokens, "").await;
    assert_eq!(node.refresh(&client, &tokens, "").await.status, 200);
}

#[tokio::test]
async fn no_answered_token_is_lost_when_postgres_is_killed_under_load() {
    let mut cluster = Cluster::temporary().await.unwrap();
    cluster.set("synchronous_commit=off");
    cluster.set("wal_writer_delay=10s");
    cluster.start().await.unwrap();
    let node = Site::at(&cluster.url("postgres"), DEVELOPMENT).node().await;
    let (client, tokens) = users(&node, 16).await;

    let answered = std::cell::Cell::new(0);
    let refresh_until_refused = async |mut tokens: Reply| loop {
        match node.refresh(&client, &tokens, "").await {
            next if next.status == 200 => tokens = next,
            refusal => break (tokens, refusal.status),
        }
        answered.set(answered.get() + 1);
    };
    let kill = async {
        eventually("some load", async || answered.get() >= 200).await;
        cluster.crash();
    };
    let (last, ()) = tokio::join!(
        join_all(tokens.into_iter().map(refresh_until_refused)),
        kill
    );
    cluster.start().await.unwrap();

    // After a write that was committed and not answered, the last answer counts as a retry.
    let site = Site::at(
        &cluster.url("postgres"),
        &format!("tokens.refresh_grace = 3600\n{DEVELOPMENT}"),
    );
    let node = site.node().await;
    for (tokens, status) in last {
        assert_eq!(status, 503);
        assert_eq!(node.refresh(&client, &tokens, "").await.status, 200);
    }
}
