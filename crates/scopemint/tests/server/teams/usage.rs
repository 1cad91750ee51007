use super::*;

const DAY: u64 = 86_400;

async fn unused(node: &Node, kind: &str, days: u32) -> Vec<String> {
    let (mut found, mut after) = (Vec::new(), Value::Null);
    loop {
        let list = format!("unused(kind: {kind}, days: {days}, first: 2, after: {after})");
        let query = format!(
            "{{ {list} {{ totalCount edges {{ node {{ client_id scope }} }} pageInfo {{ endCursor hasNextPage }} }} }}"
        );
        let page = node.graphql(&query).await.data();
        for edge in page["edges"].as_array().unwrap() {
            let names: Vec<_> = ["client_id", "scope"]
                .iter()
                .filter_map(|key| edge["node"][key].as_str())
                .collect();
            found.push(names.join(" "));
        }
        if page["pageInfo"]["hasNextPage"] == false {
            assert_eq!(page["totalCount"], found.len());
            return found;
        }
        after = page["pageInfo"]["endCursor"].clone();
    }
}

#[tokio::test]
async fn what_nobody_has_used_is_listed_and_a_group_is_used_through_its_members() {
    let node = Node::start("").await;
    node.scopes(&["read", "write", "pay:", "idle"]).await;
    node.scope(json!({"name": "middle", "implies": ["pay:"]}))
        .await;
    node.scope(json!({"name": "group", "implies": ["middle"]}))
        .await;
    let shop = node
        .client(json!({"client_id": "shop", "scopes": ["read", "write", "group"]}))
        .await;
    let old = node
        .client(json!({"client_id": "old", "scopes": ["write", "read"]}))
        .await;
    let api = node.client(json!({"client_id": "api", "capabilities": {"introspection": {"type": "INTROSPECTION"}}})).await;
    node.token(&old, "write").await.member("access_token");
    let then = node.site.clock.now();
    node.site.clock.advance(40 * DAY);

    let token = node.token(&shop, "read pay:1").await.member("access_token");
    assert_eq!(node.token(&shop, "write idle").await.status, 400);
    assert_eq!(node.token(&login("old", "wrong"), "read").await.status, 401);
    node.call("/oauth/introspect", &api, &[("token", &token)])
        .await
        .member("scope");
    node.run(
        "query",
        "explainScopes",
        json!({"client_id": "shop", "scope": "write"}),
        "granted",
    )
    .await
    .data();

    assert_eq!(unused(&node, "SCOPE", 30).await, ["idle", "write"]);
    assert_eq!(unused(&node, "SCOPE", 40).await, ["idle"]);
    assert_eq!(unused(&node, "CLIENT", 30).await, ["old"]);
    assert_eq!(
        unused(&node, "ASSIGNMENT", 30).await,
        ["old read", "old write", "shop write"]
    );
    let write = node
        .graphql("{ databaseScopeByName(name: \"write\") { last_used_at } }")
        .await
        .data();
    assert_eq!(write["last_used_at"], then);
    assert_eq!(
        node.read_client(&old, "usage { last_used_at scopes { name last_used_at } }")
            .await["usage"],
        json!({"last_used_at": then, "scopes": [{"name": "write", "last_used_at": then}]})
    );

    // The command goes by the real clock, for which `write` was used just now.
    let ended = node.site.cli(&["unused", "--days", "30"]).await;
    assert_contains(
        &ended.stderr,
        "usage has been recorded for less than 30 days",
    );
    let listed = ended.success();
    assert_contains(&listed, "Scopes: 1\n  idle  (never used, created 20");
    assert_contains(
        &listed,
        "Assignments: 2\n  old: read  (never used)\n  shop: write  (never used)\n",
    );
    let listed: Value = serde_json::from_str(
        &node
            .site
            .cli(&["unused", "--format", "json"])
            .await
            .success(),
    )
    .unwrap();
    assert_eq!(
        listed["assignments"][0],
        json!({"client_id": "old", "scope": "read", "last_used_at": null})
    );
    assert_eq!(
        listed["usage_recorded_since"],
        node.graphql("{ usageRecordedSince }").await.data()
    );
}

#[tokio::test]
async fn usage_follows_a_secret_through_its_rotation() {
    let node = Node::start("").await;
    let first = node.client(json!({"client_id": "shop"})).await;
    node.token(&first, "").await.member("access_token");
    let (start, times) = (
        node.site.clock.now(),
        "usage { primary_last_used_at secondary_last_used_at }",
    );
    let rotate = async || {
        let input = json!({"client_id": "shop", "keep_previous_for": 100 * DAY});
        let rotated = node
            .mutate("rotateDatabaseClientSecretById", input, "generated_secret")
            .await;
        login("shop", &text(&rotated.data()["generated_secret"]))
    };
    let second = rotate().await;
    assert_eq!(
        node.read_client(&first, times).await["usage"],
        json!({"primary_last_used_at": null, "secondary_last_used_at": start})
    );
    assert_eq!(unused(&node, "OLD_CREDENTIAL", 7).await, [""; 0]);

    node.site.clock.advance(8 * DAY);
    node.token(&second, "").await.member("access_token");
    assert_eq!(unused(&node, "OLD_CREDENTIAL", 7).await, ["shop"]);
    node.token(&first, "").await.member("access_token");
    assert_eq!(unused(&node, "OLD_CREDENTIAL", 7).await, [""; 0]);

    rotate().await;
    let rows = "SELECT count(*) FROM client_usage WHERE client_id = 'shop'";
    assert_eq!(
        node.site.sql(rows).await,
        ["2"],
        "the client, and the one secret that was used and still works"
    );
    node.site.clock.advance(100 * DAY);
    assert_eq!(unused(&node, "OLD_CREDENTIAL", 7).await, [""; 0]);
}

