//! Limits on strangers, by address, and on clients' tokens.

use crate::support::*;

const LIMITED: &str = "429 too_many_requests address_limit";
/// Far more than any burst below allows, and than its rate adds while they are sent.
const MANY: usize = 60;

/// A token request through a proxy, which says that it came from `hops`.
async fn token_from(node: &Node, hops: &str, (id, secret): &Login) -> Reply {
    let form = [
        ("grant_type", "client_credentials"),
        ("client_id", id),
        ("client_secret", secret),
    ];
    send(
        node.post("/oauth/token")
            .header("x-forwarded-for", hops)
            .form(&form),
    )
    .await
}

/// Asks for unknown clients, each from the address that `hops` gives, and counts the answers 429.
async fn flood(node: &Node, count: usize, hops: impl Fn(usize) -> String) -> usize {
    let ask = async |n| {
        token_from(node, &hops(n), &login(&format!("nobody-{n}"), "s"))
            .await
            .status
    };
    let mut limited = 0;
    for first in (0..count).step_by(30) {
        let statuses = join_all((first..first + 30).map(ask)).await;
        assert!(
            statuses.iter().all(|status| matches!(status, 401 | 429)),
            "{statuses:?}"
        );
        limited += statuses.iter().filter(|status| **status == 429).count();
    }
    limited
}

/// The first answer 429 among several.
async fn first_limited(request: impl AsyncFn() -> Reply) -> Reply {
    for _ in 0..MANY {
        let reply = request().await;
        if reply.status == 429 {
            return reply;
        }
    }
    panic!("none was limited");
}

#[tokio::test]
async fn past_the_limit_strangers_get_429_and_known_clients_their_tokens() {
    let node = Node::start(&format!("limits.anonymous_per_second = 1\n{DEVELOPMENT}")).await;
    let capabilities = merged(machine(), json!({"code": {"type": "CODE"}}));
    let known = node
        .client(web_client(json!({"capabilities": capabilities})))
        .await;
    let chosen = json!({"client_authentication": {"primary": {"secret": {"secret": "a secret that somebody chose"}}}});
    let slow = node.client(chosen).await;
    let unencoded = node.client(json!({"client_id": "a+b"})).await;
    assert_eq!(node.token(&unencoded, "").await.status, 200);
    assert_eq!(node.token(&known, "").await.status, 200);

    // The header is not believed, since no proxy is trusted.
    assert!(flood(&node, MANY, |n| format!("203.0.113.{n}")).await > 0);
    let stranger = async || node.token(&login("nobody", "s"), "").await;
    let browser = async || {
        Browser::default()
            .authorize(&node, &known.0, json!({}))
            .await
    };
    let guess = async || node.token(&login(&slow.0, "a guess"), "").await;
    for reply in [
        first_limited(stranger).await,
        first_limited(browser).await,
        first_limited(guess).await,
    ] {
        assert!(reply.header("retry-after").parse::<u32>().unwrap() >= 1);
    }
    assert!(
        node.metric("refusals_total{endpoint=\"token\",reason=\"address_limit\"}")
            .await
            > 0.0
    );

    node.site.sql("NOTIFY scopemint_changes").await;
    node.settle().await;
    for _ in 0..20 {
        assert_eq!(node.token(&known, "").await.status, 200);
        let basic = node
            .post("/oauth/token")
            .basic_auth("a+b", Some(&unencoded.1));
        assert_eq!(
            send(basic.form(&[("grant_type", "client_credentials")]))
                .await
                .status,
            200
        );
    }
}

#[tokio::test]
async fn registrations_and_document_fetches_count_and_a_found_client_is_known() {
    let config = "limits.anonymous_per_second = 1\n[registration]\n[ephemeral_clients]\nallowed_hosts = ['127.0.0.1']\nallow_loopback = true\nca_file = 'ca.pem'";
    let (node, host) = (
        Node::start(&format!("{config}\n{DEVELOPMENT}")).await,
        Mock::https(),
    );
    let metadata =
        json!({"redirect_uris": ["http://127.0.0.1/"], "token_endpoint_auth_method": "none"});
    let register = async || send(node.post("/oauth/register").json(&metadata)).await;
    let registered = login(&text(&register().await.json["client_id"]), "");
    let revoke = async |client: &Login| node.call("/oauth/revoke", client, &[("token", "t")]).await;
    assert_eq!(revoke(&registered).await.status, 200);

    first_limited(register).await;
    let limited = first_limited(async || revoke(&login(&host.url("/absent"), "")).await).await;
    assert_eq!(format!("429 {} address_limit", limited.error()), LIMITED);
    for _ in 0..20 {
        assert_eq!(revoke(&registered).await.status, 200);
    }
}

#[tokio::test]
async fn a_trusted_proxy_names_the_caller_and_ipv6_counts_by_its_network() {
    let config =
        "limits.anonymous_per_second = 1\nserver.trusted_proxies = ['127.0.0.1', '10.0.0.0/8']";
    let node = Node::start(config).await;
    assert_eq!(
        flood(&node, MANY, |n| format!("198.51.100.{n}:4711, 10.1.1.1")).await,
        0
    );
    assert_eq!(
        flood(&node, MANY, |n| format!("2001:db8:0:{n}::1")).await,
        0
    );
    assert!(flood(&node, MANY, |n| format!("2001:db8:1::{n}")).await > 0);
    // What the caller wrote stands to the left of what the proxy added.
    assert!(flood(&node, MANY, |n| format!("192.0.2.{n}, 203.0.113.1")).await > 0);
    assert!(flood(&node, MANY, |n| format!("192.0.2.{n}, garbage")).await > 0);
}

#[tokio::test]
async fn the_default_limit_spares_private_addresses_and_says_so_once() {
    let site = Site::new("server.trusted_proxies = ['127.0.0.1']").await;
    let (process, node) = site.serve(&[]).await;
    eventually("the default limit", async || {
        flood(&node, 300, |_| "203.0.113.1".into()).await > 0
    })
    .await;
    assert_eq!(flood(&node, 1500, |_| "192.168.0.1".into()).await, 0);
    assert_eq!(
        process.output().matches("server.trusted_proxies").count(),
        1
    );

    site.configure("server.trusted_proxies = ['10.0.0.0/40']");
    assert_contains(
        site.cli(&["check"]).await.failure(),
        "server.trusted_proxies",
    );
}

#[tokio::test]
async fn a_quota_limits_one_client_and_only_its_own_requests_use_it() {
    let node = Node::start(DEVELOPMENT).await;
    let (limited, other) = (
        node.client(json!({"tokens_per_second": 1})).await,
        node.client(json!({})).await,
    );
    let reply = first_limited(async || node.token(&limited, "").await).await;
    assert_eq!(
        (
            reply.error().as_str(),
            reply.header("retry-after").is_empty()
        ),
        ("too_many_requests", false)
    );
    assert_eq!(node.token(&other, "").await.status, 200);
    assert_eq!(
        node.try_client(json!({"tokens_per_second": 0}))
            .await
            .fault(),
        "BAD_USER_INPUT tokens_per_second"
    );

    let public = json!({"tokens_per_second": 1, "client_authentication": {"primary": {"no_authentication": "no_auth"}}});
    let public = node.client(web_client(public)).await;
    for _ in 0..10 {
        assert_eq!(
            node.redeem(&public, "made up").await.error(),
            "invalid_grant"
        );
    }
    let tokens = node.grant(&public, "").await;
    first_limited(async || node.refresh(&public, &tokens, "").await).await;
}
