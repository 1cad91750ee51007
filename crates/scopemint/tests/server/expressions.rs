//! What CEL may name, read and cost.

use crate::support::*;

const OVER_BUDGET: &str = "it needs more than 1000000 steps";

fn authorizer(id: &str, source: &str) -> String {
    format!(
        "[[authorizers]]\nid = '{id}'\nkind = 'expression'\nallow_if = {}\n",
        json!(source)
    )
}

/// A client with 7,000 tenants, and a prefix scope `N:` for the Nth expression.
async fn start(sources: &[&str], more: &str) -> (Node, Login) {
    let tables = sources.iter().enumerate();
    let config: String = tables
        .map(|(n, source)| authorizer(&n.to_string(), source))
        .collect();
    let node = Node::start(&(config + more)).await;
    let names: Vec<_> = (0..sources.len()).map(|n| format!("{n}:")).collect();
    for (n, name) in names.iter().enumerate() {
        let fields =
            json!({"name": name, "is_prefix": true, "token_issuance_authorizer": n.to_string()});
        node.scope(fields).await;
    }
    let tenants: Vec<_> = (0..7000).map(|n| format!("t{n}")).collect();
    let properties = json!({"tenants": tenants, "numbers": [1, 2], "pattern": "^t[0-9]+$"});
    let client = node
        .client(json!({"scopes": names, "properties": properties}))
        .await;
    (node, client)
}

fn values(prefix: usize, tenants: std::ops::Range<usize>) -> String {
    let values: Vec<_> = tenants.map(|n| format!("{prefix}:t{n}")).collect();
    values.join(" ")
}

#[tokio::test]
async fn ordinary_expressions_decide_512_values_among_7000_tenants() {
    let sources = [
        "has(client.properties.tenants) && scope.suffix in client.properties.tenants",
        "size(client.properties.tenants) > 0 && scope['suffix'].matches('^[\\\\w-]{1,64}$')",
        "matches(scope.suffix, client.properties.pattern)",
        "2.0 in client.properties.numbers && !(1 in client.properties.tenants) && 'name' in scope",
        "optional.of(scope.name).hasValue() && [1, 2].filter(n, n > 1).exists_one(n, n == 2)",
    ];
    let (node, client) = start(&sources, "").await;
    for n in 0..sources.len() {
        let all = values(n, 6488..7000);
        assert_eq!(node.token(&client, &all).await.member("scope"), all);
    }
    let partly = node.token(&client, &values(0, 6999..7511)).await;
    assert_eq!(partly.member("scope"), "0:t6999");
    let partly = node.token(&client, "1:a.b 1:a-b 2:x 2:t1").await;
    assert_eq!(partly.member("scope"), "1:a-b 2:t1");
}

#[tokio::test]
async fn an_expression_that_costs_too_much_fails_and_says_why() {
    let doubling =
        |seed: &str| format!("size([{seed}]{}) > 0", ".map(x, x + x + x + x)".repeat(12));
    let sources = [
        "client.properties.tenants.all(a, client.properties.tenants.all(b, true))",
        "client.properties.tenants.all(a, client.properties.tenants.all(b, true)) || true",
        "client.properties.tenants.all(a, a in client.properties['tenants'])",
        "size(client.properties.tenants.map(a, client.properties)) > 0",
        &doubling("'text'"),
        &doubling("[1]"),
        "client.properties.tenants.all(a, !a.matches('(x{100}){100}y'))",
        "client.properties.tenants.all(a, !'a'.matches(a + '\\\\w{20}'))",
        "client.properties.tenants.all(a, !'a'.matches(a + '(?i)[a-z]'))",
    ];
    let (node, client) = start(&sources, "").await;
    for (n, source) in sources.iter().enumerate() {
        let scope = format!("{n}:t1");
        let reply = node.token(&client, &scope).await;
        assert_eq!(reply.status, 503, "{source}");
        let explained = node.site.cli(&["explain", &client.0, &scope]).await;
        assert_contains(explained.success(), OVER_BUDGET);
    }
}

#[tokio::test]
async fn a_requests_values_share_one_budget_and_the_next_request_has_its_own() {
    let search = "client.properties.tenants.exists(t, t == scope.suffix)";
    let (node, client) = start(&[search, search], "on_error = 'deny'").await;
    for _ in 0..8 {
        assert_eq!(node.token(&client, &values(0, 0..100)).await.status, 503);
        assert_eq!(node.token(&client, "0:t5").await.member("scope"), "0:t5");
    }
    let denied = format!("0:t5 {}", values(1, 0..100));
    assert_eq!(node.token(&client, &denied).await.member("scope"), "0:t5");
}

#[tokio::test]
async fn a_macros_variable_is_known_only_inside_it() {
    for source in [
        "size([1, tier, 2]) == 3",
        "client.tags.all(tier, true) && tier == 1",
        "tier.all(tier, true)",
        "tier == '(tier,'",
    ] {
        let site = Site::new(&authorizer("a", source)).await;
        assert_contains(site.cli(&["check"]).await.failure(), "`tier` is unknown");
    }
    // Were this `scope` the variable, 512 evaluations would exceed the budget.
    let shadowed = "client.properties.tenants.exists((scope), scope == 't1')";
    let (node, client) = start(&[shadowed], "").await;
    assert_eq!(node.token(&client, &values(0, 0..512)).await.status, 200);
}

#[tokio::test]
async fn an_absent_user_does_not_pass_for_one_that_lacks_a_claim() {
    let (node, client) = start(&["!has(user.banned)", "!('banned' in user)"], "").await;
    for scope in ["0:a", "1:a"] {
        assert_eq!(node.token(&client, scope).await.status, 503);
    }
}

#[tokio::test]
async fn check_warns_of_expressions_that_read_the_requests_resources() {
    let sources = [
        ("request.resources.all(r, r == 'a')", true),
        ("'a' in request['resources']", true),
        ("has(request.resources)", true),
        ("[request].all(r, r.resources == [])", true),
        ("'a' in request.audiences && request['time'] > 0", false),
        ("client.id == 'request.resources'", false),
        (
            "[{'resources': 1}].all(request, request.resources == 1)",
            false,
        ),
    ];
    let tables = sources.iter().enumerate();
    let config: String = tables
        .map(|(n, (source, _))| authorizer(&n.to_string(), source))
        .collect();
    let claim = "[[claims]]\nname = 'c'\nexpression = 'request.resources'";
    let report = Site::new(&(config + claim))
        .await
        .cli(&["check"])
        .await
        .success();
    for (n, (source, warns)) in sources.into_iter().enumerate() {
        let key = format!("authorizers[{n}].allow_if");
        assert_eq!(report.contains(&key), warns, "{source}\n{report}");
    }
    assert_contains(&report, "claims[0].expression");
    assert_contains(
        &report,
        "is empty when the client sends no resource; use request.audiences",
    );
}

#[tokio::test]
async fn an_expression_too_deep_for_a_workers_stack_is_refused_at_the_start() {
    let source = format!("1{} > 0", " + 1".repeat(130));
    let site = Site::new(&authorizer("a", &source)).await;
    assert_contains(site.cli(&["check"]).await.failure(), "at most 128 levels");
}
