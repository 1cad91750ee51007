//! The token endpoint, with what real clients send.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::form_urlencoded::byte_serialize;

use crate::support::*;

const GRANT: &str = "grant_type=client_credentials";
const FORM: &str = "application/x-www-form-urlencoded";
const MALFORMED: &str = "400 invalid_request malformed_request";

async fn node() -> (Node, Login) {
    let node = Node::start("").await;
    node.scopes(&["read", "write"]).await;
    let client = node
        .client(json!({"client_id": "shop", "scopes": ["read", "write"]}))
        .await;
    (node, client)
}

fn raw(
    node: &Node,
    (id, secret): &Login,
    content_type: &str,
    body: impl Into<reqwest::Body>,
) -> impl Future<Output = Reply> {
    send(
        node.post("/oauth/token")
            .basic_auth(id, Some(secret))
            .header("content-type", content_type)
            .body(body),
    )
}

fn with_header(node: &Node, authorization: String) -> impl Future<Output = Reply> {
    send(
        node.post("/oauth/token")
            .header("authorization", authorization)
            .header("content-type", FORM)
            .body(GRANT),
    )
}

#[tokio::test]
async fn a_token_follows_rfc_9068() {
    let (node, client) = node().await;
    let reply = node.token(&client, "write read").await;
    let (claims, now) = (reply.claims(), node.site.clock.now());
    let expected = json!({
        "iss": node.url, "sub": "shop", "client_id": "shop", "aud": "shop", "scope": "write read",
        "iat": now, "exp": now + 300, "jti": claims["jti"],
        "client_instance": claims["client_instance"],
    });
    assert_eq!(claims, expected);
    assert_ne!(claims["jti"], node.token(&client, "").await.claims()["jti"]);
    let kid = &node.get("/oauth/jwks").await.json["keys"][0]["kid"];
    assert_eq!(
        jwt_part(&reply.member("access_token"), 0),
        json!({"typ": "at+jwt", "alg": "ES256", "kid": kid})
    );
    assert_eq!(reply.member("token_type"), "Bearer");
    assert_eq!(
        (reply.header("content-type"), reply.header("cache-control")),
        ("application/json", "no-store")
    );
    assert_eq!(node.token(&client, "").await.outcome(), "nothing for 300");
}

#[tokio::test]
async fn basic_credentials_work_form_encoded_or_not() {
    let node = Node::start("").await;
    let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
    for (id, secret) in [
        ("plain", "a:b+c%d e/é"),
        ("a+b%20c", "100%41+"),
        ("urn:x:y", "s"),
    ] {
        node.client(json!({"client_id": id, "client_authentication": {"primary": {"secret": {"secret": secret}}}})).await;
        let mut pairs = vec![format!("{}:{}", encoded(id), encoded(secret))];
        pairs.extend((!id.contains(':')).then(|| format!("{id}:{secret}")));
        for pair in pairs {
            for scheme in ["Basic", "basic", "BASIC "] {
                let reply =
                    with_header(&node, format!("{scheme} {}", STANDARD.encode(&pair))).await;
                assert_eq!(reply.claims()["client_id"], id, "{pair}");
            }
        }
        assert_eq!(node.token(&login(id, secret), "").await.status, 200);
    }
}

#[tokio::test]
async fn harmless_variations_are_accepted() {
    let (node, client) = node().await;
    for (more, scope) in [
        ("&client_id=shop&scope=read", "read"),
        (
            "&client_secret=&resource=&scope=&scope=read&colour=blue&flag&",
            "read",
        ),
        ("&scope=+read", "read"),
        ("&scope=read++write", "read write"),
        ("&scope=read%20write%20", "read write"),
        ("&scope=read write", "read write"),
    ] {
        assert_eq!(
            raw(&node, &client, FORM, format!("{GRANT}{more}"))
                .await
                .member("scope"),
            scope,
            "{more}"
        );
    }
    assert_eq!(
        raw(
            &node,
            &client,
            "Application/X-WWW-Form-Urlencoded; charset=UTF-8",
            GRANT
        )
        .await
        .status,
        200
    );

    let mut socket = tokio::net::TcpStream::connect(&node.url["http://".len()..])
        .await
        .unwrap();
    let credentials = format!("&client_id=shop&client_secret={}", client.1);
    let head = format!(
        "POST /oauth/token HTTP/1.1\r\nHost: x\r\nContent-Type: {FORM}\r\nTransfer-Encoding: chunked\r\nConnection: close"
    );
    let chunks = [GRANT, &credentials, ""]
        .map(|chunk| format!("{:x}\r\n{chunk}\r\n", chunk.len()))
        .concat();
    socket
        .write_all(format!("{head}\r\n\r\n{chunks}").as_bytes())
        .await
        .unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).await.unwrap();
    assert_contains(answer, "access_token");
}

