//! From the request to the code.

use super::*;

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
    node.site.set_database_clock(node.site.clock.now()).await;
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
        ">&#60;u&#62;&#39;</strong>",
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
