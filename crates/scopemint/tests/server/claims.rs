use crate::support::*;

const CONFIG: &str = r#"
claims = [
    { name = "region", value = "eu" },
    { name = "shape", value = { list = [1, 2.5, true] } },
    { name = "tier", expression = "client.properties.tier" },
    { name = "made", expression = "{'grant': request.grant_type, 'sizes': client.tags.map(t, size(t))}" },
    { name = "who", expression = "user.name" },
    { name = "broken", expression = "1 / size(client.tags)" },
]
authorizers = [{ id = "any", kind = "client_type", allow = ["database"] }]
[tokens]
default_claims = ["region"]
[sign_in]
kind = "development"
"#;

fn custom(reply: &Reply) -> Value {
    let mut claims = reply.claims();
    claims
        .as_object_mut()
        .unwrap()
        .retain(|name, _| !scopemint_resolver::validation::is_protocol_claim(name));
    claims
}

#[tokio::test]
async fn claims_are_of_any_type_and_left_out_when_they_have_no_value() {
    let node = Node::start(CONFIG).await;
    node.scope(json!({"name": "a", "claims": ["shape", "tier", "made", "who"]}))
        .await;
    let client = node
        .client(json!({"scopes": ["a"], "tags": ["xy"], "properties": {"tier": 3}}))
        .await;
    assert_eq!(
        custom(&node.token(&client, "").await),
        json!({"region": "eu"})
    );
    let expected = json!({"region": "eu", "shape": {"list": [1, 2.5, true]}, "tier": 3, "made": {"grant": "client_credentials", "sizes": [2]}});
    assert_eq!(custom(&node.token(&client, "a").await), expected);

    let web = node.client(web_client(json!({"scopes": ["a"]}))).await;
    let claims = custom(&node.grant(&web, "a").await);
    assert_eq!((claims.get("tier"), &claims["who"]), (None, &json!("ada")));
}

#[tokio::test]
async fn a_claim_that_fails_refuses_the_token() {
    let node = Node::start(CONFIG).await;
    node.scope(json!({"name": "a", "claims": ["broken"]})).await;
    let client = node.client(json!({"scopes": ["a"]})).await;
    node.refuses(
        "503 temporarily_unavailable claim_failed",
        node.token(&client, "a"),
    )
    .await;
}

#[tokio::test]
async fn what_has_left_the_configuration_is_warned_of_and_fails_closed() {
    let before = Node::start(CONFIG).await;
    before
        .scope(json!({"name": "a", "claims": ["shape"]}))
        .await;
    let id = before
        .scope(json!({"name": "b", "token_issuance_authorizer": "any"}))
        .await;
    let client = before.client(json!({"scopes": ["a", "b"]})).await;
    before.site.configure("");

    let node = before.site.node().await;
    let reply = node.token(&client, "a b").await;
    assert_eq!(
        (reply.outcome().as_str(), custom(&reply)),
        ("a for 300", json!({}))
    );
    let warnings = node
        .graphql("{ databaseScopes { edges { node { meta { warnings } } } } }")
        .await
        .body;
    for report in [warnings, node.site.cli(&["check"]).await.success()] {
        assert_contains(&report, "the claim 'shape' is not configured");
        assert_contains(&report, "the authorizer 'any' is not configured");
    }
    node.edit_scope(&id, json!({"description": "can still be edited"}))
        .await
        .data();
}

/// What a machine client's token gets for each expression: its value, "left out" or the error.
async fn claims_without_a_user(expressions: &[&str]) -> Vec<String> {
    let table = |(n, source)| format!("[[claims]]\nname = 'c{n}'\nexpression = \"{source}\"\n");
    let node = Node::start(
        &expressions
            .iter()
            .enumerate()
            .map(table)
            .collect::<String>(),
    )
    .await;
    let mut outcomes = Vec::new();
    for name in (0..expressions.len()).map(|n| format!("c{n}")) {
        node.scope(json!({"name": name, "claims": [name]})).await;
        let fields = json!({"scopes": [name], "properties": {"limit": "1,000"}});
        let reply = node.token(&node.client(fields).await, &name).await;
        outcomes.push(match reply.status {
            200 => (reply.claims().get(&name)).map_or("left out".into(), Value::to_string),
            _ => reply.error(),
        });
    }
    outcomes
}

#[tokio::test]
async fn a_claim_that_looks_into_an_absent_user_is_left_out() {
    let expressions = [
        "user",
        "user.address.country",
        "user['name']",
        "has(user.name) ? 1 : 2",
        "'name' in user",
        "'staff' in user.groups",
        "size(user)",
        "user.map(key, key)",
        "[user].map(u, u.name)",
        "dyn(user).name == 'ada' || false",
    ];
    assert_eq!(claims_without_a_user(&expressions).await, ["left out"; 10]);
}

#[tokio::test]
async fn an_absent_user_is_null_and_excuses_no_other_failure() {
    let nulls = [
        "user == null",
        "null == user",
        "[null] == [user]",
        "type(user) == null_type",
    ];
    assert_eq!(claims_without_a_user(&nulls).await, ["true"; 4]);
    let failures = [
        "user != null ? 100 : int(client.properties.limit)",
        "user != null && user.admin ? 100 : int(client.properties.limit)",
        "(user.admin || true) ? int(client.properties.limit) : 100",
        "[client.properties.limit].map(user, int(user))",
        "[null].map(user, user.name)",
    ];
    assert_eq!(
        claims_without_a_user(&failures).await,
        ["temporarily_unavailable"; 5]
    );
}
