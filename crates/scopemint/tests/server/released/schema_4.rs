//! The release 60c3a8b.

use super::{Release, Upgraded};
use crate::support::*;

const RELEASE: Release = Release {
    commit: "60c3a8b",
    schema: 4,
};
const CHOSEN_SECRET: &str = "correct horse";

impl Upgraded {
    async fn refresh(&self, client: &str, token: &str) -> Reply {
        self.refresh_with(client, &self.issued[token], &json!({}))
            .await
    }
}

#[tokio::test]
async fn every_kind_of_secret_opens_its_client_and_no_other_secret_does() {
    let old = Upgraded::start(RELEASE).await;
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
    let Upgraded { node, issued, .. } = &Upgraded::start(RELEASE).await;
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
    let old = Upgraded::start(RELEASE).await;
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
    let old = Upgraded::start(RELEASE).await;
    let (node, web) = (&old.node, old.client("web"));
    assert!(
        old.is_active("generated", &old.issued["live_access_token"])
            .await
    );
    assert!(
        old.is_active("generated", &old.issued["machine_access_token"])
            .await
    );
    assert!(
        !old.is_active("generated", &old.issued["revoked_access_token"])
            .await
    );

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
    let old = Upgraded::start(RELEASE).await;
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
    let old = Upgraded::start(RELEASE).await;
    let (node, web) = (&old.node, old.client("web"));
    let tokens = node.redeem(&web, &text(&old.issued["code"])).await;
    assert_eq!(tokens.outcome(), "openid pay:8 for 200");
    assert_eq!(jwt_part(&tokens.member("id_token"), 1)["nonce"], "n-1");

    let tokens = old.finish_consent("web").await;
    assert_eq!(tokens.outcome(), "read pay:9 for 200");
    assert_eq!(tokens.claims()["sub"], "di");
    assert_eq!(
        node.refresh(&web, &tokens, "").await.outcome(),
        "read pay:9 for 200"
    );
}

#[tokio::test]
async fn the_audit_trail_is_whole_and_goes_on() {
    let Upgraded { node, .. } = &Upgraded::start(RELEASE).await;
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
    let old = Upgraded::start(RELEASE).await;
    old.assert_catalog_files_change_nothing(&[("scopes", 3), ("clients", 12)])
        .await;
}
