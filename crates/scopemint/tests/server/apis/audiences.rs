//! Which API a token is for, and what it then holds.

use scopemint_tokens::{SigningAlgorithm, SigningKey};

use super::*;

#[tokio::test]
async fn bound_values_choose_the_audience_and_never_reach_another() {
    let node = start("").await;
    let open = client(&node, json!({})).await;
    let listing = client(&node, json!({"audiences": ["other", ORDERS]})).await;
    for (client, scope, resources, outcome, audience) in [
        (
            &open,
            "order free",
            &[][..],
            "free order for 300",
            json!(ORDERS),
        ),
        (&open, "transfer", &[], "transfer for 60", json!(BANK)),
        (
            &open,
            "both order",
            &[],
            "both order for 300",
            json!(ORDERS),
        ),
        (&open, "free", &[], "free for 300", json!(open.0)),
        (
            &open,
            "order transfer",
            &[ORDERS, BANK],
            "order transfer for 60",
            json!([ORDERS, BANK]),
        ),
        (&listing, "both", &[], "both for 300", json!(ORDERS)),
        (&listing, "free", &[], "free for 300", json!("other")),
    ] {
        let reply = token_for(&node, client, scope, resources).await;
        let mut sorted: Vec<_> = reply
            .member("scope")
            .split(' ')
            .map(str::to_owned)
            .collect();
        sorted.sort();
        assert_eq!(
            format!("{} for {}", sorted.join(" "), reply.json["expires_in"]),
            outcome
        );
        assert_eq!(reply.claims()["aud"], audience, "{scope}");
    }
    for (client, scope, resources, refusal) in [
        (
            &open,
            "order transfer",
            &[][..],
            "400 invalid_scope no_shared_audience",
        ),
        (
            &open,
            "order transfer",
            &[ORDERS],
            "400 invalid_scope scope_of_other_api",
        ),
        (
            &open,
            "free",
            &[BANK],
            "400 invalid_target resource_not_allowed",
        ),
        (
            &open,
            "order",
            &[ORDERS, BANK],
            "400 invalid_target resource_not_allowed",
        ),
        (
            &listing,
            "transfer",
            &[],
            "400 invalid_scope scope_of_other_api",
        ),
        (
            &listing,
            "transfer",
            &[BANK],
            "400 invalid_target resource_not_allowed",
        ),
        (
            &listing,
            "order",
            &["other"],
            "400 invalid_scope scope_of_other_api",
        ),
    ] {
        node.refuses(refusal, token_for(&node, client, scope, resources))
            .await;
    }
    assert_contains(
        node.token(&open, "order transfer").await.body,
        "send resource",
    );
}

#[tokio::test]
async fn one_consent_gives_a_narrow_token_for_each_api() {
    let node = start("").await;
    let client = client(&node, json!({})).await;
    let mut browser = Browser::default();
    let form = [("resource", ORDERS), ("resource", BANK)];
    let mut url = url::Url::parse(&format!("{}/oauth/authorize", node.url)).unwrap();
    let request = authorization_request(&client.0, json!({"scope": "order transfer free"}));
    url.query_pairs_mut()
        .extend_pairs(request)
        .extend_pairs(form);
    let sign_in = browser.send(node.http.get(url)).await;
    let page = browser
        .submit(&node, &sign_in, &[("username", "ada")])
        .await;
    for shown in ["Orders", "Bank", ORDERS, BANK] {
        assert_contains(&page.body, shown);
    }
    let code = browser.allow(&node, &page, &[]).await.redirected("code");

    let orders = node
        .redeem_with(&client, &code, json!({"resource": ORDERS}))
        .await;
    assert_eq!(
        (orders.outcome().as_str(), &orders.claims()["aud"]),
        ("order free for 300", &json!(ORDERS))
    );
    let bank = refresh_for(&node, &client, &orders, BANK).await;
    assert_eq!(
        (bank.outcome().as_str(), &bank.claims()["aud"]),
        ("transfer free for 60", &json!(BANK))
    );
    assert_eq!(
        refresh_for(&node, &client, &bank, ORDERS).await.outcome(),
        "order free for 300"
    );
}

#[tokio::test]
async fn binding_a_scope_to_one_more_api_takes_no_grant_there() {
    let node = start("").await;
    let client = client(&node, json!({})).await;
    let tokens = node.grant(&client, "order").await;
    let id = scope_id(&node, "order").await;
    node.edit_scope(&id, json!({"audiences": [BANK, ORDERS]}))
        .await
        .data();
    assert_eq!(
        refresh_for(&node, &client, &tokens, BANK).await.error(),
        "invalid_target"
    );
    assert_eq!(
        node.refresh(&client, &tokens, "").await.claims()["aud"],
        ORDERS
    );
}

#[tokio::test]
async fn required_and_default_scopes_count_only_at_their_apis() {
    let node = start("").await;
    node.edit_scope(
        &scope_id(&node, "transfer").await,
        json!({"required": true}),
    )
    .await
    .data();
    let fields = json!({"audiences": [ORDERS, BANK], "default_scopes": ["order", "transfer"]});
    let client = client(&node, fields).await;
    assert_eq!(
        node.token(&client, "order").await.outcome(),
        "order for 300"
    );
    assert_eq!(
        token_for(&node, &client, "both", &[BANK]).await.error(),
        "invalid_scope"
    );
    assert_eq!(
        token_for(&node, &client, "", &[ORDERS]).await.outcome(),
        "order for 300"
    );
    assert_eq!(
        token_for(&node, &client, "", &[BANK]).await.outcome(),
        "transfer for 60"
    );
}

