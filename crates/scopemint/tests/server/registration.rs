//! Clients that register themselves (RFC 7591).

use scopemint_store::{Retention, Store, StoreSettings};

use crate::support::*;

const CONFIG: &str = r#"
[sign_in]
kind = "development"
[registration]
allowed_redirect_hosts = ["*.example.com"]
[ephemeral_clients]
grant_types = ["authorization_code", "refresh_token", "client_credentials"]
database_scopes = true
audiences = ["https://mcp.example.com/mcp"]
denied_hosts = ["bad.example.com"]
"#;

async fn register(node: &Node, changes: Value) -> Reply {
    let metadata = merged(json!({"redirect_uris": [CALLBACK]}), changes);
    let request = node
        .post("/oauth/register")
        .header("content-type", "application/json");
    send(request.body(metadata.to_string())).await
}

async fn registered(node: &Node, changes: Value) -> Login {
    let reply = register(node, changes).await;
    assert_eq!(reply.status, 201, "{}", reply.body);
    login(
        &text(&reply.json["client_id"]),
        reply.json["client_secret"].as_str().unwrap_or(""),
    )
}

#[tokio::test]
async fn the_defaults_are_the_rfcs_and_the_answer_says_what_was_accepted() {
    let node = Node::start(CONFIG).await;
    let metadata = node.get("/.well-known/openid-configuration").await.json;
    assert_eq!(
        metadata["registration_endpoint"],
        format!("{}/oauth/register", node.site.issuer())
    );
    assert!(
        metadata
            .get("client_id_metadata_document_supported")
            .is_none()
    );

    let uris = [
        "cursor://editor/callback",
        "https://elsewhere.test/callback",
        "https://app.example.com/callback",
    ];
    let reply = register(
        &node,
        json!({"redirect_uris": uris, "client_id": "admin", "unknown": [1], "scope": "a"}),
    )
    .await;
    assert_eq!(reply.header("cache-control"), "no-store");
    assert!(text(&reply.json["client_id"]).starts_with("self-"));
    let secret = text(&reply.json["client_secret"]);
    assert_eq!(
        merged(
            reply.json,
            json!({"client_id": null, "client_secret": null, "client_id_issued_at": null})
        ),
        json!({
            "client_name": "An application", "redirect_uris": [uris[0], uris[2]], "client_secret_expires_at": 0,
            "grant_types": ["authorization_code"], "response_types": ["code"], "token_endpoint_auth_method": "client_secret_basic",
        })
    );
    assert!(
        !node
            .site
            .sql("SELECT to_json(r) FROM registrations r")
            .await[0]
            .contains(&secret)
    );
    assert_eq!(node.metric("registrations_total").await, 1.0);
}

#[tokio::test]
async fn bad_metadata_gets_the_rfcs_error_and_stores_nothing() {
    let node = Node::start(CONFIG).await;
    let (uri, other) = (
        "400 invalid_redirect_uri no_usable_redirect_uri",
        "400 invalid_client_metadata bad_client_metadata",
    );
    for (changes, refusal) in [
        (json!({"redirect_uris": null}), uri),
        (json!({"redirect_uris": CALLBACK}), uri),
        (json!({"redirect_uris": ["http://app.example.com/"]}), uri),
        (json!({"redirect_uris": ["https://bad.example.com/"]}), uri),
        (json!({"redirect_uris": ["javascript:alert(1)"]}), uri),
        (
            json!({"redirect_uris": ["googlechromes://elsewhere.test/"]}),
            uri,
        ),
        (
            json!({"redirect_uris": ["opener:https://elsewhere.test/"]}),
            uri,
        ),
        (json!({"redirect_uris": vec![CALLBACK; 33]}), uri),
        (json!({"grant_types": ["client_credentials"]}), other),
        (json!({"response_types": ["token"]}), other),
        (
            json!({"token_endpoint_auth_method": "client_secret_jwt"}),
            other,
        ),
        (
            json!({"token_endpoint_auth_method": "private_key_jwt"}),
            other,
        ),
        (json!({"client_name": 7}), other),
        (
            json!({"client_name": "a".repeat(17_000)}),
            "413 invalid_request body_too_large",
        ),
    ] {
        node.refuses(refusal, register(&node, changes)).await;
    }
    let elsewhere = register(&node, json!({"redirect_uris": ["https://elsewhere.test/"]})).await;
    assert_contains(elsewhere.body, "registration.allowed_redirect_hosts");
    assert_eq!(
        node.site.sql("SELECT count(*) FROM registrations").await,
        ["0"]
    );
}

