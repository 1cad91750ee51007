//! Writing APIs and links: by GraphQL, by file and in the configuration.

use super::*;

#[tokio::test]
async fn bad_input_is_refused_at_its_field() {
    let node = start("").await;
    let a = node.scope(json!({"name": "a"})).await;
    node.scope(json!({"name": "b", "implies": ["a"]})).await;
    for (field, value) in [
        ("audiences", json!(["https://no.example"])),
        ("audiences", json!(["HTTPS://orders.example"])),
        ("implies", json!(["absent"])),
        ("implies", json!(["scopemint:admin"])),
        ("implies", json!(["new:"])),
        ("suffix_pattern", json!("(")),
        ("suffix_pattern", json!("a)|(b")),
        ("suffix_pattern", json!("((a{100}){100}){100}")),
        ("max_values", json!(0)),
    ] {
        let fields = json!({"name": "new:", "is_prefix": true, field: value});
        assert_eq!(
            node.try_scope(fields).await.fault(),
            format!("BAD_USER_INPUT {field}"),
            "{value}"
        );
    }
    assert_eq!(
        node.edit_scope(&a, json!({"implies": ["b"]})).await.fault(),
        "BAD_USER_INPUT implies"
    );
    for (fields, fault) in [
        (
            json!({"audience": "x", "signing_algorithm": "RS256"}),
            "BAD_USER_INPUT signing_algorithm",
        ),
        (
            json!({"audience": "x", "token_type": "jwt+x"}),
            "BAD_USER_INPUT token_type",
        ),
        (
            json!({"audience": node.site.issuer()}),
            "BAD_USER_INPUT audience",
        ),
        (
            json!({"audience": "https://ORDERS.example:443/"}),
            "CONFLICT audience",
        ),
    ] {
        assert_eq!(node.try_api(fields).await.fault(), fault);
    }
}

#[tokio::test]
async fn a_reach_past_the_limit_is_refused_wherever_it_is_added() {
    let node = Node::start("").await;
    node.site
        .sql("INSERT INTO scopes (name) SELECT 's' || n FROM generate_series(0, 4096) n")
        .await;
    let names: Vec<_> = (1..=4096).map(|n| format!("s{n}")).collect();
    node.scope(json!({"name": "group", "implies": names})).await;
    let member = scope_id(&node, "s1").await;
    assert_eq!(
        node.edit_scope(&member, json!({"implies": ["s0"]}))
            .await
            .fault(),
        "BAD_USER_INPUT implies"
    );
    let client = node.client(json!({"scopes": ["group"]})).await;
    assert_eq!(node.token(&client, "s4096").await.status, 200);

    node.site
        .sql("UPDATE scopes SET implies = '{s0}' WHERE name = 's1'")
        .await;
    node.settle().await;
    assert_eq!(node.token(&client, "s4096").await.error(), "invalid_scope");
    assert_contains(
        warnings(&node, "databaseScopeByName(name: \"group\")").await,
        "more than 4096",
    );
}

#[tokio::test]
async fn an_api_with_bound_scopes_stays_and_its_changes_are_audited() {
    let node = start("").await;
    let delete = async || {
        node.mutate(
            "deleteDatabaseApiByAudience",
            json!({"audience": BANK}),
            "deleted",
        )
        .await
    };
    assert_eq!(delete().await.fault(), "CONFLICT audience");
    assert_eq!(
        node.list(&format!("databaseScopes(audience: {BANK:?})"), "name")
            .await,
        json!(["both", "transfer"])
    );
    for name in ["both", "transfer"] {
        node.delete_scope(&scope_id(&node, name).await).await.data();
    }
    node.edit_api(BANK, json!({"name": null})).await.data();
    delete().await.data();
    assert_eq!(node.list("databaseApis", "audience").await, json!([ORDERS]));
    let events = node
        .list(&format!("auditEvents(audience: {BANK:?})"), "action")
        .await;
    assert_eq!(events, json!(["delete", "update", "create"]));
}

#[tokio::test]
async fn a_scope_whose_api_is_gone_stays_bound() {
    let node = start("").await;
    let client = client(&node, json!({"audiences": [ORDERS]})).await;
    node.site
        .sql(&format!("DELETE FROM apis WHERE audience = '{BANK}'"))
        .await;
    node.settle().await;
    assert_eq!(
        node.token(&client, "transfer").await.error(),
        "invalid_scope"
    );
    assert_contains(
        warnings(&node, "databaseScopeByName(name: \"transfer\")").await,
        "no API is declared",
    );
}

#[tokio::test]
async fn a_configured_api_overrides_a_stored_one() {
    let node = Node::start(&format!(
        "apis = [{{ audience = '{BANK}', access_token_ttl = 30 }}]"
    ))
    .await;
    node.site
        .sql(&format!(
            "INSERT INTO apis (audience, access_token_ttl) VALUES ('{BANK}', 200)"
        ))
        .await;
    node.scope(json!({"name": "transfer", "audiences": [BANK]}))
        .await;
    let client = node.client(json!({"scopes": ["transfer"]})).await;
    assert_eq!(
        node.token(&client, "transfer").await.outcome(),
        "transfer for 30"
    );
    assert_eq!(node.list("databaseApis", "overridden").await, json!([true]));
}

#[tokio::test]
async fn a_file_is_checked_as_a_whole_and_exports_as_it_was_applied() {
    let site = Site::new("").await;
    let _node = site.node().await;
    let mut catalog = json!({
        "apis": [{"audience": ORDERS, "name": "Orders"}],
        "scopes": [{"name": "a", "audiences": [ORDERS], "implies": ["z"]}, {"name": "z"}],
    });
    site.write("catalog", catalog.to_string());
    site.cli(&["apply", "catalog"]).await.success();
    let exported: Value =
        serde_json::from_str(&site.cli(&["export", "--format", "json"]).await.success()).unwrap();
    assert_eq!(
        [&exported["apis"], &exported["scopes"]],
        [&catalog["apis"], &catalog["scopes"]]
    );

    catalog["scopes"][1]["implies"] = json!(["a"]);
    site.write("catalog", catalog.to_string());
    assert_contains(site.cli(&["apply", "catalog"]).await.failure(), "cycle");
}