#[tokio::test]
async fn an_api_gets_the_algorithm_and_type_that_it_can_read() {
    let site = Site::new(DEVELOPMENT).await;
    site.write(
        "rsa.pem",
        SigningKey::generate_pem(SigningAlgorithm::Rs256).unwrap(),
    );
    let node = site
        .try_node(&[("TOKENS__SIGNING_KEYS", "['signing.pem', 'rsa.pem']")])
        .await
        .unwrap();
    node.api(json!({"audience": ORDERS, "signing_algorithm": "RS256", "token_type": "JWT"}))
        .await;
    node.scopes(&["free"]).await;
    let capabilities = merged(
        machine(),
        json!({"introspection": {"type": "INTROSPECTION"}}),
    );
    let client = node
        .client(
            json!({"scopes": ["free"], "audiences": [ORDERS, BANK], "capabilities": capabilities}),
        )
        .await;
    for (resource, header) in [(ORDERS, ["RS256", "JWT"]), (BANK, ["ES256", "at+jwt"])] {
        let token = token_for(&node, &client, "free", &[resource])
            .await
            .member("access_token");
        let found = jwt_part(&token, 0);
        assert_eq!([&found["alg"], &found["typ"]], header);
        assert_eq!(
            node.call("/oauth/introspect", &client, &[("token", &token)])
                .await
                .json["active"],
            true
        );
    }
    node.refuses(
        "400 invalid_target mixed_token_formats",
        token_for(&node, &client, "free", &[ORDERS, BANK]),
    )
    .await;

    site.sql("UPDATE apis SET signing_algorithm = 'EdDSA'")
        .await;
    node.settle().await;
    node.refuses(
        "500 server_error api_unusable",
        token_for(&node, &client, "free", &[ORDERS]),
    )
    .await;
    assert_contains(
        warnings(
            &node,
            &format!("databaseApiByAudience(audience: {ORDERS:?})"),
        )
        .await,
        "has no key",
    );
}

#[tokio::test]
async fn an_api_with_clients_shows_its_tokens_to_them_alone_even_once_they_are_deleted() {
    let node = start("").await;
    let reader = json!({"capabilities": {"introspection": {"type": "INTROSPECTION"}}});
    let own = node
        .client(merged(reader.clone(), json!({"client_id": "own"})))
        .await;
    let stranger = node.client(reader.clone()).await;
    let client = client(&node, json!({})).await;
    let tokens = node.grant(&client, "order").await;
    let is_active = async |caller: &Login, kind: &str| {
        let form = [("token", &*tokens.member(kind)), ("token_type_hint", kind)];
        node.call("/oauth/introspect", caller, &form).await.json["active"] == true
    };
    assert!(is_active(&stranger, "access_token").await);

    node.edit_api(ORDERS, json!({"clients": ["own"]}))
        .await
        .data();
    for kind in ["access_token", "refresh_token"] {
        assert_eq!(
            (
                is_active(&own, kind).await,
                is_active(&stranger, kind).await
            ),
            (true, false),
            "{kind}"
        );
    }
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": "own"}),
        "deleted",
    )
    .await
    .data();
    let successor = node
        .client(merged(reader, json!({"client_id": "own"})))
        .await;
    for caller in [&successor, &stranger] {
        assert!(!is_active(caller, "access_token").await);
    }
}

#[tokio::test]
async fn resource_metadata_lists_an_apis_own_exposed_scopes() {
    let node = start("").await;
    node.scope(json!({"name": "hidden", "audiences": [ORDERS], "expose_in_metadata": false}))
        .await;
    let path = format!("/oauth/resource-metadata?resource={ORDERS}");
    assert_eq!(
        node.get(&path).await.json,
        json!({
            "resource": ORDERS, "resource_name": "Orders", "authorization_servers": [node.site.issuer()],
            "bearer_methods_supported": ["header"], "scopes_supported": ["both", "order"],
        })
    );
    node.delete_scope(&scope_id(&node, "both").await)
        .await
        .data();
    assert_eq!(
        node.get(&path).await.json["scopes_supported"],
        json!(["order"])
    );
    assert_eq!(
        node.get("/oauth/resource-metadata?resource=https://no.example")
            .await
            .status,
        404
    );
    assert_eq!(node.get("/oauth/resource-metadata").await.status, 400);
}

#[tokio::test]
async fn policy_sees_the_settled_audiences() {
    let config = r#"authorizers = [{ id = "bank", kind = "expression", allow_if = "request.audiences == ['https://bank.example/v1']" }]"#;
    let node = start(config).await;
    node.edit_scope(
        &scope_id(&node, "both").await,
        json!({"token_issuance_authorizer": "bank"}),
    )
    .await
    .data();
    let client = client(&node, json!({})).await;
    assert_eq!(
        node.token(&client, "both transfer").await.outcome(),
        "both transfer for 60"
    );
    assert_eq!(
        node.token(&client, "both order").await.outcome(),
        "order for 300"
    );
}

#[tokio::test]
async fn no_id_token_looks_like_an_access_token_of_an_api() {
    let node = Node::start(DEVELOPMENT).await;
    node.api(json!({"audience": "orders"})).await;
    let client = node
        .client(web_client(
            json!({"client_id": "orders", "scopes": ["openid"]}),
        ))
        .await;
    let tokens = node.grant(&client, "openid").await;
    node.edit_api("orders", json!({"token_type": "JWT"}))
        .await
        .data();
    node.refuses(
        "400 invalid_scope id_token_for_api",
        node.refresh(&client, &tokens, ""),
    )
    .await;
}
