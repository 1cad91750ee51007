//! `export` and `apply`.

use crate::support::*;

const FILE: &str = r#"
[[scopes]]
name = "read"
description = """Lire les données
en deux lignes"""

[[scopes]]
name = "pay:"
is_prefix = true
time_to_live = 120

[[clients]]
client_id = "shop"
secret = "chosen"
scopes = ["read", "pay:"]
properties = { large = 1e18, whole = 2.0, small = 1e-7 }
"#;

async fn apply(site: &Site, contents: impl AsRef<[u8]>, flags: &[&str]) -> Ended {
    site.write("catalog", contents);
    site.cli(&[&["apply", "catalog"], flags].concat()).await
}

#[tokio::test]
async fn export_then_apply_into_an_empty_database_gives_the_same_export_and_working_clients() {
    let (source, key) = (Node::start("").await, ClientKey::new());
    source.scope(json!({"name": "a'#", "description": "\"\"\"\r\n\t\\é😀\u{7f}", "required": true, "expose_in_metadata": false})).await;
    source.scope(json!({"name": "p:", "is_prefix": true, "time_to_live": 4_294_967_295u32, "allowed_in_ephemeral_client": true})).await;
    let generated = source.client(json!({"scopes": ["p:"], "default_scopes": ["p:1"], "properties": {"z": 1.5, "a b": {"c": [1, "2"]}}})).await;
    let secondary = json!({"primary": {"jwks_object": {"jwks": key.jwks()}}, "secondary": {"secret": {"secret": "chosen"}}, "secondary_verifier_expiration": 4_000_000_000u64});
    source.client(json!({"client_id": "keys", "client_authentication": secondary, "properties": {"none": null, "big": u64::MAX}})).await;
    let public = json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}, "status": "REVOKED", "refresh_token": {"refresh_token_ttl": 0}, "tags": ["t"]});
    source.client(web_client(public)).await;

    for format in ["toml", "json"] {
        let export = ["export", "--format", format, "--with-secret-hashes"];
        let exported = source.site.cli(&export).await.success();
        let target = Node::start("").await;
        apply(&target.site, &exported, &[]).await.success();
        assert_eq!(target.site.cli(&export).await.success(), exported);
        target.settle().await;
        assert_eq!(target.token(&generated, "").await.outcome(), "p:1 for 300");
        assert_eq!(
            (
                target.token(&login("keys", "chosen"), "").await.status,
                target.token_by_key(&key, "keys", "").await.status
            ),
            (200, 200)
        );
        let rows = "SELECT to_jsonb(c) - '{instance,created,last_modified}'::text[] FROM clients c UNION ALL SELECT to_jsonb(description) FROM scopes ORDER BY 1";
        assert_eq!(target.site.sql(rows).await, source.site.sql(rows).await);

        let plain = source.site.cli(&export[..3]).await.success();
        assert!(!plain.contains("$argon2") && !plain.contains("$sha256"));
        assert_contains(
            apply(&source.site, &plain, &["--prune"]).await.success(),
            "clients: 0 created, 0 updated, 0 deleted, 3 unchanged",
        );
        assert_contains(
            apply(&Node::start("").await.site, &plain, &[])
                .await
                .failure(),
            "is not public, and has no credential",
        );
    }
}

#[tokio::test]
async fn apply_shows_makes_audits_and_announces_its_changes_and_a_second_makes_none() {
    let node = Node::start("").await;
    let (site, shop) = (&node.site, login("shop", "chosen"));
    assert_contains(
        apply(site, FILE, &["--dry-run"]).await.success(),
        "+ scope pay:\n    is_prefix: true\n    time_to_live: 120\n+ client shop\n",
    );
    assert_eq!(node.token(&shop, "").await.status, 401);
    assert_contains(
        apply(site, FILE, &["--actor", "ci"]).await.success(),
        "scopes: 2 created, 0 updated, 0 deleted, 0 unchanged",
    );
    eventually("the node", async || {
        node.token(&shop, "pay:1").await.outcome() == "pay:1 for 120"
    })
    .await;
    assert_eq!(
        apply(site, FILE, &[]).await.success(),
        "scopes: 0 created, 0 updated, 0 deleted, 2 unchanged\nclients: 0 created, 0 updated, 0 deleted, 1 unchanged\n"
    );
    assert_eq!(
        node.list("auditEvents", "actor").await,
        json!(["apply:ci", "apply:ci", "apply:ci"])
    );

    let edited = FILE
        .replace("120", "90")
        .replace("secret = \"chosen\"", "name = 'Shop'");
    assert_contains(
        apply(site, &edited, &[]).await.success(),
        "~ scope pay:\n    time_to_live: 120 -> 90\n~ client shop\n    name: (default) -> \"Shop\"\n",
    );
    eventually("the kept secret", async || {
        node.token(&shop, "pay:1").await.outcome() == "pay:1 for 90"
    })
    .await;

    let exported = site.cli(&["export"]).await.success();
    node.set_status(&shop, "INACTIVE").await.data();
    apply(site, exported, &[]).await.success();
    let output = apply(
        site,
        edited.replace("name = 'Shop'", "secret = 'another'"),
        &[],
    )
    .await
    .success();
    assert!(
        output.contains("credentials: changed")
            && !output.contains("another")
            && !output.contains("argon2"),
        "{output}"
    );
    assert_eq!(
        node.read_client(&shop, "status").await["status"],
        "INACTIVE"
    );
}

