use super::*;

const ORDERS: &str = "https://orders.example";
const BANK: &str = "https://bank.example";

#[tokio::test]
async fn an_owner_manages_its_scopes_and_hands_them_to_any_client() {
    let node = Node::start(OWNER).await;
    let (token, shop) = (node.owner_token().await, node.client(json!({})).await);
    node.api(json!({"audience": ORDERS, "scope_prefixes": ["orders:"]}))
        .await;
    let run = async |name, input| {
        assert_eq!(
            node.mutate_with(&token, name, input).await,
            "done",
            "{name}"
        )
    };

    run(
        "createDatabaseScope",
        json!({"fields": {"name": "orders:read", "required": false, "claims": []}}),
    )
    .await;
    run(
        "createDatabaseScope",
        json!({"fields": {"name": "orders:all", "implies": ["orders:read"]}}),
    )
    .await;
    let id = text(
        &node
            .graphql("{ databaseScopeByName(name: \"orders:read\") { id } }")
            .await
            .data()["id"],
    );
    run(
        "updateDatabaseScopeById",
        json!({"id": id, "fields": {"audiences": [ORDERS], "time_to_live": 70}}),
    )
    .await;
    run(
        "updateDatabaseClientById",
        json!({"client_id": shop.0, "fields": {"add_scopes": ["orders:all"]}}),
    )
    .await;
    assert_eq!(
        node.token(&shop, "orders:read").await.outcome(),
        "orders:read for 70"
    );

    node.edit_client(&shop, json!({"default_scopes": ["orders:read"]}))
        .await
        .data();
    run(
        "updateDatabaseClientById",
        json!({"client_id": shop.0, "fields": {"remove_scopes": ["orders:all"]}}),
    )
    .await;
    assert_eq!(
        node.read_client(&shop, "scopes default_scopes").await,
        json!({"scopes": [], "default_scopes": []})
    );
    run("deleteDatabaseScopeById", json!({"id": id})).await;

    let query = "{ viewer { client_id may_write owned_prefixes } auditEvents(actor: \"orders\") { totalCount } }";
    assert_eq!(
        node.graphql_with(&token, query, json!({})).await.json["data"],
        json!({"viewer": {"client_id": "orders", "may_write": false, "owned_prefixes": ["orders:"]}, "auditEvents": {"totalCount": 7}})
    );
}

#[tokio::test]
async fn nothing_that_an_owner_does_reaches_beyond_its_scopes() {
    let node = Node::start(&format!(
        "claims = [{{ name = 'role', value = 'boss' }}]\n{OWNER}"
    ))
    .await;
    let token = node.owner_token().await;
    node.api(json!({"audience": BANK, "scope_prefixes": ["bank:", "orders:paid:"]}))
        .await;
    let theirs = node.scope(json!({"name": "bank:transfer"})).await;
    let own = node.scope(json!({"name": "orders:read"})).await;
    let linked = node
        .scope(json!({"name": "orders:pay", "implies": ["bank:transfer"]}))
        .await;
    node.scope(json!({"name": "orders:deep", "implies": ["orders:pay"]}))
        .await;
    let required = node
        .scope(json!({"name": "orders:tenant", "required": true}))
        .await;
    let shop = node
        .client(json!({"scopes": ["bank:transfer", "orders:tenant"]}))
        .await;
    let staff = node
        .scope(json!({"name": "orders:staff", "claims": ["role"], "audiences": [BANK]}))
        .await;
    node.scope(json!({"name": "orders:region:", "is_prefix": true, "required": true}))
        .await;
    let events = node.list("auditEvents", "id").await;

    let create = |fields| {
        (
            "createDatabaseScope",
            json!({"fields": merged(json!({"name": "orders:new"}), fields)}),
        )
    };
    let update = |id: &str, fields| {
        (
            "updateDatabaseScopeById",
            json!({"id": id, "fields": fields}),
        )
    };
    let delete = |id: &str| ("deleteDatabaseScopeById", json!({"id": id}));
    let client = |fields| {
        (
            "updateDatabaseClientById",
            json!({"client_id": shop.0, "fields": fields}),
        )
    };
    for ((mutation, input), field) in [
        (create(json!({"name": "bank:new"})), "name"),
        (create(json!({"name": "orders", "is_prefix": true})), "name"),
        (create(json!({"name": "Orders:new"})), "name"),
        (create(json!({"required": true})), "required"),
        (create(json!({"claims": ["role"]})), "claims"),
        (create(json!({"implies": ["bank:transfer"]})), "implies"),
        (create(json!({"implies": ["orders:deep"]})), "implies"),
        (create(json!({"audiences": [BANK]})), "audiences"),
        (
            create(json!({"audiences": ["https://BANK.example/"]})),
            "audiences",
        ),
        (update(&theirs, json!({"description": "Mine"})), "id"),
        (update(&own, json!({"required": true})), "required"),
        (update(&own, json!({"audiences": [BANK]})), "audiences"),
        (update(&linked, json!({"implies": []})), "implies"),
        (update(&required, json!({"required": false})), "required"),
        (
            update(&required, json!({"allowed_in_ephemeral_client": true})),
            "allowed_in_ephemeral_client",
        ),
        (create(json!({"name": "orders:region:eu"})), "name"),
        (update(&staff, json!({"audiences": []})), "audiences"),
        (
            update(&staff, json!({"allowed_in_ephemeral_client": true})),
            "allowed_in_ephemeral_client",
        ),
        (update(&linked, json!({"expand": true})), "expand"),
        (delete(&theirs), "id"),
        (delete(&linked), "id"),
        (delete(&required), "id"),
        (
            client(json!({"add_scopes": ["orders:read", "scopemint:admin"]})),
            "add_scopes",
        ),
        (
            client(json!({"add_scopes": ["scopemint:own:orders:"]})),
            "add_scopes",
        ),
        (client(json!({"add_scopes": ["orders:deep"]})), "add_scopes"),
        (
            client(json!({"remove_scopes": ["bank:transfer"]})),
            "remove_scopes",
        ),
        (
            client(json!({"remove_scopes": ["orders:tenant"]})),
            "remove_scopes",
        ),
        (
            client(json!({"scopes": ["bank:transfer", "orders:tenant", "orders:read"]})),
            "scopes",
        ),
    ] {
        let outcome = node.mutate_with(&token, mutation, input.clone()).await;
        assert_eq!(outcome, format!("FORBIDDEN {field}"), "{input}");
    }
    assert_eq!(node.list("auditEvents", "id").await, events);

    for (mutation, input) in [
        update(
            &linked,
            json!({"description": "What an administrator linked stays"}),
        ),
        update(&required, json!({"description": "Still required"})),
        create(json!({"name": "orders:paid:list", "audiences": [BANK]})),
    ] {
        assert_eq!(node.mutate_with(&token, mutation, input).await, "done");
    }
}

