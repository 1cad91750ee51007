use crate::support::*;

const UNKNOWN: &str = "400 invalid_grant refresh_token_unknown";

async fn start(fields: Value) -> (Node, Login) {
    let node = Node::start(DEVELOPMENT).await;
    node.scopes(&["balance", "shop:"]).await;
    node.scope(json!({"name": "transfer", "time_to_live": 1800}))
        .await;
    let client = node
        .client(web_client(merged(
            json!({"scopes": ["balance", "transfer", "shop:"]}),
            fields,
        )))
        .await;
    (node, client)
}

#[tokio::test]
async fn the_refresh_table_holds_on_a_controlled_clock() {
    let (node, client) = start(json!({"access_token_ttl": 900})).await;
    let code = node
        .code(&client, json!({"scope": "balance transfer"}))
        .await;
    // A scope's life starts with the first token, not with the code.
    node.site.clock.advance(30);
    let mut tokens = node.redeem(&client, &code).await;
    for (wait, outcome) in [
        (600, "balance transfer for 900"),
        (600, "balance transfer for 600"),
        (540, "balance transfer for 60"),
        (1, "balance for 900"),
    ] {
        node.site.clock.advance(wait);
        tokens = node.refresh(&client, &tokens, "").await;
        assert_eq!(tokens.outcome(), outcome);
    }
}

#[tokio::test]
async fn a_refresh_is_resolved_against_today_and_a_refusal_does_not_use_the_token_up() {
    let (node, client) =
        start(json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}}))
            .await;
    let first = node.grant(&client, "balance transfer shop:10").await;
    node.refuses(
        "400 invalid_scope scope_outside_grant",
        node.refresh(&client, &first, "shop:11"),
    )
    .await;
    node.site
        .sql("UPDATE scopes SET time_to_live = 500 WHERE name = 'transfer'")
        .await;
    node.site.clock.advance(400);
    node.settle().await;
    let narrowed = node.refresh(&client, &first, "transfer").await;
    assert_eq!(narrowed.outcome(), "transfer for 100");

    node.site.sql("UPDATE scopes SET time_to_live = NULL").await;
    node.settle().await;
    node.edit_client(&client, json!({"remove_scopes": ["balance"]}))
        .await
        .data();
    let whole = node.refresh(&client, &narrowed, "").await;
    assert_eq!(
        whole.outcome(),
        "transfer shop:10 for 100",
        "a lifetime does not grow back"
    );
    node.scope(json!({"name": "terms", "required": true})).await;
    node.edit_client(&client, json!({"add_scopes": ["terms"]}))
        .await
        .data();
    node.refuses(
        "400 invalid_grant required_scope_lost",
        node.refresh(&client, &whole, ""),
    )
    .await;
}

#[tokio::test]
async fn a_503_uses_up_neither_a_code_nor_a_refresh_token() {
    let hook = Mock::http();
    let config = format!(
        "{DEVELOPMENT}[[authorizers]]\nid = 'h'\nkind = 'webhook'\ntimeout_ms = 30000\nurl = '{}'",
        hook.url("/")
    );
    let node = Node::start(&config).await;
    node.scope(json!({"name": "a", "token_issuance_authorizer": "h"}))
        .await;
    let client = node.client(web_client(json!({"scopes": ["a"]}))).await;
    let set = |status| {
        hook.serve(
            "/",
            Canned::new(
                status,
                "application/json",
                json!({"decisions": [{"value": "a", "allow": true}]}),
            ),
        )
    };
    set(200);
    let code = node.code(&client, json!({"scope": "a"})).await;
    set(500);
    assert_eq!(node.redeem(&client, &code).await.status, 503);
    set(200);
    let tokens = node.redeem(&client, &code).await;
    set(500);
    assert_eq!(node.refresh(&client, &tokens, "").await.status, 503);
    set(200);
    node.site.clock.advance(100);
    assert_eq!(
        node.refresh(&client, &tokens, "").await.outcome(),
        "a for 300"
    );
    let asked = hook.seen("/").pop().unwrap().json;
    assert_eq!(
        [&asked["user"]["sub"], &asked["request"]["grant_type"]],
        ["ada", "refresh_token"]
    );
}

#[tokio::test]
async fn a_retry_gets_the_same_successor_and_a_later_reuse_ends_the_grant() {
    let (node, client) = start(json!({})).await;
    let first = node.grant(&client, "balance").await;
    let other = node.client(web_client(json!({}))).await;
    node.refuses(
        "400 invalid_grant refresh_token_of_other_client",
        node.refresh(&other, &first, ""),
    )
    .await;
    let second = node.refresh(&client, &first, "").await;
    assert_ne!(
        second.member("refresh_token"),
        first.member("refresh_token")
    );
    node.site.clock.advance(10);
    assert_eq!(
        node.refresh(&client, &first, "")
            .await
            .member("refresh_token"),
        second.member("refresh_token")
    );

    let stored = node
        .site
        .sql("SELECT t::text FROM refresh_families t UNION ALL SELECT g::text FROM grants g")
        .await
        .concat();
    for token in [&first, &second].map(|reply| reply.member("refresh_token")) {
        let hex: String = token.bytes().map(|byte| format!("{byte:02x}")).collect();
        // HMAC replaces a longer key by its SHA-256, so the stored hash would stand in for the token.
        assert!(token.len() <= 64);
        for part in [&token[..22], &token[22..], &hex[..44], &hex[44..]] {
            assert!(!stored.contains(part));
        }
    }
    let third = node.refresh(&client, &second, "").await;
    node.site.clock.advance(1);
    node.refuses(
        "400 invalid_grant refresh_token_reused",
        node.refresh(&client, &first, ""),
    )
    .await;
    node.refuses(UNKNOWN, node.refresh(&client, &third, ""))
        .await;
}

