//! When documents are fetched, and from where.

use super::*;

#[tokio::test]
async fn cache_control_is_followed_within_bounds_and_fetches_are_merged() {
    let site = Publisher::new().await;
    for (n, (header, kept)) in [
        ("public, max-age=600", 600),
        ("no-store", 60),
        ("max-age=99999999", 3600),
        ("", 300),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/{n}");
        site.host.serve(
            &path,
            Canned::json(site.machine(&path, json!({}))).header("cache-control", header),
        );
        let id = site.host.url(&path);
        for (wait, fetches) in [(0, 1), (kept - 1, 1), (1, 2)] {
            site.node.site.clock.advance(wait);
            assert!(
                join_all((0..8).map(|_| site.token(&id, "")))
                    .await
                    .iter()
                    .all(|reply| reply.status == 200)
            );
            assert_eq!(site.host.seen(&path).len(), fetches, "{header}");
        }
    }
}

#[tokio::test]
async fn a_passing_failure_keeps_the_last_good_document_for_a_while_and_a_bad_one_does_not() {
    let site = Publisher::new().await;
    let (node, clock, id) = (&site.node, &site.node.site.clock, site.host.url("/c"));
    let down = || site.host.serve("/c", Canned::new(502, "text/html", ""));
    down();
    for _ in 0..10 {
        node.refuses(PASSING, site.token(&id, "")).await;
    }
    assert_eq!(site.host.seen("/c").len(), 3, "refetching is rate-limited");
    site.publish_machine("/c", json!({}));
    clock.advance(5);
    assert_eq!(site.token(&id, "").await.status, 200);

    down();
    clock.advance(300 + 3599);
    assert_eq!(site.token(&id, "").await.status, 200);
    clock.advance(1);
    node.refuses(PASSING, site.token(&id, "")).await;
    site.publish_machine("/c", json!({}));
    assert_eq!(
        site.token(&id, "").await.status,
        200,
        "an error is not cached"
    );

    clock.advance(300);
    site.host.serve("/c", Canned::new(404, "text/html", ""));
    node.refuses(BAD, site.token(&id, "")).await;
    down();
    node.refuses(PASSING, site.token(&id, "")).await;

    let hasty = node
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__TIMEOUT_MS", "200")])
        .await
        .unwrap();
    site.host.serve(
        "/c",
        Canned::json(site.machine("/c", json!({}))).behind(&closed_gate()),
    );
    hasty
        .refuses(PASSING, hasty.token_by_key(&site.key, &id, ""))
        .await;
}

#[tokio::test]
async fn a_document_that_names_another_id_ends_its_grants_and_an_outage_does_not() {
    let site = Publisher::new().await;
    let (node, app) = (&site.node, site.publish_app("/c", json!({})));
    let tokens = node.grant(&app, "listed").await;
    node.site.clock.advance(10_000);
    site.host.serve("/c", Canned::new(500, "text/plain", ""));
    node.refuses(PASSING, node.refresh(&app, &tokens, "")).await;
    assert_eq!(node.list("grants", "client_id").await, json!([app.0]));

    site.publish_app("/c", json!({"client_id": "https://other.example.com/c"}));
    node.refuses(BAD, node.refresh(&app, &tokens, "")).await;
    site.publish_app("/c", json!({}));
    node.refuses(
        "400 invalid_grant refresh_token_unknown",
        node.refresh(&app, &tokens, ""),
    )
    .await;
}

#[tokio::test]
async fn a_loopback_server_sees_no_connection_unless_loopback_is_allowed_nor_does_an_ambient_proxy()
{
    let site = Publisher::new().await;
    let trap = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    trap.set_nonblocking(true).unwrap();
    let port = trap.local_addr().unwrap().port();
    let strict = [
        ("EPHEMERAL_CLIENTS__ALLOW_LOOPBACK", "false"),
        (
            "EPHEMERAL_CLIENTS__ALLOWED_HOSTS",
            "['localhost', '127.0.0.1']",
        ),
    ];
    let node = site.node.site.try_node(&strict).await.unwrap();
    for host in ["127.0.0.1", "localhost"] {
        assert_contains(
            node.refuses(
                BAD,
                node.token_by_key(&site.key, &format!("https://{host}:{port}/c"), ""),
            )
            .await
            .body,
            "special-use",
        );
    }
    // A registered client's keys may lie here, and a document's may not.
    let id = site.publish_machine(
        "/c",
        json!({"jwks": null, "jwks_uri": format!("https://[::ffff:127.0.0.1]:{port}/keys")}),
    );
    assert_contains(site.token(&id, "").await.body, "special-use");

    let mut explain = node.site.command(
        &["explain", &site.publish_machine("/d", json!({})), "listed"],
        &[],
    );
    explain
        .envs(["HTTPS_PROXY", "ALL_PROXY"].map(|name| (name, format!("http://127.0.0.1:{port}"))));
    assert_contains(finish(explain).await.success(), "listed: granted");
    assert_eq!(
        trap.accept().unwrap_err().kind(),
        std::io::ErrorKind::WouldBlock
    );

    node.site.configure("");
    let off = node.site.node().await;
    off.refuses(
        "401 invalid_client unknown_client",
        off.token_by_key(&site.key, &id, ""),
    )
    .await;
}
