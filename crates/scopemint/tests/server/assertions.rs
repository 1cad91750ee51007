//! `private_key_jwt`

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use scopemint_tokens::random;

use crate::support::*;

const INVALID: &str = "401 invalid_client assertion_invalid";
const UNVERIFIED: &str = "401 invalid_client assertion_unverified";

async fn client_with(node: &Node, id: &str, verifier: Value) {
    node.client(json!({"client_id": id, "client_authentication": {"primary": verifier}}))
        .await;
}

#[tokio::test]
async fn configured_and_database_clients_authenticate_with_stored_or_fetched_keys() {
    let (key, host) = (ClientKey::new(), Mock::https());
    host.serve(
        "/keys",
        Canned::new(200, "application/jwk-set+json", key.jwks()),
    );
    let uri = host.url("/keys");
    let config = format!(
        "[client_assertions]\nca_file = 'ca.pem'\n[[clients]]\nclient_id = 'a'\njwks = '{}'\n[[clients]]\nclient_id = 'b'\njwks_uri = '{uri}'",
        key.jwks()
    );
    let node = Node::start(&config).await;
    client_with(&node, "c", json!({"jwks_object": {"jwks": key.jwks()}})).await;
    client_with(&node, "d", json!({"jwks_uri": {"uri": uri}})).await;
    for id in ["a", "b", "c", "d"] {
        assert_eq!(
            node.token_by_key(&key, id, "").await.claims()["client_id"],
            id
        );
        node.refuses(UNVERIFIED, node.token_by_key(&ClientKey::new(), id, ""))
            .await;
        node.refuses(
            "401 invalid_client wrong_authentication_method",
            node.token(&login(id, ""), ""),
        )
        .await;
    }
    node.refuses(
        "401 invalid_client wrong_authentication_method",
        node.token_by_key(&key, "admin", ""),
    )
    .await;
}