#[tokio::test]
async fn it_gets_what_an_ephemeral_client_gets_and_only_from_a_user() {
    let node = Node::start(CONFIG).await;
    node.scope(json!({"name": "open", "allowed_in_ephemeral_client": true}))
        .await;
    node.scope(json!({"name": "closed", "expose_in_metadata": false}))
        .await;
    let all = ["authorization_code", "refresh_token", "client_credentials"];
    let client = registered(
        &node,
        json!({"grant_types": all, "skip_consent": true, "client_name": "<b>\u{0}"}),
    )
    .await;
    assert_eq!(
        node.token(&client, "open").await.error(),
        "unauthorized_client"
    );
    let page = Browser::default()
        .sign_in(&node, &client.0, json!({"scope": "open"}))
        .await;
    assert_contains(&page.body, "registered itself");
    assert!(!page.body.contains("<b>"));
    for changes in [
        json!({"scope": "closed"}),
        json!({"scope": "open", "code_challenge": null, "code_challenge_method": null}),
    ] {
        let reply = Browser::default()
            .authorize(&node, &client.0, changes)
            .await;
        assert!(!reply.body.contains("username"), "{reply:?}");
    }

    let tokens = node.grant(&client, "open").await;
    assert_eq!(tokens.claims()["aud"], "https://mcp.example.com/mcp");
    assert_eq!(
        node.refresh(&client, &tokens, "").await.outcome(),
        "open for 300"
    );
    for secret in ["", "wrong"] {
        assert_eq!(
            node.refresh(&login(&client.0, secret), &tokens, "")
                .await
                .status,
            401
        );
    }
    assert_contains(
        node.site
            .cli(&["explain", &client.0, "open", "--user", r#"{"sub": "ada"}"#])
            .await
            .success(),
        "open: granted",
    );
}

#[tokio::test]
async fn deleting_one_or_turning_registration_off_stops_it_on_every_node() {
    let node = Node::start(CONFIG).await;
    let fields = json!({"token_endpoint_auth_method": "none", "grant_types": ["authorization_code", "refresh_token"], "client_name": "CLI"});
    let client = registered(&node, fields).await;
    let (tokens, other) = (node.grant(&client, "").await, node.site.node().await);
    assert_eq!(other.refresh(&client, &tokens, "").await.status, 200);
    assert_eq!(
        node.list("registrations", "client_name").await,
        json!(["CLI"])
    );

    let both = registered(
        &node,
        json!({"redirect_uris": [CALLBACK, "http://127.0.0.1/"]}),
    )
    .await;
    node.site
        .configure(&CONFIG.replace("bad.example.com", "app.example.com"));
    let page = Browser::default()
        .authorize(
            &node.site.node().await,
            &both.0,
            json!({"redirect_uri": "http://127.0.0.1/"}),
        )
        .await;
    assert_contains(page.body, "unknown here");

    node.site.configure(DEVELOPMENT);
    let off = node.site.node().await;
    assert_eq!(off.refresh(&client, &tokens, "").await.status, 401);
    off.refuses(
        "404 invalid_request registration_off",
        register(&off, json!({})),
    )
    .await;

    let delete = async || {
        node.mutate(
            "deleteRegistrationById",
            json!({"client_id": client.0}),
            "deleted",
        )
        .await
    };
    delete().await.data();
    assert_eq!(other.refresh(&client, &tokens, "").await.status, 401);
    assert_eq!(node.site.sql("SELECT count(*) FROM grants").await, ["0"]);
    assert_eq!(
        node.list("auditEvents", "kind").await,
        json!(["client", "grant"])
    );
    assert_eq!(delete().await.fault(), "NOT_FOUND client_id");
}

#[tokio::test]
async fn unused_ones_make_room_and_expire_and_a_flood_pushes_out_none_in_use() {
    let node = Node::start(CONFIG).await;
    let mut clients = Vec::new();
    for name in ["unused", "granted", "signing in"] {
        clients.push(registered(&node, json!({"client_name": name})).await);
    }
    node.grant(&clients[1], "").await;
    node.site.sql("DELETE FROM grants").await;
    Browser::default()
        .authorize(&node, &clients[2].0, json!({}))
        .await;
    node.site
        .sql("ALTER TABLE registrations ALTER number RESTART WITH 20001")
        .await;
    for _ in 0..3 {
        registered(&node, json!({"client_name": "flood"})).await;
    }
    let names = async || {
        node.site
            .sql("SELECT metadata::json->>'client_name' FROM registrations ORDER BY number")
            .await
    };
    assert_eq!(
        names().await,
        ["granted", "signing in", "flood", "flood", "flood"]
    );

    let store = Store::new(StoreSettings::new(&node.site.url)).unwrap();
    for (days, left) in [(2, &["granted"][..]), (366, &[])] {
        let now = node.site.clock.now() + days * 86_400;
        node.site.set_database_clock(now).await;
        store.sweep(Retention::new(None, 10), now).await.unwrap();
        assert_eq!(names().await, left);
    }
}

#[tokio::test]
async fn it_needs_the_table_that_says_what_such_clients_get() {
    let site = Site::new(&format!("[registration]\n{DEVELOPMENT}")).await;
    assert_contains(site.cli(&["check"]).await.failure(), "[ephemeral_clients]");
}
