//! Where a grant can be used, and what a refresh or an exchange may narrow.

use super::*;

const A: &str = "https://a.example";
const B: &str = "https://b.example";

const POLICY: &str = r#"
authorizers = [
    { id = "never", kind = "expression", allow_if = "false" },
    { id = "not_at_b", kind = "expression", allow_if = "!('https://b.example' in request.audiences)" },
    { id = "unnamed", kind = "expression", allow_if = "size(request.resources) == 0 || request.grant_type != 'refresh_token'" },
    { id = "ask", kind = "client_type", allow = ["database"], require_consent = true },
]
"#;

/// `tools` at A implies `balance` at B. The client `server` is A's.
async fn start() -> Node {
    let node = Node::start(&format!("{POLICY}{DEVELOPMENT}")).await;
    node.api(json!({"audience": A, "clients": ["server"]}))
        .await;
    node.api(json!({"audience": B})).await;
    node.scopes(&["free"]).await;
    node.scope(json!({"name": "orders", "audiences": [A]}))
        .await;
    node.scope(json!({"name": "balance", "audiences": [B]}))
        .await;
    node.scope(json!({"name": "tools", "audiences": [A], "implies": ["balance"]}))
        .await;
    node
}

async fn application(node: &Node, audiences: &[&str]) -> Login {
    let scopes = ["openid", "free", "orders", "tools"];
    able_client(node, json!({"scopes": scopes, "audiences": audiences})).await
}

async fn edit(node: &Node, name: &str, fields: Value) {
    let found = node
        .graphql(&format!(
            "{{ databaseScopeByName(name: {name:?}) {{ id }} }}"
        ))
        .await;
    node.edit_scope(&text(&found.data()["id"]), fields)
        .await
        .data();
}

async fn grant(node: &Node, client: &Login, request: Value) -> Reply {
    node.redeem(client, &node.code(client, request).await).await
}

async fn refresh(node: &Node, client: &Login, earlier: &Reply, more: Value) -> Reply {
    let form =
        json!({"grant_type": "refresh_token", "refresh_token": earlier.member("refresh_token")});
    ask(node, client, merged(form, more), None).await
}

/// The scope and the audience, or the error.
fn told(reply: &Reply) -> String {
    match reply.status == 200 {
        true => format!(
            "{} at {}",
            reply.member("scope"),
            text(&reply.claims()["aud"])
        ),
        false => reply.error(),
    }
}

async fn explain(node: &Node, input: Value, selection: &str) -> Value {
    node.run("query", "explainScopes", input, selection)
        .await
        .data()
}

#[tokio::test]
async fn an_api_stays_usable_when_the_value_that_opened_it_is_gone() {
    let node = start().await;
    let client = application(&node, &[]).await;
    let request = json!({"scope": "openid free orders", "resource": A});
    let rest = format!("openid free at {A}");

    let mut browser = Browser::default();
    let page = browser.sign_in(&node, &client.0, request.clone()).await;
    let code = browser
        .allow(&node, &page, &["orders"])
        .await
        .redirected("code");
    assert_eq!(told(&node.redeem(&client, &code).await), rest);

    let tokens = grant(&node, &client, request.clone()).await;
    let tokens = refresh(&node, &client, &tokens, json!({"scope": "free"})).await;
    assert_eq!(told(&tokens), format!("free at {A}"));

    edit(&node, "orders", json!({"time_to_live": 100})).await;
    node.site.clock.advance(100);
    assert_eq!(
        told(&refresh(&node, &client, &tokens, json!({})).await),
        rest
    );

    edit(
        &node,
        "orders",
        json!({"token_issuance_authorizer": "never"}),
    )
    .await;
    let tokens = grant(&node, &client, request).await;
    assert_eq!(told(&tokens), rest);

    let narrowed = ask(
        &node,
        &client,
        exchange_of(&tokens, json!({"scope": "free"})),
        None,
    )
    .await;
    assert_eq!(told(&narrowed), format!("free at {A}"));
    node.edit_client(&client, json!({"audiences": [B]}))
        .await
        .data();
    assert_eq!(
        told(&refresh(&node, &client, &tokens, json!({})).await),
        "invalid_grant"
    );
}

