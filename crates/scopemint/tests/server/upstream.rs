//! Sign-in at an OpenID provider, which may lie.

use scopemint_tokens::random;

use crate::support::*;

const REFUSED: &str = "303 server_error upstream_refused";

struct Provider {
    node: Node,
    client: Login,
    server: Mock,
    key: ClientKey,
}

impl Provider {
    async fn new() -> Self {
        let (server, key) = (Mock::https(), ClientKey::new());
        let metadata = json!({
            "issuer": server.url(""), "authorization_endpoint": server.url("/auth?tenant=1"), "token_endpoint": server.url("/token"),
            "jwks_uri": server.url("/keys"), "userinfo_endpoint": server.url("/me"), "authorization_response_iss_parameter_supported": true,
        });
        server.serve("/.well-known/openid-configuration", Canned::json(metadata));
        server.serve("/keys", Canned::json(key.jwks()));
        server.serve(
            "/me",
            Canned::json(
                json!({"sub": "u1", "email": "u1@example.com", "acr": "mfa", "note": "a\0b"}),
            ),
        );
        let config = format!(
            r#"claims = [{{ name = "email", expression = "user.email" }}]
            authorizers = [{{ id = "mfa", kind = "acr", allow = ["mfa"] }}]
            scopes = [{{ name = "email", claims = ["email"] }}, {{ name = "pay", token_issuance_authorizer = "mfa" }}]
            sign_in = {{ kind = "oidc", issuer = "{}", client_id = "us", client_secret = "a:b", ca_file = "ca.pem" }}"#,
            server.url("")
        );
        let node = Node::start(&config).await;
        let client = node
            .client(web_client(
                json!({"scopes": ["openid", "email", "pay"], "skip_consent": true}),
            ))
            .await;
        Self {
            node,
            client,
            server,
            key,
        }
    }

    /// A whole sign-in, with changes to the client's request, the ID token and the callback.
    async fn sign_in(&self, signer: &ClientKey, [request, claims, callback]: [Value; 3]) -> Reply {
        let (mut browser, now) = (Browser::default(), self.node.site.clock.now());
        let sent = browser
            .authorize(
                &self.node,
                &self.client.0,
                merged(json!({"scope": "openid email pay"}), request),
            )
            .await;
        let valid = json!({"iss": self.server.url(""), "sub": "u1", "aud": "us", "iat": now, "exp": now + 60, "nonce": sent.redirected("nonce"), "auth_time": now - 500});
        let (id_token, challenge) = (
            signer.0.sign(&merged(valid, claims)).unwrap(),
            sent.redirected("code_challenge"),
        );
        self.server.script("/token", move |seen| {
            let verifier = seen
                .body
                .split("code_verifier=")
                .nth(1)
                .unwrap()
                .split('&')
                .next()
                .unwrap();
            match random::encode(random::sha256(verifier)) == challenge
                && seen.authorization == "Basic dXM6YSUzQWI="
            {
                true => Canned::json(json!({"id_token": id_token, "access_token": "t"})),
                false => Canned::new(400, "application/json", json!({"error": "invalid_grant"})),
            }
        });
        let answer = merged(
            json!({"code": "c", "state": sent.redirected("state"), "iss": self.server.url("")}),
            callback,
        );
        let mut url = url::Url::parse(&sent.redirected("redirect_uri")).unwrap();
        url.query_pairs_mut().extend_pairs(
            answer
                .as_object()
                .unwrap()
                .iter()
                .map(|(name, value)| (name, text(value))),
        );
        browser.send(self.node.http.get(url)).await
    }

    async fn with_claims(&self, claims: Value) -> Reply {
        self.sign_in(&self.key, [json!({}), claims, json!({})])
            .await
    }
}

#[tokio::test]
async fn the_users_claims_and_acr_feed_authorizers_and_claims() {
    let provider = Provider::new().await;
    let redeem = async |back: Reply| {
        provider
            .node
            .redeem(&provider.client, &back.redirected("code"))
            .await
    };
    let tokens = redeem(provider.with_claims(json!({"acr": "mfa"})).await).await;
    assert_eq!(tokens.outcome(), "openid email pay for 300");
    for claims in [tokens.claims(), jwt_part(&tokens.member("id_token"), 1)] {
        assert_eq!(
            [&claims["sub"], &claims["email"], &claims["acr"]],
            ["u1", "u1@example.com", "mfa"]
        );
        assert_eq!(claims["auth_time"], provider.node.site.clock.now() - 500);
    }
    let weak = redeem(provider.with_claims(json!({})).await).await;
    assert_eq!(
        weak.outcome(),
        "openid email for 300",
        "only the signed token tells the acr"
    );
}

