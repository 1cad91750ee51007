//! Clients whose id is the URL of their document, served over https on loopback.

use scopemint_tokens::SigningAlgorithm;

use crate::support::*;

const CONFIG: &str = r#"
scopes = [{ name = "listed" }, { name = "unlisted" }]
[sign_in]
kind = "development"
[ephemeral_clients]
grant_types = ["authorization_code", "refresh_token", "client_credentials"]
scopes = ["openid", "listed"]
database_scopes = true
audiences = ["https://mcp.example.com/mcp"]
allowed_hosts = ["127.0.0.1"]
allow_loopback = true
ca_file = "ca.pem"
"#;
const BAD: &str = "401 invalid_client document_invalid";
const PASSING: &str = "503 temporarily_unavailable fetch_unavailable";

struct Publisher {
    node: Node,
    host: Mock,
    key: ClientKey,
}

impl Publisher {
    async fn new() -> Self {
        Self {
            node: Node::start(CONFIG).await,
            host: Mock::https(),
            key: ClientKey::new(),
        }
    }

    /// The document of a `client_credentials` client, but for `changes`.
    fn machine(&self, path: &str, changes: Value) -> Value {
        let base = json!({"client_id": self.host.url(path), "grant_types": ["client_credentials"], "token_endpoint_auth_method": "private_key_jwt", "jwks": self.key.jwks()});
        merged(base, changes)
    }

    fn publish_machine(&self, path: &str, changes: Value) -> String {
        self.host
            .serve(path, Canned::json(self.machine(path, changes)));
        self.host.url(path)
    }

    fn publish_app(&self, path: &str, changes: Value) -> Login {
        let base = json!({"client_id": self.host.url(path), "redirect_uris": [CALLBACK], "grant_types": ["authorization_code", "refresh_token"]});
        self.host.serve(path, Canned::json(merged(base, changes)));
        login(&self.host.url(path), "")
    }

    async fn token(&self, id: &str, scope: &str) -> Reply {
        self.node.token_by_key(&self.key, id, scope).await
    }
}

#[tokio::test]
async fn a_database_scope_needs_the_setting_and_its_flag_and_no_override() {
    let site = Publisher::new().await;
    let (on, id) = (&site.node, site.publish_machine("/c", json!({})));
    let off = on
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__DATABASE_SCOPES", "false")])
        .await
        .unwrap();
    let other = on.site.node().await;
    let flagged = on
        .scope(json!({"name": "flagged", "allowed_in_ephemeral_client": true}))
        .await;
    on.scope(json!({"name": "unlisted", "allowed_in_ephemeral_client": true}))
        .await;
    on.scope(json!({"name": "p:", "is_prefix": true, "allowed_in_ephemeral_client": true}))
        .await;
    on.scopes(&["plain", "listed", "p:admin", "p:deep:"]).await;
    off.settle().await;
    for (scope, when_on, when_off) in [
        ("flagged", 200, 400),
        ("plain", 400, 400),
        ("unlisted", 400, 400),
        ("listed", 200, 200),
        ("p:1", 200, 400),
        ("p:admin", 400, 400),
        ("p:deep:1", 400, 400),
        ("scopemint:admin", 400, 400),
    ] {
        let statuses = (
            on.token_by_key(&site.key, &id, scope).await.status,
            off.token_by_key(&site.key, &id, scope).await.status,
        );
        assert_eq!(statuses, (when_on, when_off), "{scope}");
    }
    let claims = other.token_by_key(&site.key, &id, "flagged").await.claims();
    assert_eq!(
        [&claims["client_id"], &claims["aud"]],
        [&id, "https://mcp.example.com/mcp"]
    );
    assert_contains(
        on.site.cli(&["explain", &id, "flagged"]).await.success(),
        "flagged: granted",
    );

    on.edit_scope(&flagged, json!({"allowed_in_ephemeral_client": false}))
        .await
        .data();
    assert_eq!(site.token(&id, "flagged").await.outcome(), "invalid_scope");
    eventually("the other node", async || {
        other.token_by_key(&site.key, &id, "flagged").await.status == 400
    })
    .await;
}

