//! `apply --url`, `export --url`, and the route behind them.

use std::io::{BufRead, BufReader, Write};

use super::*;

const CALLERS: &str = r#"
clients = [
    { client_id = "orders", secret = "s", scopes = ["scopemint:own:orders:"] },
    { client_id = "reader", secret = "s", scopes = ["scopemint:read"] },
    { client_id = "shop", secret = "the shop's secret", scopes = ["bank"] },
]
scopes = [{ name = "bank" }, { name = "orders:old" }]
apis = [{ audience = "https://bank.example" }]
"#;

/// With the tokens of an owner and of a reader.
async fn start() -> (Node, String, String) {
    let node = Node::start("").await;
    apply(&node.site, CALLERS, &[]).await.success();
    node.settle().await;
    let owner = node
        .token(&login("orders", "s"), "scopemint:own:orders:")
        .await;
    let reader = node.token(&login("reader", "s"), "scopemint:read").await;
    (
        node,
        owner.member("access_token"),
        reader.member("access_token"),
    )
}

async fn post(node: &Node, token: &str, query: &str, body: impl Into<reqwest::Body>) -> Reply {
    let request = node
        .http
        .post(format!("{}/catalog{query}", node.management));
    send(
        request
            .bearer_auth(token)
            .header("content-type", "application/json")
            .body(body),
    )
    .await
}

#[tokio::test]
async fn an_administrator_gets_through_the_api_what_the_database_gives() {
    let (node, ..) = start().await;
    let text = "scopes:\n  - name: new\nclients:\n  - client_id: c\n    secret_file: c.secret\n    scopes: new\n";
    let (token, desk) = (
        node.admin_token().await,
        Desk::with(&[("a.yaml", text), ("c.secret", "read on this side\n")]),
    );
    // First, since it writes the usage that the impact shows.
    let through = desk
        .send(&node, &token, &["apply", "--check", "--prune", "a.yaml"])
        .await;
    let direct = node
        .site
        .cli(&["apply", "--check", "--prune", &desk.path("a.yaml")])
        .await;
    assert_eq!((through.status, through.stdout), (Some(3), direct.stdout));

    desk.send(&node, &token, &["apply", "a.yaml"])
        .await
        .success();
    assert_eq!(
        node.token(&login("c", "read on this side"), "new")
            .await
            .outcome(),
        "new for 300"
    );
    desk.send(&node, &token, &["apply", "--check", "a.yaml"])
        .await
        .success();
    for format in ["toml", "json", "yaml"] {
        let export = ["export", "--format", format];
        assert_eq!(
            desk.send(&node, &token, &export).await.success(),
            node.site.cli(&export).await.success()
        );
    }
    desk.write("b.toml", "\n[[scopes]]\nname = 'b'\nimplies = ['absent']");
    let error = desk
        .send(&node, &token, &["apply", "a.yaml", "b.toml"])
        .await
        .failure();
    assert!(
        error.contains("b.toml: scopes[0] 'b': implies") && error.contains("(line 4)"),
        "{error}"
    );
}