#[tokio::test]
async fn ambiguous_or_broken_requests_are_invalid() {
    let (node, client) = node().await;
    for (more, cause) in [
        (&b"&client_id=other"[..], "differs"),
        (b"&client_secret=x", "one client authentication method"),
        (b"&client_assertion=x", "one client authentication method"),
        (b"&scope=read&scope=read", "'scope' is repeated"),
        (b"&scope=%zz", "percent escape"),
        (b"&scope=%4", "percent escape"),
        (b"&scope=%ff", "UTF-8"),
        (b"&scope=\xff", "UTF-8"),
        (b"&scope=a%00", "NUL"),
        (b"&x\0=1", "NUL"),
        ("&resource=x".repeat(600).as_bytes(), "more than 600"),
    ] {
        let reply = node
            .refuses(
                MALFORMED,
                raw(&node, &client, FORM, [GRANT.as_bytes(), more].concat()),
            )
            .await;
        assert_contains(reply.body, cause);
    }
    node.refuses(MALFORMED, raw(&node, &client, FORM, "scope=read"))
        .await;
    for content_type in ["application/json", "multipart/form-data; boundary=x"] {
        assert_contains(
            node.refuses(MALFORMED, raw(&node, &client, content_type, "{}"))
                .await
                .body,
            FORM,
        );
    }
    for credentials in [
        "!!!".into(),
        "".into(),
        STANDARD.encode("no colon"),
        STANDARD.encode(b"a:\xff"),
        STANDARD.encode("a\0:b"),
    ] {
        node.refuses(
            MALFORMED,
            with_header(&node, format!("Basic {credentials}")),
        )
        .await;
    }
    let in_query = format!("/oauth/token?client_secret={}", client.1);
    let reply = node
        .refuses(
            MALFORMED,
            node.call(&in_query, &client, &[("grant_type", "client_credentials")]),
        )
        .await;
    assert!(!reply.body.contains(&client.1));
    let padded = |length: usize| format!("{GRANT}&x={}", "a".repeat(length - GRANT.len() - 3));
    assert_eq!(
        raw(&node, &client, FORM, padded(128 << 10)).await.status,
        200
    );
    node.refuses(
        "413 invalid_request body_too_large",
        raw(&node, &client, FORM, padded((128 << 10) + 1)),
    )
    .await;
    assert_eq!(
        node.refuses(
            "405 invalid_request wrong_http_method",
            node.get("/oauth/token")
        )
        .await
        .header("allow"),
        "POST"
    );
}

#[tokio::test]
async fn unknown_and_inactive_clients_and_wrong_secrets_look_the_same() {
    let (node, client) = node().await;
    let inactive = node.client(json!({"status": "INACTIVE"})).await;
    let mut bodies = Vec::new();
    for (who, reason) in [
        (login("nobody", "x"), "unknown_client"),
        (login(&"é".repeat(3000), "x"), "unknown_client"),
        (inactive, "inactive_client"),
        (login(&client.0, "x"), "wrong_secret"),
        (login(&client.0, ""), "wrong_authentication_method"),
    ] {
        let expected = format!("401 invalid_client {reason}");
        let by_post = node.refuses(&expected, node.token(&who, "")).await;
        let by_basic = node.refuses(&expected, raw(&node, &who, FORM, GRANT)).await;
        assert_eq!(by_post.header("www-authenticate"), "");
        assert!(by_basic.header("www-authenticate").starts_with("Basic "));
        bodies.extend([by_post.body, by_basic.body]);
    }
    bodies.dedup();
    assert_eq!(bodies.len(), 1, "{bodies:?}");
}

