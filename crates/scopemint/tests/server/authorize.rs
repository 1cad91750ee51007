//! The authorization endpoint, consent, and codes.

use scopemint_tokens::{SigningAlgorithm, SigningKey};

use crate::support::*;

async fn start() -> (Node, Login) {
    let node = Node::start(DEVELOPMENT).await;
    node.scopes(&["a", "b", "shop:"]).await;
    let fields = json!({"scopes": ["openid", "a", "b", "shop:"], "audiences": ["api", "other"]});
    let client = node.client(web_client(fields)).await;
    (node, client)
}

#[tokio::test]
async fn a_bad_client_or_redirect_uri_gets_a_page_and_never_a_redirect() {
    let (node, client) = start().await;
    for (changes, reason) in [
        (json!({"client_id": "nobody"}), "unknown_client"),
        (json!({"client_id": null}), "malformed_request"),
        (json!({"client_id": "admin"}), "redirect_uri_not_allowed"),
        (
            json!({"redirect_uri": "https://evil.example.com/callback"}),
            "redirect_uri_not_allowed",
        ),
        (
            json!({"redirect_uri": format!("{CALLBACK}/")}),
            "redirect_uri_not_allowed",
        ),
        (
            json!({"redirect_uri": format!("{CALLBACK}?x=1")}),
            "redirect_uri_not_allowed",
        ),
        (
            json!({"redirect_uri": [CALLBACK, "https://evil.example.com/"]}),
            "malformed_request",
        ),
        (json!({"state": "x".repeat(4097)}), "malformed_request"),
    ] {
        let reply = node
            .refuses(
                &format!("400 page {reason}"),
                Browser::default().authorize(&node, &client.0, changes),
            )
            .await;
        assert_eq!(reply.header("location"), "");
    }
}

#[tokio::test]
async fn other_faults_go_back_with_state_and_iss_before_any_sign_in() {
    let (node, client) = start().await;
    for (changes, refusal) in [
        (
            json!({"response_type": "token"}),
            "unsupported_response_type unsupported_response_type",
        ),
        (
            json!({"response_mode": "fragment"}),
            "invalid_request malformed_request",
        ),
        (
            json!({"code_challenge": null}),
            "invalid_request malformed_request",
        ),
        (
            json!({"code_challenge": "short"}),
            "invalid_request malformed_request",
        ),
        (
            json!({"code_challenge_method": "plain"}),
            "invalid_request malformed_request",
        ),
        (
            json!({"code_challenge_method": null}),
            "invalid_request malformed_request",
        ),
        (
            json!({"scope": ["a", "b"]}),
            "invalid_request malformed_request",
        ),
        (
            json!({"max_age": "-1"}),
            "invalid_request malformed_request",
        ),
        (
            json!({"scope": "unknown"}),
            "invalid_scope scope_not_allowed",
        ),
        (
            json!({"resource": "elsewhere"}),
            "invalid_target resource_not_allowed",
        ),
        (
            json!({"request_uri": "urn:x"}),
            "request_uri_not_supported request_uri_not_supported",
        ),
        (json!({"prompt": "none"}), "login_required login_required"),
    ] {
        let reply = node
            .refuses(
                &format!("303 {refusal}"),
                Browser::default().authorize(&node, &client.0, changes),
            )
            .await;
        assert!(
            reply
                .header("location")
                .starts_with(&format!("{CALLBACK}?"))
        );
        assert_eq!(
            [reply.redirected("state"), reply.redirected("iss")],
            ["s t&é", &node.url]
        );
    }
    assert_eq!(node.site.sql("SELECT count(*) FROM flows").await, ["0"]);
}

