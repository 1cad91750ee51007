//! What other people's clients and verifiers do at their defaults.

use scopemint_tokens::{SigningAlgorithm, SigningKey};

use crate::support::*;

async fn start(fields: Value) -> (Node, Login) {
    let node = Node::start(DEVELOPMENT).await;
    node.scopes(&["a", "b", "email"]).await;
    let base = json!({"scopes": ["openid", "a", "b"], "audiences": ["https://a.example", "https://b.example/mcp"]});
    let client = node.client(web_client(merged(base, fields))).await;
    (node, client)
}

#[tokio::test]
async fn openids_standard_scopes_are_left_out_of_the_code_flow_only() {
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let (node, client) = start(json!({"capabilities": capabilities})).await;
    let tokens = node
        .grant(&client, "openid profile email address phone")
        .await;
    assert_eq!(tokens.outcome(), "openid for 300");
    for scope in [
        "profile email",
        "profile offline_access",
        "openid Profile",
        "openid groups",
    ] {
        let mut browser = Browser::default();
        let request = browser.authorize(&node, &client.0, json!({"scope": scope}));
        node.refuses("303 invalid_scope scope_not_allowed", request)
            .await;
    }
    assert_eq!(
        node.token(&client, "a profile").await.error(),
        "invalid_scope"
    );
}

#[tokio::test]
async fn a_refresh_may_repeat_what_was_left_out_and_add_offline_access_but_nothing_new() {
    let (node, client) = start(json!({})).await;
    let (mut browser, scope) = (Browser::default(), "a b profile");
    let page = browser
        .sign_in(&node, &client.0, json!({"scope": scope}))
        .await;
    let code = browser.allow(&node, &page, &["b"]).await.redirected("code");
    let mut tokens = node.redeem(&client, &code).await;
    for scope in [scope, "a offline_access", "offline_access"] {
        tokens = node.refresh(&client, &tokens, scope).await;
        assert_eq!(tokens.outcome(), "a for 300");
    }
    for scope in ["a openid", "a email", "b", "b offline_access"] {
        node.refuses(
            "400 invalid_scope scope_outside_grant",
            node.refresh(&client, &tokens, scope),
        )
        .await;
    }
}

#[tokio::test]
async fn offline_access_alone_keeps_the_default_scopes() {
    let (node, client) = start(json!({"default_scopes": ["b"]})).await;
    assert_eq!(
        node.grant(&client, "offline_access").await.outcome(),
        "b offline_access for 300"
    );
}

#[tokio::test]
async fn audience_stands_for_resource_and_both_are_compared_as_uris_and_no_further() {
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let (node, client) = start(json!({"capabilities": capabilities})).await;
    for (named, audience) in [
        ("https://b.example/mcp", json!("https://b.example/mcp")),
        ("HTTPS://B.Example:443/mcp", json!("https://b.example/mcp")),
        ("https://a.example/", json!("https://a.example")),
        ("https://a.example:", json!("https://a.example")),
        ("https://b.example/mcp/", Value::Null),
        ("https://b.example/MCP", Value::Null),
        ("https://b.example/x/../mcp", Value::Null),
        ("https://b.example/%6Dcp", Value::Null),
        ("https://a.example:80", Value::Null),
        ("https://user@a.example", Value::Null),
        ("https://a.example/#", Value::Null),
    ] {
        for parameter in ["resource", "audience"] {
            let form = [("grant_type", "client_credentials"), (parameter, named)];
            let reply = node.call("/oauth/token", &client, &form).await;
            let input = json!({"client_id": client.0, "resources": [named]});
            let explained = node
                .run("query", "explainScopes", input, "error")
                .await
                .data();
            assert_eq!(explained["error"], reply.json["error"]);
            if audience.is_null() {
                assert_eq!(reply.error(), "invalid_target", "{named}");
                continue;
            }
            assert_eq!(reply.claims()["aud"], audience);
            let code = node.code(&client, json!({parameter: named})).await;
            let tokens = node
                .redeem_with(&client, &code, json!({parameter: named}))
                .await;
            assert_eq!(tokens.claims()["aud"], audience);
        }
    }
}

#[tokio::test]
async fn a_confidential_client_can_go_without_pkce_but_cannot_be_downgraded() {
    let none = json!({"code_challenge": null, "code_challenge_method": null});
    let (node, client) = start(json!({})).await;
    let refused = Browser::default()
        .authorize(&node, &client.0, none.clone())
        .await;
    assert_contains(
        refused.redirected("error_description"),
        "require_pkce = false",
    );
    let optional = json!({"capabilities": {"code": {"type": "CODE", "proof_key": {"require_proof_key": false}}}});
    node.edit_client(&client, optional.clone()).await.data();

    let (bare, bound) = (
        node.code(&client, none.clone()).await,
        node.code(&client, json!({})).await,
    );
    let (wrong, no_verifier) = (
        "400 invalid_grant wrong_code_verifier",
        json!({"code_verifier": null}),
    );
    node.refuses(wrong, node.redeem(&client, &bare)).await;
    node.refuses(
        wrong,
        node.redeem_with(&client, &bound, no_verifier.clone()),
    )
    .await;
    assert_eq!(
        node.redeem_with(&client, &bare, no_verifier).await.status,
        200
    );

    let public = json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}});
    assert_eq!(
        node.edit_client(&client, public).await.fault(),
        "BAD_USER_INPUT capabilities"
    );
    node.site
        .sql(r#"UPDATE clients SET primary_verifier = '"none"'"#)
        .await;
    node.settle().await;
    assert_eq!(
        Browser::default()
            .authorize(&node, &client.0, none)
            .await
            .error(),
        "invalid_request"
    );
}