#[tokio::test]
async fn prune_deletes_what_the_file_lacks_and_refuses_an_empty_file() {
    let node = Node::start("").await;
    apply(&node.site, FILE, &[]).await.success();
    node.scopes(&["extra"]).await;
    node.client(json!({"client_id": "old", "scopes": ["extra"]}))
        .await;
    for empty in ["", "# nothing\n", "{}", "scopes = []"] {
        assert_contains(
            apply(&node.site, empty, &["--prune"]).await.failure(),
            "the file is empty",
        );
    }
    let still_used = format!("{FILE}[[clients]]\nclient_id = 'old'\nscopes = ['extra']");
    assert_contains(
        apply(&node.site, still_used, &["--prune"]).await.failure(),
        "--prune deletes 'extra'",
    );
    assert_contains(apply(&node.site, FILE, &[]).await.success(), "0 deleted");
    assert_contains(
        apply(&node.site, FILE, &["--prune"]).await.success(),
        "- scope extra\n- client old\n",
    );
    assert_eq!(
        node.list("databaseScopes", "name").await,
        json!(["pay:", "read"])
    );
    assert_eq!(
        node.list("databaseClients", "client_id").await,
        json!(["shop"])
    );
}

#[tokio::test]
async fn all_faults_come_in_one_run_and_nothing_is_changed() {
    let node = Node::start("").await;
    let faulty = r#"
        issuer = "x"
        scopes = [{ name = "good" }, { name = "a b" }, { name = "typo", prefix = true }, { name = "good" }, { time_to_live = 1 }, { name = "t", time_to_live = -1 }]
        clients = [{ client_id = "c", secret = "s", scopes = ["typo", "absent"] }, { client_id = "admin", secret = "s" }, { client_id = "d" }]
    "#;
    let error = apply(&node.site, faulty, &[]).await.failure();
    let faults = [
        "unknown key 'issuer'",
        "scopes[1] 'a b': name: ",
        "scopes[2] 'typo': prefix: unknown key",
        "scopes[3] 'good': name: an earlier entry",
        "scopes[4]: add the missing key `name`",
        "scopes[5] 't': time_to_live: ",
        "clients[0] 'c': scopes: no scope is named 'absent'",
        "clients[1] 'admin': client_id: a configured client",
        "clients[2] 'd': client_authentication: ",
    ];
    faults
        .iter()
        .for_each(|fault| assert_contains(&error, &format!("catalog: {fault}")));
    assert_eq!(error.lines().count(), 1 + faults.len(), "{error}");

    node.site
        .sql("ALTER TABLE clients ADD CHECK (client_id <> 'shop')")
        .await;
    apply(&node.site, FILE, &[]).await.failure();
    assert_eq!(
        node.site
            .sql("SELECT 1 FROM scopes UNION ALL SELECT 1 FROM audit_events")
            .await,
        [""; 0]
    );
}

#[tokio::test]
async fn files_as_windows_saves_them_give_the_same_result() {
    let site = Site::new("").await;
    site.cli(&["migrate"]).await.success();
    apply(&site, FILE, &[]).await.success();
    for text in [
        FILE.to_owned(),
        site.cli(&["export", "--format", "json"]).await.success(),
    ] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
        };
        for file in [
            windows.clone().into_bytes(),
            utf16(&windows, u16::to_le_bytes),
            utf16(&windows, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
        ] {
            assert_contains(
                apply(&site, file, &["--dry-run"]).await.success(),
                "scopes: 0 created, 0 updated, 0 deleted, 2 unchanged",
            );
        }
    }
    let latin1: Vec<_> = FILE.chars().map(|character| character as u8).collect();
    assert_contains(
        apply(&site, latin1, &[]).await.failure(),
        "line 4 is not UTF-8",
    );
}

#[tokio::test]
async fn a_node_keeps_serving_while_a_large_file_is_applied() {
    let node = Node::start("").await;
    apply(&node.site, FILE, &[]).await.success();
    let shop = login("shop", "chosen");
    let large: String = (0..12_000)
        .map(|n| format!("[[scopes]]\nname = 'pay:{n}'\n"))
        .collect();
    let serve = async {
        eventually("the new scopes", async || {
            assert_eq!(node.token(&shop, "read").await.status, 200);
            node.token(&shop, "pay:11999").await.status == 400
        })
        .await;
    };
    assert_contains(
        tokio::join!(apply(&node.site, large, &[]), serve)
            .0
            .success(),
        "scopes: 12000 created",
    );

    node.edit_client(&shop, json!({"add_scopes": ["pay:7"]}))
        .await
        .data();
    assert_contains(
        apply(&node.site, FILE, &["--prune"]).await.success(),
        "12000 deleted",
    );
    node.site.sql("INSERT INTO scopes (name) SELECT 'x' || n FROM generate_series(1, 100) n; UPDATE clients SET scopes = '{x1,read,x2}'").await;
    assert_eq!(
        node.site
            .sql("DELETE FROM scopes WHERE name LIKE 'x%'; SELECT scopes FROM clients")
            .await,
        ["{read}"]
    );
}