#[tokio::test]
async fn a_documents_scope_narrows_and_neither_widens_nor_lifts_a_requirement() {
    let site = Publisher::new().await;
    let id = site.publish_machine("/c", json!({"scope": "listed unlisted"}));
    assert_eq!(site.token(&id, "listed").await.outcome(), "listed for 300");
    for scope in ["openid", "unlisted"] {
        site.node
            .refuses(
                "400 invalid_scope scope_not_allowed",
                site.token(&id, scope),
            )
            .await;
    }
    site.node
        .scope(json!({"name": "terms", "required": true, "allowed_in_ephemeral_client": true}))
        .await;
    site.node
        .refuses(
            "400 invalid_scope required_scope_missing",
            site.token(&id, "listed"),
        )
        .await;
}

#[tokio::test]
async fn with_100_000_flagged_scopes_made_up_names_cost_one_query_a_request() {
    let site = Publisher::new().await;
    let (node, app) = (&site.node, site.publish_app("/c", json!({})));
    node.site.sql("SET session_replication_role = replica; INSERT INTO scopes (name, is_prefix, allowed_in_ephemeral_client)
        SELECT 's' || n || ':', n % 2 = 0, true FROM generate_series(1, 100000) n").await;
    assert_eq!(
        node.grant(&app, "s99999: s100000:x").await.outcome(),
        "s99999: s100000:x for 300"
    );
    for round in 0..3 {
        let (before, scope) = (
            node.queries().await,
            (0..500)
                .map(|n| format!("s{round}x{n} "))
                .collect::<String>(),
        );
        assert_eq!(
            Browser::default()
                .authorize(node, &app.0, json!({"scope": scope}))
                .await
                .error(),
            "invalid_scope"
        );
        assert_eq!(node.queries().await - before, 1.0);
    }
    assert!(node.metric("cache_bytes").await < 2e6);
}

#[tokio::test]
async fn the_documents_of_real_clients_are_accepted() {
    let site = Publisher::new().await;
    let node = &site.node;
    let grants = [
        "authorization_code",
        "refresh_token",
        "urn:ietf:params:oauth:grant-type:device_code",
        "urn:ietf:params:oauth:grant-type:jwt-bearer",
    ];
    let extras = json!({"logo_uri": "https://cdn.example.net/logo.png", "client_uri": "https://www.example.org", "software_id": 7, "x": {"y": []}});
    for (n, (changes, redirect_uri)) in [
        (
            json!({"grant_types": grants, "token_endpoint_auth_method": "none"}),
            CALLBACK,
        ),
        (extras, CALLBACK),
        (
            json!({"redirect_uris": ["http://localhost/callback"]}),
            "http://localhost:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://127.0.0.1/callback"]}),
            "http://127.0.0.1:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://[::1]/callback"]}),
            "http://[::1]:5173/callback",
        ),
        (
            json!({"redirect_uris": ["http://plain.example.com/", "http://127.0.0.1:33418/"]}),
            "http://127.0.0.1:5173/",
        ),
        (
            json!({"redirect_uris": ["com.example.app:/callback"]}),
            "com.example.app:/callback",
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let (app, uri) = (
            site.publish_app(&format!("/{n}.json"), changes),
            json!({"redirect_uri": redirect_uri}),
        );
        let code = node
            .code(&app, merged(json!({"scope": "listed"}), uri.clone()))
            .await;
        let tokens = node.redeem_with(&app, &code, uri).await;
        assert_eq!(
            node.refresh(&app, &tokens, "").await.outcome(),
            "listed for 300",
            "{redirect_uri}"
        );
        node.refuses(BAD, node.refresh(&login(&app.0, "a secret"), &tokens, ""))
            .await;
        node.refuses(
            "400 unauthorized_client grant_not_allowed",
            node.token(&app, ""),
        )
        .await;
        let elsewhere = json!({"redirect_uri": format!("{redirect_uri}x")});
        node.refuses(
            "400 page redirect_uri_not_allowed",
            Browser::default().authorize(node, &app.0, elsewhere),
        )
        .await;
    }
}

