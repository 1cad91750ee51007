//! Token exchange.

use super::*;

const REFUSED: &str = "400 invalid_request subject_token_refused";
const MCP: &str = "https://mcp.example";
const BANK: &str = "https://bank.example";

/// An application that calls an MCP server, which calls a bank.
pub(super) struct Chain {
    pub(super) node: Node,
    pub(super) application: Login,
    pub(super) server: Login,
}

impl Chain {
    pub(super) async fn new() -> Self {
        let node = Node::start(DEVELOPMENT).await;
        node.api(json!({"audience": MCP, "clients": ["server"]}))
            .await;
        node.api(json!({"audience": BANK})).await;
        node.scope(json!({"name": "balance", "audiences": [BANK]}))
            .await;
        node.scope(json!({"name": "transfer", "audiences": [BANK]}))
            .await;
        node.scope(json!({"name": "tools", "audiences": [MCP], "implies": ["balance"]}))
            .await;
        node.scopes(&["notes"]).await;
        let application = able_client(&node, json!({"client_id": "application", "scopes": ["openid", "tools", "notes", "scopemint:read"], "audiences": [MCP, BANK]})).await;
        let server = able_client(&node, json!({"client_id": "server", "scopes": ["balance", "transfer"], "access_token_ttl": 900})).await;
        Self {
            node,
            application,
            server,
        }
    }

    async fn exchange(&self, caller: &Login, tokens: &Reply, more: Value) -> Reply {
        ask(&self.node, caller, exchange_of(tokens, more), None).await
    }
}

#[tokio::test]
async fn an_apis_client_calls_the_next_api_with_no_more_than_the_user_gave() {
    let chain = Chain::new().await;
    let (node, first) = (
        &chain.node,
        chain.node.grant(&chain.application, "tools notes").await,
    );
    node.site.clock.advance(100);
    let next = chain
        .exchange(
            &chain.server,
            &first,
            json!({"scope": "balance", "resource": BANK}),
        )
        .await;
    assert_eq!(
        (next.outcome().as_str(), &next.json["issued_token_type"]),
        ("balance for 200", &json!(ACCESS_TOKEN))
    );
    let claims = next.claims();
    assert_eq!(
        [&claims["sub"], &claims["aud"], &claims["client_id"]],
        ["ada", BANK, "server"]
    );
    assert_eq!(
        (&claims["act"], &claims["grant_id"]),
        (&json!({"sub": "server"}), &first.claims()["grant_id"])
    );
    assert!(next.json.get("refresh_token").is_none());

    for scope in ["transfer", "notes", "tools", ""] {
        assert_eq!(
            chain
                .exchange(&chain.server, &first, json!({"scope": scope}))
                .await
                .error(),
            "invalid_scope",
            "{scope}"
        );
    }
    node.site
        .sql("UPDATE scopes SET implies = '{balance,transfer}' WHERE name = 'tools'")
        .await;
    node.settle().await;
    assert_eq!(
        chain
            .exchange(&chain.server, &first, json!({"scope": "transfer"}))
            .await
            .error(),
        "invalid_scope"
    );
    let stranger = able_client(node, json!({"scopes": ["balance"]})).await;
    node.refuses(
        REFUSED,
        chain.exchange(&stranger, &first, json!({"scope": "balance"})),
    )
    .await;
}

#[tokio::test]
async fn a_new_link_opens_nothing_that_only_another_value_of_the_grant_implied() {
    let chain = Chain::new().await;
    let tokens = chain.node.grant(&chain.application, "tools notes").await;
    let notes = chain
        .node
        .refresh(&chain.application, &tokens, "notes")
        .await;
    chain
        .node
        .site
        .sql("UPDATE scopes SET implies = '{balance}' WHERE name = 'notes'")
        .await;
    chain.node.settle().await;
    assert_eq!(
        chain
            .exchange(&chain.server, &notes, json!({"scope": "balance"}))
            .await
            .error(),
        "invalid_scope"
    );
}

