//! APIs, and the rules that tie scopes to them and to one another.

mod audiences;
mod implication;
mod managing;
mod suffixes;

use crate::support::*;

const ORDERS: &str = "https://orders.example";
const BANK: &str = "https://bank.example/v1";

/// Two stored APIs with a scope each, a scope that they share, and one that is bound to neither.
async fn start(config: &str) -> Node {
    let node = Node::start(&format!("{config}\n{DEVELOPMENT}")).await;
    node.api(json!({"audience": ORDERS, "name": "Orders"}))
        .await;
    node.api(json!({"audience": BANK, "name": "Bank", "access_token_ttl": 60}))
        .await;
    for (name, audiences) in [
        ("order", &[ORDERS][..]),
        ("transfer", &[BANK]),
        ("both", &[BANK, ORDERS]),
        ("free", &[]),
    ] {
        node.scope(json!({"name": name, "audiences": audiences}))
            .await;
    }
    node
}

/// A client of every grant type that is allowed the scopes of [`start`].
async fn client(node: &Node, fields: Value) -> Login {
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let base =
        json!({"capabilities": capabilities, "scopes": ["order", "transfer", "both", "free"]});
    node.client(web_client(merged(base, fields))).await
}

async fn token_for(node: &Node, client: &Login, scope: &str, resources: &[&str]) -> Reply {
    let mut form = vec![("grant_type", "client_credentials"), ("scope", scope)];
    form.extend(resources.iter().map(|resource| ("resource", *resource)));
    node.call("/oauth/token", client, &form).await
}

async fn refresh_for(node: &Node, client: &Login, earlier: &Reply, resource: &str) -> Reply {
    let token = earlier.member("refresh_token");
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", &token),
        ("resource", resource),
    ];
    node.call("/oauth/token", client, &form).await
}

async fn scope_id(node: &Node, name: &str) -> String {
    text(
        &node
            .graphql(&format!(
                "{{ databaseScopeByName(name: {name:?}) {{ id }} }}"
            ))
            .await
            .data()["id"],
    )
}

async fn warnings(node: &Node, row: &str) -> String {
    node.graphql(&format!("{{ {row} {{ meta {{ warnings }} }} }}"))
        .await
        .data()["meta"]["warnings"]
        .to_string()
}
