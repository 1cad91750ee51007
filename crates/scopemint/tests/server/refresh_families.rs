//! A grant's refresh tokens take constant storage.

use scopemint_local_postgres::connect;
use scopemint_store::{Retention, Store, StoreSettings};

use crate::support::*;

const REUSED: &str = "400 invalid_grant refresh_token_reused";
const STORED: &str = "SELECT sum(pg_column_size(f)) FROM refresh_families f UNION ALL SELECT count(*) FROM refresh_tokens";

/// The answers of a new grant and of so many refreshes, `pause` seconds apart.
async fn chain(node: &Node, client: &Login, refreshes: usize, pause: u64) -> Vec<Reply> {
    let mut chain = vec![node.grant(client, "").await];
    for last in 0..refreshes {
        node.site.clock.advance(pause);
        chain.push(node.refresh(client, &chain[last], "").await);
    }
    chain
}

#[tokio::test]
async fn storage_does_not_grow_and_any_earlier_token_ends_the_grant() {
    let node = Node::start(DEVELOPMENT).await;
    let client = node.client(web_client(json!({}))).await;
    let mut sizes = Vec::new();
    for (refreshes, reused) in [(2, 0), (40, 0), (40, 20), (40, 38)] {
        let chain = chain(&node, &client, refreshes, 300).await;
        sizes.push(node.site.sql(STORED).await);
        node.refuses(REUSED, node.refresh(&client, &chain[reused], ""))
            .await;
        assert_eq!(
            node.refresh(&client, &chain[refreshes], "").await.error(),
            "invalid_grant"
        );
    }
    assert!(
        sizes.iter().all(|size| *size == sizes[0] && size[1] == "0"),
        "{sizes:?}"
    );
}

#[tokio::test]
async fn sixteen_generations_can_be_retried_within_the_grace_period() {
    let node = Node::start(DEVELOPMENT).await;
    let client = node.client(web_client(json!({}))).await;
    let chain = chain(&node, &client, 17, 0).await;
    for pair in chain[1..].windows(2) {
        assert_eq!(
            node.refresh(&client, &pair[0], "")
                .await
                .member("refresh_token"),
            pair[1].member("refresh_token")
        );
    }
    let stranger = node.client(web_client(json!({}))).await;
    node.refuses(
        "400 invalid_grant refresh_token_of_other_client",
        node.refresh(&stranger, &chain[0], ""),
    )
    .await;
    node.refuses(REUSED, node.refresh(&client, &chain[0], ""))
        .await;
}

#[tokio::test]
async fn a_grant_that_is_refreshed_is_listed_and_kept_past_its_first_expiry() {
    let node = Node::start(DEVELOPMENT).await;
    let client = node.client(web_client(json!({}))).await;
    let chain = chain(&node, &client, 2, 10 * 86_400).await;
    let now = node.site.clock.now();
    assert_eq!(node.list("grants", "last_used_at").await, json!([now]));
    assert_eq!(
        node.list("grants", "expires_at").await,
        json!([now + 14 * 86_400])
    );

    node.site.set_database_clock(now).await;
    let store = Store::new(StoreSettings::new(&node.site.url)).unwrap();
    store.sweep(Retention::new(None, 10), now).await.unwrap();
    assert_eq!(node.refresh(&client, &chain[2], "").await.status, 200);
}

#[tokio::test]
async fn no_family_begins_while_a_node_of_the_first_release_listens() {
    let site = Site::new(DEVELOPMENT).await;
    site.cli(&["migrate"]).await.success();
    site.sql("UPDATE scopemint_migrations SET applied_at = '2020-01-01' WHERE version <= 4")
        .await;
    let older = connect(&site.url).await.unwrap();
    older
        .batch_execute(&format!("NOTIFY scopemint_heartbeat_{}", "0".repeat(32)))
        .await
        .unwrap();
    let node = site.node().await;
    let client = node.client(web_client(json!({}))).await;
    let chain = chain(&node, &client, 2, 0).await;
    assert_eq!(site.sql("SELECT count(*) FROM refresh_tokens").await, ["3"]);

    drop(older);
    let (mut before, mut last) = (None, node.refresh(&client, &chain[2], "").await);
    eventually("a family", async || {
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        let next = node.refresh(&client, &last, "").await;
        before = Some(std::mem::replace(&mut last, next));
        site.sql("SELECT 1 FROM refresh_families").await.len() == 1
    })
    .await;
    let retried = node.refresh(&client, &before.unwrap(), "").await;
    assert_eq!(
        retried.member("refresh_token"),
        last.member("refresh_token")
    );
    let last = node.refresh(&client, &last, "").await;
    site.clock.advance(11);
    node.refuses(REUSED, node.refresh(&client, &chain[0], ""))
        .await;
    assert_eq!(
        node.refresh(&client, &last, "").await.error(),
        "invalid_grant"
    );
}
