//! A grant yields no more than its user agreed to, and for no longer.

use crate::support::*;

const OFFLINE_LOST: &str = "400 invalid_grant offline_access_lost";
const ALL_LOST: &str = "400 invalid_grant all_scopes_lost";

/// A node whose global webhook allows every value, with these terms for some.
struct Policed {
    node: Node,
    hook: Mock,
    client: Login,
    api: Login,
}

impl Policed {
    async fn new() -> Self {
        let hook = Mock::http();
        let node = Node::start(&format!(
            "{DEVELOPMENT}[resolution]\nglobal_authorizer = 'h'\n[[authorizers]]\nid = 'h'\nkind = 'webhook'\ntimeout_ms = 30000\nurl = '{}'",
            hook.url("/")
        ))
        .await;
        Self::script(&hook, "", json!({}));
        node.scopes(&["a", "b"]).await;
        let client = node.client(web_client(json!({"scopes": ["a", "b"]}))).await;
        let introspection = json!({"introspection": {"type": "INTROSPECTION"}});
        let api = node.client(json!({"capabilities": introspection})).await;
        Self {
            node,
            hook,
            client,
            api,
        }
    }

    fn decide(&self, value: &'static str, terms: Value) {
        Self::script(&self.hook, value, terms);
    }

    fn script(hook: &Mock, value: &'static str, terms: Value) {
        hook.script("/", move |seen| {
            let asked = seen.json["scopes"].as_array().unwrap().iter();
            let mut decisions: Vec<_> = asked
                .map(|s| json!({"value": s["value"], "allow": true}))
                .collect();
            decisions.push(merged(
                json!({"value": value, "allow": true}),
                terms.clone(),
            ));
            Canned::json(json!({"decisions": decisions}))
        });
    }

    async fn is_refresh_token_active(&self, tokens: &Reply) -> bool {
        let form = [
            ("token", &*tokens.member("refresh_token")),
            ("token_type_hint", "refresh_token"),
        ];
        self.node
            .call("/oauth/introspect", &self.api, &form)
            .await
            .json["active"]
            == true
    }
}

#[tokio::test]
async fn refreshing_stops_when_offline_access_is_denied_or_expires() {
    let site = Policed::new().await;
    let Policed { node, client, .. } = &site;
    site.decide("offline_access", json!({"time_to_live": 1000}));
    let tokens = node.grant(client, "a b offline_access").await;
    site.decide("offline_access", json!({"allow": false}));
    for scope in ["", "a"] {
        node.refuses(OFFLINE_LOST, node.refresh(client, &tokens, scope))
            .await;
    }
    site.decide("", json!({}));
    let tokens = node.refresh(client, &tokens, "a").await;
    assert_eq!(tokens.outcome(), "a for 300");
    assert!(site.is_refresh_token_active(&tokens).await);
    node.site.clock.advance(1000);
    for scope in ["", "a"] {
        node.refuses(OFFLINE_LOST, node.refresh(client, &tokens, scope))
            .await;
    }
    assert!(!site.is_refresh_token_active(&tokens).await);
}

#[tokio::test]
async fn offline_access_alone_does_not_keep_a_grant_alive() {
    let site = Policed::new().await;
    let Policed { node, client, .. } = &site;
    let (tokens, asked) = (
        node.grant(client, "a offline_access").await,
        json!({"scope": "a offline_access"}),
    );
    let mut browser = Browser::default();
    let page = browser.sign_in(node, &client.0, asked.clone()).await;
    assert_eq!(
        browser.allow(node, &page, &["a"]).await.error(),
        "access_denied"
    );

    site.decide("a", json!({"allow": false}));
    for scope in ["", "offline_access"] {
        node.refuses(ALL_LOST, node.refresh(client, &tokens, scope))
            .await;
    }
    assert_eq!(
        browser.sign_in(node, &client.0, asked).await.error(),
        "access_denied"
    );
}