#[tokio::test]
async fn every_claim_of_an_assertion_is_checked() {
    let (node, key) = (Node::start("").await, ClientKey::new());
    client_with(&node, "c", json!({"jwks_object": {"jwks": key.jwks()}})).await;
    let (now, endpoint) = (node.site.clock.now(), format!("{}/oauth/token", node.url));
    let sign = |changes: Value| key.0.sign(&assertion_claims(&node, "c", changes)).unwrap();
    for changes in [
        json!({"aud": [node.url]}),
        json!({"exp": now - 29}),
        json!({"nbf": now + 30, "iat": now + 30}),
        json!({"exp": now as f64 + 3600.5}),
    ] {
        assert_eq!(
            node.token_by_assertion(&sign(changes.clone()), &[("client_id", "c")])
                .await
                .status,
            200,
            "{changes}"
        );
    }
    for (changes, cause) in [
        (json!({"iss": "other"}), "iss"),
        (json!({"aud": null}), "aud"),
        (
            json!({"aud": [node.url, "https://other.example.com"]}),
            "nothing else",
        ),
        (
            json!({"aud": endpoint}),
            "client_assertions.accept_token_endpoint_audience",
        ),
        (json!({"exp": null}), "exp"),
        (json!({"exp": now - 30}), "expired"),
        (json!({"exp": now + 3631}), "ahead"),
        (json!({"exp": 1e300}), "ahead"),
        (json!({"nbf": now + 31}), "not valid yet"),
        (json!({"nbf": "soon"}), "nbf"),
        (json!({"jti": null}), "jti"),
        (json!({"jti": "x".repeat(513)}), "jti"),
        (json!({"sub": null}), "sub"),
    ] {
        assert_contains(
            node.refuses(INVALID, node.token_by_assertion(&sign(changes), &[]))
                .await
                .body,
            cause,
        );
    }
    node.refuses(
        INVALID,
        node.token_by_assertion(&sign(json!({})), &[("client_id", "admin")]),
    )
    .await;
    let mut access_token = String::new();
    key.0
        .append_access_token(&assertion_claims(&node, "c", json!({})), &mut access_token)
        .unwrap();
    node.refuses(INVALID, node.token_by_assertion(&access_token, &[]))
        .await;

    let older = node
        .site
        .try_node(&[("CLIENT_ASSERTIONS__ACCEPT_TOKEN_ENDPOINT_AUDIENCE", "true")])
        .await
        .unwrap();
    assert_eq!(
        older
            .token_by_assertion(&sign(json!({"aud": endpoint, "jti": "a\0b"})), &[])
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn alg_none_and_a_public_key_as_an_hmac_secret_are_refused() {
    let (node, key) = (Node::start("").await, ClientKey::new());
    client_with(&node, "c", json!({"jwks_object": {"jwks": key.jwks()}})).await;
    let claims = assertion_claims(&node, "c", json!({}));
    let unsigned = format!(
        "{}.{}.",
        random::encode(r#"{"alg":"none"}"#),
        random::encode(claims.to_string())
    );
    node.refuses(UNVERIFIED, node.token_by_assertion(&unsigned, &[]))
        .await;

    let jwk = key.0.jwk();
    let point = [
        vec![4],
        random::decode(&text(&jwk["x"])).unwrap(),
        random::decode(&text(&jwk["y"])).unwrap(),
    ]
    .concat();
    for secret in [point, jwk.to_string().into_bytes()] {
        let mut header = Header::new(Algorithm::HS256);
        header.kid = Some(key.0.kid().into());
        let forged = jsonwebtoken::encode(
            &header,
            &claims,
            &EncodingKey::from_secret(&secret).unwrap(),
        )
        .unwrap();
        node.refuses(UNVERIFIED, node.token_by_assertion(&forged, &[]))
            .await;
    }
}

#[tokio::test]
async fn one_assertion_sent_to_two_nodes_at_once_succeeds_once() {
    let (node, key) = (Node::start("").await, ClientKey::new());
    let nodes = [&node, &node.site.node().await];
    client_with(&node, "c", json!({"jwks_object": {"jwks": key.jwks()}})).await;
    client_with(&node, "d", json!({"jwks_object": {"jwks": key.jwks()}})).await;
    for (id, jti) in [("c", "1"), ("c", "2"), ("d", "1")] {
        let assertion = key
            .0
            .sign(&assertion_claims(&node, id, json!({"jti": jti})))
            .unwrap();
        let replies =
            join_all((0..10).map(|n| nodes[n % 2].token_by_assertion(&assertion, &[]))).await;
        assert_eq!(
            replies.iter().filter(|reply| reply.status == 200).count(),
            1
        );
        node.refuses(
            "401 invalid_client assertion_replayed",
            node.token_by_assertion(&assertion, &[]),
        )
        .await;
    }

    node.site.clock.advance(3600);
    assert_eq!(node.token_by_key(&key, "c", "").await.status, 200);
    node.site.set_database_clock(node.site.clock.now()).await;
    let _sweeping = node.site.node().await;
    eventually("old rows gone", async || {
        node.site.sql("SELECT count(*) FROM spent_tokens").await == ["1"]
    })
    .await;
}

#[tokio::test]
async fn an_unknown_kid_refetches_the_keys_within_a_rate_limit() {
    let (node, host, [old, new, stranger]) = (
        Node::start("").await,
        Mock::http(),
        [(); 3].map(|()| ClientKey::new()),
    );
    client_with(&node, "c", json!({"jwks_uri": {"uri": host.url("/keys")}})).await;
    host.serve("/keys", Canned::new(503, "text/plain", ""));
    node.refuses(
        "503 temporarily_unavailable fetch_unavailable",
        node.token_by_key(&old, "c", ""),
    )
    .await;
    for key in [&old, &old, &new] {
        host.serve("/keys", Canned::json(key.jwks()));
        assert_eq!(node.token_by_key(key, "c", "").await.status, 200);
    }
    for key in [&old, &stranger, &stranger] {
        node.refuses(UNVERIFIED, node.token_by_key(key, "c", ""))
            .await;
    }
    assert_eq!(host.seen("/keys").len(), 3);
    node.site.clock.advance(10);
    node.refuses(UNVERIFIED, node.token_by_key(&stranger, "c", ""))
        .await;
    assert_eq!(host.seen("/keys").len(), 4);

    host.serve("/keys", Canned::new(502, "text/plain", ""));
    node.site.clock.advance(10);
    let outage = node
        .refuses(
            "503 temporarily_unavailable fetch_unavailable",
            node.token_by_key(&stranger, "c", ""),
        )
        .await;
    assert!(
        !outage.body.contains("502"),
        "a registered client's host may be internal"
    );
    assert_eq!(node.token_by_key(&new, "c", "").await.status, 200);
}
