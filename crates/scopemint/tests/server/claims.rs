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