#[tokio::test]
async fn a_grant_with_no_scopes_keeps_the_global_authorizers_lifetime() {
    let site = Policed::new().await;
    let Policed { node, client, .. } = &site;
    site.decide("", json!({"time_to_live": 500}));
    let code = node.code(client, json!({})).await;
    site.decide("", json!({}));
    let tokens = node.redeem(client, &code).await;
    node.site.clock.advance(400);
    let tokens = node.refresh(client, &tokens, "").await;
    assert_eq!(tokens.outcome(), "nothing for 100");
    node.site.clock.advance(100);
    node.refuses(ALL_LOST, node.refresh(client, &tokens, ""))
        .await;
    assert!(!site.is_refresh_token_active(&tokens).await);
}

#[tokio::test]
async fn a_grant_keeps_only_the_definitions_that_its_user_approved() {
    let node = Node::start(&format!(
        "claims = [{{ name = 'role', value = 'admin' }}]\n{DEVELOPMENT}"
    ))
    .await;
    node.scopes(&["file:", "kept"]).await;
    let note = node.scope(json!({"name": "note"})).await;
    let client = node
        .client(web_client(json!({"scopes": ["file:", "note", "kept"]})))
        .await;
    let released = node.grant(&client, "file:admin kept").await;
    // As schema 4 stored it, with no definitions.
    node.site
        .sql(r#"UPDATE grants SET held = '{"consented": true, "scopes": [
            {"value": "file:admin", "time_to_live": null}, {"value": "kept", "time_to_live": null}]}'"#)
        .await;
    let tokens = node.grant(&client, "file:admin note kept").await;
    let code = node
        .code(&client, json!({"scope": "file:admin kept"}))
        .await;

    node.delete_scope(&note).await.data();
    for name in ["file:admin", "note"] {
        node.scope(json!({"name": name, "claims": ["role"]})).await;
    }
    node.site
        .sql("UPDATE scopes SET created = created + 5")
        .await;
    node.settle().await;
    node.edit_client(&client, json!({"add_scopes": ["file:admin", "note"]}))
        .await
        .data();
    for reply in [
        node.refresh(&client, &tokens, "").await,
        node.refresh(&client, &released, "").await,
        node.redeem(&client, &code).await,
    ] {
        assert_eq!(reply.outcome(), "kept for 300");
        assert_eq!(reply.claims().get("role"), None);
    }
    assert_eq!(
        node.grant(&client, "file:admin").await.claims()["role"],
        "admin"
    );
}

#[tokio::test]
async fn a_refresh_token_is_issued_only_if_the_page_announced_it() {
    let node = Node::start(DEVELOPMENT).await;
    let client = node
        .client(web_client(
            json!({"refresh_token": {"refresh_token_ttl": 0}}),
        ))
        .await;
    let mut browser = Browser::default();
    let page = browser.sign_in(&node, &client.0, json!({})).await;
    assert!(!page.body.contains("while you are away"));
    node.edit_client(&client, json!({"refresh_token": {"refresh_token_ttl": 99}}))
        .await
        .data();
    let code = browser.allow(&node, &page, &[]).await.redirected("code");
    let tokens = node.redeem(&client, &code).await;
    assert_eq!(
        (tokens.status, tokens.json.get("refresh_token")),
        (200, None)
    );
}

#[tokio::test]
async fn an_open_consent_page_ends_with_its_users_grants_and_with_its_client() {
    let node = Node::start(DEVELOPMENT).await;
    let web = web_client(json!({"client_id": "web"}));
    node.client(web.clone()).await;
    let mut browser = Browser::default();
    let other = browser
        .sign_in(&node, "web", json!({"login_hint": "bob"}))
        .await;
    for (mutation, input) in [
        ("revokeGrants", json!({"subject": "ada"})),
        ("revokeGrants", json!({"client_id": "web"})),
        ("deleteDatabaseClientById", json!({"client_id": "web"})),
    ] {
        let page = browser.sign_in(&node, "web", json!({})).await;
        node.mutate(mutation, input.clone(), "__typename")
            .await
            .data();
        if input.get("subject").is_some() {
            assert_ne!(
                browser.allow(&node, &other, &[]).await.redirected("code"),
                ""
            );
        } else if mutation != "revokeGrants" {
            node.client(web.clone()).await;
        }
        node.refuses("400 page flow_unknown", browser.allow(&node, &page, &[]))
            .await;
    }
}

