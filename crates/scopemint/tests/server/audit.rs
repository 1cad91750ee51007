use crate::support::*;

#[tokio::test]
async fn every_change_is_recorded_with_who_what_before_and_after() {
    let node = Node::start("").await;
    let id = node.scope(json!({"name": "a"})).await;
    let client = node
        .client(json!({"client_id": "a", "scopes": ["a"]}))
        .await;
    node.edit_scope(&id, json!({"time_to_live": 5}))
        .await
        .data();
    node.edit_scope(&id, json!({"time_to_live": 5}))
        .await
        .data();
    node.edit_client(&client, json!({"add_scopes": ["unknown"]}))
        .await
        .fault();
    node.site.sql("UPDATE scopes SET required = true").await;
    node.delete_scope(&id).await.data();

    let of_scope = "auditEvents(scopeName: \"a\")";
    assert_eq!(
        node.list(of_scope, "action").await,
        json!(["delete", "update", "update", "create"])
    );
    assert_eq!(
        node.list(of_scope, "actor").await,
        json!(["admin", "sql:scopemint", "admin", "admin"])
    );
    let (before, after) = (
        node.list(of_scope, "before").await,
        node.list(of_scope, "after").await,
    );
    assert_eq!(
        [
            &before[2]["time_to_live"],
            &after[2]["time_to_live"],
            &after[0],
            &before[3]
        ],
        [&Value::Null, &json!(5), &Value::Null, &Value::Null]
    );
    let of_client = node.list("auditEvents(clientId: \"a\")", "after").await;
    assert_eq!(
        [
            &of_client[0]["scopes"],
            &of_client[1]["scopes"],
            &of_client[2]
        ],
        [&json!([]), &json!(["a"]), &Value::Null]
    );
}

#[tokio::test]
async fn it_tells_of_a_new_secret_and_holds_none() {
    let node = Node::start("").await;
    let client = node.client(json!({})).await;
    node.edit_client(
        &client,
        json!({"client_authentication": {"secondary": {"secret": {"secret": "hunter2"}}}}),
    )
    .await
    .data();
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": client.0}),
        "deleted",
    )
    .await
    .data();
    assert_eq!(
        node.list("auditEvents", "after").await[1]["credentials_changed"],
        true
    );
    let rows = node.site.sql("SELECT a::text FROM audit_events a").await;
    assert_eq!(rows.len(), 3);
    for secret in [&client.1, "hunter2", "$argon2", "$sha256"] {
        assert!(!rows.concat().contains(secret), "{rows:?}");
    }
}

#[tokio::test]
async fn it_is_paged_by_time_and_trimmed_to_its_retention() {
    let node = Node::start("[audit]\nretention = 0").await;
    node.scopes(&["a", "b", "c", "d"]).await;
    node.site
        .sql("UPDATE audit_events SET at = id * 100 WHERE target <> 'd'")
        .await;
    assert_eq!(
        node.list("auditEvents(since: 200, until: 300)", "target")
            .await,
        json!(["c", "b"])
    );
    let page = node
        .graphql("{ auditEvents(first: 3) { totalCount pageInfo { endCursor } } }")
        .await
        .data();
    assert_eq!(page["totalCount"], 4);
    assert_eq!(
        node.list(
            &format!("auditEvents(after: {})", page["pageInfo"]["endCursor"]),
            "target"
        )
        .await,
        json!(["a"])
    );

    let _trimming = node
        .site
        .try_node(&[("AUDIT__RETENTION", "3600")])
        .await
        .unwrap();
    eventually("old events gone", async || {
        node.list("auditEvents", "target").await == json!(["d"])
    })
    .await;
}

#[tokio::test]
async fn a_change_whose_event_cannot_be_written_is_not_made() {
    let node = Node::start("").await;
    node.site
        .sql("ALTER TABLE audit_events ADD CHECK (target <> 'a')")
        .await;
    assert_eq!(
        node.try_scope(json!({"name": "a"})).await.fault(),
        "UNAVAILABLE -"
    );
    node.scopes(&["b"]).await;
    assert_eq!(node.list("databaseScopes", "name").await, json!(["b"]));
}