#[tokio::test]
async fn fifty_parallel_refreshes_over_two_nodes_get_one_successor() {
    let (node, client) = start(json!({})).await;
    let nodes = [&node, &node.site.node().await];
    let first = node.grant(&client, "balance").await;
    let replies = join_all((0..50).map(|n| nodes[n % 2].refresh(&client, &first, ""))).await;
    assert!(
        replies
            .iter()
            .all(|reply| reply.member("refresh_token") == replies[0].member("refresh_token"))
    );
    assert_eq!(
        node.site
            .sql("SELECT count(*) FROM refresh_families WHERE length(replaced) = 24")
            .await,
        ["1"]
    );

    node.site.clock.advance(200);
    node.site.set_database_clock(node.site.clock.now()).await;
    let sweeping = node.site.node().await;
    eventually("the salt erased", async || {
        node.site
            .sql("SELECT 1 FROM refresh_families WHERE replaced <> ''")
            .await
            .is_empty()
    })
    .await;
    assert_eq!(
        sweeping.refresh(&client, &replies[0], "").await.outcome(),
        "balance for 300"
    );
}

#[tokio::test]
async fn a_refresh_racing_a_revocation_leaves_no_live_token() {
    let (node, client) = start(json!({})).await;
    let other = node.site.node().await;
    for _ in 0..15 {
        let first = node.grant(&client, "balance").await;
        let token = [("token", &*first.member("refresh_token"))];
        let (refreshed, revoked) = tokio::join!(
            node.refresh(&client, &first, ""),
            other.call("/oauth/revoke", &client, &token)
        );
        assert!(
            revoked.status == 200 && matches!(refreshed.status, 200 | 400),
            "{refreshed:?}"
        );
        assert_eq!(
            node.site.sql("SELECT count(*) FROM refresh_families").await,
            ["0"]
        );
    }
}

#[tokio::test]
async fn a_refresh_token_expires_when_idle_and_with_its_grant() {
    let (node, client) = start(json!({"refresh_token": {"refresh_token_ttl": 100, "refresh_token_max_rolling_lifetime": 250}})).await;
    let (idle, mut busy) = (node.grant(&client, "").await, node.grant(&client, "").await);
    for wait in [99, 1, 99, 50] {
        node.site.clock.advance(wait);
        busy = node.refresh(&client, &busy, "").await;
    }
    node.site.clock.advance(1);
    for tokens in [idle, busy] {
        node.refuses(
            "400 invalid_grant refresh_token_expired",
            node.refresh(&client, &tokens, ""),
        )
        .await;
    }
    node.edit_client(&client, json!({"refresh_token": {"refresh_token_ttl": 0}}))
        .await
        .data();
    let tokens = node.grant(&client, "balance offline_access").await;
    assert_eq!(
        (tokens.outcome().as_str(), tokens.json.get("refresh_token")),
        ("balance for 300", None)
    );
}

#[tokio::test]
async fn a_grants_resources_bound_its_tokens() {
    let (node, client) = start(json!({"audiences": ["x", "y", "z"]})).await;
    let first = node
        .redeem(
            &client,
            &node.code(&client, json!({"resource": ["y", "z"]})).await,
        )
        .await;
    assert_eq!(first.claims()["aud"], json!(["y", "z"]));
    let refresh = async |resource| {
        node.call(
            "/oauth/token",
            &client,
            &[
                ("grant_type", "refresh_token"),
                ("refresh_token", &first.member("refresh_token")),
                ("resource", resource),
            ],
        )
        .await
    };
    assert_eq!(refresh("z").await.claims()["aud"], "z");
    node.refuses("400 invalid_target resource_not_allowed", refresh("x"))
        .await;
    node.edit_client(&client, json!({"audiences": ["x"]}))
        .await
        .data();
    node.refuses("400 invalid_grant resources_lost", refresh(""))
        .await;
}

#[tokio::test]
async fn a_configured_client_has_user_grants_too() {
    let table = format!(
        "[[clients]]\nclient_id = 'web'\ngrant_types = ['authorization_code', 'refresh_token']\nredirect_uris = ['{CALLBACK}']\nscopes = ['openid']"
    );
    let (node, client) = (
        Node::start(&format!("{DEVELOPMENT}{table}")).await,
        login("web", ""),
    );
    let first = node.grant(&client, "openid offline_access").await;
    assert_eq!(
        node.refresh(&client, &first, "").await.outcome(),
        "openid offline_access for 300"
    );
}

#[tokio::test]
async fn a_scope_that_was_found_expired_stays_expired() {
    let (node, client) = start(json!({})).await;
    let tokens = node.grant(&client, "transfer").await;
    for life in ["1", "NULL"] {
        node.site
            .sql(&format!("UPDATE scopes SET time_to_live = {life}"))
            .await;
        node.settle().await;
        node.refuses(
            "400 invalid_grant all_scopes_lost",
            node.refresh(&client, &tokens, ""),
        )
        .await;
    }
}

#[tokio::test]
async fn a_grant_needs_no_code_once_it_has_started() {
    let (node, client) = start(json!({})).await;
    let tokens = node.grant(&client, "balance").await;
    node.site
        .sql("UPDATE grants SET code_hash = NULL, code_terms = NULL")
        .await;
    assert_eq!(
        node.refresh(&client, &tokens, "").await.outcome(),
        "balance for 300"
    );
    assert_eq!(node.list("grants", "subject").await, json!(["ada"]));
}