#[tokio::test]
async fn a_confidential_client_can_keep_its_first_refresh_token() {
    let (node, client) = start(json!({"refresh_token": {"refresh_token_ttl": 100}})).await;
    let first = node.grant(&client, "a").await;
    node.refresh(&client, &first, "").await;
    node.site.clock.advance(11);
    assert_contains(
        node.refresh(&client, &first, "").await.body,
        "rotate_refresh_tokens = false",
    );

    node.edit_client(
        &client,
        json!({"refresh_token": {"reuse_refresh_tokens": true}}),
    )
    .await
    .data();
    let first = node.grant(&client, "a").await;
    for _ in 0..3 {
        node.site.clock.advance(99);
        let again = node.refresh(&client, &first, "").await;
        assert_eq!(again.member("refresh_token"), first.member("refresh_token"));
    }
    node.site.clock.advance(100);
    node.refuses(
        "400 invalid_grant refresh_token_expired",
        node.refresh(&client, &first, ""),
    )
    .await;
    let public = json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}});
    assert_eq!(
        node.edit_client(&client, public).await.fault(),
        "BAD_USER_INPUT refresh_token"
    );
}

#[tokio::test]
async fn form_post_carries_codes_and_errors_in_a_form_whose_script_alone_may_run() {
    let (node, client) = start(json!({"skip_consent": true})).await;
    let mode = json!({"response_mode": "form_post", "state": "\"><script>"});
    let page = Browser::default()
        .sign_in(&node, &client.0, mode.clone())
        .await;
    assert_eq!(attributes(&page, "action"), [CALLBACK]);
    assert_eq!(attributes(&page, "hidden\" name"), ["code", "state", "iss"]);
    assert_eq!(page.body.matches("<script>").count(), 1);
    assert_eq!(page.header("cache-control"), "no-store");
    assert_contains(
        page.header("content-security-policy"),
        "; script-src 'sha256-",
    );
    assert_eq!(
        node.redeem(&client, attributes(&page, "value")[0])
            .await
            .status,
        200
    );

    let wrong = merged(mode, json!({"scope": "unknown"}));
    let page = Browser::default().authorize(&node, &client.0, wrong).await;
    assert_eq!(attributes(&page, "name=\"error\" value"), ["invalid_scope"]);
}

#[tokio::test]
async fn grant_type_in_the_url_is_told_to_go_in_the_body() {
    let node = Node::start("").await;
    let post = || {
        node.post("/oauth/token?grant_type=client_credentials")
            .basic_auth("admin", Some("admin-secret"))
    };
    for request in [post(), post().form(&[("scope", "scopemint:read")])] {
        assert_contains(send(request).await.body, "grant_type is in the URL");
    }
    assert_eq!(
        send(post().form(&[("grant_type", "client_credentials")]))
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn the_token_endpoint_passes_as_an_assertions_audience_only_for_listed_clients() {
    let node = Node::start("[client_assertions]\ntoken_endpoint_audience_for = ['legacy']").await;
    let (key, audience) = (
        ClientKey::new(),
        json!({"aud": format!("{}/oauth/token", node.url)}),
    );
    for (id, status) in [("legacy", 200), ("other", 401)] {
        let keys = json!({"primary": {"jwks_object": {"jwks": key.jwks()}}});
        node.client(json!({"client_id": id, "client_authentication": keys}))
            .await;
        let assertion = key
            .0
            .sign(&assertion_claims(&node, id, audience.clone()))
            .unwrap();
        let reply = node.token_by_assertion(&assertion, &[]).await;
        assert_eq!(reply.status, status);
        assert_eq!(
            reply.body.contains("token_endpoint_audience_for"),
            status == 401
        );
    }
}

#[tokio::test]
async fn access_tokens_can_have_the_type_jwt_and_an_id_token_still_does_not_pass() {
    let node = Node::start(&format!(
        "[tokens]\naccess_token_type = 'JWT'\n{DEVELOPMENT}"
    ))
    .await;
    let client = node.client(web_client(json!({"scopes": ["openid"]}))).await;
    let tokens = node.grant(&client, "openid").await;
    assert_eq!(jwt_part(&tokens.member("access_token"), 0)["typ"], "JWT");
    for (token, status) in [("access_token", 200), ("id_token", 401)] {
        let request = node
            .post("/oauth/userinfo")
            .bearer_auth(tokens.member(token));
        assert_eq!(send(request).await.status, status);
    }
}

#[tokio::test]
async fn discovery_has_what_openid_requires_and_lists_every_keys_algorithm() {
    let site = Site::new("").await;
    site.write(
        "rsa.pem",
        SigningKey::generate_pem(SigningAlgorithm::Rs256).unwrap(),
    );
    let keys = [("TOKENS__SIGNING_KEYS", "['signing.pem', 'rsa.pem']")];
    let node = site.try_node(&keys).await.unwrap();
    let metadata = node.get("/.well-known/openid-configuration").await.json;
    assert_eq!(
        metadata["id_token_signing_alg_values_supported"],
        json!(["RS256", "ES256"])
    );
    assert_eq!(metadata["subject_types_supported"], json!(["public"]));
    assert_contains(
        send(node.http.get(text(&metadata["authorization_endpoint"])))
            .await
            .body,
        "no [sign_in]",
    );
    assert_eq!(
        node.get("/.well-known/jwks.json").await.body,
        node.get("/oauth/jwks").await.body
    );

    site.configure(DEVELOPMENT);
    assert_contains(
        site.cli(&["check"]).await.success(),
        "OpenID clients expect RS256",
    );
    assert!(
        !finish(site.command(&["check"], &keys))
            .await
            .success()
            .contains("RS256")
    );
}
