//! The habits of real identity providers, who may sign in, and rechecks.

use scopemint_tokens::{KeySet, SigningAlgorithm, SigningKey, UnverifiedJwt, base64url};

use crate::support::*;

const DISCOVERY: &str = "/.well-known/openid-configuration";
const DENIED: &str = "303 access_denied access_denied";
const OUTAGE: &str = "503 temporarily_unavailable upstream_unavailable";
const RECHECKED: &str = r#"recheck_after = 100
    allow_if = "'staff' in user.groups""#;

struct Provider {
    node: Node,
    client: Login,
    server: Mock,
    key: ClientKey,
    issuer: String,
}

impl Provider {
    async fn new(keys: &str) -> Self {
        let server = Mock::http();
        Self::at(server.url(""), server, keys).await
    }

    async fn at(issuer: String, server: Mock, keys: &str) -> Self {
        let (key, base) = (ClientKey::new(), issuer.replace("/{tenantid}/v2.0", ""));
        let metadata = json!({
            "issuer": issuer, "authorization_endpoint": format!("{base}/auth"), "token_endpoint": format!("{base}/token"),
            "jwks_uri": format!("{base}/keys"), "userinfo_endpoint": format!("{base}/me"),
        });
        server.serve(DISCOVERY, Canned::json(metadata));
        server.serve("/keys", Canned::json(key.jwks()));
        server.serve("/me", Canned::json(json!({"sub": "u1"})));
        let config = format!(
            r#"claims = [{{ name = "groups", expression = "has(user.groups) ? user.groups : []" }}]
            authorizers = [{{ id = "unblocked", kind = "expression", allow_if = "user != null && !(has(user.groups) && 'blocked' in user.groups)" }}]
            scopes = [{{ name = "read" }}, {{ name = "groups", claims = ["groups"] }}, {{ name = "pay", token_issuance_authorizer = "unblocked" }}]
            [sign_in]
            kind = "oidc"
            issuer = "{issuer}"
            client_id = "us"
            client_secret = "a:b"
            {}"#,
            keys.replace("MOCK", &server.url(""))
        );
        let node = Node::start(&config).await;
        let client = node
            .client(web_client(
                json!({"scopes": ["read", "groups", "pay"], "skip_consent": true}),
            ))
            .await;
        Self {
            node,
            client,
            server,
            key,
            issuer,
        }
    }

    fn tokens(&self, claims: Value, refresh_token: Option<&str>) -> Canned {
        let now = self.node.site.clock.now();
        let valid =
            json!({"iss": self.issuer, "sub": "u1", "aud": "us", "iat": now, "exp": now + 60});
        let id_token = self.key.0.sign(&merged(valid, claims)).unwrap();
        Canned::json(
            json!({"id_token": id_token, "access_token": "t", "refresh_token": refresh_token}),
        )
    }

    async fn sign_in(&self, scope: &str, claims: Value, refresh_token: Option<&str>) -> Reply {
        let mut browser = Browser::default();
        let sent = browser
            .authorize(&self.node, &self.client.0, json!({"scope": scope}))
            .await;
        let claims = merged(claims, json!({"nonce": sent.redirected("nonce")}));
        self.server
            .serve("/token", self.tokens(claims, refresh_token));
        let url = format!(
            "{}?code=c&state={}",
            sent.redirected("redirect_uri"),
            sent.redirected("state")
        );
        browser.send(self.node.http.get(url)).await
    }

    async fn grant(&self, scope: &str, claims: Value, refresh_token: Option<&str>) -> Reply {
        let back = self.sign_in(scope, claims, refresh_token).await;
        self.node
            .redeem(&self.client, &back.redirected("code"))
            .await
    }

    /// A grant whose recheck is due.
    async fn due(&self, refresh_token: Option<&str>) -> Reply {
        let tokens = self
            .grant("groups", json!({"groups": ["staff"]}), refresh_token)
            .await;
        self.node.site.clock.advance(100);
        tokens
    }

    async fn refresh(&self, earlier: &Reply) -> Reply {
        self.node.refresh(&self.client, earlier, "").await
    }

    fn tokens_used(&self) -> Vec<String> {
        let seen = self.server.seen("/token");
        seen.iter()
            .filter_map(|seen| Some(seen.body.split_once("&refresh_token=")?.1.to_owned()))
            .collect()
    }
}

