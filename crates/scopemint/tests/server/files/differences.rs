//! What `apply` shows, and what it asks.

use std::io::{Read, Write};
use std::process::Stdio;

use super::*;

fn catalog(listed: std::ops::Range<usize>) -> String {
    let name = |number| format!("scope-{number:03}");
    let scopes: Vec<_> = (0..200)
        .map(|number| json!({"name": name(number)}))
        .collect();
    let client = json!({"client_id": "shop", "secret": "a secret that is long enough", "scopes": listed.map(name).collect::<Vec<_>>()});
    json!({"scopes": scopes, "clients": [client]}).to_string()
}

#[tokio::test]
async fn check_exits_3_on_drift_and_shows_one_item_a_line_with_its_impact() {
    let site = migrated("").await;
    apply(&site, &catalog(0..200), &[]).await.success();
    apply(&site, &catalog(0..200), &["--check"]).await.success();
    let exported = site.cli(&["export"]).await.success();
    assert_contains(
        &exported,
        "scopes = [\n  \"scope-000\",\n  \"scope-001\",\n",
    );

    let drift = apply(&site, &catalog(1..200), &["--check"]).await;
    assert_eq!(drift.status, Some(3));
    assert!(
        drift
            .stdout
            .starts_with("~ client shop\n    scopes:\n      - \"scope-000\"\n"),
        "{drift:?}"
    );
    assert_contains(&drift.stdout, "loses scope-000");
    assert!(drift.stdout.len() < 500, "{drift:?}");

    let json = parsed(
        apply(&site, &catalog(1..200), &["--dry-run", "--format", "json"])
            .await
            .success(),
    );
    let field =
        json!({"field": "scopes", "added": [], "removed": ["scope-000"], "new_first": null});
    assert_eq!(
        json["changes"],
        json!([{"action": "update", "kind": "client", "key": "shop", "fields": [field]}])
    );
    assert_eq!(
        (
            &json["impact"]["losing"],
            &json["summary"]["clients"]["updated"]
        ),
        (&json!(1), &json!(1))
    );
    assert_eq!(site.cli(&["export"]).await.success(), exported);
    assert_eq!(
        apply(&site, "scopes = 1", &["--check"]).await.status,
        Some(1)
    );
}

#[tokio::test]
async fn a_new_entry_shows_its_contents_as_text_and_never_its_secret() {
    let site = migrated("").await;
    let text = "scopes = [{ name = 'a', description = \"x\\n- scope b\" }]\nclients = [{ client_id = 'c', secret = 'hunter2 is not long', scopes = ['a'] }]";
    let shown = apply(&site, text, &["--dry-run"]).await.success();
    assert_contains(
        &shown,
        "+ scope a\n    description: \"x\\n- scope b\"\n+ client c\n",
    );
    assert_contains(&shown, "    scopes:\n      + \"a\"\n");
    assert!(
        !shown.contains("hunter2") && !shown.contains("argon2"),
        "{shown}"
    );
}

#[tokio::test]
async fn a_prefix_limits_pruning_and_export_to_its_scopes() {
    let site = migrated("").await;
    let all = "apis = [{ audience = 'https://a.example' }]\nscopes = [{ name = 'orders:a' }, { name = 'orders:b' }, { name = 'orders-archive' }]\nclients = [{ client_id = 'c', secret = 's' }]";
    apply(&site, all, &[]).await.success();
    let own = parsed(
        site.cli(&["export", "--format", "json", "--prefix", "orders:"])
            .await
            .success(),
    );
    assert_eq!(
        (&own["scopes"], &own["clients"]),
        (
            &json!([{"name": "orders:a"}, {"name": "orders:b"}]),
            &json!([])
        )
    );
    let one = "scopes = [{ name = 'orders:a' }]";
    assert_eq!(
        apply(&site, one, &["--prune", "--prefix", ""]).await.status,
        Some(2)
    );
    apply(&site, one, &["--prune", "--prefix", "orders:"])
        .await
        .success();
    assert_eq!(scope_names(&site).await, ["orders-archive", "orders:a"]);
    assert_eq!(
        site.sql("SELECT client_id FROM clients UNION ALL SELECT audience FROM apis")
            .await
            .len(),
        2
    );
}

/// Runs `apply --prune` on a terminal. Returns what was shown up to the question, and the status.
async fn prune_on_a_terminal(
    site: &Site,
    before_answering: &str,
    answer: &str,
) -> (String, Option<i32>) {
    let terminal = nix::pty::openpty(None, None).unwrap();
    let end = || Stdio::from(terminal.slave.try_clone().unwrap());
    let mut child = site
        .command(&["apply", "--prune", "catalog"], &[])
        .stdin(end())
        .stderr(end())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    drop(terminal.slave);
    let (mut screen, mut shown) = (std::fs::File::from(terminal.master), Vec::new());
    while !shown.ends_with(b"[y/N] ") {
        let mut byte = [0];
        screen.read_exact(&mut byte).unwrap();
        shown.extend(byte);
    }
    site.sql(before_answering).await;
    screen.write_all(answer.as_bytes()).unwrap();
    (
        String::from_utf8(shown).unwrap(),
        child.wait().unwrap().code(),
    )
}

#[tokio::test]
async fn on_a_terminal_prune_asks_and_deletes_only_what_it_showed() {
    let site = migrated("").await;
    apply(&site, &catalog(0..1), &[]).await.success();
    site.write("catalog", "scopes = [{ name = 'scope-000' }]");
    let (shown, status) = prune_on_a_terminal(&site, "SELECT 1", "\n").await;
    assert_contains(shown, "Delete 0 APIs, 199 scopes and 1 clients?");
    assert_eq!((status, scope_names(&site).await.len()), (Some(1), 200));
    let (_, status) =
        prune_on_a_terminal(&site, "INSERT INTO scopes (name) VALUES ('late')", "y\n").await;
    assert_eq!((status, scope_names(&site).await.len()), (Some(1), 201));
    let (_, status) = prune_on_a_terminal(&site, "SELECT 1", "y\n").await;
    assert_eq!((status, scope_names(&site).await.len()), (Some(0), 1));
}