#[tokio::test]
async fn an_owner_s_scope_is_exact_is_a_management_scope_and_covers_no_built_in_one() {
    let node = Node::start(DEVELOPMENT).await;
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let scopes = ["scopemint:own:o", "scopemint:own:s"];
    let owner = node
        .client(web_client(
            json!({"scopes": scopes, "capabilities": capabilities}),
        ))
        .await;
    assert_eq!(
        node.read_client(&owner, "meta { warnings }").await["meta"]["warnings"],
        Value::Null
    );
    for other in [
        "scopemint:own:",
        "scopemint:own:or",
        "scopemint:own:x",
        "scopemint:read",
    ] {
        assert_eq!(
            node.token(&owner, other).await.outcome(),
            "invalid_scope",
            "{other}"
        );
    }
    let by_user = Browser::default()
        .authorize(&node, &owner.0, json!({"scope": scopes[0]}))
        .await;
    assert_eq!(by_user.error(), "invalid_scope");
    assert_eq!(
        node.try_client(json!({"scopes": ["scopemint:own:"]}))
            .await
            .fault(),
        "BAD_USER_INPUT scopes"
    );

    let reply = node.token(&owner, &scopes.join(" ")).await;
    assert_eq!(reply.claims()["aud"], node.site.issuer());
    let token = reply.member("access_token");
    for built_in in [
        "openid",
        "offline_access",
        "scopemint:admin",
        "scopemint:own:x",
    ] {
        let input = json!({"client_id": owner.0, "fields": {"add_scopes": [built_in]}});
        assert_eq!(
            node.mutate_with(&token, "updateDatabaseClientById", input)
                .await,
            "FORBIDDEN add_scopes"
        );
    }

    node.edit_client(&owner, json!({"remove_scopes": [scopes[0]]}))
        .await
        .data();
    let create = async |name| {
        node.mutate_with(
            &token,
            "createDatabaseScope",
            json!({"fields": {"name": name}}),
        )
        .await
    };
    assert_eq!(
        [create("orders").await, create("stock").await],
        ["FORBIDDEN name", "done"]
    );
}

#[tokio::test]
async fn assigning_a_scope_drops_no_default_that_is_out_of_reach_for_another_cause() {
    let node = Node::start(OWNER).await;
    node.scopes(&["bank:", "orders:read"]).await;
    let shop = node
        .client(json!({"scopes": ["bank:"], "default_scopes": ["bank:1"]}))
        .await;
    node.scopes(&["bank:1"]).await;
    let input = json!({"client_id": shop.0, "fields": {"add_scopes": ["orders:read"]}});
    assert_eq!(
        node.mutate_with(&node.owner_token().await, "updateDatabaseClientById", input)
            .await,
        "done"
    );
    assert_eq!(
        node.read_client(&shop, "default_scopes").await["default_scopes"],
        json!(["bank:1"])
    );
}