#[tokio::test]
async fn one_prompt_at_most_is_passed_on_and_never_consent() {
    let provider = Provider::new(r#"parameters = { organization = "org 1" }"#).await;
    for (prompt, expected) in [
        ("consent", &[][..]),
        ("select_account consent login", &["login"][..]),
    ] {
        let sent = Browser::default()
            .authorize(
                &provider.node,
                &provider.client.0,
                json!({"prompt": prompt, "scope": "read"}),
            )
            .await;
        let url = url::Url::parse(sent.header("location")).unwrap();
        let prompts = url.query_pairs().filter(|(name, _)| name == "prompt");
        assert_eq!(
            prompts.map(|(_, value)| value).collect::<Vec<_>>(),
            expected
        );
        assert_eq!(sent.redirected("organization"), "org 1");
    }
}

#[tokio::test]
async fn allow_if_admits_only_users_for_whom_it_is_true() {
    let provider = Provider::new(r#"allow_if = "user.hd == 'example.com'""#).await;
    for claims in [json!({}), json!({"hd": "other.example"})] {
        provider
            .node
            .refuses(DENIED, provider.sign_in("read", claims, None))
            .await;
    }
    let tokens = provider
        .grant("read", json!({"hd": "example.com"}), None)
        .await;
    assert_eq!(tokens.outcome(), "read for 300");
}

#[tokio::test]
async fn a_withheld_claim_never_passes_for_an_absent_one() {
    let overage = || json!({"_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {"endpoint": "https://graph.example/"}}});
    let provider = Provider::new(r#"allow_if = "!('banned' in user)""#).await;
    assert_eq!(
        provider.grant("read pay", json!({}), None).await.outcome(),
        "read pay for 300"
    );
    assert_eq!(
        provider.grant("read pay", overage(), None).await.outcome(),
        "read for 300"
    );
    let back = provider.sign_in("groups", overage(), None).await;
    let error = match back.error() {
        error if error.is_empty() => provider
            .node
            .redeem(&provider.client, &back.redirected("code"))
            .await
            .error(),
        error => error,
    };
    assert_ne!(error, "");

    for rule in [
        "!has(user.groups)",
        "!('groups' in user)",
        "user.all(name, name != 'groups')",
    ] {
        let provider = Provider::new(&format!("allow_if = \"{rule}\"")).await;
        provider
            .node
            .refuses(DENIED, provider.sign_in("read", overage(), None))
            .await;
    }
}

#[tokio::test]
async fn a_multi_tenant_issuer_admits_listed_tenants_under_their_object_ids() {
    let server = Mock::http();
    let keys = format!(
        "tenants = ['t1']\nsubject_claim = 'oid'\nclient_auth_method = 'client_secret_post'\ndiscovery_url = 'MOCK{DISCOVERY}'"
    );
    let provider = Provider::at(server.url("/{tenantid}/v2.0"), server, &keys).await;
    let claims = |issuer: &str, tid: &str, oid: Option<&str>| json!({"iss": provider.server.url(&format!("/{issuer}/v2.0")), "tid": tid, "oid": oid});
    let tokens = provider
        .grant("read", claims("t1", "t1", Some("o1")), None)
        .await;
    assert_eq!(tokens.claims()["sub"], "o1");
    let seen = &provider.server.seen("/token")[0];
    assert!(seen.authorization.is_empty() && seen.body.contains("client_secret=a%3Ab"));
    for (expected, claims) in [
        (DENIED, claims("t2", "t2", Some("o1"))),
        (
            "303 server_error upstream_refused",
            claims("t2", "t1", Some("o1")),
        ),
        (
            "303 server_error upstream_refused",
            claims("t1", "t1", None),
        ),
    ] {
        provider
            .node
            .refuses(expected, provider.sign_in("read", claims, None))
            .await;
    }
}

#[tokio::test]
async fn every_call_to_the_provider_goes_through_the_proxy() {
    let (direct, proxy) = (Mock::http(), Mock::http());
    let provider = Provider::at(direct.url(""), proxy, "proxy = 'MOCK'").await;
    assert_eq!(
        provider.grant("read", json!({}), None).await.outcome(),
        "read for 300"
    );
    for path in [DISCOVERY, "/keys", "/token", "/me"] {
        assert_eq!(
            (direct.seen(path).len(), provider.server.seen(path).len()),
            (0, 1),
            "{path}"
        );
    }
}

#[tokio::test]
async fn check_says_what_is_wrong_with_the_provider() {
    let Provider { node, server, .. } = &Provider::new("").await;
    assert_contains(
        node.site.cli(&["check"]).await.success(),
        "sign_in.allow_if",
    );
    server.serve("/keys", Canned::json(json!({"keys": []})));
    assert_contains(node.site.cli(&["check"]).await.failure(), "jwks_uri");
    let issuer = format!("https://idp.example/{}", "x".repeat(100));
    let metadata = json!({"issuer": issuer, "authorization_endpoint": "a", "jwks_uri": "k"});
    server.serve(DISCOVERY, Canned::json(metadata.clone()));
    assert_contains(
        node.site.cli(&["check"]).await.failure(),
        "has no token_endpoint",
    );
    server.serve(
        DISCOVERY,
        Canned::json(merged(metadata, json!({"token_endpoint": "t"}))),
    );
    assert_contains(node.site.cli(&["check"]).await.failure(), &issuer);
}

#[tokio::test]
async fn a_recheck_brings_fresh_claims_whether_or_not_the_client_rotates() {
    for reuses in [false, true] {
        let provider = Provider::new(RECHECKED).await;
        let (node, server) = (&provider.node, &provider.server);
        node.edit_client(
            &provider.client,
            json!({"refresh_token": {"reuse_refresh_tokens": reuses}}),
        )
        .await
        .data();
        let mut tokens = provider.due(Some("first-secret")).await;
        server.serve(
            "/token",
            provider.tokens(json!({"groups": ["staff", "new"]}), Some("second-secret")),
        );
        for _ in 0..2 {
            tokens = provider.refresh(&tokens).await;
            assert_eq!(tokens.claims()["groups"], json!(["staff", "new"]));
        }
        let stored = node.site.sql("SELECT g::text FROM grants g").await;
        assert!(stored.len() == 1 && !stored[0].contains("-secret"));

        node.site.clock.advance(100);
        server.serve("/token", provider.tokens(json!({"groups": []}), None));
        node.refuses("400 invalid_grant user_refused", provider.refresh(&tokens))
            .await;
        assert_eq!(provider.tokens_used(), ["first-secret", "second-secret"]);
        assert_eq!(node.site.sql("SELECT 1 FROM grants").await, [""; 0]);
    }
}

#[tokio::test]
async fn only_a_refusal_of_the_user_ends_the_grant() {
    let provider = Provider::new(RECHECKED).await;
    let (node, server) = (&provider.node, &provider.server);
    let tokens = provider.due(Some("r1")).await;
    let error =
        |status, error: &str| Canned::new(status, "application/json", json!({"error": error}));
    server.serve("/me", error(500, ""));
    for answer in [
        error(503, ""),
        error(401, "invalid_client"),
        provider.tokens(json!({}), Some("r2")),
    ] {
        server.serve("/token", answer);
        node.refuses(OUTAGE, provider.refresh(&tokens)).await;
    }
    server.serve("/token", error(400, "invalid_grant"));
    node.refuses("400 invalid_grant user_refused", provider.refresh(&tokens))
        .await;
    assert_eq!(provider.tokens_used(), ["r1", "r1", "r1", "r2"]);
    assert_eq!(node.site.sql("SELECT 1 FROM grants").await, [""; 0]);

    server.serve("/me", Canned::json(json!({"sub": "u1"})));
    let without = provider.due(None).await;
    node.refuses(
        "400 invalid_grant no_provider_token",
        provider.refresh(&without),
    )
    .await;
}

#[tokio::test]
async fn parallel_refreshes_on_two_nodes_use_the_providers_token_once() {
    let provider = Provider::new(RECHECKED).await;
    let (tokens, other) = (
        provider.due(Some("r1")).await,
        provider.node.site.node().await,
    );
    let gate = closed_gate();
    let answer = provider.tokens(json!({"groups": ["staff", "new"]}), Some("r2"));
    provider.server.serve("/token", answer.behind(&gate));
    let before = other.queries().await;
    let release = async {
        while provider.tokens_used().is_empty() || other.queries().await < before + 2.0 {
            tokio::task::yield_now().await;
        }
        gate.add_permits(8);
    };
    let (here, there, ()) = tokio::join!(
        provider.refresh(&tokens),
        other.refresh(&provider.client, &tokens, ""),
        release
    );
    for reply in [here, there] {
        assert_eq!(reply.claims()["groups"], json!(["staff", "new"]));
    }
    assert_eq!(provider.tokens_used(), ["r1"]);
}

#[test]
fn an_rsa_modulus_may_have_a_leading_zero() {
    let pem = SigningKey::generate_pem(SigningAlgorithm::Rs256).unwrap();
    let key = ClientKey(SigningKey::from_pem(&pem).unwrap());
    let mut jwks = key.jwks();
    let modulus = base64url::decode(&text(&jwks["keys"][0]["n"])).unwrap();
    jwks["keys"][0]["n"] = base64url::encode([&[0][..], &modulus].concat()).into();
    let token = key.0.sign(&json!({"sub": "u1"})).unwrap();
    let claims = KeySet::parse(&jwks)
        .unwrap()
        .verify(&UnverifiedJwt::parse(&token).unwrap());
    assert_eq!(claims.unwrap().text("sub"), Some("u1"));
}
