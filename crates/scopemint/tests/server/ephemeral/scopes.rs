//! Which scopes they get.

use super::*;

#[tokio::test]
async fn a_database_scope_needs_the_setting_and_its_flag_and_no_override() {
    let site = Publisher::new().await;
    let (on, id) = (&site.node, site.publish_machine("/c", json!({})));
    let off = on
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__DATABASE_SCOPES", "false")])
        .await
        .unwrap();
    let other = on.site.node().await;
    let flagged = on
        .scope(json!({"name": "flagged", "allowed_in_ephemeral_client": true}))
        .await;
    on.scope(json!({"name": "unlisted", "allowed_in_ephemeral_client": true}))
        .await;
    on.scope(json!({"name": "p:", "is_prefix": true, "allowed_in_ephemeral_client": true}))
        .await;
    on.scopes(&["plain", "listed", "p:admin", "p:deep:"]).await;
    off.settle().await;
    for (scope, when_on, when_off) in [
        ("flagged", 200, 400),
        ("plain", 400, 400),
        ("unlisted", 400, 400),
        ("listed", 200, 200),
        ("p:1", 200, 400),
        ("p:admin", 400, 400),
        ("p:deep:1", 400, 400),
        ("scopemint:admin", 400, 400),
    ] {
        let statuses = (
            on.token_by_key(&site.key, &id, scope).await.status,
            off.token_by_key(&site.key, &id, scope).await.status,
        );
        assert_eq!(statuses, (when_on, when_off), "{scope}");
    }
    let claims = other.token_by_key(&site.key, &id, "flagged").await.claims();
    assert_eq!(
        [&claims["client_id"], &claims["aud"]],
        [&id, "https://mcp.example.com/mcp"]
    );
    assert_contains(
        on.site.cli(&["explain", &id, "flagged"]).await.success(),
        "flagged: granted",
    );

    on.edit_scope(&flagged, json!({"allowed_in_ephemeral_client": false}))
        .await
        .data();
    assert_eq!(site.token(&id, "flagged").await.outcome(), "invalid_scope");
    eventually("the other node", async || {
        other.token_by_key(&site.key, &id, "flagged").await.status == 400
    })
    .await;
}

#[tokio::test]
async fn a_documents_scope_narrows_and_neither_widens_nor_lifts_a_requirement() {
    let site = Publisher::new().await;
    let id = site.publish_machine("/c", json!({"scope": "listed unlisted"}));
    assert_eq!(site.token(&id, "listed").await.outcome(), "listed for 300");
    for scope in ["openid", "unlisted"] {
        site.node
            .refuses(
                "400 invalid_scope scope_not_allowed",
                site.token(&id, scope),
            )
            .await;
    }
    site.node
        .scope(json!({"name": "terms", "required": true, "allowed_in_ephemeral_client": true}))
        .await;
    site.node
        .refuses(
            "400 invalid_scope required_scope_missing",
            site.token(&id, "listed"),
        )
        .await;
}

#[tokio::test]
async fn with_100_000_flagged_scopes_made_up_names_cost_one_query_a_request() {
    let site = Publisher::new().await;
    let (node, app) = (&site.node, site.publish_app("/c", json!({})));
    node.site.sql("SET session_replication_role = replica; INSERT INTO scopes (name, is_prefix, allowed_in_ephemeral_client)
        SELECT 's' || n || ':', n % 2 = 0, true FROM generate_series(1, 100000) n").await;
    assert_eq!(
        node.grant(&app, "s99999: s100000:x").await.outcome(),
        "s99999: s100000:x for 300"
    );
    for round in 0..3 {
        let (before, scope) = (
            node.queries().await,
            (0..500)
                .map(|n| format!("s{round}x{n} "))
                .collect::<String>(),
        );
        assert_eq!(
            Browser::default()
                .authorize(node, &app.0, json!({"scope": scope}))
                .await
                .error(),
            "invalid_scope"
        );
        assert_eq!(node.queries().await - before, 1.0);
    }
    assert!(node.metric("cache_bytes").await < 2e6);
}

#[tokio::test]
async fn asking_for_all_that_is_advertised_yields_what_is_open_and_a_made_up_value_nothing() {
    for database_scopes in ["true", "false"] {
        let site = Publisher::new().await;
        let settings = [
            ("EPHEMERAL_CLIENTS__SCOPES", "['listed']"),
            ("EPHEMERAL_CLIENTS__DATABASE_SCOPES", database_scopes),
        ];
        let node = site.node.site.try_node(&settings).await.unwrap();
        node.scopes(&["closed", "pay:"]).await;
        node.scope(json!({"name": "hidden", "expose_in_metadata": false}))
            .await;
        let app = site.publish_app("/c", json!({}));
        let metadata = node.get("/.well-known/openid-configuration").await.json;
        let all: Vec<_> = metadata["scopes_supported"]
            .as_array()
            .unwrap()
            .iter()
            .map(text)
            .collect();
        let all = all.join(" ") + " pay:";
        let tokens = node.grant(&app, &all).await;
        assert_eq!(tokens.outcome(), "listed offline_access for 300");
        assert_eq!(
            node.refresh(&app, &tokens, &all).await.outcome(),
            tokens.outcome()
        );
        for scope in [
            "closed openid offline_access",
            "listed made-up",
            "listed hidden",
            "listed pay:1",
            "listed scopemint:read",
        ] {
            let refused = Browser::default()
                .authorize(&node, &app.0, json!({"scope": scope}))
                .await;
            assert_eq!(refused.error(), "invalid_scope", "{scope}");
        }
    }
}

#[tokio::test]
async fn ephemeral_clients_can_have_a_grace_and_an_assertion_audience_of_their_own() {
    let site = Publisher::new().await;
    let settings = [
        ("EPHEMERAL_CLIENTS__REFRESH_GRACE", "600"),
        (
            "CLIENT_ASSERTIONS__TOKEN_ENDPOINT_AUDIENCE_FOR",
            "['127.0.0.1']",
        ),
    ];
    let node = site.node.site.try_node(&settings).await.unwrap();
    let registered = node.client(web_client(json!({}))).await;
    for (client, status) in [(site.publish_app("/c", json!({})), 200), (registered, 400)] {
        let first = node.grant(&client, "").await;
        node.refresh(&client, &first, "").await;
        node.site.clock.advance(600);
        assert_eq!(node.refresh(&client, &first, "").await.status, status);
    }
    let id = site.publish_machine("/m", json!({}));
    let claims = assertion_claims(
        &node,
        &id,
        json!({"aud": format!("{}/oauth/token", node.site.issuer())}),
    );
    assert_eq!(
        node.token_by_assertion(&site.key.0.sign(&claims).unwrap(), &[])
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn a_stored_api_opens_to_them_by_its_flag_with_no_restart() {
    let site = Publisher::new().await;
    let (node, id, api) = (
        &site.node,
        site.publish_machine("/c", json!({})),
        "https://new.example/mcp",
    );
    node.api(json!({"audience": api})).await;
    node.scope(json!({"name": "closed"})).await;
    node.scope(json!({"name": "tools", "audiences": [api], "implies": ["closed"], "allowed_in_ephemeral_client": true})).await;
    assert_eq!(
        node.token_by_key(&site.key, &id, "tools").await.error(),
        "invalid_scope"
    );

    node.edit_api(api, json!({"allowed_in_ephemeral_client": true}))
        .await
        .data();
    assert_eq!(
        node.token_by_key(&site.key, &id, "tools").await.claims()["aud"],
        api
    );
    assert_eq!(
        node.token_by_key(&site.key, &id, "closed").await.error(),
        "invalid_scope"
    );
}
