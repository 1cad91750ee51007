//! What an operator of the running server relies on.

use nix::sys::signal::Signal;
use scopemint_tokens::{SigningAlgorithm, SigningKey};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

#[tokio::test]
async fn each_refusal_is_one_json_event_with_its_reason_and_request_id_and_no_secret() {
    let (server, node) = Site::new(&format!("{DEVELOPMENT}[log]\nlevel = 'debug'\nissued_tokens = true\n[ephemeral_clients]\nallowed_hosts = ['127.0.0.1']"))
        .await
        .serve(&[])
        .await;
    let client = node.client(json!({"client_id": "shop", "client_authentication": {"primary": {"secret": {"secret": "hunter2"}}}})).await;
    let wrong = node.token(&login(&client.0, "hunter3"), "").await;
    node.token(&login("https://u:hunter2@127.0.0.1/c", ""), "")
        .await;
    let swapped = node.token(&login("hunter2", "shop"), "").await;
    let form = [
        ("grant_type", "x\n{\"forged\":1}"),
        ("client_id", "shop"),
        ("client_secret", "hunter2"),
    ];
    let traced = send(
        node.post("/oauth/token")
            .header("x-request-id", "from-proxy.1")
            .form(&form),
    )
    .await;
    let scope = node.token(&login("shop", "hunter2"), "absent").await;
    let issued = node.token(&login("shop", "hunter2"), "").await;
    server.wait_for(issued.header("x-request-id")).await;

    let events: Vec<Value> = server
        .output()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let event = |reply: &Reply, keys: &[&str]| {
        let mut own = events
            .iter()
            .filter(|event| event["request_id"] == reply.header("x-request-id"));
        let (event, None) = (own.next().unwrap(), own.next()) else {
            panic!("several events")
        };
        keys.iter().map(|key| event[key].clone()).collect::<Value>()
    };
    assert_eq!(
        event(&wrong, &["message", "error", "reason", "client_id"]),
        json!(["request refused", "invalid_client", "wrong_secret", "shop"])
    );
    assert_eq!(
        event(&swapped, &["reason", "client_id"]),
        json!(["unknown_client", null])
    );
    assert_eq!(
        event(&traced, &["request_id", "reason"]),
        json!(["from-proxy.1", "unsupported_grant"])
    );
    assert_eq!(event(&scope, &["values"]), json!(["absent: NotAllowed"]));
    assert_eq!(
        event(&issued, &["message", "expires_in"]),
        json!(["token issued", 300])
    );
    for secret in [
        "hunter",
        "admin-secret",
        "$argon2",
        &issued.member("access_token"),
        node.site.url.split([':', '@']).nth(2).unwrap(),
    ] {
        assert!(!server.output().contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn metrics_count_requests_and_hold_nothing_that_a_client_chose() {
    let node = Node::start("").await;
    node.scopes(&["chosen:"]).await;
    let client = node
        .client(json!({"client_id": "chosen", "scopes": ["chosen:"]}))
        .await;
    let issued = "token_requests_total{grant_type=\"client_credentials\",outcome=\"issued\"}";
    let before = node.metric(issued).await;
    node.token(&client, "chosen:1").await;
    node.token(&client, "chosen-too").await;
    node.call("/oauth/token", &client, &[("grant_type", "chosen")])
        .await;
    assert_eq!(node.metric(issued).await - before, 1.0);
    assert_eq!(
        node.metric(
            "token_requests_total{grant_type=\"other\",outcome=\"unsupported_grant_type\"}"
        )
        .await,
        1.0
    );
    assert_eq!(node.metric("cache_entries{cache=\"clients\"}").await, 1.0);
    assert!(!node.probe("/metrics").await.body.contains("chosen"));
    assert_eq!(node.get("/metrics").await.status, 404);
}

#[tokio::test]
async fn a_shutdown_answers_the_requests_in_flight() {
    let (hook, gate) = (Mock::http(), closed_gate());
    hook.serve(
        "/",
        Canned::json(json!({"decisions": [{"value": "a", "allow": true}]})).behind(&gate),
    );
    let config = format!(
        "[server]\nshutdown_delay = 3\n[[authorizers]]\nid = 'h'\nkind = 'webhook'\ntimeout_ms = 30000\nurl = '{}'",
        hook.url("/")
    );
    let (mut server, node) = Site::new(&config).await.serve(&[]).await;
    node.scope(json!({"name": "a", "token_issuance_authorizer": "h"}))
        .await;
    let client = node.client(json!({"scopes": ["a"]})).await;
    let stop = async {
        eventually("requests in flight", async || hook.seen("/").len() == 20).await;
        server.signal(Signal::SIGTERM);
        eventually("not ready", async || {
            node.probe("/readyz").await.status == 503
        })
        .await;
        eventually("a closed port", async || {
            TcpStream::connect(&node.url["http://".len()..])
                .await
                .is_err()
        })
        .await;
        gate.add_permits(1);
    };
    let (replies, ()) = tokio::join!(join_all((0..20).map(|_| node.token(&client, "a"))), stop);
    assert!(replies.iter().all(|reply| reply.outcome() == "a for 300"));
    assert_eq!(server.status().await, Some(0));
}

#[tokio::test]
async fn slow_clients_are_cut_off() {
    let node = Node::start("[server]\nrequest_timeout = 1\nkeep_alive = 1").await;
    let head = "POST /oauth/token HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-www-form-urlencoded\r\n";
    let (body, complete) = (
        format!("{head}Content-Length: 99999\r\n\r\n"),
        "GET /oauth/jwks HTTP/1.1\r\nHost: x\r\n\r\n",
    );
    let chunked = format!("{head}Transfer-Encoding: chunked\r\n\r\nffff\r\n");
    let unread = body.replace("/oauth/token", "/oauth/jwks");
    let stall = async |(first, then, drips): (&str, &str, bool)| {
        let mut socket = TcpStream::connect(&node.url["http://".len()..])
            .await
            .unwrap();
        let mut buffer = [0; 4096];
        if !first.is_empty() {
            socket.write_all(first.as_bytes()).await.unwrap();
            assert!(socket.read(&mut buffer).await.unwrap() > 0);
        }
        socket.write_all(then.as_bytes()).await.unwrap();
        eventually(
            &format!("the end of {first:?} {then:?} {drips}"),
            async || {
                let is_broken = drips && socket.write_all(b"x").await.is_err();
                is_broken
                    || matches!(
                        socket.try_read(&mut buffer).map_err(|e| e.kind()),
                        Ok(0) | Err(std::io::ErrorKind::ConnectionReset)
                    )
            },
        )
        .await;
    };
    let starts = [
        ("", ""),
        ("", head),
        ("", &body),
        ("", &chunked),
        ("", &unread),
        ("", &chunked.replace("/oauth/token", "/absent")),
        (complete, ""),
        (complete, head),
        (complete, &body),
    ];
    join_all(
        starts
            .iter()
            .flat_map(|(first, then)| [(*first, *then, false), (*first, *then, true)])
            .map(stall),
    )
    .await;
}

#[tokio::test]
async fn both_listeners_can_speak_tls() {
    let tls = "tls = { certificate_file = 'tls.crt', key_file = 'tls.key' }";
    let site = Site::new(&format!(
        "{DEVELOPMENT}[server]\n{tls}\n[management]\n{tls}"
    ))
    .await;
    site.write("tls.crt", &CERTIFICATES.certificate);
    site.write("tls.key", &CERTIFICATES.key);
    let mut node = site
        .try_node(&[("ISSUER", "https://127.0.0.1")])
        .await
        .unwrap();
    assert!(
        node.http
            .get(format!("{}/healthz", node.management))
            .send()
            .await
            .is_err()
    );
    (node.url, node.management) = (
        node.url.replace("http", "https"),
        node.management.replace("http", "https"),
    );
    let client = node.client(web_client(json!({}))).await;
    let cookie = Browser::default()
        .authorize(&node, &client.0, json!({}))
        .await
        .header("set-cookie")
        .to_owned();
    assert!(
        cookie.starts_with("__Host-") && cookie.contains("; Secure;"),
        "{cookie}"
    );
}

/// The steps of docs/operations.md. At each, a node that has taken the step runs beside one that
/// has not, and each accepts the other's tokens.
#[tokio::test]
async fn signing_keys_rotate_with_no_token_refused() {
    let site = Site::new("").await;
    site.write(
        "new.pem",
        SigningKey::generate_pem(SigningAlgorithm::EdDsa).unwrap(),
    );
    let mut before = site.node().await;
    let first_token = before.admin_token().await;
    let accepts = async |node: &Node, token: &str| {
        node.graphql_with(token, "{ __typename }", json!({}))
            .await
            .status
            == 200
    };
    for (keys, algorithm, published) in [
        ("['signing.pem', 'new.pem']", "ES256", 2),
        ("['new.pem', 'signing.pem']", "EdDSA", 2),
        ("['new.pem']", "EdDSA", 1),
    ] {
        let after = site
            .try_node(&[("TOKENS__SIGNING_KEYS", keys)])
            .await
            .unwrap();
        assert_eq!(jwt_part(&after.admin_token().await, 0)["alg"], algorithm);
        assert_eq!(
            after.get("/oauth/jwks").await.json["keys"]
                .as_array()
                .unwrap()
                .len(),
            published
        );
        assert!(
            accepts(&after, &before.admin_token().await).await
                && accepts(&before, &after.admin_token().await).await
        );
        before = after;
    }
    assert!(!accepts(&before, &first_token).await);
}
