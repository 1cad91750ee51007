//! Today's node on the data and files of the release 60c3a8b, which are in `tests/released/60c3a8b`.

use crate::support::*;

const SCHEMA: [&str; 4] = [
    include_str!("../../../../migrations/0001_catalog.sql"),
    include_str!("../../../../migrations/0002_audit.sql"),
    include_str!("../../../../migrations/0003_spent_tokens.sql"),
    include_str!("../../../../migrations/0004_grants.sql"),
];
const DATA: &str = include_str!("../released/60c3a8b/data.sql");
const CHOSEN_SECRET: &str = "correct horse";

struct Upgraded {
    node: Node,
    issued: Value,
    key_host: Mock,
}

impl Upgraded {
    async fn start() -> Self {
        let issued: Value =
            serde_json::from_str(include_str!("../released/60c3a8b/issued.json")).unwrap();
        let config = include_str!("../released/60c3a8b/scopemint.toml");
        let site = Site::starting_at(issued["time"].as_u64().unwrap(), config).await;
        site.write(
            "signing.pem",
            include_str!("../released/60c3a8b/signing.pem"),
        );
        let key_host = Mock::https();
        key_host.serve("/jwks", Canned::json(issued["jwks"].clone()));

        for migration in SCHEMA {
            site.sql(migration).await;
        }
        site.sql(
            "CREATE TABLE scopemint_migrations (
                version bigint PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())",
        )
        .await;
        // As in a restore, no trigger may add to the audit trail.
        let data = DATA.replace("https://keys.example.com", &key_host.url(""));
        site.sql(&format!("SET session_replication_role = replica; {data}"))
            .await;

        let issuer = text(&issued["issuer"]);
        Self {
            node: site.try_node(&[("ISSUER", &issuer)]).await.unwrap(),
            issued,
            key_host,
        }
    }

    fn client(&self, id: &str) -> Login {
        login(id, self.issued["secrets"][id].as_str().unwrap_or(""))
    }

    async fn refresh(&self, client: &str, token: &str) -> Reply {
        let token = text(&self.issued[token]);
        let form = [("grant_type", "refresh_token"), ("refresh_token", &token)];
        (self.node.call("/oauth/token", &self.client(client), &form)).await
    }

    async fn is_active(&self, token: &str) -> bool {
        let (api, token) = (self.client("generated"), text(&self.issued[token]));
        let form = [("token", &*token)];
        let answer = self.node.call("/oauth/introspect", &api, &form).await;
        answer.json["active"].as_bool().unwrap()
    }
}

#[tokio::test]
async fn every_kind_of_secret_opens_its_client_and_no_other_secret_does() {
    let old = Upgraded::start().await;
    let node = &old.node;
    let chosen = ["argon2", "bcrypt", "sha256-crypt", "sha512-crypt"];
    let previous = login("rotated", &text(&old.issued["secrets"]["previous"]));
    let clients = chosen.map(|id| login(id, CHOSEN_SECRET)).into_iter();
    for client in clients.chain([old.client("rotated"), previous.clone()]) {
        assert_eq!(node.token(&client, "read").await.outcome(), "read for 300");
        let wrong = login(&client.0, "wrong horse");
        node.refuses("401 invalid_client wrong_secret", node.token(&wrong, ""))
            .await;
    }
    for id in ["inactive", "revoked"] {
        let client = old.client(id);
        assert_eq!(node.token(&client, "").await.outcome(), "invalid_client");
        assert_eq!(
            node.read_client(&client, "status").await["status"],
            id.to_uppercase()
        );
    }
    node.set_status(&old.client("inactive"), "ACTIVE")
        .await
        .data();
    assert_eq!(node.token(&old.client("inactive"), "").await.status, 200);

    node.site.clock.advance(3600);
    node.refuses("401 invalid_client wrong_secret", node.token(&previous, ""))
        .await;
}

#[tokio::test]
async fn stored_and_fetched_keys_verify_and_a_spent_assertion_stays_spent() {
    let Upgraded { node, issued, .. } = &Upgraded::start().await;
    let assertion = |name: &str| text(&issued["assertions"][name]);
    for id in ["jwks", "jwks-uri"] {
        let reply = node.token_by_assertion(&assertion(id), &[]).await;
        assert_eq!(reply.claims()["client_id"], id);
    }
    node.refuses(
        "401 invalid_client assertion_replayed",
        node.token_by_assertion(&assertion("spent"), &[]),
    )
    .await;
}

#[tokio::test]
async fn the_fields_of_scopes_and_clients_keep_their_effect() {
    let old = Upgraded::start().await;
    let (node, client) = (&old.node, old.client("generated"));
    let reply = node.token(&client, "").await;
    assert_eq!(reply.outcome(), "read tenant:acme for 600");
    assert_eq!(reply.claims()["tier"], 3);
    assert_eq!(reply.claims()["aud"], "https://api.example.com");
    for (scope, error) in [
        ("read", "invalid_scope"),
        ("read tenant:other", "access_denied"),
    ] {
        assert_eq!(node.token(&client, scope).await.outcome(), error);
    }
    let metadata = node.get("/.well-known/oauth-authorization-server").await;
    let exposed = metadata.json["scopes_supported"].to_string();
    assert!(
        exposed.contains("\"read\"") && !exposed.contains("tenant:"),
        "{exposed}"
    );
}

