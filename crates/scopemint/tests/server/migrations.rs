use scopemint_store::{Store, StoreSettings};
use scopemint_tokens::random;

use crate::support::*;

#[tokio::test]
async fn nodes_that_start_together_migrate_once() {
    let site = Site::new("").await;
    let migrate = async |_| {
        Store::new(StoreSettings::new(&site.url))
            .unwrap()
            .migrate()
            .await
            .unwrap()
    };
    let mut applied = join_all((0..6).map(migrate)).await;
    applied.sort();
    assert_eq!(applied, [0, 0, 0, 0, 0, Store::SCHEMA_VERSION]);
}

#[tokio::test]
async fn a_newer_schema_is_refused() {
    let site = Site::new("").await;
    site.cli(&["migrate"]).await.success();
    site.sql("INSERT INTO scopemint_migrations VALUES (999)")
        .await;
    for command in ["serve", "migrate", "check", "export"] {
        assert_contains(
            site.cli(&[command]).await.failure(),
            "version 999, newer than this release",
        );
    }
}

#[tokio::test]
async fn a_node_that_may_not_migrate_says_what_to_run() {
    let site = Site::new("[database]\nmigrate_on_start = false").await;
    assert_contains(
        site.cli(&["serve"]).await.failure(),
        "run `scopemint migrate`",
    );
    site.cli(&["migrate"]).await.success();
    assert_contains(
        site.cli(&["migrate"]).await.success(),
        "Applied 0 migrations",
    );
    assert_eq!(site.node().await.probe("/readyz").await.status, 200);
}

#[tokio::test]
async fn a_failed_migration_changes_nothing() {
    let site = Site::new("").await;
    site.sql("CREATE TABLE grants (theirs int)").await;
    assert_contains(
        site.cli(&["migrate"]).await.failure(),
        "\"grants\" already exists",
    );
    assert_eq!(
        site.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
            .await,
        ["grants"]
    );
}

#[test]
fn released_migrations_are_never_edited() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../migrations");
    let sums = std::fs::read_to_string(folder.join("SHA256SUMS")).unwrap();
    assert_eq!(sums.lines().count(), Store::SCHEMA_VERSION);
    for (sum, name) in sums.lines().map(|line| line.split_once("  ").unwrap()) {
        let actual = random::sha256(std::fs::read(folder.join(name)).unwrap());
        assert_eq!(
            actual.map(|byte| format!("{byte:02x}")).concat(),
            sum,
            "add a migration instead of editing {name}"
        );
    }
}

#[tokio::test]
async fn a_newer_schema_is_used_while_every_unknown_migration_is_additive() {
    let site = Site::new("").await;
    site.cli(&["migrate"]).await.success();
    let marks = "SELECT additive FROM scopemint_migrations WHERE version <= 8 ORDER BY version";
    assert_eq!(site.sql(marks).await.concat(), "fffftttt");
    let add = async |step: usize, additive: bool| {
        let version = Store::SCHEMA_VERSION + step;
        site.sql(&format!(
            "INSERT INTO scopemint_migrations (version, additive) VALUES ({version}, {additive})"
        ))
        .await;
    };
    add(1, true).await;
    for command in ["migrate", "check", "export"] {
        site.cli(&[command]).await.success();
    }
    site.node().await.scopes(&["a"]).await;

    add(2, false).await;
    add(3, true).await;
    let cause = format!("migration {} is not additive", Store::SCHEMA_VERSION + 2);
    assert_contains(site.cli(&["serve"]).await.failure(), &cause);
}

#[tokio::test]
async fn a_node_that_waits_to_migrate_says_so_and_is_alive_but_not_ready() {
    let site = Site::new("").await;
    let other = scopemint_local_postgres::connect(&site.url).await.unwrap();
    let lock = "SELECT pg_advisory_lock(x'73636f706d6967'::bigint)";
    other.batch_execute(lock).await.unwrap();
    let free = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr();
    let address = free.unwrap().to_string();
    let mut command = site.command(&["serve"], &[("MANAGEMENT__LISTEN", &address)]);
    let process = Process::start(&mut command, "waiting for the database").await;
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let probe = async |path| {
        send(http.get(format!("http://{address}/{path}")))
            .await
            .status
    };
    assert_eq!([probe("healthz").await, probe("readyz").await], [200, 503]);
    drop(other);
    process.wait_for(r#""ready""#).await;
    assert_eq!([probe("healthz").await, probe("readyz").await], [200, 200]);
}