#[tokio::test]
async fn a_client_that_can_sign_must_even_if_it_also_lists_none() {
    let (site, key) = (
        Publisher::new().await,
        ClientKey::of(SigningAlgorithm::Rs256),
    );
    site.host.serve("/keys", Canned::json(key.jwks()));
    let methods = json!({"token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"], "jwks_uri": site.host.url("/keys")});
    let (node, app) = (&site.node, site.publish_app("/c", methods));
    let code = node.code(&app, json!({"scope": "listed"})).await;
    assert_contains(
        node.refuses(BAD, node.redeem(&app, &code)).await.body,
        "private_key_jwt",
    );
    let assertion = key
        .0
        .sign(&assertion_claims(node, &app.0, json!({})))
        .unwrap();
    let signed = json!({"client_assertion_type": ASSERTION_TYPE, "client_assertion": assertion});
    assert_eq!(
        node.redeem_with(&app, &code, signed).await.outcome(),
        "listed for 300"
    );
}

#[tokio::test]
async fn a_bad_document_or_answer_is_refused_with_its_cause() {
    let site = Publisher::new().await;
    let mut private = site.key.jwks();
    private["keys"][0]["d"] = json!("AQ");
    for (n, (changes, cause)) in [
        (json!({"client_id": site.host.url("/other")}), "is not the URL"),
        (json!({"client_id": null}), "no client_id"),
        (json!({"client_secret": "s"}), "client_secret"),
        (json!({"token_endpoint_auth_method": "client_secret_basic"}), "shared secret"),
        (json!({"token_endpoint_auth_methods_supported": ["private_key_jwt", "client_secret_jwt"]}), "shared secret"),
        (json!({"token_endpoint_auth_methods_supported": ["none"]}), "lacks token_endpoint_auth_method"),
        (json!({"token_endpoint_auth_method": "tls_client_auth"}), "none of its authentication methods"),
        (json!({"token_endpoint_auth_method": null}), "client_credentials needs private_key_jwt"),
        (json!({"token_endpoint_auth_method": "none", "jwks": private}), "private or symmetric"),
        (json!({"jwks_uri": site.host.url("/keys")}), "both jwks and jwks_uri"),
        (json!({"jwks": null}), "needs jwks or jwks_uri"),
        (json!({"jwks": null, "jwks_uri": "http://127.0.0.1/keys"}), "https"),
        (json!({"grant_types": ["implicit"]}), "grant_types"),
        (json!({"grant_types": null, "redirect_uris": [CALLBACK], "response_types": ["token"]}), "response_types"),
        (json!({"grant_types": null, "redirect_uris": ["javascript:alert(1)"]}), "redirect_uris"),
        (json!({"grant_types": "client_credentials"}), "not an array"),
        (json!({"padding": "x".repeat(65_536)}), "larger than 65536"),
    ].into_iter().enumerate() {
        let id = site.publish_machine(&format!("/{n}"), changes);
        assert_contains(site.node.refuses(BAD, site.token(&id, "")).await.body, cause);
    }

    site.publish_machine("/moved", json!({}));
    for (n, (answer, cause)) in [
        (
            Canned::new(200, "text/html", "<html>"),
            "status 200 and content type 'text/html'",
        ),
        (
            Canned::new(403, "text/html; charset=utf-8", "<html>"),
            "status 403 and content type 'text/html'",
        ),
        (
            Canned::new(302, "text/plain", "").header("location", "/moved"),
            "redirects are not followed",
        ),
        (Canned::new(200, "application/json", "{"), "not JSON"),
        (Canned::json(json!([])), "not a JSON object"),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/answer{n}");
        site.host.serve(&path, answer);
        assert_contains(
            site.node
                .refuses(BAD, site.token(&site.host.url(&path), ""))
                .await
                .body,
            cause,
        );
        site.node
            .refuses(
                "400 page document_invalid",
                Browser::default().authorize(&site.node, &site.host.url(&path), json!({})),
            )
            .await;
    }
    assert!(site.host.seen("/moved").is_empty());
}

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
async fn the_consent_page_names_the_hosts_and_warns_of_loopback() {
    let site = Publisher::new().await;
    let app = site.publish_app("/c", json!({"client_name": "Your bank\u{202e}", "redirect_uris": [CALLBACK, "http://localhost/cb"], "skip_consent": true}));
    let page = Browser::default()
        .sign_in(&site.node, &app.0, json!({}))
        .await
        .body;
    assert_contains(
        &page,
        &format!(
            "published by <strong>{}</strong>",
            &site.host.url("")["https://".len()..]
        ),
    );
    assert!(
        page.contains("<strong>app.example.com</strong>")
            && !page.contains("Warning")
            && !page.contains('\u{202e}')
    );
    let page = Browser::default()
        .sign_in(
            &site.node,
            &app.0,
            json!({"redirect_uri": "http://localhost:9/cb"}),
        )
        .await
        .body;
    assert!(page.contains("Warning") && page.contains("localhost:9"));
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

#[tokio::test]
async fn a_strangers_client_learns_of_an_error_only_after_a_click() {
    let site = Publisher::new().await;
    let deny = "authorizers = [{ id = 'nobody', kind = 'acr', allow = [] }]\nresolution = { global_authorizer = 'nobody' }";
    site.node.site.configure(&format!("{deny}{CONFIG}"));
    let open = site
        .node
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__ALLOWED_HOSTS", "['*']")])
        .await
        .unwrap();
    let app = site.publish_app(
        "/c",
        json!({"redirect_uris": [CALLBACK, "http://127.0.0.1/cb"]}),
    );
    let (mut browser, wrong) = (Browser::default(), json!({"response_type": "token"}));

    let early = open
        .refuses(
            "400 page unsupported_response_type",
            browser.authorize(&open, &app.0, wrong.clone()),
        )
        .await;
    let silent = open
        .refuses(
            "400 page consent_required",
            browser.authorize(&open, &app.0, json!({"prompt": "none"})),
        )
        .await;
    let denied = open
        .refuses(
            "400 page all_scopes_denied",
            browser.sign_in(&open, &app.0, json!({})),
        )
        .await;
    for page in [early, silent, denied] {
        assert!(attributes(&page, "href")[0].starts_with(&format!("{CALLBACK}?error=")));
    }
    let to_loopback = merged(
        wrong.clone(),
        json!({"redirect_uri": "http://127.0.0.1:9/cb"}),
    );
    assert_eq!(
        browser.authorize(&open, &app.0, to_loopback).await.status,
        303
    );
    assert_eq!(
        browser.authorize(&site.node, &app.0, wrong).await.status,
        303,
        "its host is named in allowed_hosts"
    );
}

#[tokio::test]
async fn a_grant_that_named_no_resource_stays_with_the_one_that_the_user_saw() {
    let site = Publisher::new().await;
    let node = site
        .node
        .site
        .try_node(&[("EPHEMERAL_CLIENTS__AUDIENCES", "['notes', 'bank']")])
        .await
        .unwrap();
    let (app, mut browser) = (site.publish_app("/c", json!({})), Browser::default());
    let page = browser.sign_in(&node, &app.0, json!({})).await;
    assert!(
        page.body.contains("<strong>notes</strong>") && page.body.contains("while you are away")
    );
    let code = browser.allow(&node, &page, &[]).await.redirected("code");
    node.refuses(
        "400 invalid_target resource_not_allowed",
        node.redeem_with(&app, &code, json!({"resource": "bank"})),
    )
    .await;
    assert_eq!(node.redeem(&app, &code).await.claims()["aud"], "notes");
}
