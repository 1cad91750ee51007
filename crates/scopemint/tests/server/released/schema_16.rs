//! The release dcea974.

use super::{Release, Upgraded};
use crate::support::*;

const RELEASE: Release = Release {
    commit: "dcea974",
    schema: 16,
};
const ORDERS: &str = "https://orders.example.com";
const BANK: &str = "https://bank.example.com";

impl Upgraded {
    /// `token` is a member of the grant in `issued.json`.
    async fn refresh_grant(&self, name: &str, token: &str) -> Reply {
        let grant = &self.issued["grants"][name];
        self.refresh_with(&text(&grant["client_id"]), &grant[token], &json!({}))
            .await
    }

    async fn exchange(&self, token: &Value) -> Reply {
        let form = json!({
            "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
            "subject_token_type": "urn:ietf:params:oauth:token-type:access_token",
            "subject_token": token, "resource": BANK, "scope": "balance",
        });
        self.token_request("orders-api", form).await
    }
}

#[tokio::test]
async fn each_grant_refreshes_to_the_scope_and_audience_that_the_release_gave() {
    let issued: Value = serde_json::from_str(&RELEASE.read("issued.json")).unwrap();
    let (mut compared, mut differences) = (0, Vec::new());
    // A database for each round, so that every refresh is its grant's first since the upgrade.
    for round in 0..6 {
        let old = Upgraded::start(RELEASE).await;
        for (name, grant) in issued["grants"].as_object().unwrap() {
            let Some(recorded) = grant["refreshes"].get(round) else {
                continue;
            };
            let (client, request) = (text(&grant["client_id"]), &recorded["request"]);
            let reply = old
                .refresh_with(&client, &grant["refresh_token"], request)
                .await;
            let answer = match reply.status {
                200 => json!({"scope": reply.json["scope"], "aud": reply.claims()["aud"]}),
                _ => json!({"error": reply.error()}),
            };
            let expected = match recorded["answer"]["error"].as_str() {
                // The release told the client to discard a grant that works with a `resource`.
                Some("invalid_grant") => json!({"error": "invalid_target"}),
                _ => recorded["answer"].clone(),
            };
            if answer != expected {
                differences.push(format!(
                    "{name} with {request}: {answer}, was {}",
                    recorded["answer"]
                ));
            }
            compared += 1;
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert_eq!(compared, 48);
}

#[tokio::test]
async fn access_tokens_stay_active_unless_they_or_their_grants_were_revoked() {
    let old = Upgraded::start(RELEASE).await;
    for (name, grant) in old.issued["grants"].as_object().unwrap() {
        let is_active = old.is_active("orders-api", &grant["access_token"]).await;
        assert_eq!(is_active, name != "revoked", "{name}");
    }
    for name in ["machine", "asserted", "exchanged", "revoked"] {
        let token = &old.issued[format!("{name}_access_token")];
        assert_eq!(
            old.is_active("machine", token).await,
            name != "revoked",
            "{name}"
        );
    }
    let refresh = old.refresh_grant("revoked", "refresh_token");
    old.node
        .refuses("400 invalid_grant refresh_token_unknown", refresh)
        .await;
}

#[tokio::test]
async fn a_used_token_can_be_retried_and_after_the_grace_period_ends_its_grant() {
    // The second one's used token is a row of schema 4, whose successor began a family.
    for name in ["rotated", "carried_over"] {
        let old = Upgraded::start(RELEASE).await;
        let (node, grant) = (&old.node, &old.issued["grants"][name]);
        let retry = old.refresh_grant(name, "used_refresh_token").await;
        assert_eq!(retry.member("refresh_token"), grant["refresh_token"]);

        node.site.clock.advance(30);
        let next = old.refresh_grant(name, "refresh_token").await;
        assert_eq!(next.claims()["sub"], grant["subject"]);
        let replay = old.refresh_grant(name, "used_refresh_token");
        node.refuses("400 invalid_grant refresh_token_reused", replay)
            .await;
        let client = old.client(&text(&grant["client_id"]));
        assert_eq!(
            node.refresh(&client, &next, "").await.outcome(),
            "invalid_grant"
        );
    }
}

#[tokio::test]
async fn a_token_with_its_own_row_refreshes_and_a_kept_token_stays_the_same() {
    let old = Upgraded::start(RELEASE).await;
    let next = old.refresh_grant("during_upgrade", "refresh_token").await;
    assert_eq!(next.outcome(), "notes for 300");
    let kept = old.refresh_grant("steady", "refresh_token").await;
    assert_eq!(
        kept.member("refresh_token"),
        old.issued["grants"]["steady"]["refresh_token"]
    );
}

#[tokio::test]
async fn a_bound_grant_refreshes_only_with_its_key() {
    let old = Upgraded::start(RELEASE).await;
    let (node, grant) = (&old.node, &old.issued["grants"]["dpop"]);
    let token = text(&grant["refresh_token"]);
    let form = [
        ("grant_type", "refresh_token"),
        ("client_id", "device"),
        ("refresh_token", &token),
    ];
    // Without these, it is the grant alone that demands the key.
    node.site
        .sql("UPDATE clients SET require_dpop = false; UPDATE apis SET require_dpop = false")
        .await;
    node.settle().await;
    assert_eq!(
        send(node.post("/oauth/token").form(&form)).await.status,
        400
    );

    let proof = text(&old.issued["dpop_proof"]);
    let next = send(node.post("/oauth/token").header("dpop", proof).form(&form)).await;
    let first = jwt_part(&text(&grant["access_token"]), 1);
    assert_eq!(next.member("token_type"), "DPoP");
    assert_eq!(next.claims()["cnf"], first["cnf"]);
}

#[tokio::test]
async fn a_recheck_can_open_the_providers_token() {
    let provider = Mock::http();
    let metadata = json!({
        "issuer": provider.url(""), "authorization_endpoint": provider.url("/authorize"),
        "token_endpoint": provider.url("/token"), "jwks_uri": provider.url("/keys"),
    });
    provider.serve("/.well-known/openid-configuration", Canned::json(metadata));
    provider.serve("/token", Canned::json(json!({"access_token": "t"})));
    let oidc = format!(
        "kind = 'oidc'\nissuer = '{}'\nclient_id = 'scopemint'\nrecheck_after = 60",
        provider.url("")
    );
    let config = RELEASE
        .read("scopemint.toml")
        .replace("kind = \"development\"", &oidc);
    let old = Upgraded::start_with(RELEASE, &config).await;

    old.node.site.clock.advance(60);
    let next = old.refresh_grant("rechecked", "refresh_token").await;
    assert_eq!(next.outcome(), "notes for 300");
    let token = text(&old.issued["provider_refresh_token"]);
    assert_contains(
        &provider.seen("/token")[0].body,
        &format!("refresh_token={token}"),
    );
}

#[tokio::test]
async fn a_code_and_an_open_consent_page_can_be_finished() {
    let old = Upgraded::start(RELEASE).await;
    let (node, client) = (&old.node, old.client("no-audiences"));
    let tokens = node.redeem(&client, &text(&old.issued["code"])).await;
    assert_eq!(tokens.outcome(), "openid statements invoice:8 for 300");
    assert_eq!(tokens.claims()["aud"], ORDERS);
    assert_eq!(jwt_part(&tokens.member("id_token"), 1)["nonce"], "n-1");

    let first = old.finish_consent("no-audiences").await;
    let next = node.refresh(&client, &first, "").await;
    for tokens in [first, next] {
        assert_eq!(
            tokens.outcome(),
            "orders:write tools invoice:9 orders:read for 300"
        );
        assert_eq!(
            [&tokens.claims()["sub"], &tokens.claims()["aud"]],
            ["lee", ORDERS]
        );
    }
}

#[tokio::test]
async fn a_token_can_be_exchanged_and_an_exchanged_one_ends_with_its_grant() {
    let old = Upgraded::start(RELEASE).await;
    let exchanged = &old.issued["exchanged_access_token"];
    let again = old
        .exchange(&old.issued["grants"]["implying"]["access_token"])
        .await;
    let before = jwt_part(&text(exchanged), 1);
    for claim in ["scope", "aud", "sub", "act", "grant_id"] {
        assert_eq!(again.claims()[claim], before[claim], "{claim}");
    }
    let revoked = old
        .node
        .mutate("revokeGrants", json!({"subject": "ed"}), "__typename");
    revoked.await.data();
    assert!(!old.is_active("machine", exchanged).await);
}

#[tokio::test]
async fn the_fields_of_apis_and_scopes_and_the_retired_names_keep_their_effect() {
    let old = Upgraded::start(RELEASE).await;
    let (node, client) = (&old.node, old.client("machine"));
    for (scope, outcome) in [
        ("balance", "balance for 120"),
        ("orders:write", "orders:write orders:read for 300"),
        ("orders:read balance", "invalid_scope"),
        ("vault", "invalid_dpop_proof"),
        ("invoice:1 invoice:2", "invoice:1 invoice:2 for 300"),
        ("invoice:1 invoice:2 invoice:3", "invalid_scope"),
        ("invoice:x", "invalid_scope"),
        ("file:released", "file:released for 300"),
        ("file:admin", "invalid_scope"),
        ("file:secret:1", "invalid_scope"),
    ] {
        assert_eq!(
            node.token(&client, scope).await.outcome(),
            outcome,
            "{scope}"
        );
    }
    let bank = node.token(&client, "balance").await;
    assert_eq!(bank.claims()["aud"], BANK);
    assert_eq!(jwt_part(&bank.member("access_token"), 0)["typ"], "JWT");
    // The API lists its own clients.
    let for_orders = &old.issued["grants"]["implying"]["access_token"];
    assert!(!old.is_active("machine", for_orders).await);
}

#[tokio::test]
async fn a_workload_authenticates_and_presents_a_users_assertion() {
    let old = Upgraded::start(RELEASE).await;
    let form = json!({
        "client_assertion_type": "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
        "client_assertion": old.issued["workload_token"], "scope": "notes",
        "grant_type": "urn:ietf:params:oauth:grant-type:jwt-bearer",
        "assertion": old.issued["user_assertion"],
    });
    assert_eq!(
        old.token_request("pod", form).await.claims()["sub"],
        "cluster:jo"
    );
}

#[tokio::test]
async fn a_file_cannot_bring_back_a_former_secret() {
    let old = Upgraded::start(RELEASE).await;
    let (node, secrets) = (&old.node, &old.issued["secrets"]);
    let file = json!({"clients": [{"client_id": "renewed", "scopes": ["notes"], "secret": secrets["former"]}]});
    node.site.write("former.json", file.to_string());
    node.site.cli(&["apply", "former.json"]).await.success();
    node.settle().await;
    for (secret, status) in [("former", 401), ("previous", 200), ("renewed", 200)] {
        let client = login("renewed", &text(&secrets[secret]));
        assert_eq!(
            node.token(&client, "notes").await.status,
            status,
            "{secret}"
        );
    }
}

#[tokio::test]
async fn a_registered_client_gets_a_new_grant() {
    let old = Upgraded::start(RELEASE).await;
    for id in old.issued["registrations"].as_object().unwrap().values() {
        let tokens = old.node.grant(&old.client(&text(id)), "orders:read").await;
        assert_eq!(tokens.outcome(), "orders:read for 300");
    }
}

#[tokio::test]
async fn a_console_session_goes_on_until_its_hour_is_over() {
    let Upgraded { node, issued, .. } = &Upgraded::start(RELEASE).await;
    let viewer = async || {
        let request = (node.http.post(format!("{}/graphql", node.management)))
            .header("cookie", text(&issued["session"]["cookie"]))
            .header("x-scopemint-session", text(&issued["session"]["key"]));
        send(request.json(&json!({"query": "{ viewer { actor owned_prefixes } }"}))).await
    };
    assert_eq!(
        viewer().await.data(),
        json!({"actor": "user:olga", "owned_prefixes": ["orders:"]})
    );
    node.site.clock.advance(3600);
    assert_eq!(viewer().await.status, 401);
}

#[tokio::test]
async fn usage_and_the_audit_trail_are_whole_and_go_on() {
    let old = Upgraded::start(RELEASE).await;
    let (node, renewed) = (&old.node, old.client("renewed"));
    assert_eq!(
        node.graphql("{ usageRecordedSince }").await.data(),
        1_797_849_373
    );
    let (selection, at) = (
        "usage { secondary_last_used_at scopes { name last_used_at } }",
        1_797_849_374,
    );
    assert_eq!(
        node.read_client(&renewed, selection).await["usage"],
        json!({"secondary_last_used_at": at, "scopes": [{"name": "notes", "last_used_at": at}]})
    );

    node.edit_client(&renewed, json!({"tags": ["new"]}))
        .await
        .data();
    let actors = node.list("auditEvents(first: 100)", "actor").await;
    let mut expected = vec!["admin"; 55];
    expected[1] = "user:olga";
    assert_eq!(actors, json!(expected));
}

#[tokio::test]
async fn the_released_catalog_files_apply_with_no_change() {
    let old = Upgraded::start(RELEASE).await;
    let counts = [("apis", 3), ("scopes", 13), ("clients", 20)];
    old.assert_catalog_files_change_nothing(&counts).await;
}
