use crate::support::*;

const OAUTH: &str = "/.well-known/oauth-authorization-server";
const OPENID: &str = "/.well-known/openid-configuration";

#[tokio::test]
async fn the_listing_follows_every_edit_and_is_otherwise_prebuilt() {
    let node = Node::start(
        "[[scopes]]\nname = 'm'\n[[scopes]]\nname = 'hidden'\nexpose_in_metadata = false",
    )
    .await;
    node.scopes(&["z", "p:", "hidden", "B"]).await;
    let id = node.scope(json!({"name": "a"})).await;
    node.settle().await;
    let first = node.get(OAUTH).await;
    assert_eq!(first.json["scopes_supported"], json!(["B", "a", "m", "z"]));
    assert_eq!(first.json["prefix_scopes_supported"], json!(["p:"]));

    let queries = node.queries().await;
    assert_eq!(node.get(OPENID).await.body, first.body);
    assert_eq!(node.queries().await, queries);

    node.edit_scope(&id, json!({"expose_in_metadata": false}))
        .await
        .data();
    let second = node.get(OAUTH).await;
    assert_eq!(second.json["scopes_supported"], json!(["B", "m", "z"]));
    assert_ne!(second.header("etag"), first.header("etag"));
}

#[tokio::test]
async fn documents_have_an_etag_and_are_open_to_browsers() {
    let node = Node::start("").await;
    for path in [OAUTH, OPENID, "/oauth/jwks"] {
        let (reply, url) = (node.get(path).await, format!("{}{path}", node.url));
        assert_eq!(reply.header("access-control-allow-origin"), "*");
        let again = send(node.http.get(&url).header(
            "if-none-match",
            format!("\"x\", W/{}", reply.header("etag")),
        ))
        .await;
        assert_eq!((again.status, &*again.body), (304, ""));
        assert_eq!(
            send(node.http.get(&url).header("if-none-match", "\"x\""))
                .await
                .status,
            200
        );
        assert_eq!(
            send(node.http.request(reqwest::Method::OPTIONS, &url))
                .await
                .status,
            204
        );
    }
    assert!(
        node.get("/oauth/jwks").await.json["keys"][0]
            .get("d")
            .is_none()
    );
}

#[tokio::test]
async fn only_what_is_switched_on_is_advertised() {
    let site = Site::new("").await;
    let bare = site.node().await;
    let metadata = bare.get(OAUTH).await.json;
    assert_eq!(
        metadata["grant_types_supported"],
        json!([
            "client_credentials",
            "urn:ietf:params:oauth:grant-type:token-exchange"
        ])
    );
    assert_eq!(
        metadata["token_endpoint_auth_methods_supported"],
        json!([
            "client_secret_basic",
            "client_secret_post",
            "private_key_jwt"
        ])
    );
    for absent in [
        "code_challenge_methods_supported",
        "userinfo_endpoint",
        "client_id_metadata_document_supported",
    ] {
        assert_eq!(metadata.get(absent), None);
    }
    assert_eq!(bare.get("/oauth/authorize").await.status, 404);

    site.configure(&format!("{DEVELOPMENT}[ephemeral_clients]\nallowed_hosts = ['127.0.0.1']\n[[claims]]\nname = 'tier'\nvalue = 1"));
    let metadata = site.node().await.get(OAUTH).await.json;
    assert_eq!(metadata["token_endpoint_auth_methods_supported"][3], "none");
    assert_eq!(
        metadata["code_challenge_methods_supported"],
        json!(["S256"])
    );
    assert_eq!(metadata["client_id_metadata_document_supported"], true);
    assert_eq!(
        metadata["scopes_supported"],
        json!(["offline_access", "openid"])
    );
    assert_eq!(
        metadata["claims_supported"],
        json!(["acr", "amr", "auth_time", "iss", "sub", "tier"])
    );
    assert_eq!(
        metadata["id_token_signing_alg_values_supported"],
        json!(["ES256"])
    );
}

#[tokio::test]
async fn an_issuer_with_a_path_has_its_routes_under_it_and_both_spellings() {
    let issuer = "https://auth.example.com/realm/a";
    let node = Site::new("")
        .await
        .try_node(&[("ISSUER", issuer)])
        .await
        .unwrap();
    for path in [format!("{OAUTH}/realm/a"), format!("/realm/a{OPENID}")] {
        assert_eq!(
            node.get(&path).await.member("token_endpoint"),
            format!("{issuer}/oauth/token")
        );
    }
    let reply = node
        .call(
            "/realm/a/oauth/token",
            &login("admin", "admin-secret"),
            &[("grant_type", "client_credentials")],
        )
        .await;
    assert_eq!(reply.claims()["iss"], issuer);
    assert_eq!(node.get("/oauth/jwks").await.status, 404);
}

#[tokio::test]
async fn a_large_document_is_compressed_and_rebuilt_at_most_every_ten_seconds() {
    let site = Site::new("").await;
    site.cli(&["migrate"]).await.success();
    site.sql("INSERT INTO scopes (name) SELECT 'https://example.com/auth/scope-' || n FROM generate_series(1, 10000) n").await;
    let node = site.node().await;
    let url = format!("{}/.well-known/oauth-authorization-server", node.url);
    let get = |encodings: &str| node.http.get(&url).header("accept-encoding", encodings);

    let (plain, gzip) = (
        send(get("gzip;q=0")).await,
        get("br, gzip").send().await.unwrap(),
    );
    let etag = gzip.headers()["etag"].to_str().unwrap().to_owned();
    assert_eq!(
        [&gzip.headers()["content-encoding"], &gzip.headers()["vary"]],
        ["gzip", "Accept-Encoding"]
    );
    let (compressed, mut unpacked) = (gzip.bytes().await.unwrap(), String::new());
    std::io::Read::read_to_string(
        &mut flate2::read::GzDecoder::new(&compressed[..]),
        &mut unpacked,
    )
    .unwrap();
    assert!(
        unpacked == plain.body
            && compressed.len() * 5 < unpacked.len()
            && etag != plain.header("etag")
    );

    node.scopes(&["later"]).await;
    assert_eq!(
        send(get("gzip").header("if-none-match", &etag))
            .await
            .status,
        304
    );
    site.clock.advance(10);
    assert_contains(send(get("identity")).await.body, "\"later\"");
}
