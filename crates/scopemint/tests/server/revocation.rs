//! Revocation, introspection, and grants over GraphQL.

use crate::support::*;

struct Parties {
    node: Node,
    web: Login,
    api: Login,
}

impl Parties {
    async fn new() -> Self {
        let node = Node::start(DEVELOPMENT).await;
        let web = node
            .client(web_client(
                json!({"client_id": "web", "scopes": ["openid"]}),
            ))
            .await;
        let api = node.client(json!({"capabilities": merged(machine(), json!({"introspection": {"type": "INTROSPECTION"}}))})).await;
        Self { node, web, api }
    }

    async fn introspect(&self, token: &str, hint: &str) -> Value {
        self.node
            .call(
                "/oauth/introspect",
                &self.api,
                &[("token", token), ("token_type_hint", hint)],
            )
            .await
            .json
    }

    async fn is_active(&self, tokens: &Reply) -> bool {
        let answer = self.introspect(&tokens.member("access_token"), "").await;
        assert!(
            answer["active"] == true || answer == json!({"active": false}),
            "{answer}"
        );
        answer["active"] == true
    }
}

#[tokio::test]
async fn introspection_needs_the_capability_and_tells_only_of_live_tokens() {
    let parties = Parties::new().await;
    let Parties { node, web, .. } = &parties;
    let tokens = node.grant(web, "openid").await;
    let access = tokens.member("access_token");
    node.refuses(
        "403 unauthorized_client no_introspection",
        node.call("/oauth/introspect", web, &[("token", &access)]),
    )
    .await;
    node.refuses(
        "401 invalid_client no_credentials",
        send(node.post("/oauth/introspect").form(&[("token", &access)])),
    )
    .await;
    assert_eq!(
        parties.introspect(&access, "").await,
        merged(
            tokens.claims(),
            json!({"active": true, "token_type": "Bearer"})
        )
    );
    for other in [
        "nonsense".into(),
        tokens.member("id_token"),
        tokens.member("refresh_token"),
    ] {
        assert_eq!(
            parties.introspect(&other, "").await,
            json!({"active": false})
        );
    }
    assert_eq!(
        parties
            .introspect(&tokens.member("refresh_token"), "refresh_token")
            .await["sub"],
        "ada"
    );

    for (status, is_active) in [("INACTIVE", false), ("ACTIVE", true)] {
        node.set_status(web, status).await.data();
        assert_eq!(parties.is_active(&tokens).await, is_active);
    }
    node.site.clock.advance(300);
    assert!(!parties.is_active(&tokens).await);
}

#[tokio::test]
async fn either_token_ends_a_grant_and_only_its_own_client_can_revoke_it() {
    let parties = Parties::new().await;
    let Parties { node, web, api } = &parties;
    for kind in ["access_token", "refresh_token"] {
        let tokens = node.grant(web, "openid").await;
        let form = [
            ("token", &*tokens.member(kind)),
            ("token_type_hint", "wrong"),
        ];
        node.refuses(
            "400 invalid_grant token_of_other_client",
            node.call("/oauth/revoke", api, &form),
        )
        .await;
        assert!(parties.is_active(&tokens).await);
        for _ in 0..2 {
            assert_eq!(node.call("/oauth/revoke", web, &form).await.status, 200);
        }
        assert!(!parties.is_active(&tokens).await);
        assert_eq!(
            node.refresh(web, &tokens, "").await.outcome(),
            "invalid_grant"
        );
        assert_eq!(
            send(
                node.post("/oauth/userinfo")
                    .bearer_auth(tokens.member("access_token"))
            )
            .await
            .status,
            401
        );
    }
    let (revoked, kept) = (node.token(api, "").await, node.token(api, "").await);
    node.call(
        "/oauth/revoke",
        api,
        &[("token", &revoked.member("access_token"))],
    )
    .await;
    assert!(!parties.is_active(&revoked).await && parties.is_active(&kept).await);
}

#[tokio::test]
async fn operators_list_and_revoke_grants_by_user_or_client() {
    let parties = Parties::new().await;
    let Parties { node, web, .. } = &parties;
    let other = node.client(web_client(json!({"client_id": "other"}))).await;
    let grant = async |client, user| {
        node.redeem(
            client,
            &node.code(client, json!({"login_hint": user})).await,
        )
        .await
    };
    let tokens = [
        grant(web, "ada").await,
        grant(&other, "ada").await,
        grant(web, "bob").await,
        grant(&other, "bob").await,
    ];
    assert_eq!(
        node.list("grants(subject: \"ada\")", "subject").await,
        json!(["ada", "ada"])
    );
    assert_eq!(
        node.list("grants(subject: \"bob\", clientId: \"web\")", "id")
            .await,
        json!([tokens[2].claims()["grant_id"]])
    );

    assert_eq!(
        node.mutate("revokeGrants", json!({}), "revoked")
            .await
            .fault(),
        "BAD_USER_INPUT input"
    );
    for (input, revoked, still_active) in [
        (json!({"subject": "ada"}), 2, [false, false, true, true]),
        (json!({"client_id": "web"}), 1, [false, false, false, true]),
    ] {
        assert_eq!(
            node.mutate("revokeGrants", input, "revoked").await.data()["revoked"],
            revoked
        );
        assert_eq!(
            join_all(tokens.iter().map(|tokens| parties.is_active(tokens))).await,
            still_active
        );
    }
    assert_eq!(
        node.list("auditEvents(first: 3)", "kind").await,
        json!(["grant", "grant", "grant"])
    );
}

