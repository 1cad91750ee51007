//! The kinds that do no I/O, through the HTTP endpoints.

use crate::support::*;

const CONFIG: &str = r#"
authorizers = [
    { id = "machines", kind = "grant_type", allow = ["client_credentials"] },
    { id = "first-token", kind = "grant_type", allow = ["authorization_code"] },
    { id = "stored", kind = "client_type", allow = ["database"] },
    { id = "fresh", kind = "freshness", max_age = 100 },
    { id = "mfa", kind = "acr", allow = ["mfa"] },
    { id = "gold", kind = "expression", allow_if = "client.properties.tier == 'gold'", time_to_live = 120 },
    { id = "tenant", kind = "expression", allow_if = "client.properties.tenants.exists(t, t == scope.suffix) && scope.value == scope.name + scope.suffix" },
    { id = "amount", kind = "expression", allow_if = "int(scope.suffix) < client.properties.limit + 1 && request.resources == ['api']" },
    { id = "not-bool", kind = "expression", allow_if = "client.id" },
    { id = "lenient", kind = "expression", allow_if = "user.sub == 'ada'", on_error = "deny" },
    { id = "short", kind = "client_type", allow = ["database"], time_to_live = 70 },
    { id = "ask", kind = "client_type", allow = ["database"], require_consent = true },
    { id = "both", kind = "composite", all = ["gold", "short"], time_to_live = 200 },
    { id = "careful", kind = "composite", all = ["both", "ask"] },
    { id = "moot", kind = "composite", all = ["not-bool", "mfa"] },
]
[sign_in]
kind = "development"
[resolution]
configured_clients_use_database_scopes = true
[[clients]]
client_id = "configured"
secret = "s"
scopes = ["free", "stored"]
"#;

/// A client with `free` and with a scope for each authorizer, named after it.
async fn client_with(node: &Node, ids: &[&str], fields: Value) -> Login {
    for id in ids {
        node.try_scope(json!({"name": id, "is_prefix": id.ends_with(':'), "token_issuance_authorizer": id.trim_end_matches(':')})).await;
    }
    node.try_scope(json!({"name": "free"})).await;
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    node.client(merged(
        web_client(json!({"scopes": ([ids, &["free"]].concat()), "capabilities": capabilities})),
        fields,
    ))
    .await
}

#[tokio::test]
async fn grant_type_and_client_type_are_allow_lists() {
    let node = Node::start(CONFIG).await;
    let client = client_with(&node, &["machines", "first-token", "stored"], json!({})).await;
    let all = "machines first-token stored";
    assert_eq!(
        node.token(&client, all).await.outcome(),
        "machines stored for 300"
    );
    let first = node.grant(&client, all).await;
    assert_eq!(first.outcome(), "first-token stored for 300");
    assert_eq!(
        node.refresh(&client, &first, "").await.outcome(),
        "stored for 300"
    );
    let configured = login("configured", "s");
    assert_eq!(
        node.token(&configured, "free stored").await.outcome(),
        "free for 300"
    );
    node.refuses(
        "400 access_denied all_scopes_denied",
        node.token(&configured, "stored"),
    )
    .await;
}

#[tokio::test]
async fn freshness_counts_from_the_sign_in_and_needs_a_user() {
    let node = Node::start(CONFIG).await;
    let client = client_with(&node, &["fresh", "mfa"], json!({})).await;
    assert_eq!(
        node.token(&client, "free fresh mfa").await.outcome(),
        "free for 300"
    );
    let first = node.grant(&client, "free fresh mfa").await;
    node.site.clock.advance(100);
    let second = node.refresh(&client, &first, "").await;
    assert_eq!(second.outcome(), "free fresh for 300");
    node.site.clock.advance(1);
    assert_eq!(
        node.refresh(&client, &second, "").await.outcome(),
        "free for 300"
    );
}

#[tokio::test]
async fn an_expression_sees_the_client_the_request_and_each_scope() {
    let node = Node::start(CONFIG).await;
    let properties = json!({"tier": "gold", "tenants": ["a", "b"], "limit": 10});
    let client = client_with(
        &node,
        &["gold", "tenant:", "amount:"],
        json!({"properties": properties, "audiences": ["api"]}),
    )
    .await;
    assert_eq!(
        node.token(&client, "gold tenant:b tenant:c tenant:a")
            .await
            .outcome(),
        "gold tenant:b tenant:a for 120"
    );
    let form = [
        ("grant_type", "client_credentials"),
        ("scope", "amount:10 amount:11"),
        ("resource", "api"),
    ];
    assert_eq!(
        node.call("/oauth/token", &client, &form).await.outcome(),
        "amount:10 for 300"
    );
    node.edit_client(&client, json!({"properties": {"tier": "tin"}}))
        .await
        .data();
    assert_eq!(
        node.token(&client, "gold free").await.outcome(),
        "free for 300"
    );
}