#[tokio::test]
async fn a_grant_for_the_application_alone_never_reaches_an_api() {
    let node = start().await;
    let client = application(&node, &[]).await;
    let mut browser = Browser::default();
    let page = browser
        .sign_in(&node, &client.0, json!({"scope": "openid free"}))
        .await;
    assert_contains(&page.body, "For use at this application only");
    let code = browser.allow(&node, &page, &[]).await.redirected("code");
    let tokens = node.redeem(&client, &code).await;

    // As a node of schema 16 leaves the row when it shortens a lifetime.
    node.site
        .sql("UPDATE grants SET held = held - 'reach'")
        .await;
    edit(&node, "free", json!({"audiences": [B]})).await;
    assert_eq!(
        told(&refresh(&node, &client, &tokens, json!({"resource": B})).await),
        "invalid_target"
    );
    let refreshed = refresh(&node, &client, &tokens, json!({})).await;
    assert_eq!(told(&refreshed), format!("openid at {}", client.0));
}

#[tokio::test]
async fn a_plain_refresh_keeps_its_audience_when_the_last_bound_value_expires() {
    let node = start().await;
    edit(&node, "orders", json!({"time_to_live": 100})).await;
    let client = application(&node, &[B, A]).await;
    let tokens = grant(&node, &client, json!({"scope": "free orders"})).await;
    assert_eq!(told(&tokens), format!("free orders at {A}"));
    node.site.clock.advance(100);
    let tokens = refresh(&node, &client, &tokens, json!({})).await;
    assert_eq!(told(&tokens), format!("free at {A}"));

    node.edit_client(&client, json!({"audiences": [B]}))
        .await
        .data();
    assert_eq!(
        told(&refresh(&node, &client, &tokens, json!({})).await),
        format!("free at {B}")
    );
}

#[tokio::test]
async fn a_value_that_its_client_has_lost_cannot_be_exchanged() {
    let node = start().await;
    let server = able_client(
        &node,
        json!({"client_id": "server", "scopes": ["balance", "free"]}),
    )
    .await;
    let client = application(&node, &[A, B]).await;
    let of_user = node.grant(&client, "tools free").await;
    let of_machine = node.token(&client, "tools free").await;
    let exchanged = async |scope: &str| {
        let mut answers = Vec::new();
        for tokens in [&of_user, &of_machine] {
            let form = exchange_of(tokens, json!({"scope": scope}));
            answers.push(ask(&node, &server, form, None).await.status);
        }
        answers
    };
    assert_eq!(exchanged("balance").await, [200, 200]);
    edit(
        &node,
        "tools",
        json!({"token_issuance_authorizer": "never"}),
    )
    .await;
    assert_eq!(exchanged("balance").await, [400, 400]);
    // Policy is asked about the audience that the value was issued for.
    edit(
        &node,
        "tools",
        json!({"token_issuance_authorizer": "not_at_b"}),
    )
    .await;
    assert_eq!(exchanged("balance").await, [200, 200]);
    edit(&node, "tools", json!({"audiences": [B]})).await;
    assert_eq!(exchanged("balance").await, [400, 400]);

    assert_eq!(exchanged("free").await, [200, 200]);
    node.edit_client(&client, json!({"scopes": ["tools"]}))
        .await
        .data();
    assert_eq!(exchanged("free").await, [400, 400]);
}

#[tokio::test]
async fn a_client_is_told_to_discard_a_grant_only_when_nothing_works() {
    let node = start().await;
    let client = application(&node, &[A, B]).await;
    let tokens = grant(&node, &client, json!({"scope": "free", "resource": [A, B]})).await;
    edit(
        &node,
        "free",
        json!({"token_issuance_authorizer": "not_at_b"}),
    )
    .await;
    for (more, answer) in [
        (json!({"resource": B}), "invalid_target"),
        (json!({}), "invalid_target"),
    ] {
        assert_eq!(told(&refresh(&node, &client, &tokens, more).await), answer);
    }
    let tokens = refresh(&node, &client, &tokens, json!({"resource": A})).await;
    assert_eq!(told(&tokens), format!("free at {A}"));
    edit(&node, "free", json!({"token_issuance_authorizer": "never"})).await;
    assert_eq!(
        told(&refresh(&node, &client, &tokens, json!({"resource": B})).await),
        "invalid_grant"
    );

    edit(&node, "free", json!({"token_issuance_authorizer": null})).await;
    let tokens = node.grant(&client, "free orders").await;
    edit(&node, "free", json!({"token_issuance_authorizer": "never"})).await;
    assert_eq!(
        told(&node.refresh(&client, &tokens, "free").await),
        "invalid_scope"
    );
}

