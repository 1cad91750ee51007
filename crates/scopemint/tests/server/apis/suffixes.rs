//! What may follow a prefix.

use super::*;

#[tokio::test]
async fn a_suffix_must_match_whole_and_never_falls_to_a_shorter_prefix() {
    let node = Node::start(DEVELOPMENT).await;
    node.scopes(&["p:"]).await;
    let invoice = json!({"name": "p:invoice:", "is_prefix": true, "suffix_pattern": "[0-9]+|all", "max_values": 2, "description": "Pay invoice {suffix}"});
    node.scope(invoice).await;
    let client = client(&node, json!({"scopes": ["p:", "p:invoice:"]})).await;
    assert_eq!(
        node.token(&client, "p:invoice:1 p:invoice:all p:x")
            .await
            .status,
        200
    );
    for scope in ["p:invoice:1x", "p:invoice:xall", "p:invoice:1all"] {
        node.refuses(
            "400 invalid_scope suffix_not_allowed",
            node.token(&client, scope),
        )
        .await;
    }
    node.refuses(
        "400 invalid_scope too_many_values",
        node.token(&client, "p:invoice:1 p:invoice:2 p:invoice:3"),
    )
    .await;

    let page = Browser::default()
        .sign_in(&node, &client.0, json!({"scope": "p:invoice:42"}))
        .await;
    assert_contains(
        &page.body,
        "Pay invoice <strong class=\"chosen\">42</strong>",
    );
    let input = json!({"client_id": client.0, "scope": "p:invoice:1"});
    let explained = node
        .run("query", "explainScopes", input, "values { hidden_prefix }")
        .await
        .data();
    assert_eq!(explained["values"][0]["hidden_prefix"], "p:");

    node.site
        .sql("UPDATE scopes SET suffix_pattern = '(' WHERE name = 'p:invoice:'")
        .await;
    node.settle().await;
    node.refuses(
        "400 invalid_scope suffix_not_allowed",
        node.token(&client, "p:invoice:1"),
    )
    .await;
    assert_contains(
        warnings(&node, "databaseScopeByName(name: \"p:invoice:\")").await,
        "suffix_pattern",
    );
}
