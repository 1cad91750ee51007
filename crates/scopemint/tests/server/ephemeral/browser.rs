//! What their users see.

use super::*;

#[tokio::test]
async fn the_consent_page_names_the_hosts_and_warns_of_loopback() {
    let site = Publisher::new().await;
    let app = site.publish_app("/c", json!({"client_name": "Your bank\u{202e}", "redirect_uris": [CALLBACK, "http://localhost/cb"], "skip_consent": true}));
    let page = Browser::default()
        .sign_in(&site.node, &app.0, json!({}))
        .await
        .body;
    assert_contains(
        &page,
        &format!(
            "published by <strong>{}</strong>",
            &site.host.url("")["https://".len()..]
        ),
    );
    assert!(
        page.contains("<strong>app.example.com</strong>")
            && !page.contains("Warning")
            && !page.contains('\u{202e}')
    );
    let page = Browser::default()
        .sign_in(
            &site.node,
            &app.0,
            json!({"redirect_uri": "http://localhost:9/cb"}),
        )
        .await
        .body;
    assert!(page.contains("Warning") && page.contains("localhost:9"));
}

#[tokio::test]
async fn a_strangers_client_learns_of_an_error_only_after_a_click() {
    let site = Publisher::new().await;
    let deny = "authorizers = [{ id = 'nobody', kind = 'acr', allow = [] }]\nresolution = { global_authorizer = 'nobody' }";
    site.node.site.configure(&format!("{deny}{CONFIG}"));
    let open = site
        .node
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__ALLOWED_HOSTS", "['*']")])
        .await
        .unwrap();
    let app = site.publish_app(
        "/c",
        json!({"redirect_uris": [CALLBACK, "http://127.0.0.1/cb"]}),
    );
    let (mut browser, wrong) = (Browser::default(), json!({"response_type": "token"}));

    let early = open
        .refuses(
            "400 page unsupported_response_type",
            browser.authorize(&open, &app.0, wrong.clone()),
        )
        .await;
    let silent = open
        .refuses(
            "400 page consent_required",
            browser.authorize(&open, &app.0, json!({"prompt": "none"})),
        )
        .await;
    let denied = open
        .refuses(
            "400 page all_scopes_denied",
            browser.sign_in(&open, &app.0, json!({})),
        )
        .await;
    for page in [early, silent, denied] {
        assert!(attributes(&page, "href")[0].starts_with(&format!("{CALLBACK}?error=")));
    }
    let to_loopback = merged(
        wrong.clone(),
        json!({"redirect_uri": "http://127.0.0.1:9/cb"}),
    );
    assert_eq!(
        browser.authorize(&open, &app.0, to_loopback).await.status,
        303
    );
    assert_eq!(
        browser.authorize(&site.node, &app.0, wrong).await.status,
        303,
        "its host is named in allowed_hosts"
    );
}

#[tokio::test]
async fn a_grant_that_named_no_resource_stays_with_the_one_that_the_user_saw() {
    let site = Publisher::new().await;
    let node = site
        .node
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__AUDIENCES", "['notes', 'bank']")])
        .await
        .unwrap();
    let (app, mut browser) = (site.publish_app("/c", json!({})), Browser::default());
    let page = browser.sign_in(&node, &app.0, json!({})).await;
    assert!(
        page.body.contains("<strong>notes</strong>") && page.body.contains("while you are away")
    );
    let code = browser.allow(&node, &page, &[]).await.redirected("code");
    node.refuses(
        "400 invalid_target resource_not_allowed",
        node.redeem_with(&app, &code, json!({"resource": "bank"})),
    )
    .await;
    assert_eq!(node.redeem(&app, &code).await.claims()["aud"], "notes");
}

#[tokio::test]
async fn explain_ties_a_request_with_no_resource_to_the_first_audience_too() {
    let site = Publisher::new().await;
    let deny = "authorizers = [{ id = 'none', kind = 'expression', allow_if = \"request.audiences.all(r, r == 'other')\" }]";
    site.node.site.configure(&format!("{deny}{CONFIG}"));
    let node = site.node.site.node().await;
    node.scope(json!({"name": "a", "token_issuance_authorizer": "none", "allowed_in_ephemeral_client": true})).await;
    let app = site.publish_app("/c", json!({}));
    let refused = Browser::default()
        .sign_in(&node, &app.0, json!({"scope": "a"}))
        .await;
    let explained = node
        .run(
            "query",
            "explainScopes",
            json!({"client_id": app.0, "scope": "a"}),
            "error",
        )
        .await;
    assert_eq!(
        [refused.error(), text(&explained.data()["error"])],
        ["access_denied"; 2]
    );
}

#[tokio::test]
async fn a_document_that_adds_the_refresh_grant_after_the_page_gets_no_refresh_token() {
    let site = Publisher::new().await;
    let node = site
        .node
        .site
        .try_node(&[
            ("EPHEMERAL_CLIENTS__MIN_CACHE_TTL", "1"),
            ("EPHEMERAL_CLIENTS__MAX_CACHE_TTL", "1"),
        ])
        .await
        .unwrap();
    let app = site.publish_app("/c", json!({"grant_types": ["authorization_code"]}));
    let code = node.code(&app, json!({})).await;
    site.publish_app("/c", json!({}));
    node.site.clock.advance(2);
    let tokens = node.redeem(&app, &code).await;
    assert_eq!(
        (tokens.status, tokens.json.get("refresh_token")),
        (200, None)
    );
    assert!(node.grant(&app, "").await.json["refresh_token"].is_string());
}