#[tokio::test]
async fn the_page_locks_only_what_binds_the_client() {
    let node = start().await;
    node.scope(json!({"name": "tenant", "required": true}))
        .await;
    node.scope(json!({"name": "all", "implies": ["tenant"], "expand": true}))
        .await;
    let client = able_client(&node, json!({"scopes": ["free", "all"]})).await;
    let after_unticking = async |scope: &str| {
        let mut browser = Browser::default();
        let page = browser
            .sign_in(&node, &client.0, json!({"scope": scope}))
            .await;
        let code = browser
            .allow(&node, &page, &["all", "tenant"])
            .await
            .redirected("code");
        node.redeem(&client, &code).await.member("scope")
    };
    assert_eq!(after_unticking("free all").await, "free");
    assert_eq!(after_unticking("free tenant").await, "free");
    node.edit_client(&client, json!({"scopes": ["free", "all", "tenant"]}))
        .await
        .data();
    assert_eq!(after_unticking("free all").await, "free all tenant");
}

#[tokio::test]
async fn a_held_value_of_another_api_may_be_named_beside_one_that_it_implies() {
    let node = start().await;
    let client = application(&node, &[A, B]).await;
    let request = json!({"scope": "tools", "resource": [A, B]});
    let mut tokens = grant(&node, &client, request).await;
    for scope in ["balance", "tools balance"] {
        tokens = refresh(
            &node,
            &client,
            &tokens,
            json!({"scope": scope, "resource": B}),
        )
        .await;
        assert_eq!(told(&tokens), format!("balance at {B}"), "{scope}");
    }
}

#[tokio::test]
async fn policy_sees_only_the_resources_that_were_sent() {
    let node = start().await;
    edit(
        &node,
        "free",
        json!({"token_issuance_authorizer": "unnamed"}),
    )
    .await;
    let client = application(&node, &[A]).await;
    let tokens = grant(
        &node,
        &client,
        json!({"scope": "free orders", "resource": A}),
    )
    .await;
    let tokens = refresh(&node, &client, &tokens, json!({})).await;
    assert_eq!(tokens.member("scope"), "free orders");
    let tokens = refresh(&node, &client, &tokens, json!({"resource": A})).await;
    assert_eq!(tokens.member("scope"), "orders");
}

#[tokio::test]
async fn an_exchange_with_no_scope_gets_the_callers_defaults_or_is_told_to_send_one() {
    let node = start().await;
    node.scope(json!({"name": "transfer", "audiences": [B]}))
        .await;
    let server = able_client(
        &node,
        json!({"client_id": "server", "scopes": ["balance", "transfer"]}),
    )
    .await;
    let tokens = node.grant(&application(&node, &[A]).await, "tools").await;
    let exchange = || ask(&node, &server, exchange_of(&tokens, json!({})), None);
    let refusal = node
        .refuses("400 invalid_scope scope_needed", exchange())
        .await;
    assert_contains(text(&refusal.json["error_description"]), "send scope");
    node.edit_client(&server, json!({"default_scopes": ["transfer", "balance"]}))
        .await
        .data();
    assert_eq!(told(&exchange().await), format!("balance at {B}"));
}

#[tokio::test]
async fn explain_knows_of_consent_in_an_exchange_of_a_lost_bound_value_and_of_a_wrong_suffix() {
    let node = start().await;
    able_client(&node, json!({"client_id": "server", "scopes": ["balance"]})).await;
    let client = application(&node, &[B, A]).await;
    edit(
        &node,
        "balance",
        json!({"token_issuance_authorizer": "ask"}),
    )
    .await;
    let exchange =
        json!({"client_id": "server", "scope": "balance", "subject_scope": "tools", "user": {}});
    for input in [
        exchange.clone(),
        merged(exchange, json!({"subject_client": client.0})),
    ] {
        assert_eq!(
            explain(&node, input, "granted").await["granted"],
            json!(["balance"])
        );
    }

    edit(
        &node,
        "orders",
        json!({"token_issuance_authorizer": "never"}),
    )
    .await;
    let input = json!({"client_id": client.0, "scope": "free orders", "user": {}});
    let real = node.grant(&client, "free orders").await;
    assert_eq!(
        explain(&node, input, "audiences").await["audiences"],
        json!([real.claims()["aud"]])
    );

    node.scope(json!({"name": "invoice:", "is_prefix": true, "suffix_pattern": "[0-9]+"}))
        .await;
    node.client(json!({"client_id": "c", "scopes": ["invoice:"]}))
        .await;
    let printed = node
        .site
        .cli(&["explain", "c", "invoice:x"])
        .await
        .success();
    assert_contains(&printed, "permission  allowed");
    assert_contains(&printed, "suffix does not match");
}