#[tokio::test]
async fn a_grant_must_be_the_servers_and_the_clients() {
    let (node, client) = node().await;
    for grant in ["password", "authorization_code"] {
        let request = raw(&node, &client, FORM, format!("grant_type={grant}"));
        node.refuses("400 unsupported_grant_type unsupported_grant", request)
            .await;
    }
    let public = node
        .client(web_client(
            json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}}),
        ))
        .await;
    node.refuses(
        "400 unauthorized_client grant_not_allowed",
        node.token(&public, ""),
    )
    .await;
    node.site
        .sql("UPDATE clients SET grant_types = '{client_credentials}'")
        .await;
    node.settle().await;
    node.refuses(
        "400 unauthorized_client public_client",
        node.token(&public, ""),
    )
    .await;
}

#[tokio::test]
async fn odd_characters_in_values_are_plain_characters() {
    let node = Node::start("").await;
    let names = [
        "shop",
        "shop:",
        "https://api.example.com/a?b=*&c=%_",
        "%_:",
        "'); --",
        "{a,b}",
        "NULL",
    ]
    .map(|n| n.replace(' ', ""));
    node.scopes(&names.each_ref().map(String::as_str)).await;
    let client = node.client(json!({"scopes": names})).await;
    let scope = "shop shop:1 https://api.example.com/a?b=*&c=%_ %_:* ');-- {a,b} NULL";
    assert_eq!(node.token(&client, scope).await.member("scope"), scope);
    for value in ["ab:1", "https://api.example.com/a?b=x&c=yy"] {
        let reply = node
            .refuses(
                "400 invalid_scope scope_not_allowed",
                node.token(&client, value),
            )
            .await;
        assert_contains(reply.body, value);
    }
}

#[tokio::test]
async fn error_descriptions_keep_to_the_characters_of_rfc_6749() {
    let (node, client) = node().await;
    let odd = "é\"\\\n\u{202e}";
    let grant = ("grant_type", "client_credentials");
    for form in [
        &[("grant_type", odd)][..],
        &[grant, ("scope", odd)],
        &[grant, ("resource", odd)],
        &[(odd, "1"), (odd, "2")],
    ] {
        let reply = node.call("/oauth/token", &client, form).await;
        let is_allowed = |c| matches!(c, ' '..='!' | '#'..='[' | ']'..='~');
        assert!(
            reply.status == 400
                && text(&reply.json["error_description"])
                    .chars()
                    .all(is_allowed),
            "{}",
            reply.body
        );
    }
}

#[tokio::test]
async fn the_audience_is_the_resource_or_the_clients_first() {
    let node = Node::start("").await;
    let (a, b) = ("https://a.example.com", "https://b.example.com/api");
    let client = node
        .client(json!({"audiences": [a, b], "scopes": ["scopemint:read"]}))
        .await;
    let ask = async |scope: &str, resources: &[&str]| {
        let mut form = vec![("grant_type", "client_credentials"), ("scope", scope)];
        form.extend(resources.iter().map(|resource| ("resource", *resource)));
        node.call("/oauth/token", &client, &form).await
    };
    assert_eq!(ask("", &[]).await.claims()["aud"], a);
    assert_eq!(ask("", &[b, b]).await.claims()["aud"], b);
    assert_eq!(ask("", &[b, a]).await.claims()["aud"], json!([b, a]));
    assert_eq!(ask("scopemint:read", &[]).await.claims()["aud"], node.url);
    assert_eq!(
        ask("scopemint:read", &[&node.url]).await.claims()["aud"],
        node.url
    );
    for (scope, resource) in [
        ("", "https://b.example.com"),
        ("", &node.url),
        ("scopemint:read", a),
    ] {
        node.refuses(
            "400 invalid_target resource_not_allowed",
            ask(scope, &[resource]),
        )
        .await;
    }
}