#[tokio::test]
async fn a_tokens_own_client_narrows_it_for_the_same_audience_to_a_bounded_depth() {
    let chain = Chain::new().await;
    let (node, own) = (&chain.node, &chain.application);
    let mut tokens = node.token(own, "tools notes").await;
    assert_eq!(
        chain
            .exchange(own, &tokens, json!({"scope": "notes", "resource": BANK}))
            .await
            .error(),
        "invalid_target"
    );
    assert_eq!(
        chain
            .exchange(own, &tokens, json!({"scope": "balance"}))
            .await
            .error(),
        "invalid_scope"
    );
    for _ in 0..8 {
        tokens = chain
            .exchange(own, &tokens, json!({"scope": "notes"}))
            .await;
        assert_eq!(
            [&tokens.claims()["aud"], &tokens.claims()["sub"]],
            [MCP, "application"]
        );
    }
    assert_eq!(
        tokens.claims()["act"]
            .to_string()
            .matches("application")
            .count(),
        8
    );
    node.refuses(REFUSED, chain.exchange(own, &tokens, json!({})))
        .await;
}

#[tokio::test]
async fn an_exchanged_token_ends_with_its_grant_and_origin_and_cannot_end_them() {
    let chain = Chain::new().await;
    let (node, own, server) = (&chain.node, &chain.application, &chain.server);
    let revoke = async |client: &Login, tokens: &Reply| {
        node.call(
            "/oauth/revoke",
            client,
            &[("token", &tokens.member("access_token"))],
        )
        .await
    };
    let is_active = async |tokens: &Reply| introspect(node, server, tokens).await["active"] == true;
    let next = async |tokens: &Reply| {
        chain
            .exchange(server, tokens, json!({"scope": "balance"}))
            .await
    };
    for first in [
        node.grant(own, "tools").await,
        node.token(own, "tools").await,
    ] {
        let (a, b) = (next(&first).await, next(&first).await);
        revoke(server, &a).await;
        assert_eq!(
            [
                is_active(&a).await,
                is_active(&b).await,
                is_active(&first).await
            ],
            [false, true, true]
        );
        revoke(own, &first).await;
        assert!(!is_active(&b).await);
        node.refuses(REFUSED, next(&first)).await;
    }
    let later = next(&node.grant(own, "tools").await).await;
    node.set_status(own, "INACTIVE").await.data();
    assert!(!is_active(&later).await);
}

#[tokio::test]
async fn only_an_ordinary_access_token_can_be_exchanged() {
    let chain = Chain::new().await;
    let (node, own) = (&chain.node, &chain.application);
    let tokens = node.grant(own, "openid notes").await;
    let management = node
        .token(own, "scopemint:read")
        .await
        .member("access_token");
    for other in [
        tokens.member("id_token"),
        tokens.member("refresh_token"),
        management,
    ] {
        node.refuses(
            REFUSED,
            chain.exchange(own, &tokens, json!({"subject_token": other})),
        )
        .await;
    }
    for more in [
        json!({"subject_token_type": "urn:ietf:params:oauth:token-type:id_token"}),
        json!({"requested_token_type": "urn:ietf:params:oauth:token-type:refresh_token"}),
        json!({"actor_token": "a", "actor_token_type": ACCESS_TOKEN}),
    ] {
        node.refuses(
            "400 invalid_request malformed_request",
            chain.exchange(own, &tokens, more),
        )
        .await;
    }
    let same = chain.exchange(own, &tokens, json!({})).await;
    assert_eq!(
        (same.outcome().as_str(), same.json.get("id_token")),
        ("openid notes for 300", None)
    );
    assert_eq!(
        chain
            .exchange(own, &tokens, json!({"scope": "scopemint:read"}))
            .await
            .error(),
        "invalid_scope"
    );
}