#[tokio::test]
async fn rows_are_by_definition_ephemeral_clients_share_theirs_and_they_go_with_their_scope() {
    let ephemeral = "ephemeral_clients = { database_scopes = true }\nregistration = {}";
    let node = Node::start(&format!("{ephemeral}\n{DEVELOPMENT}")).await;
    let id = node
        .scope(json!({"name": "pay:", "is_prefix": true, "allowed_in_ephemeral_client": true}))
        .await;
    let shop = node
        .client(json!({"client_id": "shop", "scopes": ["pay:"]}))
        .await;
    for number in 0..3 {
        node.token(&shop, &format!("pay:{number}"))
            .await
            .member("access_token");
        let metadata = json!({"redirect_uris": ["http://127.0.0.1/back"], "token_endpoint_auth_method": "none"});
        let client = login(
            &text(
                &send(node.post("/oauth/register").json(&metadata))
                    .await
                    .json["client_id"],
            ),
            "",
        );
        let asked =
            json!({"scope": format!("pay:{number}"), "redirect_uri": "http://127.0.0.1/back"});
        let code = node.code(&client, asked).await;
        node.redeem_with(
            &client,
            &code,
            json!({"redirect_uri": "http://127.0.0.1/back"}),
        )
        .await
        .member("access_token");
    }
    let rows = "SELECT client_id || '|' || scope FROM scope_usage WHERE client_id <> 'admin' ORDER BY client_id";
    eventually("the background write", async || {
        node.site.sql(rows).await == ["|pay:", "shop|pay:"]
    })
    .await;
    assert_eq!(
        node.site
            .sql("SELECT count(*) FROM client_usage WHERE client_id = 'admin' AND credential <> ''")
            .await,
        ["0"]
    );

    node.site.clock.advance(3600);
    node.token(&shop, "pay:1").await.member("access_token");
    node.delete_scope(&id).await.data();
    node.scopes(&["pay:"]).await;
    assert_eq!(unused(&node, "SCOPE", 30).await, ["pay:"]);
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": "shop"}),
        "deleted",
    )
    .await
    .data();
    node.client(json!({"client_id": "shop"})).await;
    assert_eq!(unused(&node, "CLIENT", 30).await, ["shop"]);
}

#[tokio::test]
async fn tokens_do_not_wait_for_usage_which_is_written_once_it_can_be() {
    let node = Node::start("").await;
    node.scopes(&["read"]).await;
    let shop = node.client(json!({"scopes": ["read"]})).await;
    let blocker = scopemint_local_postgres::connect(&node.site.url)
        .await
        .unwrap();
    blocker
        .batch_execute("BEGIN; LOCK TABLE scope_usage, client_usage")
        .await
        .unwrap();
    eventually("a failed write", async || {
        assert_eq!(node.token(&shop, "read").await.outcome(), "read for 300");
        node.metric("usage_write_failures_total").await > 0.0
    })
    .await;
    assert!(
        node.metric("usage_waiting").await <= 4.0,
        "each use waits once"
    );
    blocker.batch_execute("COMMIT").await.unwrap();
    eventually("the write", async || {
        node.site
            .sql("SELECT 1 FROM scope_usage WHERE scope = 'read'")
            .await
            .len()
            == 1
    })
    .await;
}

#[tokio::test]
async fn a_node_that_stops_writes_its_usage_unless_recording_is_off() {
    let site = Site::new("").await;
    for (record, rows) in [("false", "0"), ("true", "1")] {
        let (mut process, node) = site.serve(&[("USAGE__RECORD", record)]).await;
        node.admin_token().await;
        drop(node);
        process.signal(nix::sys::signal::Signal::SIGTERM);
        assert_eq!(process.status().await, Some(0));
        assert_eq!(site.sql("SELECT count(*) FROM scope_usage").await, [rows]);
    }
}

#[tokio::test]
async fn a_node_that_records_nothing_starts_the_record_anew() {
    let node = Node::start("").await;
    node.site.sql("UPDATE usage_period SET since = 5").await;
    let since = async || node.graphql("{ usageRecordedSince }").await.data();
    assert_eq!(since().await, 5);
    let _other = node
        .site
        .try_node(&[("USAGE__RECORD", "false")])
        .await
        .unwrap();
    eventually("a new start", async || {
        since().await.as_u64() >= Some(node.site.clock.now())
    })
    .await;
}

#[tokio::test]
async fn deleting_a_row_that_the_configuration_overrides_keeps_the_usage() {
    let node = Node::start("scopes = [{ name = 'read' }]").await;
    let id = node.scope(json!({"name": "read"})).await;
    let shop = node.client(json!({"scopes": ["read"]})).await;
    node.token(&shop, "read").await.member("access_token");
    assert_eq!(unused(&node, "ASSIGNMENT", 1).await, [""; 0]);
    node.delete_scope(&id).await.data();
    assert_eq!(unused(&node, "ASSIGNMENT", 1).await, [""; 0]);
}