#[tokio::test]
async fn any_node_continues_a_flow_and_two_in_one_browser_keep_their_own_scopes() {
    let (one, client) = start().await;
    let (two, mut browser) = (one.site.node().await, Browser::default());
    let first = browser
        .authorize(
            &one,
            &client.0,
            json!({"scope": "shop:10", "resource": "other"}),
        )
        .await;
    let posted = two.post("/oauth/authorize").form(&authorization_request(
        &client.0,
        json!({"scope": "shop:20", "redirect_uri": null}),
    ));
    let second = browser.send(posted).await;
    let mut codes = Vec::new();
    for form in [first, second] {
        let consent = browser.submit(&two, &form, &[("username", "ada")]).await;
        let back = browser.allow(&one, &consent, &[]).await;
        assert_eq!(
            (
                back.status,
                [back.redirected("state"), back.redirected("iss")]
            ),
            (303, ["s t&é".into(), one.url.clone()])
        );
        codes.push(back.redirected("code"));
    }
    assert!(browser.0.is_empty(), "cookies are cleared");
    let later = two
        .redeem_with(&client, &codes[1], json!({"redirect_uri": null}))
        .await
        .claims();
    let earlier = two.redeem(&client, &codes[0]).await.claims();
    assert_eq!(
        [
            &earlier["scope"],
            &earlier["aud"],
            &earlier["sub"],
            &later["scope"],
            &later["aud"]
        ],
        ["shop:10", "other", "ada", "shop:20", "api"]
    );
}

#[tokio::test]
async fn a_flow_is_bound_to_its_browser_its_form_and_its_time() {
    let (node, client) = start().await;
    let mut browser = Browser::default();
    let form = browser
        .authorize(&node, &client.0, json!({"scope": "a"}))
        .await;
    assert_contains(form.header("set-cookie"), "HttpOnly; SameSite=Lax");
    let mut skipping = form.clone();
    skipping.body = skipping.body.replace("/oauth/callback", "/oauth/consent");
    node.refuses(
        "400 page consent_before_sign_in",
        browser.allow(&node, &skipping, &[]),
    )
    .await;
    assert_eq!(
        browser
            .submit(&node, &form, &[("username", " ")])
            .await
            .status,
        400
    );

    let page = browser.submit(&node, &form, &[("username", "ada")]).await;
    let mut forged = Browser(
        browser
            .0
            .keys()
            .map(|name| (name.clone(), "guess".into()))
            .collect(),
    );
    node.refuses(
        "400 page flow_of_other_browser",
        forged.allow(&node, &page, &[]),
    )
    .await;
    node.refuses(
        "400 page wrong_csrf_token",
        browser.submit(&node, &page, &[("decision", "allow"), ("csrf", "")]),
    )
    .await;
    let mut twin = Browser(browser.0.clone());
    assert_eq!(browser.allow(&node, &page, &[]).await.status, 303);
    node.refuses("400 page flow_unknown", twin.allow(&node, &page, &[]))
        .await;

    let abandoned = browser.sign_in(&node, &client.0, json!({})).await;
    node.site.clock.advance(900);
    node.refuses(
        "400 page flow_unknown",
        browser.allow(&node, &abandoned, &[]),
    )
    .await;
    node.site.clock.advance(200);
    let _sweeping = node.site.node().await;
    eventually("expired rows gone", async || {
        node.site
            .sql("SELECT 1 FROM flows UNION ALL SELECT 1 FROM grants")
            .await
            .is_empty()
    })
    .await;
}