#[tokio::test]
async fn the_clients_hints_are_passed_on_and_its_own_state_is_not() {
    let Provider {
        node,
        client,
        server,
        ..
    } = &Provider::new().await;
    let hints =
        json!({"prompt": "login", "max_age": "5", "login_hint": "a&b", "acr_values": "mfa pwd"});
    let mut browser = Browser::default();
    let sent = browser.authorize(node, &client.0, hints.clone()).await;
    assert!(
        sent.header("location")
            .starts_with(&server.url("/auth?tenant=1&"))
    );
    for (name, value) in hints.as_object().unwrap() {
        assert_eq!(sent.redirected(name), *value);
    }
    assert_eq!(
        (
            sent.redirected("state").len(),
            sent.redirected("code_challenge_method").as_str()
        ),
        (43, "S256")
    );

    let state = sent.redirected("state");
    node.refuses(
        "400 page flow_of_other_browser",
        node.get(&format!("/oauth/callback?code=c&state={state}")),
    )
    .await;
    let as_in_development = node
        .post("/oauth/callback")
        .form(&[("state", &*state), ("username", "root")]);
    node.refuses(
        "405 page wrong_http_method",
        browser.send(as_in_development),
    )
    .await;
}

#[tokio::test]
async fn an_id_token_is_verified_in_full() {
    let provider = Provider::new().await;
    let (node, key, now) = (
        &provider.node,
        &provider.key,
        provider.node.site.clock.now(),
    );
    for claims in [
        json!({"iss": "https://other.example.com"}),
        json!({"aud": "them"}),
        json!({"aud": ["us", "them"]}),
        json!({"azp": "them"}),
        json!({"exp": now - 60}),
        json!({"exp": null}),
        json!({"iat": null}),
        json!({"nonce": "other"}),
        json!({"nonce": null}),
        json!({"sub": ""}),
        json!({"sub": "not what userinfo says"}),
        json!({"auth_time": now + 3600}),
    ] {
        node.refuses(REFUSED, provider.with_claims(claims)).await;
    }
    for parts in [
        [json!({"max_age": "100"}), json!({}), json!({})],
        [
            json!({}),
            json!({}),
            json!({"iss": "https://other.example.com"}),
        ],
        [json!({}), json!({}), json!({"iss": null})],
    ] {
        node.refuses(REFUSED, provider.sign_in(key, parts)).await;
    }
    assert_eq!(
        node.site
            .sql("SELECT 1 FROM grants UNION ALL SELECT 1 FROM flows")
            .await,
        [""; 0]
    );

    let (next, unchanged) = (ClientKey::new(), || [json!({}), json!({}), json!({})]);
    node.refuses(REFUSED, provider.sign_in(&next, unchanged()))
        .await;
    provider.server.serve("/keys", Canned::json(next.jwks()));
    node.site.clock.advance(10);
    assert_eq!(
        provider
            .sign_in(&next, unchanged())
            .await
            .redirected("code")
            .len(),
        43,
        "its keys were rotated"
    );
}

#[tokio::test]
async fn a_providers_refusal_or_outage_reaches_the_client() {
    let provider = Provider::new().await;
    let (node, key) = (&provider.node, &provider.key);
    let silent = || json!({"prompt": "none"});
    node.refuses(
        "303 login_required login_required",
        provider.sign_in(
            key,
            [
                silent(),
                json!({}),
                json!({"code": null, "error": "login_required"}),
            ],
        ),
    )
    .await;
    assert_eq!(
        provider
            .sign_in(key, [silent(), json!({}), json!({})])
            .await
            .error(),
        ""
    );
    node.edit_client(&provider.client, json!({"skip_consent": false}))
        .await
        .data();
    node.refuses(
        "303 consent_required consent_required",
        provider.sign_in(key, [silent(), json!({}), json!({})]),
    )
    .await;

    let no_time = [
        json!({"max_age": "1000"}),
        json!({"auth_time": null}),
        json!({}),
    ];
    node.refuses(
        "303 login_required login_required",
        provider.sign_in(key, no_time),
    )
    .await;
    let cancelled = [
        json!({}),
        json!({}),
        json!({"code": null, "error": "user_cancelled_authorize"}),
    ];
    node.refuses(
        "303 access_denied access_denied",
        provider.sign_in(key, cancelled),
    )
    .await;

    let not_again = [json!({"prompt": "login"}), json!({}), json!({})];
    node.refuses(
        "303 login_required login_required",
        provider.sign_in(key, not_again),
    )
    .await;

    node.site.cli(&["check"]).await.success();
    provider.server.stop().await;
    assert_contains(node.site.cli(&["check"]).await.failure(), "sign_in.issuer");
    let later = node.site.node().await;
    later
        .refuses(
            "303 temporarily_unavailable upstream_unavailable",
            Browser::default().authorize(&later, &provider.client.0, json!({})),
        )
        .await;
}