#[tokio::test]
async fn an_evaluation_error_never_allows() {
    let node = Node::start(CONFIG).await;
    let client = client_with(&node, &["gold", "not-bool", "lenient"], json!({})).await;
    for scope in ["free gold", "free not-bool"] {
        let reply = node
            .refuses(
                "503 temporarily_unavailable authorizer_failed",
                node.token(&client, scope),
            )
            .await;
        assert!(
            reply.header("retry-after") == "1" && !reply.body.contains("expression"),
            "{reply:?}"
        );
    }
    assert_eq!(
        node.token(&client, "free lenient").await.outcome(),
        "free for 300"
    );
    assert_eq!(
        node.grant(&client, "lenient").await.outcome(),
        "lenient for 300"
    );
    assert_eq!(node.metric("authorizer_failures_total").await, 3.0);
}

#[tokio::test]
async fn in_a_composite_denial_and_the_smallest_lifetime_win_and_consent_accumulates() {
    let node = Node::start(CONFIG).await;
    let ids = ["both", "careful", "moot"];
    let gold = client_with(
        &node,
        &ids,
        json!({"properties": {"tier": "gold"}, "skip_consent": true}),
    )
    .await;
    let tin = client_with(&node, &ids, json!({"properties": {"tier": "tin"}})).await;
    assert_eq!(
        node.token(&gold, "both careful moot").await.outcome(),
        "both for 70"
    );
    assert_eq!(
        node.token(&tin, "both free").await.outcome(),
        "free for 300"
    );

    let mut browser = Browser::default();
    assert_eq!(
        browser
            .sign_in(&node, &gold.0, json!({"scope": "both"}))
            .await
            .status,
        303
    );
    let page = browser
        .sign_in(&node, &gold.0, json!({"scope": "careful"}))
        .await;
    let tokens = node
        .redeem(
            &gold,
            &browser.allow(&node, &page, &[]).await.redirected("code"),
        )
        .await;
    assert_eq!(
        node.refresh(&gold, &tokens, "").await.outcome(),
        "careful for 70"
    );
}

#[tokio::test]
async fn the_global_authorizer_also_decides_about_a_token_with_no_scopes() {
    let site = Site::new(CONFIG).await;
    let client = client_with(&site.node().await, &[], json!({})).await;
    let node = site
        .try_node(&[("RESOLUTION__GLOBAL_AUTHORIZER", "short")])
        .await
        .unwrap();
    assert_eq!(node.token(&client, "").await.outcome(), "nothing for 70");
    node.refuses(
        "400 access_denied all_scopes_denied",
        node.token(&login("configured", "s"), ""),
    )
    .await;
}

#[tokio::test]
async fn the_documented_recipes_work() {
    let (docs, policy) = (include_str!("../../../../docs/policy.md"), Mock::http());
    let blocks = docs
        .split("## Recipes")
        .nth(1)
        .unwrap()
        .split("```toml\n")
        .skip(1);
    let (catalog, config): (Vec<_>, Vec<_>) = blocks
        .map(|rest| rest.split("```").next().unwrap())
        .partition(|block| block.starts_with("# catalog.toml"));
    let site = Site::new(
        &config
            .concat()
            .replace("https://risk.example.com", &policy.url("")),
    )
    .await;
    site.write("risk.token", "t");
    site.write("catalog.toml", catalog.concat());
    let node = site.node().await;
    site.cli(&["apply", "catalog.toml"]).await.success();

    let client = node.client(json!({"scopes": ["tenant:", "payment:", "export"], "properties": {"tenants": ["acme"]}})).await;
    assert_eq!(
        node.token(&client, "tenant:acme tenant:other")
            .await
            .outcome(),
        "tenant:acme for 300"
    );
    assert_eq!(
        node.token(&client, "tenant:other export").await.error(),
        "temporarily_unavailable"
    );
    assert_eq!(
        node.token(&client, "tenant:other").await.outcome(),
        "access_denied"
    );
    assert_eq!(
        node.token(&client, "tenant:acme payment:42")
            .await
            .outcome(),
        "tenant:acme payment:42 for 120"
    );
    for scope in ["tenant:acme payment:x", "tenant:acme payment:1 payment:2"] {
        assert_eq!(node.token(&client, scope).await.error(), "invalid_scope");
    }
    policy.serve(
        "/decide",
        Canned::json(
            json!({"decisions": [{"value": "export", "allow": true, "time_to_live": 60}]}),
        ),
    );
    assert_eq!(
        node.token(&client, "tenant:acme export").await.outcome(),
        "tenant:acme export for 60"
    );
}
