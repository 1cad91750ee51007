//! Which documents are accepted.

use super::*;

#[tokio::test]
async fn the_documents_of_real_clients_are_accepted() {
    let site = Publisher::new().await;
    let node = &site.node;
    let grants = [
        "authorization_code",
        "refresh_token",
        "urn:ietf:params:oauth:grant-type:device_code",
        "urn:ietf:params:oauth:grant-type:jwt-bearer",
    ];
    let extras = json!({"logo_uri": "https://cdn.example.net/logo.png", "client_uri": "https://www.example.org", "software_id": 7, "x": {"y": []}});
    for (n, (changes, redirect_uri)) in [
        (
            json!({"grant_types": grants, "token_endpoint_auth_method": "none"}),
            CALLBACK,
        ),
        (extras, CALLBACK),
        (
            json!({"redirect_uris": ["http://localhost/callback"]}),
            "http://localhost:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://127.0.0.1/callback"]}),
            "http://127.0.0.1:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://[::1]/callback"]}),
            "http://[::1]:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://plain.example.com/", "http://127.0.0.1:33418/"]}),
            "http://127.0.0.1:5173/",
        ),
        (
            json!({"redirect_uris": ["com.example.app:/callback"]}),
            "com.example.app:/callback",
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let (app, uri) = (
            site.publish_app(&format!("/{n}.json"), changes),
            json!({"redirect_uri": redirect_uri}),
        );
        let code = node
            .code(&app, merged(json!({"scope": "listed"}), uri.clone()))
            .await;
        let tokens = node.redeem_with(&app, &code, uri).await;
        assert_eq!(
            node.refresh(&app, &tokens, "").await.outcome(),
            "listed for 300",
            "{redirect_uri}"
        );
        node.refuses(BAD, node.refresh(&login(&app.0, "a secret"), &tokens, ""))
            .await;
        node.refuses(
            "400 unauthorized_client grant_not_allowed",
            node.token(&app, ""),
        )
        .await;
        let elsewhere = json!({"redirect_uri": format!("{redirect_uri}x")});
        node.refuses(
            "400 page redirect_uri_not_allowed",
            Browser::default().authorize(node, &app.0, elsewhere),
        )
        .await;
    }
}

#[tokio::test]
async fn a_client_that_can_sign_must_even_if_it_also_lists_none() {
    let (site, key) = (
        Publisher::new().await,
        ClientKey::of(SigningAlgorithm::Rs256),
    );
    site.host.serve("/keys", Canned::json(key.jwks()));
    let methods = json!({"token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"], "jwks_uri": site.host.url("/keys")});
    let (node, app) = (&site.node, site.publish_app("/c", methods));
    let code = node.code(&app, json!({"scope": "listed"})).await;
    assert_contains(
        node.refuses(BAD, node.redeem(&app, &code)).await.body,
        "private_key_jwt",
    );
    let assertion = key
        .0
        .sign(&assertion_claims(node, &app.0, json!({})))
        .unwrap();
    let signed = json!({"client_assertion_type": ASSERTION_TYPE, "client_assertion": assertion});
    assert_eq!(
        node.redeem_with(&app, &code, signed).await.outcome(),
        "listed for 300"
    );
}

#[tokio::test]
async fn a_bad_document_or_answer_is_refused_with_its_cause() {
    let site = Publisher::new().await;
    let mut private = site.key.jwks();
    private["keys"][0]["d"] = json!("AQ");
    for (n, (changes, cause)) in [
        (json!({"client_id": site.host.url("/other")}), "is not the URL"),
        (json!({"client_id": null}), "no client_id"),
        (json!({"client_secret": "s"}), "client_secret"),
        (json!({"token_endpoint_auth_method": "client_secret_basic"}), "shared secret"),
        (json!({"token_endpoint_auth_methods_supported": ["private_key_jwt", "client_secret_jwt"]}), "shared secret"),
        (json!({"token_endpoint_auth_methods_supported": ["none"]}), "lacks token_endpoint_auth_method"),
        (json!({"token_endpoint_auth_method": "tls_client_auth"}), "none of its authentication methods"),
        (json!({"token_endpoint_auth_method": null}), "client_credentials needs private_key_jwt"),
        (json!({"token_endpoint_auth_method": "none", "jwks": private}), "private or symmetric"),
        (json!({"jwks_uri": site.host.url("/keys")}), "both jwks and jwks_uri"),
        (json!({"jwks": null}), "needs jwks or jwks_uri"),
        (json!({"jwks": null, "jwks_uri": "http://127.0.0.1/keys"}), "https"),
        (json!({"grant_types": ["implicit"]}), "grant_types"),
        (json!({"grant_types": null, "redirect_uris": [CALLBACK], "response_types": ["token"]}), "response_types"),
        (json!({"grant_types": null, "redirect_uris": ["javascript:alert(1)"]}), "redirect_uris"),
        (json!({"grant_types": "client_credentials"}), "not an array"),
        (json!({"padding": "x".repeat(65_536)}), "larger than 65536"),
    ].into_iter().enumerate() {
        let id = site.publish_machine(&format!("/{n}"), changes);
        assert_contains(site.node.refuses(BAD, site.token(&id, "")).await.body, cause);
    }

    site.publish_machine("/moved", json!({}));
    for (n, (answer, cause)) in [
        (
            Canned::new(200, "text/html", "<html>"),
            "status 200 and content type 'text/html'",
        ),
        (
            Canned::new(403, "text/html; charset=utf-8", "<html>"),
            "status 403 and content type 'text/html'",
        ),
        (
            Canned::new(302, "text/plain", "").header("location", "/moved"),
            "redirects are not followed",
        ),
        (Canned::new(200, "application/json", "{"), "not JSON"),
        (Canned::json(json!([])), "not a JSON object"),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/answer{n}");
        site.host.serve(&path, answer);
        assert_contains(
            site.node
                .refuses(BAD, site.token(&site.host.url(&path), ""))
                .await
                .body,
            cause,
        );
        site.node
            .refuses(
                "400 page document_invalid",
                Browser::default().authorize(&site.node, &site.host.url(&path), json!({})),
            )
            .await;
    }
    assert!(site.host.seen("/moved").is_empty());
}
