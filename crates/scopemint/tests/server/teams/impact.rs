use super::*;

const COUNTS: &str = "clients gaining losing refused may_change used_lately";

/// The counts, and a line for each effect.
async fn impact(node: &Node, input: Value, first: u32) -> (Vec<u64>, Vec<String>) {
    let clients =
        "first_clients { client_id used_lately effects { kind value is_prefix audiences } }";
    let query = format!(
        "query($input: ScopeImpactInput!) {{ scopeImpact(input: $input, first: {first}) {{ {COUNTS} {clients} }} }}"
    );
    let found = node
        .graphql_with(&node.admin_token().await, &query, json!({"input": input}))
        .await
        .data();
    let mut lines = Vec::new();
    for client in found["first_clients"].as_array().unwrap() {
        let (id, lately) = (
            client["client_id"].as_str().unwrap_or("ephemeral"),
            client["used_lately"] == true,
        );
        for effect in client["effects"].as_array().unwrap() {
            let (kind, value) = (text(&effect["kind"]), text(&effect["value"]));
            let at: String = effect["audiences"]
                .as_array()
                .unwrap()
                .iter()
                .map(|api| format!(" @{}", text(api)))
                .collect();
            let star = if effect["is_prefix"] == true { "*" } else { "" };
            lines.push(format!(
                "{id}{} {kind} {value}{star}{at}",
                if lately { "!" } else { "" }
            ));
        }
    }
    (
        COUNTS
            .split(' ')
            .map(|name| found[name].as_u64().unwrap())
            .collect(),
        lines,
    )
}

#[tokio::test]
async fn the_impact_of_deleting_requiring_binding_implying_and_defining_under_a_prefix() {
    let node = Node::start("").await;
    node.scopes(&["read", "write", "payment:"]).await;
    for audience in ["bank", "shop"] {
        node.api(json!({"audience": audience})).await;
    }
    node.scope(json!({"name": "all", "implies": ["read"]}))
        .await;
    node.client(
        json!({"client_id": "a", "scopes": ["read", "payment:"], "audiences": ["bank", "shop"]}),
    )
    .await;
    let b = node
        .client(json!({"client_id": "b", "scopes": ["all", "payment:"], "audiences": ["shop"]}))
        .await;
    node.token(&b, "read payment:1")
        .await
        .member("access_token");
    let events = node.list("auditEvents", "id").await;

    let change = |name, fields| json!({"name": name, "fields": fields});
    for (input, counts, lines) in [
        (
            json!({"name": "read", "delete": true}),
            [2, 0, 2, 0, 0, 1],
            vec!["b! LOSES read", "a LOSES read"],
        ),
        (
            json!({"name": "all", "delete": true}),
            [1, 0, 1, 0, 0, 1],
            vec!["b! LOSES all", "b! LOSES read"],
        ),
        (
            change("read", json!({"required": true})),
            [1, 0, 0, 1, 0, 0],
            vec!["a REFUSED read"],
        ),
        (
            change("all", json!({"required": true})),
            [1, 0, 0, 1, 0, 1],
            vec!["b! REFUSED all"],
        ),
        (
            change("read", json!({"audiences": ["bank"]})),
            [2, 0, 2, 0, 0, 1],
            vec!["b! LOSES read", "a LOSES read @shop"],
        ),
        (
            change("read", json!({"implies": ["write"]})),
            [2, 2, 0, 0, 0, 0],
            vec!["a GAINS write", "b GAINS write"],
        ),
        (
            change("payment:refund", json!({})),
            [2, 0, 2, 0, 0, 1],
            vec!["b! LOSES payment:refund", "a LOSES payment:refund"],
        ),
        (
            change("payment:", json!({"max_values": 1})),
            [2, 0, 0, 0, 2, 1],
            vec!["b! MAY_CHANGE payment:*", "a MAY_CHANGE payment:*"],
        ),
        (
            change("all", json!({"expand": true})),
            [1, 0, 0, 0, 1, 1],
            vec!["b! MAY_CHANGE all"],
        ),
        (
            change("read", json!({"description": "Read"})),
            [0; 6],
            vec![],
        ),
    ] {
        let found = impact(&node, input.clone(), 20).await;
        assert_eq!(found.0, counts, "{input}");
        assert_eq!(found.1, lines, "{input}");
    }
    assert_eq!(node.list("auditEvents", "id").await, events);

    node.site
        .write("catalog", "[[scopes]]\nname = 'payment:refund'");
    assert_contains(
        node.site
            .cli(&["apply", "--dry-run", "catalog"])
            .await
            .success(),
        "impact: 0 gaining, 2 losing, 0 refused, 0 uncertain; 1 of these clients used it in the last 30 days\n  client b (used lately)\n    loses payment:refund\n  client a\n",
    );
    node.site.clock.advance(31 * 86_400);
    assert_eq!(
        impact(&node, json!({"name": "read", "delete": true}), 0).await,
        (vec![2, 0, 2, 0, 0, 0], vec![])
    );
}

#[tokio::test]
async fn all_clients_are_counted_and_the_one_that_used_it_comes_first() {
    let node = Node::start("").await;
    node.scopes(&["read"]).await;
    node.site
        .sql("INSERT INTO clients (client_id, name, primary_verifier, scopes) SELECT 'c' || n, 'c', '\"none\"', '{read}' FROM generate_series(1, 3000) n")
        .await;
    let last = node
        .client(json!({"client_id": "z", "scopes": ["read"]}))
        .await;
    node.token(&last, "read").await.member("access_token");
    let (counts, lines) = impact(&node, json!({"name": "read", "delete": true}), 3).await;
    assert_eq!(counts, [3001, 0, 3001, 0, 0, 1]);
    assert_eq!(lines, ["z! LOSES read", "c1 LOSES read", "c10 LOSES read"]);
}

#[tokio::test]
async fn a_change_that_cannot_be_made_has_no_impact_but_an_error() {
    let node = Node::start("").await;
    for (input, fault) in [
        (json!({"name": "absent", "delete": true}), "NOT_FOUND name"),
        (json!({"name": "x"}), "BAD_USER_INPUT input"),
        (json!({"name": "x\0", "fields": {}}), "BAD_USER_INPUT name"),
        (
            json!({"name": "x", "fields": {"implies": ["a\0"]}}),
            "BAD_USER_INPUT implies",
        ),
    ] {
        assert_eq!(
            node.run("query", "scopeImpact", input, "clients")
                .await
                .fault(),
            fault
        );
    }
}