#[tokio::test]
async fn consent_can_take_away_all_but_required_scopes_and_add_nothing() {
    let (node, client) = start().await;
    let mut browser = Browser::default();
    let page = browser
        .sign_in(&node, &client.0, json!({"scope": "a"}))
        .await;
    node.refuses(
        "303 access_denied access_denied",
        browser.allow(&node, &page, &["a"]),
    )
    .await;
    let page = browser
        .sign_in(&node, &client.0, json!({"scope": "a"}))
        .await;
    node.refuses(
        "303 access_denied access_denied",
        browser.submit(&node, &page, &[("scope", "a"), ("decision", "deny")]),
    )
    .await;

    node.scope(json!({"name": "terms", "required": true})).await;
    node.edit_client(&client, json!({"add_scopes": ["terms"]}))
        .await
        .data();
    let page = browser
        .sign_in(
            &node,
            &client.0,
            json!({"scope": "terms a shop:1 offline_access"}),
        )
        .await;
    assert_eq!(
        attributes(&page, "name=\"scope\" value"),
        ["a", "shop:1", "offline_access"]
    );
    let back = browser
        .submit(
            &node,
            &page,
            &[
                ("scope", "shop:1"),
                ("scope", "b"),
                ("scope", "shop:2"),
                ("decision", "allow"),
            ],
        )
        .await;
    let tokens = node.redeem(&client, &back.redirected("code")).await;
    assert_eq!(
        (tokens.outcome().as_str(), tokens.json.get("refresh_token")),
        ("terms shop:1 for 300", None)
    );

    node.edit_client(&client, json!({"skip_consent": true}))
        .await
        .data();
    assert_eq!(
        browser
            .sign_in(&node, &client.0, json!({"scope": "terms"}))
            .await
            .status,
        303
    );
    assert_eq!(
        browser
            .sign_in(
                &node,
                &client.0,
                json!({"scope": "terms", "prompt": "consent"})
            )
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn markup_stays_text_and_pages_cannot_be_framed() {
    let node = Node::start(DEVELOPMENT).await;
    node.scope(json!({"name": "p:", "is_prefix": true, "description": "<img src=x>", "time_to_live": 5430})).await;
    let client = node
        .client(web_client(
            json!({"name": "<script>a</script>", "scopes": ["p:"]}),
        ))
        .await;
    let request = json!({"scope": "p:<u>'", "login_hint": "\"><i>"});
    let form = Browser::default()
        .authorize(&node, &client.0, request.clone())
        .await;
    let consent = Browser::default().sign_in(&node, &client.0, request).await;
    let error = node.get("/oauth/callback?<u>=1").await;
    for wanted in [
        "&#60;script&#62;a",
        "&#60;img src=x&#62;",
        "<strong>&#60;u&#62;&#39;</strong>",
        "Lasts 1 hour 31 minutes",
    ] {
        assert_contains(&consent.body, wanted);
    }
    for page in [form, consent, error] {
        assert!(
            ["<script", "<img", "<u>", "<i>"]
                .iter()
                .all(|markup| !page.body.contains(markup)),
            "{}",
            page.body
        );
        assert!(
            page.header("content-security-policy")
                .starts_with("default-src 'none'")
        );
        assert_contains(
            page.header("content-security-policy"),
            "frame-ancestors 'none'",
        );
    }
}

#[tokio::test]
async fn a_code_is_bound_to_its_request_and_lives_a_minute() {
    let (node, client) = start().await;
    let (other, code) = (
        node.client(web_client(json!({}))).await,
        node.code(&client, json!({"scope": "a", "resource": "api"}))
            .await,
    );
    node.refuses(
        "400 invalid_grant code_of_other_client",
        node.redeem(&other, &code),
    )
    .await;
    for (changes, refusal) in [
        (json!({"code": "guess"}), "invalid_grant code_unknown"),
        (
            json!({"code_verifier": null}),
            "invalid_grant wrong_code_verifier",
        ),
        (
            json!({"code_verifier": format!("{VERIFIER}x")}),
            "invalid_grant wrong_code_verifier",
        ),
        (
            json!({"redirect_uri": null}),
            "invalid_grant redirect_uri_differs",
        ),
        (
            json!({"redirect_uri": format!("{CALLBACK}x")}),
            "invalid_grant redirect_uri_differs",
        ),
        (
            json!({"resource": "other"}),
            "invalid_target resource_not_allowed",
        ),
    ] {
        node.refuses(
            &format!("400 {refusal}"),
            node.redeem_with(&client, &code, changes),
        )
        .await;
    }
    let late = node.code(&client, json!({})).await;
    node.site.clock.advance(59);
    assert_eq!(
        node.redeem_with(&client, &code, json!({"scope": "b"}))
            .await
            .outcome(),
        "a for 300"
    );
    node.site.clock.advance(1);
    node.refuses(
        "400 invalid_grant code_expired",
        node.redeem(&client, &late),
    )
    .await;
}

#[tokio::test]
async fn a_code_is_resolved_again_when_it_is_redeemed() {
    let (node, client) = start().await;
    let codes = [
        node.code(&client, json!({"scope": "a b"})).await,
        node.code(&client, json!({"scope": "a"})).await,
    ];
    node.edit_client(&client, json!({"remove_scopes": ["a"]}))
        .await
        .data();
    assert_eq!(node.redeem(&client, &codes[0]).await.outcome(), "b for 300");
    node.refuses(
        "400 invalid_grant all_scopes_lost",
        node.redeem(&client, &codes[1]),
    )
    .await;
}

#[tokio::test]
async fn a_code_used_twice_even_on_two_nodes_at_once_ends_its_grant() {
    let (node, client) = start().await;
    let nodes = [&node, &node.site.node().await];
    let code = node.code(&client, json!({})).await;
    let tokens = node.redeem(&client, &code).await;
    node.refuses("400 invalid_grant code_reused", node.redeem(&client, &code))
        .await;
    node.refuses(
        "400 invalid_grant refresh_token_unknown",
        node.refresh(&client, &tokens, ""),
    )
    .await;

    for _ in 0..5 {
        let code = node.code(&client, json!({})).await;
        let replies = join_all(nodes.map(|node| node.redeem(&client, &code))).await;
        let (won, lost): (Vec<_>, Vec<_>) =
            replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!((won.len(), lost[0].error().as_str()), (1, "invalid_grant"));
        assert_eq!(
            node.refresh(&client, &won[0], "").await.outcome(),
            "invalid_grant"
        );
    }
}

#[tokio::test]
async fn an_id_token_is_rs256_if_it_can_be_and_never_passes_as_an_access_token() {
    let site = Site::new(&format!("scopes = [{{name = 'profile', claims = ['name']}}]\nclaims = [{{name = 'name', expression = 'user.name'}}]\n{DEVELOPMENT}")).await;
    site.write(
        "rsa.pem",
        SigningKey::generate_pem(SigningAlgorithm::Rs256).unwrap(),
    );
    let node = site
        .try_node(&[("TOKENS__SIGNING_KEYS", "['signing.pem', 'rsa.pem']")])
        .await
        .unwrap();
    let client = node
        .client(web_client(json!({"scopes": ["openid", "profile"]})))
        .await;
    let tokens = node
        .redeem(
            &client,
            &node
                .code(&client, json!({"scope": "openid profile", "nonce": "n"}))
                .await,
        )
        .await;
    let (id_token, access_token, now) = (
        tokens.member("id_token"),
        tokens.member("access_token"),
        site.clock.now(),
    );
    assert_eq!(
        [
            &jwt_part(&id_token, 0)["alg"],
            &jwt_part(&access_token, 0)["alg"]
        ],
        ["RS256", "ES256"]
    );
    let expected = json!({"iss": node.url, "sub": "ada", "aud": client.0, "iat": now, "exp": now + 300, "auth_time": now, "nonce": "n", "name": "ada"});
    assert_eq!(jwt_part(&id_token, 1), expected);

    let userinfo = |token: &str| {
        send(
            node.http
                .get(format!("{}/oauth/userinfo", node.url))
                .bearer_auth(token),
        )
    };
    assert_eq!(
        userinfo(&access_token).await.json,
        json!({"sub": "ada", "name": "ada"})
    );
    assert_eq!(
        send(
            node.post("/oauth/userinfo")
                .form(&[("access_token", &access_token)])
        )
        .await
        .member("sub"),
        "ada"
    );
    node.refuses("401 invalid_token bad_bearer_token", userinfo(&id_token))
        .await;
    assert_eq!(
        node.graphql_with(&id_token, "{ __typename }", json!({}))
            .await
            .status,
        401
    );

    let narrowed = node.refresh(&client, &tokens, "openid").await;
    assert_eq!(jwt_part(&narrowed.member("id_token"), 1).get("nonce"), None);
    assert_eq!(
        userinfo(&narrowed.member("access_token")).await.json,
        json!({"sub": "ada"})
    );
    let plain = node.grant(&client, "profile").await;
    assert_eq!(plain.json.get("id_token"), None);
    let machine = node
        .token(&node.client(json!({"scopes": ["openid"]})).await, "openid")
        .await;
    for token in [plain, machine] {
        node.refuses(
            "403 insufficient_scope not_openid",
            userinfo(&token.member("access_token")),
        )
        .await;
    }
}
