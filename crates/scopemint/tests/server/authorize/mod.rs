//! The authorization endpoint, consent, and codes.

mod codes;
mod flows;

use scopemint_tokens::{SigningAlgorithm, SigningKey};

use crate::support::*;

async fn start() -> (Node, Login) {
    let node = Node::start(DEVELOPMENT).await;
    node.scopes(&["a", "b", "shop:"]).await;
    let fields = json!({"scopes": ["openid", "a", "b", "shop:"], "audiences": ["api", "other"]});
    let client = node.client(web_client(fields)).await;
    (node, client)
}