#[tokio::test]
async fn a_tokens_implied_value_cannot_be_exchanged_once_the_grant_has_lost_what_implied_it() {
    let node = start().await;
    let server = able_client(&node, json!({"client_id": "server", "scopes": ["balance"]})).await;
    edit(&node, "tools", json!({"expand": true})).await;
    let client = application(&node, &[A, B]).await;
    let expanded = grant(
        &node,
        &client,
        json!({"scope": "tools", "resource": [A, B]}),
    )
    .await;
    let narrowed = refresh(&node, &client, &expanded, json!({"scope": "balance"})).await;
    for (authorizer, status) in [(json!("never"), 400), (json!(null), 200)] {
        edit(
            &node,
            "tools",
            json!({"token_issuance_authorizer": authorizer}),
        )
        .await;
        for tokens in [&expanded, &narrowed] {
            let form = exchange_of(tokens, json!({"scope": "balance"}));
            assert_eq!(ask(&node, &server, form, None).await.status, status);
        }
    }
    edit(&node, "tools", json!({"time_to_live": 50})).await;
    let form = exchange_of(&narrowed, json!({"scope": "balance"}));
    let exchanged = ask(&node, &server, form, None).await;
    assert_eq!(exchanged.outcome(), "balance for 50");
}

#[tokio::test]
async fn a_token_is_not_narrowed_for_an_audience_that_its_client_no_longer_lists() {
    let node = start().await;
    let client = application(&node, &[A]).await;
    let tokens = node.grant(&client, "free").await;
    let narrow = || ask(&node, &client, exchange_of(&tokens, json!({})), None);
    assert_eq!(told(&narrow().await), format!("free at {A}"));
    node.edit_client(&client, json!({"audiences": []}))
        .await
        .data();
    assert_eq!(narrow().await.status, 400);
}

#[tokio::test]
async fn a_grant_is_kept_while_a_value_of_an_implied_prefix_would_work() {
    let node = start().await;
    let doc =
        json!({"name": "doc:", "is_prefix": true, "suffix_pattern": "[a-f]{3}", "audiences": [B]});
    node.scope(doc).await;
    edit(&node, "tools", json!({"implies": ["doc:"]})).await;
    let client = application(&node, &[A, B]).await;
    let request = json!({"scope": "orders tools", "resource": [A, B]});
    let tokens = grant(&node, &client, request).await;
    let lost = json!({"required": true, "token_issuance_authorizer": "never"});
    edit(&node, "orders", lost).await;
    assert_eq!(
        told(&node.refresh(&client, &tokens, "").await),
        "invalid_target"
    );
    let more = json!({"scope": "doc:abc", "resource": B});
    let tokens = refresh(&node, &client, &tokens, more).await;
    assert_eq!(told(&tokens), format!("doc:abc at {B}"));
    edit(
        &node,
        "tools",
        json!({"token_issuance_authorizer": "never"}),
    )
    .await;
    assert_eq!(
        told(&node.refresh(&client, &tokens, "").await),
        "invalid_grant"
    );
}

#[tokio::test]
async fn a_value_that_was_denied_at_consent_may_be_named_beside_one_that_implies_it() {
    let node = start().await;
    edit(
        &node,
        "balance",
        json!({"token_issuance_authorizer": "never"}),
    )
    .await;
    let client = application(&node, &[A, B]).await;
    let request = json!({"scope": "tools balance", "resource": [A, B]});
    let tokens = grant(&node, &client, request).await;
    edit(&node, "balance", json!({"token_issuance_authorizer": null})).await;
    let more = json!({"scope": "tools balance", "resource": B});
    let tokens = refresh(&node, &client, &tokens, more).await;
    assert_eq!(told(&tokens), format!("balance at {B}"));
}

#[tokio::test]
async fn explain_tells_a_held_value_from_a_refused_one_and_refuses_to_untick_what_is_not_asked() {
    let node = start().await;
    let client = application(&node, &[A, B]).await;
    let input = json!({"client_id": client.0, "scope": "tools", "resources": [A, B], "refresh_scope": "balance"});
    assert_eq!(
        explain(&node, input, "values { value supporting }").await["values"],
        json!([{"value": "balance", "supporting": false}, {"value": "tools", "supporting": true}])
    );
    let arguments = ["explain", &client.0, "tools", "--untick", "nope"];
    let error = node.site.cli(&arguments).await.failure();
    assert_contains(error, "'nope' is not a value of the request");
}
