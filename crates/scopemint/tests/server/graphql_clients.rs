use crate::support::*;

#[tokio::test]
async fn a_client_shows_what_it_was_given_and_keeps_what_an_update_omits() {
    let node = Node::start("").await;
    node.scopes(&["a"]).await;
    let fields = json!({
        "client_id": "web", "name": "Web <é>", "description": "d", "status": "INACTIVE", "scopes": ["openid", "a"],
        "capabilities": {"code": {"type": "CODE"}, "introspection": {"type": "INTROSPECTION"}},
        "default_scopes": ["a"], "audiences": ["api"], "redirect_uris": [CALLBACK], "access_token_ttl": 5,
        "refresh_token": {"refresh_token_ttl": 0, "refresh_token_max_rolling_lifetime": 9},
        "skip_consent": true, "tags": ["t"], "properties": {"n": [1, 2.5, null, {"deep": "é"}]},
    });
    let client = node.client(fields.clone()).await;
    let all = "client_id name description status scopes capabilities { code { type } introspection { type } }
        default_scopes audiences redirect_uris access_token_ttl skip_consent tags properties
        refresh_token { refresh_token_ttl refresh_token_max_rolling_lifetime }";
    assert_eq!(node.read_client(&client, all).await, fields);
    node.edit_client(&client, json!({"tags": ["u"]}))
        .await
        .data();
    assert_eq!(
        node.read_client(&client, all).await,
        merged(fields, json!({"tags": ["u"]}))
    );

    let nulls = json!({"name": null, "tags": null, "properties": null, "access_token_ttl": null, "refresh_token": null});
    node.edit_client(&client, nulls.clone()).await.data();
    let reset = node
        .read_client(
            &client,
            "name tags properties access_token_ttl refresh_token { refresh_token_ttl }",
        )
        .await;
    assert_eq!(
        reset,
        json!({"name": "web", "tags": [], "properties": {}, "access_token_ttl": null, "refresh_token": null})
    );
}

#[tokio::test]
async fn a_refusal_has_its_code_and_its_field() {
    let node = Node::start("").await;
    node.scopes(&["a", "p:"]).await;
    let client = node.client(json!({"client_id": "taken"})).await;
    let primary = |verifier: Value| json!({"client_authentication": {"primary": verifier}});
    let costly = "$2b$31$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e";
    for (fields, fault) in [
        (json!({"client_id": "taken"}), "CONFLICT client_id"),
        (json!({"client_id": "admin"}), "CONFLICT client_id"),
        (
            json!({"client_id": "HTTPS://a.example.com/c"}),
            "BAD_USER_INPUT client_id",
        ),
        (json!({"client_id": "a\0"}), "BAD_USER_INPUT client_id"),
        (json!({"scopes": ["unknown"]}), "BAD_USER_INPUT scopes"),
        (json!({"scopes": ["p:1"]}), "BAD_USER_INPUT scopes"),
        (json!({"scopes": ["a", "a"]}), "BAD_USER_INPUT scopes"),
        (json!({"scopes": ["\0"]}), "BAD_USER_INPUT scopes"),
        (
            json!({"scopes": ["p:"], "default_scopes": ["p:"]}),
            "BAD_USER_INPUT default_scopes",
        ),
        (json!({"capabilities": {}}), "BAD_USER_INPUT capabilities"),
        (
            json!({"access_token_ttl": 0}),
            "BAD_USER_INPUT access_token_ttl",
        ),
        (
            json!({"refresh_token": {"refresh_token_ttl": -1}}),
            "BAD_USER_INPUT refresh_token",
        ),
        (
            json!({"properties": {"a": {"\0": 1}}}),
            "BAD_USER_INPUT properties",
        ),
        (
            json!({"properties": {"a": "x".repeat(70_000)}}),
            "BAD_USER_INPUT properties",
        ),
        (json!({"tags": ["\0"]}), "BAD_USER_INPUT tags"),
        (
            web_client(json!({"redirect_uris": []})),
            "BAD_USER_INPUT redirect_uris",
        ),
        (
            web_client(json!({"redirect_uris": ["javascript:alert(1)"]})),
            "BAD_USER_INPUT redirect_uris",
        ),
        (primary(json!({})), "BAD_USER_INPUT client_authentication"),
        (
            primary(json!({"no_authentication": "no_auth"})),
            "BAD_USER_INPUT client_authentication",
        ),
        (
            primary(json!({"secret": {"secret": ""}})),
            "BAD_USER_INPUT client_authentication",
        ),
        (
            primary(json!({"secret": {"hash": costly}})),
            "BAD_USER_INPUT client_authentication",
        ),
        (
            primary(json!({"jwks_uri": {"uri": "http://keys.example.com"}})),
            "BAD_USER_INPUT client_authentication",
        ),
        (
            primary(json!({"jwks_object": {"jwks": {"keys": [{"kty": "oct", "k": "AQ"}]}}})),
            "BAD_USER_INPUT client_authentication",
        ),
    ] {
        assert_eq!(
            node.try_client(fields.clone()).await.fault(),
            fault,
            "{fields}"
        );
    }
    assert_eq!(
        node.edit_client(&client, json!({"add_scopes": ["unknown"]}))
            .await
            .fault(),
        "BAD_USER_INPUT add_scopes"
    );
    assert_eq!(
        node.edit_client(&login("absent", ""), json!({}))
            .await
            .fault(),
        "NOT_FOUND client_id"
    );
    let stale = json!({"client_id": "taken", "fields": {}, "expected_version": 7});
    assert_eq!(
        node.mutate("updateDatabaseClientById", stale, "client { name }")
            .await
            .fault(),
        "CONFLICT expected_version"
    );
    assert_eq!(
        node.list("databaseClients", "client_id").await,
        json!(["taken"])
    );
}

