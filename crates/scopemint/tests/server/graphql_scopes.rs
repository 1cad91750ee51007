use crate::support::*;

const FIELDS: &str =
    "name description claims token_issuance_authorizer is_prefix time_to_live required
    expose_in_metadata allowed_in_ephemeral_client";

async fn read(node: &Node, name: &str, selection: &str) -> Value {
    node.graphql(&format!(
        "{{ databaseScopeByName(name: {}) {{ {selection} }} }}",
        json!(name)
    ))
    .await
    .data()
}

#[tokio::test]
async fn each_change_holds_before_its_mutation_answers_even_with_the_feed_stalled() {
    let site = Site::new("").await;
    let feed = Proxy::to(&site.url).await;
    let node = site
        .try_node(&[("DATABASE__LISTEN_URL", &feed.url)])
        .await
        .unwrap();
    feed.set(Flow::Frozen);

    assert_eq!(node.token(&login("shop", "x"), "").await.status, 401);
    let id = node.scope(json!({"name": "pay:", "is_prefix": true})).await;
    let client = node
        .client(json!({"client_id": "shop", "scopes": ["pay:"], "default_scopes": ["pay:0"]}))
        .await;
    assert_eq!(
        node.token(&client, "pay:1").await.outcome(),
        "pay:1 for 300"
    );
    node.edit_scope(&id, json!({"time_to_live": 70}))
        .await
        .data();
    assert_eq!(node.token(&client, "pay:1").await.outcome(), "pay:1 for 70");
    node.scopes(&["pay:1"]).await;
    assert_eq!(
        node.token(&client, "pay:1").await.outcome(),
        "invalid_scope"
    );

    assert_eq!(node.delete_scope(&id).await.data()["deleted"], true);
    node.scopes(&["pay:"]).await;
    assert_eq!(
        node.token(&client, "pay:2").await.outcome(),
        "invalid_scope",
        "a new scope has no clients"
    );
    assert_eq!(node.token(&client, "").await.outcome(), "nothing for 300");
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": "shop"}),
        "deleted",
    )
    .await
    .data();
    assert_eq!(node.token(&client, "").await.outcome(), "invalid_client");
}

#[tokio::test]
async fn in_an_update_omitted_keeps_and_null_resets() {
    let node = Node::start(
        "[[claims]]\nname = 'c'\nvalue = 1\n[[authorizers]]\nid = 'a'\nkind = 'acr'\nallow = []",
    )
    .await;
    let full = json!({
        "name": "s", "description": "<b>é\n'\"", "claims": ["c"], "token_issuance_authorizer": "a", "is_prefix": false,
        "time_to_live": 4_294_967_295u32, "required": true, "expose_in_metadata": false, "allowed_in_ephemeral_client": true,
    });
    let id = node.scope(full.clone()).await;
    node.edit_scope(&id, json!({})).await.data();
    assert_eq!(read(&node, "s", FIELDS).await, full);
    assert_eq!(
        read(&node, "s", "meta { version warnings }").await["meta"],
        json!({"version": 1, "warnings": null})
    );

    let mut nulls: Value = FIELDS
        .split_whitespace()
        .skip(1)
        .map(|field| (field, Value::Null))
        .collect();
    node.edit_scope(&id, nulls.clone()).await.data();
    nulls["name"] = json!("t");
    node.scope(nulls).await;
    for name in ["s", "t"] {
        let defaults = json!({
            "name": name, "description": null, "claims": [], "token_issuance_authorizer": null, "is_prefix": false,
            "time_to_live": null, "required": false, "expose_in_metadata": true, "allowed_in_ephemeral_client": false,
        });
        assert_eq!(read(&node, name, FIELDS).await, defaults);
    }
}

#[tokio::test]
async fn a_refusal_has_its_code_and_its_field() {
    let node = Node::start("[[claims]]\nname = 'c'\nvalue = 1").await;
    let id = node.scope(json!({"name": "taken", "claims": ["c"]})).await;
    for (fields, fault) in [
        (json!({"name": "taken"}), "CONFLICT name"),
        (json!({"name": "a b"}), "BAD_USER_INPUT name"),
        (json!({"name": "scopemint:x"}), "BAD_USER_INPUT name"),
        (
            json!({"description": "x".repeat(4097)}),
            "BAD_USER_INPUT description",
        ),
        (json!({"description": "\0"}), "BAD_USER_INPUT description"),
        (json!({"time_to_live": 0}), "BAD_USER_INPUT time_to_live"),
        (json!({"time_to_live": -1}), "BAD_USER_INPUT time_to_live"),
        (
            json!({"time_to_live": 4_294_967_296u64}),
            "BAD_USER_INPUT time_to_live",
        ),
        (json!({"claims": ["unknown"]}), "BAD_USER_INPUT claims"),
        (
            json!({"claims": ["c"], "is_prefix": true}),
            "BAD_USER_INPUT claims",
        ),
        (
            json!({"token_issuance_authorizer": "unknown"}),
            "BAD_USER_INPUT token_issuance_authorizer",
        ),
    ] {
        assert_eq!(
            node.try_scope(merged(json!({"name": "new"}), fields.clone()))
                .await
                .fault(),
            fault,
            "{fields}"
        );
    }
    assert_eq!(
        node.edit_scope(&id, json!({"is_prefix": true}))
            .await
            .fault(),
        "BAD_USER_INPUT claims"
    );
    assert_eq!(node.list("databaseScopes", "name").await, json!(["taken"]));
    for absent in ["nonsense", "00000000-0000-0000-0000-000000000000"] {
        assert_eq!(
            node.graphql(&format!(
                "{{ databaseScopeById(id: \"{absent}\") {{ id }} }}"
            ))
            .await
            .data(),
            Value::Null
        );
        assert_eq!(
            node.edit_scope(absent, json!({})).await.fault(),
            "NOT_FOUND id"
        );
        assert_eq!(node.delete_scope(absent).await.fault(), "NOT_FOUND id");
    }
    assert_eq!(read(&node, "\0", "id").await, Value::Null);
}