#[tokio::test]
async fn an_owner_deploys_its_own_scopes_by_file_and_nothing_else() {
    let ((node, owner, _), desk) = (start().await, Desk::with(&[]));
    let before = node
        .site
        .cli(&["export", "--with-secret-hashes"])
        .await
        .success();
    let shop = |more: &str| format!("clients = [{{ client_id = 'shop', {more} }}]");
    for (text, flags, cause) in [
        (
            "scopes = [{ name = 'orders:a' }, { name = 'bank', time_to_live = 90 }]".into(),
            &[][..],
            "'bank': FORBIDDEN: name",
        ),
        (
            "scopes = [{ name = 'orders:a', required = true }]".into(),
            &[],
            "required",
        ),
        (
            "scopes = [{ name = 'orders:a', implies = ['bank'] }]".into(),
            &[],
            "implies",
        ),
        (
            "scopes = [{ name = 'orders:a', audiences = ['https://bank.example'] }]".into(),
            &[],
            "audiences",
        ),
        (
            "scopes = [{ name = 'orders:a' }]".into(),
            &["--prune"],
            "limit it with --prefix",
        ),
        (
            "scopes = [{ name = 'orders:a' }]".into(),
            &["--prune", "--prefix", "b"],
            "--prune would delete 'bank'",
        ),
        (
            "apis = [{ audience = 'https://new.example' }]".into(),
            &[],
            "audience",
        ),
        (
            "retired_scopes = [{ name = 'other', is_prefix = false }]".into(),
            &[],
            "'other': FORBIDDEN: name",
        ),
        (shop("scopes = []"), &[], "scopes"),
        (shop("scopes = ['bank', 'scopemint:admin']"), &[], "scopes"),
        (
            shop("scopes = ['bank'], access_token_ttl = 9000"),
            &[],
            "access_token_ttl",
        ),
        (
            shop("scopes = ['bank'], secret = \"the shop's secret\""),
            &["--dry-run"],
            "secret",
        ),
        (
            "clients = [{ client_id = 'new', jwks_uri = 'https://keys.example/' }]".into(),
            &[],
            "'new'",
        ),
    ] {
        desk.write("a.toml", &text);
        assert_contains(
            desk.send(&node, &owner, &[&["apply", "a.toml"], flags].concat())
                .await
                .failure(),
            cause,
        );
    }
    assert_eq!(
        node.site
            .cli(&["export", "--with-secret-hashes"])
            .await
            .success(),
        before
    );

    desk.write(
        "a.toml",
        format!(
            "scopes = [{{ name = 'orders:a' }}]\n{}",
            shop("scopes = ['bank', 'orders:a']")
        ),
    );
    desk.send(
        &node,
        &owner,
        &["apply", "a.toml", "--prune", "--prefix", "orders:"],
    )
    .await
    .success();
    assert_eq!(scope_names(&node.site).await, ["bank", "orders:a"]);
    assert_eq!(
        node.token(&login("shop", "the shop's secret"), "orders:a")
            .await
            .status,
        200
    );
    assert_eq!(node.list("auditEvents", "actor").await[0], "orders");
}

#[tokio::test]
async fn an_owner_drops_a_default_value_only_with_its_scope() {
    let ((node, owner, _), desk) = (start().await, Desk::with(&[]));
    let shop = |scopes, defaults| {
        format!(
            "scopes = [{{ name = 'orders:a' }}]\nclients = [{{ client_id = 'shop', scopes = {scopes}, default_scopes = {defaults} }}]"
        )
    };
    apply(
        &node.site,
        &shop("'orders:a orders:old'", "'orders:a orders:old'"),
        &[],
    )
    .await
    .success();
    desk.write("a.toml", shop("'orders:old'", "[]"));
    assert_contains(
        desk.send(&node, &owner, &["apply", "a.toml"])
            .await
            .failure(),
        "FORBIDDEN: default_scopes",
    );
    desk.write("a.toml", shop("'orders:old'", "'orders:old'"));
    desk.send(&node, &owner, &["apply", "a.toml"])
        .await
        .success();
}

#[tokio::test]
async fn a_body_that_stalls_holds_up_no_other_caller() {
    let (node, owner, reader) = start().await;
    let mut stalled =
        std::net::TcpStream::connect(node.management.trim_start_matches("http://")).unwrap();
    let head = format!(
        "POST /catalog?dry_run=true HTTP/1.1\r\nhost: a\r\nauthorization: Bearer {reader}\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{{"
    );
    stalled.write_all(head.as_bytes()).unwrap();
    for _ in 0..3 {
        assert_eq!(post(&node, &owner, "", "{}").await.status, 200);
    }
    stalled.write_all(b"       }").unwrap();
    let answer = tokio::task::spawn_blocking(move || BufReader::new(stalled).lines().next());
    assert_eq!(answer.await.unwrap().unwrap().unwrap(), "HTTP/1.1 200 OK");
}

