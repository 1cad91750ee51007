//! Deleting a scope hands its values to no prefix scope, and leaves no default behind.

use crate::support::*;

const REFUSED: &str = "invalid_scope";

async fn start(config: &str) -> (Node, Login) {
    let node = Node::start(config).await;
    node.scopes(&["pay:", "pay:admin", "pay:bulk:"]).await;
    let client = node
        .client(json!({"client_id": "shop", "scopes": ["pay:"]}))
        .await;
    assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);
    (node, client)
}

async fn outcomes(node: &Node, client: &Login) -> [String; 2] {
    node.settle().await;
    assert_eq!(node.token(client, "pay:7").await.outcome(), "pay:7 for 300");
    [
        node.token(client, "pay:admin").await.outcome(),
        node.token(client, "pay:bulk:9").await.outcome(),
    ]
}

async fn id_of(node: &Node, name: &str) -> String {
    let query = format!("SELECT id FROM scopes WHERE name = '{name}'");
    node.site.sql(&query).await.remove(0)
}

async fn release(node: &Node, name: &str) -> Reply {
    node.mutate("releaseScopeName", json!({"name": name}), "released")
        .await
}

#[tokio::test]
async fn a_deleted_scope_stays_refused_under_its_prefix_until_its_name_is_released() {
    let (node, client) = start("").await;
    for name in ["pay:admin", "pay:bulk:"] {
        let input = json!({"id": id_of(&node, name).await});
        let deleted = node
            .mutate("deleteDatabaseScopeById", input, "retired")
            .await;
        assert_eq!(deleted.data()["retired"], true);
    }
    assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);
    assert_eq!(
        node.list("retiredScopeNames", "name").await,
        json!(["pay:admin", "pay:bulk:"])
    );
    assert_contains(
        node.site
            .cli(&["explain", "shop", "pay:bulk:9"])
            .await
            .success(),
        "the name is retired",
    );

    let other = node.site.node().await;
    assert_eq!(outcomes(&other, &client).await, [REFUSED, REFUSED]);
    release(&node, "pay:admin").await.data();
    assert_eq!(
        outcomes(&other, &client).await,
        ["pay:admin for 300", REFUSED]
    );
    assert_eq!(release(&node, "pay:admin").await.fault(), "NOT_FOUND name");
    let actions = node
        .list("auditEvents(scopeName: \"pay:admin\")", "action")
        .await;
    assert_eq!(actions, json!(["release", "delete", "create"]));

    node.scopes(&["pay:bulk:"]).await;
    assert_eq!(node.list("retiredScopeNames", "name").await, json!([]));
    node.edit_client(&client, json!({"add_scopes": ["pay:bulk:"]}))
        .await
        .data();
    assert_eq!(node.token(&client, "pay:bulk:9").await.status, 200);
}

#[tokio::test]
async fn plain_sql_retires_names_under_stored_and_configured_prefixes() {
    for config in ["", "scopes = [{ name = 'pay:', is_prefix = true }]"] {
        let (node, client) = start(config).await;
        node.scopes(&["old:thing"]).await;
        let kept = if config.is_empty() { "pay:" } else { "" };
        node.site
            .sql(&format!("DELETE FROM scopes WHERE name <> '{kept}'"))
            .await;
        node.site.sql("UPDATE clients SET scopes = '{pay:}'").await;
        assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);
        assert_eq!(
            node.list("retiredScopeNames", "name").await,
            json!(["pay:admin", "pay:bulk:"])
        );

        node.site
            .sql("INSERT INTO scopes (name, is_prefix) VALUES ('p', true)")
            .await;
        assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);

        // No prefix covered this one, so nothing of it is left.
        node.scopes(&["old:"]).await;
        node.edit_client(&client, json!({"add_scopes": ["old:"]}))
            .await
            .data();
        assert_eq!(node.token(&client, "old:thing").await.status, 200);
    }
}

#[tokio::test]
async fn a_prefix_that_becomes_an_ordinary_scope_hands_its_values_to_nobody() {
    let (node, client) = start("").await;
    let id = id_of(&node, "pay:bulk:").await;
    node.edit_scope(&id, json!({"is_prefix": false}))
        .await
        .data();
    assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);
    node.delete_scope(&id).await.data();
    node.scope(json!({"name": "pay:bulk:"})).await;
    assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);
}

#[tokio::test]
async fn pruning_retires_names_and_an_export_carries_them_to_another_database() {
    let (node, client) = start("").await;
    let file = "scopes = [{ name = 'pay:', is_prefix = true }]\nclients = [{ client_id = 'shop', scopes = ['pay:'] }]";
    node.site.write("catalog", file);
    let prune = async || {
        node.site
            .cli(&["apply", "--prune", "catalog"])
            .await
            .success()
    };
    assert_contains(prune().await, "+ retired name pay:admin");
    assert!(!prune().await.contains("retired"));
    assert_eq!(outcomes(&node, &client).await, [REFUSED, REFUSED]);

    for format in ["toml", "json"] {
        let export = ["export", "--with-secret-hashes", "--format", format];
        let (exported, copy) = (
            node.site.cli(&export).await.success(),
            Node::start("").await,
        );
        copy.site.write("catalog", &exported);
        copy.site.cli(&["apply", "catalog"]).await.success();
        assert_eq!(outcomes(&copy, &client).await, [REFUSED, REFUSED]);
        assert_eq!(copy.site.cli(&export).await.success(), exported);
    }
    node.site
        .write("catalog", "retired_scopes = [{ name = 'pay:' }]");
    assert_contains(
        node.site.cli(&["apply", "catalog"]).await.failure(),
        "a scope has this name",
    );
}

#[tokio::test]
async fn a_default_value_goes_with_its_scope_and_never_fails_a_request() {
    let node = Node::start("scopes = [{ name = 'doc:a' }]").await;
    node.scopes(&["job:", "job:all", "doc:"]).await;
    let scopes = ["job:", "job:all", "doc:", "doc:a"];
    let fields =
        json!({"scopes": scopes, "default_scopes": ["job:all", "doc:abc", "doc:a", "job:1"]});
    let client = node.client(fields).await;
    node.edit_client(&client, json!({"remove_scopes": ["job:all"]}))
        .await
        .data();
    node.delete_scope(&id_of(&node, "doc:").await).await.data();
    let stored = node.read_client(&client, "default_scopes").await;
    assert_eq!(stored["default_scopes"], json!(["doc:a", "job:1"]));
    assert_eq!(
        node.token(&client, "").await.outcome(),
        "doc:a job:1 for 300"
    );

    let hidden = node
        .edit_client(&client, json!({"default_scopes": ["job:all"]}))
        .await;
    assert_eq!(hidden.fault(), "BAD_USER_INPUT default_scopes");
    node.scopes(&["job:1"]).await;
    assert_eq!(node.token(&client, "").await.outcome(), "doc:a for 300");
}