#[tokio::test]
async fn simultaneous_additions_are_all_kept_up_to_256_database_scopes() {
    let node = Node::start("[[scopes]]\nname = 's300'").await;
    let nodes = [&node, &node.site.node().await];
    node.site
        .sql("INSERT INTO scopes (name) SELECT 's' || n FROM generate_series(0, 300) n")
        .await;
    let names: Vec<_> = (0..250)
        .chain([300])
        .map(|n| format!("s{n}"))
        .chain(["openid".into()])
        .collect();
    let client = node.client(json!({"scopes": names})).await;
    let add =
        |n: usize| nodes[n % 2].edit_client(&client, json!({"add_scopes": [format!("s{n}")]}));
    let refused = join_all((250..270).map(add))
        .await
        .into_iter()
        .filter(|reply| reply.json["errors"].is_array());
    assert_eq!(
        refused.map(|reply| reply.fault()).collect::<Vec<_>>(),
        ["BAD_USER_INPUT add_scopes"; 14]
    );
    assert_eq!(
        node.read_client(&client, "scopes").await["scopes"]
            .as_array()
            .unwrap()
            .len(),
        258
    );
}

#[tokio::test]
async fn removing_a_scope_takes_its_defaults_along() {
    let node = Node::start("").await;
    node.scopes(&["a", "b", "p:"]).await;
    let client = node
        .client(json!({"scopes": ["a", "p:"], "default_scopes": ["p:1", "a"]}))
        .await;
    let edited = node
        .edit_client(
            &client,
            json!({"add_scopes": ["a", "b"], "remove_scopes": ["p:", "absent"]}),
        )
        .await;
    assert_eq!(
        edited.data()["client"],
        json!({"scopes": ["a", "b"], "default_scopes": ["a"]})
    );

    let nested = node.scope(json!({"name": "a:x:", "is_prefix": true})).await;
    let both = json!({"scopes": ["a", "a:x:"], "default_scopes": ["a:x:1", "a"]});
    node.edit_client(&client, both).await.data();
    let stranding = json!({"scopes": ["b"], "default_scopes": ["a:x:1", "b"]});
    assert_eq!(
        node.edit_client(&client, stranding).await.fault(),
        "BAD_USER_INPUT default_scopes"
    );
    node.delete_scope(&nested).await.data();
    assert_eq!(node.token(&client, "").await.outcome(), "a for 300");
}

#[tokio::test]
async fn inactive_can_be_undone_and_revoked_cannot() {
    let node = Node::start("").await;
    let client = node.client(json!({})).await;
    for (status, answer) in [("INACTIVE", 401), ("ACTIVE", 200), ("REVOKED", 401)] {
        assert_eq!(
            node.set_status(&client, status).await.data()["client"]["status"],
            status
        );
        assert_eq!(node.token(&client, "").await.status, answer);
    }
    assert_eq!(
        node.set_status(&client, "ACTIVE").await.fault(),
        "CONFLICT status"
    );
    assert_eq!(
        node.edit_client(&client, json!({"status": null}))
            .await
            .fault(),
        "CONFLICT status"
    );
    assert!(
        node.site
            .try_sql("UPDATE clients SET status = 'active'")
            .await
            .is_err()
    );
}

