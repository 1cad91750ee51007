//! Scopes that imply others.

use super::*;

/// `admin` implies `write`, which implies `read`. Returns the id of `write`, and a client of `admin`.
async fn ladder(node: &Node) -> (String, Login) {
    node.scope(json!({"name": "read", "description": "Read orders"}))
        .await;
    node.scopes(&["extra"]).await;
    let write = node
        .scope(json!({"name": "write", "implies": ["read"]}))
        .await;
    node.scope(json!({"name": "admin", "implies": ["write"]}))
        .await;
    (write, client(node, json!({"scopes": ["admin"]})).await)
}

#[tokio::test]
async fn permission_follows_the_links_on_every_node_and_explain_shows_the_chain() {
    let node = Node::start(DEVELOPMENT).await;
    let ((write, client), other) = (ladder(&node).await, node.site.node().await);
    assert_eq!(other.token(&client, "read").await.outcome(), "read for 300");
    assert_eq!(
        other.token(&client, "admin").await.outcome(),
        "admin for 300"
    );
    let input = json!({"client_id": client.0, "scope": "read"});
    let explained = node
        .run(
            "query",
            "explainScopes",
            input,
            "values { implied_through }",
        )
        .await
        .data();
    assert_eq!(
        explained["values"][0]["implied_through"],
        json!(["admin", "write", "read"])
    );

    node.edit_scope(&write, json!({"implies": ["extra"]}))
        .await
        .data();
    other.settle().await;
    assert_eq!(other.token(&client, "read").await.error(), "invalid_scope");
    assert_eq!(
        other.token(&client, "extra").await.outcome(),
        "extra for 300"
    );
}

#[tokio::test]
async fn a_scope_that_is_deleted_and_made_again_is_implied_by_nothing() {
    let node = Node::start(DEVELOPMENT).await;
    let (write, client) = ladder(&node).await;
    node.delete_scope(&write).await.data();
    node.scopes(&["write"]).await;
    assert_eq!(node.token(&client, "write").await.error(), "invalid_scope");
}

#[tokio::test]
async fn a_refresh_narrows_to_what_was_implied_both_then_and_now() {
    let node = Node::start(DEVELOPMENT).await;
    let (write, client) = ladder(&node).await;
    let page = Browser::default()
        .sign_in(&node, &client.0, json!({"scope": "admin"}))
        .await;
    assert_contains(&page.body, "Read orders");
    let tokens = node.grant(&client, "admin").await;
    let tokens = node.refresh(&client, &tokens, "read").await;
    assert_eq!(tokens.outcome(), "read for 300");

    node.edit_scope(&write, json!({"implies": ["extra"]}))
        .await
        .data();
    for scope in ["extra", "read"] {
        assert_eq!(
            node.refresh(&client, &tokens, scope).await.error(),
            "invalid_scope",
            "{scope}"
        );
    }
    assert_eq!(
        node.refresh(&client, &tokens, "").await.outcome(),
        "admin for 300"
    );
}

#[tokio::test]
async fn expansion_adds_what_can_be_granted_and_never_widens_a_grant() {
    let node = Node::start(&format!("authorizers = [{{ id = 'nobody', kind = 'expression', allow_if = 'false' }}]\n{DEVELOPMENT}")).await;
    let (write, client) = ladder(&node).await;
    node.scope(json!({"name": "denied", "token_issuance_authorizer": "nobody"}))
        .await;
    node.edit_scope(
        &write,
        json!({"expand": true, "implies": ["read", "denied"]}),
    )
    .await
    .data();
    assert_eq!(
        node.token(&client, "write").await.outcome(),
        "write read for 300"
    );

    let tokens = node.grant(&client, "write").await;
    node.edit_scope(&write, json!({"implies": ["read", "extra"]}))
        .await
        .data();
    assert_eq!(
        node.refresh(&client, &tokens, "").await.outcome(),
        "write read for 300"
    );
}

#[tokio::test]
async fn a_cycle_written_by_plain_sql_is_harmless_and_shows() {
    let node = Node::start(DEVELOPMENT).await;
    let (_, client) = ladder(&node).await;
    node.site
        .sql("UPDATE scopes SET implies = '{admin,scopemint:admin,openid}' WHERE name = 'read'")
        .await;
    node.settle().await;
    assert_eq!(node.token(&client, "read").await.outcome(), "read for 300");
    for scope in ["scopemint:admin", "extra"] {
        assert_eq!(node.token(&client, scope).await.error(), "invalid_scope");
    }
    assert_contains(
        warnings(&node, "databaseScopeByName(name: \"read\")").await,
        "cycle",
    );
}

#[tokio::test]
async fn queries_do_not_grow_with_depth_and_an_edit_of_a_group_reloads_no_client() {
    let node = Node::start("").await;
    node.site
        .sql("INSERT INTO scopes (name, implies) SELECT 'deep' || n, ARRAY['deep' || n + 1] FROM generate_series(0, 299) n;
              INSERT INTO scopes (name, implies) VALUES ('deep300', '{}'), ('flat0', '{flat1}'), ('flat1', '{}')")
        .await;
    let flat = node.client(json!({"scopes": ["flat0"]})).await;
    let deep = node.client(json!({"scopes": ["deep0"]})).await;
    let second = node.client(json!({"scopes": ["deep0"]})).await;
    let cost = async |client: &Login, scope: &str| {
        node.settle().await;
        let before = node.queries().await;
        assert_eq!(node.token(client, scope).await.status, 200);
        node.queries().await - before
    };
    assert!(cost(&deep, "deep300").await <= cost(&flat, "flat1").await);
    assert_eq!(cost(&second, "deep300").await, 1.0, "the client's row");
    assert_eq!(cost(&deep, "deep150").await, 0.0);

    node.site
        .sql("UPDATE scopes SET implies = '{flat1}' WHERE name = 'deep300'")
        .await;
    assert!(cost(&deep, "flat1").await > 0.0);
    assert_eq!(cost(&second, "flat1").await, 0.0);
}
