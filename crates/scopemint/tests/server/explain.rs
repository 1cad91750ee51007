use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const CONFIG: &str = r#"
claims = [{ name = "region", value = "eu" }]
scopes = [{ name = "ab", claims = ["region"] }]
authorizers = [
    { id = "odd", kind = "expression", allow_if = "size(scope.value) % 2 == 1", time_to_live = 150 },
    { id = "users", kind = "expression", allow_if = "user.sub == 'ada'" },
    { id = "ask", kind = "client_type", allow = ["database"], require_consent = true },
]
[sign_in]
kind = "development"
"#;

async fn explain(node: &Node, input: Value, selection: &str) -> Value {
    node.run("query", "explainScopes", input, selection)
        .await
        .data()
}

#[tokio::test]
async fn each_value_shows_its_definition_permission_authorizers_lifetime_and_claims() {
    let node = Node::start(CONFIG).await;
    node.scopes(&["ab", "hidden"]).await;
    node.scope(json!({"name": "p:", "is_prefix": true, "token_issuance_authorizer": "odd"}))
        .await;
    node.client(json!({"client_id": "c", "scopes": ["ab", "p:"]}))
        .await;

    let values = "value definition source overrides_database_scope permitted granted time_to_live claims authorizers { id decision time_to_live }";
    let explained = explain(
        &node,
        json!({"client_id": "c", "scope": "ab p:1 p:22"}),
        &format!("granted expires_in error claims values {{ {values} }}"),
    )
    .await;
    let prefix = |value: &str, granted: bool, life: Value, decision: &str| {
        json!({"value": value, "definition": "p:", "source": "database", "overrides_database_scope": false, "permitted": true, "granted": granted,
            "time_to_live": life, "claims": [], "authorizers": [{"id": "odd", "decision": decision, "time_to_live": life}]})
    };
    let configured = json!({"value": "ab", "definition": "ab", "source": "configured", "overrides_database_scope": true, "permitted": true,
        "granted": true, "time_to_live": null, "claims": ["region"], "authorizers": []});
    let expected = [
        configured,
        prefix("p:1", true, json!(150), "allow"),
        prefix("p:22", false, Value::Null, "deny"),
    ];
    assert_eq!(
        explained,
        json!({"granted": ["ab", "p:1"], "expires_in": 150, "error": null, "claims": {"region": "eu"}, "values": expected})
    );

    let printed = node
        .site
        .cli(&["explain", "c", "ab", "p:1", "p:22"])
        .await
        .success();
    for line in [
        "definition  ab (configured, overrides a database scope)",
        "odd: allow for 150 s",
        "p:22: not granted: an authorizer denied it",
        "a token for 150 s",
    ] {
        assert_contains(&printed, line);
    }
    let printed = node
        .site
        .cli(&["explain", "c", "hidden absent"])
        .await
        .success();
    for line in [
        "hidden: not granted: the client is not allowed",
        "absent: not granted: no scope has this name",
        "refused with invalid_scope",
    ] {
        assert_contains(&printed, line);
    }
    assert_eq!(
        explain(&node, json!({"client_id": "nobody"}), "error").await["error"],
        "invalid_client"
    );
    let wrong = node
        .run(
            "query",
            "explainScopes",
            json!({"client_id": "c", "grant_type": "password"}),
            "error",
        )
        .await;
    assert_eq!(wrong.fault(), "BAD_USER_INPUT grant_type");
}