#[tokio::test]
async fn a_reader_can_check_and_export_and_a_stranger_can_do_nothing() {
    let ((node, _, reader), desk) = (
        start().await,
        Desk::with(&[("a.toml", "scopes = [{ name = 'a' }]")]),
    );
    assert_eq!(
        desk.send(&node, &reader, &["apply", "--check", "a.toml"])
            .await
            .status,
        Some(3)
    );
    assert_contains(
        desk.send(&node, &reader, &["apply", "a.toml"])
            .await
            .failure(),
        "403 Forbidden: applying needs",
    );
    let exported = desk.send(&node, &reader, &["export"]).await.success();
    assert!(exported.contains("shop") && !exported.contains("argon2"));
    let ordinary = node
        .token(&login("shop", "the shop's secret"), "bank")
        .await
        .member("access_token");
    for (token, cause) in [
        ("", "SCOPEMINT_TOKEN"),
        ("made-up", "401"),
        (&ordinary, "40"),
    ] {
        for arguments in [&["export"][..], &["apply", "--check", "a.toml"]] {
            assert_contains(desk.send(&node, token, arguments).await.failure(), cause);
        }
    }
    assert_eq!(scope_names(&node.site).await, ["bank", "orders:old"]);
}

#[tokio::test]
async fn the_route_reads_no_file_of_the_server_and_refuses_what_it_does_not_understand() {
    let (node, ..) = start().await;
    let (token, scope) = (
        node.admin_token().await,
        json!({"scopes": [{"name": "a"}]}).to_string(),
    );
    let from_file =
        json!({"clients": [{"client_id": "c", "secret_file": node.site.path("scopemint.toml")}]});
    assert_eq!(
        post(&node, &token, "", from_file.to_string()).await.fault(),
        "BAD_USER_INPUT secret_file"
    );
    for query in ["?dryrun=true", "?dry_run=1", "?prune=true&prefix="] {
        assert_eq!(
            post(&node, &token, query, scope.clone()).await.status,
            400,
            "{query}"
        );
    }
    assert_eq!(scope_names(&node.site).await, ["bank", "orders:old"]);
    assert_eq!(
        post(&node, &token, "", scope).await.json["summary"]["scopes"]["created"],
        1
    );

    let zeros = |count| format!("{{\"scopes\": [{}0]}}", "0,".repeat(count));
    let errors = post(&node, &token, "", zeros(5000)).await.json["errors"].take();
    assert_eq!(
        (&errors[1000]["message"], &errors[1001]),
        (
            &json!("there are more faults than these 1000"),
            &Value::Null
        )
    );
    assert_contains(
        post(&node, &token, "", zeros(4_000_000)).await.body,
        "more than 4000000 values",
    );

    let huge: Vec<_> = (0..17_000)
        .map(|n| json!({"name": format!("s{n}"), "description": "d".repeat(4000)}))
        .collect();
    let desk = Desk::with(&[("a.json", &json!({"scopes": huge}).to_string())]);
    assert_contains(
        desk.send(&node, &token, &["apply", "a.json"])
            .await
            .failure(),
        "64 MiB",
    );
}

#[tokio::test]
async fn the_token_follows_no_redirect() {
    let (host, desk) = (Mock::http(), Desk::with(&[]));
    host.serve(
        "/catalog",
        Canned::new(307, "text/plain", "").header("location", &host.url("/elsewhere")),
    );
    let mut command = desk.command(&["export", "--url", &host.url("/")]);
    command.env("SCOPEMINT_TOKEN", "token");
    assert_contains(finish(command).await.failure(), "307");
    assert!(host.seen("/elsewhere").is_empty());
    // With no token in the environment, nothing could be sent even if this guard failed.
    assert_contains(
        desk.run(&["export", "--url", "http://scopes.invalid"])
            .await
            .failure(),
        "would be sent in clear",
    );
}