#[tokio::test]
async fn of_simultaneous_edits_from_one_version_one_wins() {
    let node = Node::start("").await;
    let nodes = [&node, &node.site.node().await];
    let id = node.scope(json!({"name": "s"})).await;
    let edit = |n: usize| {
        let input = json!({"id": id, "fields": {"time_to_live": n + 1}, "expected_version": 1});
        nodes[n % 2].mutate(
            "updateDatabaseScopeById",
            input,
            "scope { meta { version } }",
        )
    };
    let (won, lost): (Vec<_>, Vec<_>) = join_all((0..8).map(edit))
        .await
        .into_iter()
        .partition(|r| r.json["errors"].is_null());
    assert_eq!(
        (won.len(), &won[0].data()["scope"]["meta"]["version"]),
        (1, &json!(2))
    );
    assert!(
        lost.iter()
            .all(|reply| reply.fault() == "CONFLICT expected_version")
    );
}

#[tokio::test]
async fn deleting_an_overridden_scope_leaves_the_name_with_its_clients() {
    let node = Node::start("[[scopes]]\nname = 'both'\ntime_to_live = 99").await;
    let id = node.scope(json!({"name": "both", "time_to_live": 5})).await;
    assert_contains(
        read(&node, "both", "meta { warnings }").await.to_string(),
        "overridden",
    );
    let client = node.client(json!({"scopes": ["both"]})).await;
    node.delete_scope(&id).await.data();
    assert_eq!(node.token(&client, "both").await.outcome(), "both for 99");

    node.site.configure("");
    let later = node.site.node().await;
    assert_contains(
        later
            .read_client(&client, "meta { warnings }")
            .await
            .to_string(),
        "no scope resolves for 'both'",
    );
    assert_eq!(
        later.token(&client, "both").await.outcome(),
        "invalid_scope"
    );
    later.set_status(&client, "INACTIVE").await.data();
}

#[tokio::test]
async fn the_name_prefix_is_literal() {
    let node = Node::start("").await;
    node.scopes(&["a%b", "a_b", "axb", "a", "A", "a~", "b"])
        .await;
    for (prefix, names) in [
        ("a%", json!(["a%b"])),
        ("a_", json!(["a_b"])),
        ("a", json!(["a", "a%b", "a_b", "axb", "a~"])),
        ("é\\", json!([])),
    ] {
        assert_eq!(
            node.list(
                &format!("databaseScopes(namePrefix: {})", json!(prefix)),
                "name"
            )
            .await,
            names
        );
    }
    for (arguments, field) in [
        ("namePrefix: \"\\u0000\"", "namePrefix"),
        ("first: 1001", "first"),
        ("first: -1", "first"),
        ("after: \"zzz\"", "after"),
    ] {
        let reply = node
            .graphql(&format!(
                "{{ databaseScopes({arguments}) {{ totalCount }} }}"
            ))
            .await;
        assert_eq!(reply.fault(), format!("BAD_USER_INPUT {field}"));
    }
}

#[tokio::test]
async fn pages_neither_repeat_nor_skip_while_others_write() {
    let node = Node::start("").await;
    node.site
        .sql("INSERT INTO scopes (name) SELECT 's' || n FROM generate_series(1000, 1249) n")
        .await;
    let (mut seen, mut after, mut sizes) = (Vec::new(), Value::Null, Vec::new());
    loop {
        let query = format!(
            "{{ databaseScopes(after: {after}) {{ edges {{ node {{ name }} }} pageInfo {{ endCursor hasNextPage }} }} }}"
        );
        let page = node.graphql(&query).await.data();
        seen.extend(
            page["edges"]
                .as_array()
                .unwrap()
                .iter()
                .map(|edge| text(&edge["node"]["name"])),
        );
        sizes.push(seen.len());
        if page["pageInfo"]["hasNextPage"] == false {
            break;
        }
        after = page["pageInfo"]["endCursor"].clone();
        let last = seen.last().unwrap();
        node.site.sql(&format!("DELETE FROM scopes WHERE name = '{last}'; INSERT INTO scopes (name) VALUES ('a{last}'), ('b{last}')")).await;
    }
    assert_eq!(sizes, [100, 200, 250]);
    assert_eq!(
        seen,
        (1000..1250).map(|n| format!("s{n}")).collect::<Vec<_>>()
    );
}

#[tokio::test]
async fn plain_sql_keeps_the_rules() {
    let node = Node::start("").await;
    node.scopes(&["a", "b"]).await;
    let client = node.client(json!({"scopes": ["a", "openid", "b"]})).await;
    for refused in [
        "UPDATE scopes SET name = name || 'x'",
        "INSERT INTO scopes (name) VALUES ('a b')",
        "INSERT INTO scopes (name) VALUES ('scopemint:admin')",
    ] {
        assert!(node.site.try_sql(refused).await.is_err(), "{refused}");
    }
    node.site.sql("DELETE FROM scopes WHERE name = 'a'").await;
    assert_eq!(
        node.read_client(&client, "scopes meta { version }").await,
        json!({"scopes": ["openid", "b"], "meta": {"version": 2}})
    );
    node.site.sql("TRUNCATE scopes").await;
    assert_eq!(
        node.read_client(&client, "scopes").await["scopes"],
        json!(["openid"])
    );
}