#[tokio::test]
async fn explain_and_the_token_endpoint_always_agree() {
    const NAMES: [&str; 7] = ["a", "ab", "abc", "b", "ba", "bab", "openid"];
    let site = Site::new(CONFIG).await;
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[4; 32]);
    let mut pick = |count: usize| random.next_u32() as usize % count;
    let nodes = [
        site.node().await,
        site.try_node(&[("RESOLUTION__UNKNOWN_SCOPES", "drop")])
            .await
            .unwrap(),
    ];
    let ids = join_all(
        NAMES[..6]
            .iter()
            .map(|name| nodes[0].scope(json!({"name": name}))),
    )
    .await;
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let client = nodes[0]
        .client(web_client(json!({"capabilities": capabilities})))
        .await;

    let mut seen = std::collections::BTreeSet::new();
    for round in 0..10 {
        let node = &nodes[round % 2];
        for id in &ids {
            let authorizer = json!([null, null, null, "odd", "users", "ask"])[pick(6)].clone();
            let life = json!([null, 100, 400])[pick(3)].clone();
            let fields = json!({"is_prefix": pick(2) == 0, "required": pick(12) == 0, "time_to_live": life, "token_issuance_authorizer": authorizer});
            node.edit_scope(id, fields).await.data();
        }
        node.edit_client(
            &client,
            json!({"scopes": NAMES.iter().filter(|_| pick(5) > 0).collect::<Vec<_>>()}),
        )
        .await
        .data();

        for _ in 0..14 {
            let scope: String = (0..pick(3))
                .map(|_| format!("{}{} ", NAMES[pick(7)], ["", "x", "xy"][pick(3)]))
                .collect();
            let mut input = json!({"client_id": client.0, "scope": scope});
            let age = [None, None, Some(0), Some(50), Some(350)][pick(5)];
            let actual = match age {
                None => node.token(&client, &scope).await,
                Some(age) => {
                    input["user"] = json!({"sub": "ada"});
                    input["grant_age"] = json!((age > 0).then_some(age));
                    by_user(node, &client, &scope, age).await
                }
            };
            let explained = explain(node, input.clone(), "granted expires_in error").await;
            let granted: Vec<_> = actual.json["scope"]
                .as_str()
                .unwrap_or("")
                .split_whitespace()
                .collect();
            let error = Some(actual.error()).filter(|error| !error.is_empty());
            assert_eq!(
                explained,
                json!({"granted": granted, "expires_in": actual.json["expires_in"], "error": error}),
                "{input}"
            );
            seen.insert(actual.error());
        }
    }
    assert_eq!(
        Vec::from_iter(seen),
        [
            "",
            "access_denied",
            "invalid_grant",
            "invalid_scope",
            "temporarily_unavailable"
        ]
    );
}

/// The code flow and, for an age, a refresh: the first refusal, or the last tokens.
async fn by_user(node: &Node, client: &Login, scope: &str, age: u64) -> Reply {
    let mut browser = Browser::default();
    let mut reply = browser
        .authorize(node, &client.0, json!({"scope": scope}))
        .await;
    if reply.status == 200 {
        reply = browser.submit(node, &reply, &[("username", "ada")]).await;
    }
    if reply.status == 200 {
        reply = node
            .redeem(
                client,
                &browser.allow(node, &reply, &[]).await.redirected("code"),
            )
            .await;
    }
    if reply.status == 200 && age > 0 {
        node.site.clock.advance(age);
        reply = node.refresh(client, &reply, "").await;
    }
    reply
}

#[tokio::test]
async fn it_knows_of_resources_and_of_a_grants_end() {
    let node = Node::start(CONFIG).await;
    node.client(web_client(json!({"client_id": "c", "audiences": ["api"]})))
        .await;
    for (input, error) in [
        (
            json!({"resources": ["api"], "grant_age": 7_775_999}),
            json!(null),
        ),
        (json!({"resources": ["other"]}), json!("invalid_target")),
        (
            json!({"client_id": "admin", "resources": [node.url]}),
            json!("invalid_target"),
        ),
        (json!({"grant_age": 7_776_000}), json!("invalid_grant")),
    ] {
        assert_eq!(
            explain(&node, merged(json!({"client_id": "c"}), input), "error").await["error"],
            error
        );
    }
}

#[tokio::test]
async fn it_refuses_what_the_endpoints_refuse_before_they_resolve() {
    let node = Node::start("").await;
    let client = node.client(web_client(json!({}))).await;
    let found = explain(&node, json!({"client_id": client.0}), "error").await;
    assert_eq!(found["error"], node.redeem(&client, "code").await.error());

    let node = Node::start(&format!(
        "resolution = {{ global_authorizer = 'online' }}
        authorizers = [{{ id = 'online', kind = 'expression', allow_if = \"scope.value != 'offline_access' || request.grant_type == 'refresh_token'\" }}]
        {DEVELOPMENT}"
    ))
    .await;
    let client = node.client(web_client(json!({"scopes": ["openid"]}))).await;
    let tokens = node.grant(&client, "openid offline_access").await;
    assert_eq!(tokens.json.get("refresh_token"), None);
    let input = json!({"client_id": client.0, "scope": "openid offline_access", "grant_age": 1});
    assert_eq!(
        explain(&node, input, "error").await["error"],
        "invalid_grant"
    );
}