#[tokio::test]
async fn id_token_hint_admits_only_the_user_that_it_names() {
    let node = Node::start(DEVELOPMENT).await;
    let client = node
        .client(web_client(
            json!({"scopes": ["openid"], "skip_consent": true}),
        ))
        .await;
    let tokens = node.grant(&client, "openid").await;
    node.site.clock.advance(5000);
    let attempt = async |user: &str| {
        let request = json!({"id_token_hint": tokens.member("id_token"), "login_hint": user});
        Browser::default().sign_in(&node, &client.0, request).await
    };
    assert_ne!(attempt("ada").await.redirected("code"), "");
    node.refuses("303 login_required login_required", attempt("bob"))
        .await;

    let forged = ClientKey::new()
        .0
        .sign(&json!({"iss": node.site.issuer(), "sub": "ada"}));
    for hint in [forged.unwrap(), tokens.member("access_token")] {
        let (mut browser, request) = (Browser::default(), json!({"id_token_hint": hint}));
        node.refuses(
            "303 invalid_request malformed_request",
            browser.authorize(&node, &client.0, request),
        )
        .await;
    }
}

#[tokio::test]
async fn policy_sees_the_audiences_that_the_token_will_have() {
    let node = Node::start(
        r#"
        claims = [{ name = "seen", expression = "request.audiences" }]
        tokens = { default_claims = ["seen"] }
        resolution = { global_authorizer = "no-management" }
        authorizers = [
            { id = "orders", kind = "expression", allow_if = "!('bank' in request.audiences)" },
            { id = "no-management", kind = "expression", allow_if = "scope.value != 'scopemint:read'" },
        ]"#,
    )
    .await;
    node.scope(json!({"name": "order", "token_issuance_authorizer": "orders"}))
        .await;
    let scopes = ["order", "scopemint:read", "scopemint:admin"];
    let client = node
        .client(json!({"scopes": scopes, "audiences": ["bank", "orders"]}))
        .await;
    // Without its management scope, the second would be a token for the bank too.
    for scope in ["order", "order scopemint:read"] {
        node.refuses(
            "400 access_denied all_scopes_denied",
            node.token(&client, scope),
        )
        .await;
    }
    let form = [
        ("grant_type", "client_credentials"),
        ("scope", "order"),
        ("resource", "orders"),
    ];
    for reply in [
        node.call("/oauth/token", &client, &form).await,
        node.token(&client, "").await,
        node.token(&client, "scopemint:admin").await,
    ] {
        assert_eq!(reply.claims()["seen"], json!([reply.claims()["aud"]]));
    }
}

#[tokio::test]
async fn a_revocation_while_an_authorizer_decides_ends_the_sign_in() {
    let Policed {
        node, hook, client, ..
    } = Policed::new().await;
    node.edit_client(&client, json!({"skip_consent": true}))
        .await
        .data();
    let (gate, admin, asked) = (
        closed_gate(),
        node.admin_token().await,
        hook.seen("/").len(),
    );
    hook.serve("/", Canned::json(json!({"decisions": []})).behind(&gate));
    let revoke = async {
        eventually("the question", async || hook.seen("/").len() > asked).await;
        let mutation = r#"mutation { revokeGrants(input: {subject: "ada"}) { revoked } }"#;
        node.graphql_with(&admin, mutation, json!({})).await.data();
        gate.add_permits(1);
    };
    let mut browser = Browser::default();
    let (reply, ()) = tokio::join!(browser.sign_in(&node, &client.0, json!({})), revoke);
    assert_eq!(
        (reply.status, reply.redirected("code")),
        (400, String::new())
    );
}