#[tokio::test]
async fn a_rotated_secret_works_until_its_time_is_up() {
    let node = Node::start("").await;
    let imported =
        json!({"secret": {"hash": "$2y$04$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e"}});
    let id = node
        .client(json!({"client_authentication": {"primary": imported}}))
        .await
        .0;
    let rotate = async |seconds: u32| {
        let input = json!({"client_id": id, "keep_previous_for": seconds});
        text(
            &node
                .mutate("rotateDatabaseClientSecretById", input, "generated_secret")
                .await
                .data()["generated_secret"],
        )
    };
    let works = async |secret: &str| node.token(&login(&id, secret), "").await.status == 200;
    let second = rotate(100).await;
    node.site.clock.advance(99);
    assert!(works("correct horse").await && works(&second).await);
    node.site.clock.advance(1);
    assert!(!works("correct horse").await && works(&second).await);
    let third = rotate(0).await;
    assert!(!works(&second).await && works(&third).await);

    let secondary = |verifier: Value| json!({"client_authentication": {"secondary": verifier}});
    node.edit_client(
        &login(&id, ""),
        secondary(json!({"secret": {"secret": "spare"}})),
    )
    .await
    .data();
    assert!(works("spare").await && works(&third).await);
    assert_contains(
        &node
            .site
            .sql("SELECT secondary_verifier FROM clients")
            .await[0],
        "$argon2id$",
    );
    node.edit_client(&login(&id, ""), secondary(Value::Null))
        .await
        .data();
    assert!(!works("spare").await && works(&third).await);
}

#[tokio::test]
async fn clients_are_listed_by_status_name_tags_and_scope() {
    let node = Node::start("").await;
    let scope = node.scope(json!({"name": "a"})).await;
    node.client(
        json!({"client_id": "1", "name": "Big 100% Shop", "tags": ["x", "y"], "scopes": ["a"]}),
    )
    .await;
    node.client(json!({"client_id": "2", "name": "shop", "tags": ["x"]}))
        .await;
    node.client(json!({"client_id": "3", "name": "Shop", "status": "INACTIVE", "scopes": ["a"]}))
        .await;
    for (list, ids) in [
        ("databaseClients", json!(["1", "2"])),
        (
            "databaseClients(activeClientsOnly: false, clientName: \"SHOP\")",
            json!(["1", "2", "3"]),
        ),
        ("databaseClients(clientName: \"%\")", json!(["1"])),
        ("databaseClients(tags: [\"y\", \"x\"])", json!(["1"])),
        (
            &format!("databaseClientsByScopeId(scopeId: \"{scope}\")"),
            json!(["1", "3"]),
        ),
        ("databaseClientsByScopeId(scopeId: \"absent\")", json!([])),
    ] {
        assert_eq!(node.list(list, "client_id").await, ids, "{list}");
        assert_eq!(
            node.graphql(&format!("{{ {list} {{ totalCount }} }}"))
                .await
                .data()["totalCount"],
            ids.as_array().unwrap().len()
        );
    }
}

#[tokio::test]
async fn a_page_costs_the_same_few_queries_however_many_rows_it_has() {
    let node = Node::start("").await;
    node.site
        .sql(
            r#"INSERT INTO clients (client_id, name, primary_verifier, scopes)
        SELECT n, n, '"none"', ARRAY['s' || n] FROM generate_series(1, 1100) n"#,
        )
        .await;
    node.settle().await;
    // The first query of each request asks whether the token is revoked.
    for (selection, queries) in [
        ("edges { node { name } }", 2.0),
        ("edges { node { meta { warnings } } }", 3.0),
        ("totalCount edges { cursor }", 3.0),
    ] {
        let before = node.queries().await;
        let page = node
            .graphql(&format!(
                "{{ databaseClients(first: 1000) {{ {selection} }} }}"
            ))
            .await
            .data();
        assert_eq!(
            (
                page["edges"].as_array().unwrap().len(),
                node.queries().await - before
            ),
            (1000, queries)
        );
    }
}