#[tokio::test]
async fn revoking_or_deleting_a_client_ends_its_grants() {
    let Parties { node, web, .. } = Parties::new().await;
    let tokens = node.grant(&web, "").await;
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": "web"}),
        "deleted",
    )
    .await
    .data();
    let namesake = node.client(web_client(json!({"client_id": "web"}))).await;
    assert_eq!(
        node.refresh(&namesake, &tokens, "").await.outcome(),
        "invalid_grant"
    );
    node.grant(&namesake, "").await.claims();
    node.set_status(&namesake, "REVOKED").await.data();
    assert_eq!(node.list("grants", "id").await, json!([]));
}

#[tokio::test]
async fn a_clients_own_token_stays_dead_when_its_id_is_used_again() {
    let parties = Parties::new().await;
    let (node, id) = (&parties.node, json!({"client_id": "shop"}));
    let leaked = node.token(&node.client(id.clone()).await, "").await;
    assert!(parties.is_active(&leaked).await);
    node.mutate("deleteDatabaseClientById", id.clone(), "deleted")
        .await
        .data();
    let fresh = node.token(&node.client(id).await, "").await;
    assert!(!parties.is_active(&leaked).await);
    assert!(parties.is_active(&fresh).await);
}

#[tokio::test]
async fn a_deleted_clients_token_stays_dead_when_its_id_is_configured() {
    let mut parties = Parties::new().await;
    let (node, id) = (&parties.node, json!({"client_id": "shop"}));
    let leaked = node.token(&node.client(id.clone()).await, "").await;
    node.mutate("deleteDatabaseClientById", id, "deleted")
        .await
        .data();
    node.site
        .configure("[[clients]]\nclient_id = 'shop'\nsecret = 'another-secret'");
    parties.node = node.site.node().await;
    assert!(!parties.is_active(&leaked).await);
}

#[tokio::test]
async fn the_largest_token_that_is_issued_can_be_introspected_and_revoked() {
    let parties = Parties::new().await;
    let node = &parties.node;
    node.scopes(&["p:"]).await;
    let values = |count| {
        (0..count)
            .map(|n| format!("p:{n:01021}"))
            .collect::<Vec<_>>()
    };
    let client = node
        .client(json!({"scopes": ["p:"], "default_scopes": values(179)}))
        .await;
    let tokens = node.token(&client, "").await;
    assert!(parties.is_active(&tokens).await);
    let token = [("token", &*tokens.member("access_token"))];
    assert_eq!(
        node.call("/oauth/revoke", &client, &token).await.status,
        200
    );
    assert!(!parties.is_active(&tokens).await);

    node.edit_client(&client, json!({"default_scopes": values(181)}))
        .await
        .data();
    node.refuses("400 invalid_scope token_too_large", node.token(&client, ""))
        .await;
}

#[tokio::test]
async fn a_clients_own_token_survives_its_move_between_configuration_and_database() {
    let stored = Parties::new().await;
    let shop = stored.node.client(json!({"client_id": "shop"})).await;
    stored.node.site.configure(&format!(
        "{DEVELOPMENT}[[clients]]\nclient_id = 'shop'\nsecret = '{}'\ngrant_types = ['client_credentials']",
        shop.1
    ));
    let configured = Parties {
        node: stored.node.site.node().await,
        web: stored.web.clone(),
        api: stored.api.clone(),
    };
    for (from, to) in [(&stored, &configured), (&configured, &stored)] {
        assert!(to.is_active(&from.node.token(&shop, "").await).await);
    }
}

#[tokio::test]
async fn pages_of_other_origins_can_call_the_endpoints_that_read_no_cookie() {
    let node = Node::start(DEVELOPMENT).await;
    for (path, allowed) in [
        ("token", "*"),
        ("revoke", "*"),
        ("userinfo", "*"),
        ("authorize", ""),
    ] {
        for method in [reqwest::Method::OPTIONS, reqwest::Method::POST] {
            let request = node
                .http
                .request(method, format!("{}/oauth/{path}", node.url))
                .header("origin", "https://app.example.com");
            assert_eq!(
                send(request).await.header("access-control-allow-origin"),
                allowed,
                "{path}"
            );
        }
    }
}

#[tokio::test]
async fn deleting_the_row_of_a_client_that_is_now_configured_keeps_its_grants() {
    let Parties { node, web, .. } = Parties::new().await;
    let tokens = node.grant(&web, "").await;
    let table = format!(
        "client_id = 'web'\nsecret = '{}'\ngrant_types = ['authorization_code', 'refresh_token']\nredirect_uris = ['{CALLBACK}']",
        web.1
    );
    node.site
        .configure(&format!("{DEVELOPMENT}[[clients]]\n{table}"));
    let later = node.site.node().await;
    later
        .mutate(
            "deleteDatabaseClientById",
            json!({"client_id": "web"}),
            "deleted",
        )
        .await
        .data();
    assert_eq!(later.refresh(&web, &tokens, "").await.status, 200);
}