#[tokio::test]
async fn grants_refresh_and_a_used_token_still_ends_its_grant() {
    let old = Upgraded::start().await;
    let (node, web) = (&old.node, old.client("web"));
    assert!(old.is_active("live_access_token").await);
    assert!(old.is_active("machine_access_token").await);
    assert!(!old.is_active("revoked_access_token").await);

    // Within the grace period, a retry gets the successor that the release gave out.
    let retry = old.refresh("web", "used_refresh_token").await;
    assert_eq!(
        retry.member("refresh_token"),
        old.issued["live_refresh_token"]
    );

    node.site.clock.advance(30);
    let next = old.refresh("web", "live_refresh_token").await;
    assert_eq!(next.member("scope"), "openid read pay:7");
    assert_eq!(next.claims()["sub"], "ada");
    assert_eq!(next.claims()["aud"], "https://api.example.com");
    node.site.clock.advance(170);
    let next = node.refresh(&web, &next, "").await;
    assert_eq!(next.outcome(), "openid read for 300");

    node.refuses(
        "400 invalid_grant refresh_token_reused",
        old.refresh("web", "used_refresh_token"),
    )
    .await;
    assert_eq!(
        node.refresh(&web, &next, "").await.outcome(),
        "invalid_grant"
    );
}

#[tokio::test]
async fn an_offline_grant_refreshes_until_its_code_is_replayed() {
    let old = Upgraded::start().await;
    let (node, public) = (&old.node, old.client("public"));
    let next = old.refresh("public", "offline_refresh_token").await;
    assert_eq!(next.outcome(), "read offline_access for 300");
    let next = node.refresh(&public, &next, "").await;
    assert_eq!(next.claims()["sub"], "bob");

    let replay = node.redeem(&public, &text(&old.issued["used_code"])).await;
    assert_eq!(replay.outcome(), "invalid_grant");
    assert_eq!(
        node.refresh(&public, &next, "").await.outcome(),
        "invalid_grant"
    );
}

#[tokio::test]
async fn a_code_and_an_open_consent_page_can_be_finished() {
    let old = Upgraded::start().await;
    let (node, web) = (&old.node, old.client("web"));
    let tokens = node.redeem(&web, &text(&old.issued["code"])).await;
    assert_eq!(tokens.outcome(), "openid pay:8 for 200");
    assert_eq!(jwt_part(&tokens.member("id_token"), 1)["nonce"], "n-1");

    let flow = &old.issued["flow"];
    let mut browser = Browser(serde_json::from_value(flow["cookies"].clone()).unwrap());
    let form: Vec<(String, String)> = serde_json::from_value(flow["form"].clone()).unwrap();
    let allowed = (browser.send(node.post(&text(&flow["action"])).form(&form))).await;
    assert_eq!(allowed.redirected("state"), "kept", "{allowed:?}");
    let tokens = node.redeem(&web, &allowed.redirected("code")).await;
    assert_eq!(tokens.outcome(), "read pay:9 for 200");
    assert_eq!(tokens.claims()["sub"], "di");
    assert_eq!(
        node.refresh(&web, &tokens, "").await.outcome(),
        "read pay:9 for 200"
    );
}

#[tokio::test]
async fn the_audit_trail_is_whole_and_goes_on() {
    let Upgraded { node, .. } = &Upgraded::start().await;
    let events = node.list("auditEvents(first: 100)", "actor").await;
    assert_eq!(events, json!(vec!["admin"; 22]));
    let gone = node
        .list("auditEvents(scopeName: \"gone\")", "before")
        .await;
    assert_eq!((&gone[0]["name"], &gone[1]), (&json!("gone"), &Value::Null));
    node.edit_client(&login("argon2", ""), json!({"tags": ["new"]}))
        .await
        .data();
    let newest = node.list("auditEvents(first: 2)", "action").await;
    assert_eq!(newest, json!(["update", "delete"]));
}

#[tokio::test]
async fn the_released_catalog_files_apply_with_no_change() {
    let old = Upgraded::start().await;
    let site = &old.node.site;
    for (name, file) in [
        (
            "catalog.toml",
            include_str!("../released/60c3a8b/catalog.toml"),
        ),
        (
            "catalog.json",
            include_str!("../released/60c3a8b/catalog-with-hashes.json"),
        ),
    ] {
        site.write(
            name,
            file.replace("https://keys.example.com", &old.key_host.url("")),
        );
        let report = site.cli(&["apply", "--prune", name]).await.success();
        assert_contains(
            &report,
            "scopes: 0 created, 0 updated, 0 deleted, 3 unchanged",
        );
        assert_contains(
            &report,
            "clients: 0 created, 0 updated, 0 deleted, 12 unchanged",
        );
    }
    assert_eq!(site.sql("SELECT count(*) FROM audit_events").await, ["22"]);
}
