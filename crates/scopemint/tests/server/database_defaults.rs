//! Databases whose settings and rights are not those of a fresh `initdb`.

use std::net::TcpListener;
use std::process::Command;

use nix::sys::signal::Signal;
use nix::unistd::geteuid;
use scopemint_local_postgres::{Cluster, connect};
use scopemint_store::{Store, StoreSettings};

use crate::support::*;

async fn set_default(site: &Site, setting: &str) {
    let database = site.sql("SELECT current_database()").await.concat();
    site.sql(&format!("ALTER DATABASE {database} SET {setting}"))
        .await;
}

/// A new role, and the site's database as that role sees it.
async fn role(site: &Site) -> (String, Arc<Site>) {
    let name = format!("role_{}", scopemint_store::Uuid::new_v4().simple());
    site.sql(&format!("CREATE ROLE {name} LOGIN PASSWORD 'secret'"))
        .await;
    let url = format!("{}?user={name}&password=secret", site.url);
    (name, Site::at(&url, ""))
}

/// Leaves the database as the first release's `migrate` did.
async fn migrate_as_first_release(site: &Site) {
    site.sql(concat!(
        "CREATE TABLE scopemint_migrations (
            version bigint PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());
         INSERT INTO scopemint_migrations VALUES (1), (2), (3), (4);",
        include_str!("../../../../migrations/0001_catalog.sql"),
        include_str!("../../../../migrations/0002_audit.sql"),
        include_str!("../../../../migrations/0003_spent_tokens.sql"),
        include_str!("../../../../migrations/0004_grants.sql"),
    ))
    .await;
}

async fn wait_for_waiters(site: &Site, count: usize) {
    let waiting = "SELECT pid FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'";
    eventually("the waits for a lock", async || {
        site.sql(waiting).await.len() == count
    })
    .await;
}

/// Runs `requests` while another transaction changes every grant, and commits once `count` wait.
async fn behind_a_writer<T>(site: &Site, count: usize, requests: impl Future<Output = T>) -> T {
    let writer = connect(&site.url).await.unwrap();
    writer
        .batch_execute("BEGIN; UPDATE grants SET held = held; UPDATE refresh_families SET issued_at = issued_at")
        .await
        .unwrap();
    let release = async {
        wait_for_waiters(site, count).await;
        writer.batch_execute("COMMIT").await.unwrap();
    };
    tokio::join!(requests, release).0
}

async fn refresh_twice_and_revoke(node: &Node) {
    let client = node.client(web_client(json!({}))).await;
    let tokens = node.grant(&client, "").await;
    let tabs = join_all([(); 2].map(|()| node.refresh(&client, &tokens, "")));
    let tabs = behind_a_writer(&node.site, 2, tabs).await;
    assert_eq!([tabs[0].status, tabs[1].status], [200, 200]);
    let token = tabs[0].member("refresh_token");
    assert_eq!(token, tabs[1].member("refresh_token"));

    let form = [("token", &*token)];
    let revoked = behind_a_writer(&node.site, 1, node.call("/oauth/revoke", &client, &form)).await;
    assert_eq!(revoked.status, 200);
    assert_eq!(node.site.sql("SELECT count(*) FROM grants").await, ["0"]);
}

#[tokio::test]
async fn racing_writes_succeed_under_a_stricter_default_isolation() {
    for level in ["repeatable read", "serializable"] {
        let site = Site::new(DEVELOPMENT).await;
        set_default(&site, &format!("default_transaction_isolation = '{level}'")).await;
        refresh_twice_and_revoke(&site.node().await).await;
    }
}

#[tokio::test]
async fn racing_writes_succeed_through_a_transaction_pooler() {
    let places = [
        "/usr/sbin/pgbouncer",
        "/usr/bin/pgbouncer",
        "/opt/homebrew/bin/pgbouncer",
    ];
    let Some(program) = places
        .into_iter()
        .find(|path| std::fs::exists(path).unwrap())
    else {
        return eprintln!("skipped: PgBouncer is not installed");
    };
    let site = Site::new(DEVELOPMENT).await;
    set_default(&site, "default_transaction_isolation = serializable").await;
    let mut url = url::Url::parse(&site.url).unwrap();
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    site.write(
        "users",
        format!("\"scopemint\" \"{}\"", url.password().unwrap()),
    );
    site.write(
        "pooler.ini",
        format!(
            "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\npool_mode = transaction\n\
         auth_type = scram-sha-256\nauth_file = users\n",
            url.port().unwrap()
        ),
    );
    let mut command = Command::new(program);
    command.current_dir(site.path("")).arg("pooler.ini");
    command.args(geteuid().is_root().then_some("--user=nobody"));
    let _pooler = Process::start(&mut command, "process up").await;
    url.set_port(Some(port)).unwrap();
    let urls = [
        ("DATABASE__URL", url.as_str()),
        ("DATABASE__LISTEN_URL", &site.url),
    ];
    refresh_twice_and_revoke(&site.try_node(&urls).await.unwrap()).await;
}

#[tokio::test]
async fn a_revocation_survives_a_crash_where_commits_are_asynchronous() {
    let mut cluster = Cluster::temporary().await.unwrap();
    cluster.set("synchronous_commit=off");
    cluster.set("wal_writer_delay=10s");
    cluster.start().await.unwrap();
    let open = |url| Store::new(StoreSettings::new(url)).unwrap();
    let store = open(cluster.url("postgres"));
    store.migrate().await.unwrap();
    store
        .revoke_access_token("client", "jti", u64::MAX)
        .await
        .unwrap();
    cluster.crash();
    cluster.start().await.unwrap();
    let store = open(cluster.url("postgres"));
    assert!(
        store
            .is_access_token_revoked("client", "jti")
            .await
            .unwrap()
    );
}

#[tokio::test]
async fn scope_names_are_checked_alike_without_standard_conforming_strings() {
    for is_upgrade in [false, true] {
        let site = Site::new("").await;
        set_default(&site, "standard_conforming_strings = off").await;
        let insert = async |name| {
            site.try_sql(&format!("INSERT INTO scopes VALUES ({name})"))
                .await
        };
        if is_upgrade {
            migrate_as_first_release(&site).await;
            assert_contains(insert("'read'").await.unwrap_err(), "scopes_name_check");
        }
        site.cli(&["migrate"]).await.success();
        insert("'read'").await.unwrap();
        for name in ["'a b'", "chr(92)", "chr(34)", "'openid'"] {
            assert_contains(insert(name).await.unwrap_err(), "scopes_name_check");
        }
    }
}

#[tokio::test]
async fn another_role_can_edit_tables_in_a_schema_named_after_their_owner() {
    for is_upgrade in [false, true] {
        let site = Site::new("").await;
        let (name, own) = role(&site).await;
        site.sql(&format!(
            "CREATE SCHEMA AUTHORIZATION {name}; CREATE TABLE clients (theirs int)"
        ))
        .await;
        if is_upgrade {
            migrate_as_first_release(&own).await;
        }
        own.cli(&["migrate"]).await.success();
        site.sql(&format!(
            "INSERT INTO {name}.scopes VALUES ('a'); DELETE FROM {name}.scopes"
        ))
        .await;
        assert_eq!(
            own.sql("SELECT action FROM audit_events ORDER BY id").await,
            ["create", "delete"]
        );
        let paths =
            "SELECT DISTINCT unnest(proconfig) FROM pg_proc WHERE proname LIKE 'scopemint%'";
        assert_eq!(
            site.sql(paths).await,
            [format!("search_path={name}, pg_temp")]
        );
    }
}

#[tokio::test]
async fn a_role_that_default_privileges_let_write_is_warned_of() {
    let site = Site::new("").await;
    let (anon, _) = role(&site).await;
    site.sql(&format!(
        "ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO {anon}"
    ))
    .await;
    assert_contains(site.cli(&["check"]).await.success(), &anon);
    assert_contains(site.serve(&[]).await.0.output(), &anon);
    assert_contains(site.cli(&["check"]).await.success(), &anon);
    site.sql(&format!(
        "REVOKE ALL ON ALL TABLES IN SCHEMA public FROM {anon}"
    ))
    .await;
    assert!(
        !site
            .cli(&["check"])
            .await
            .success()
            .contains("other database roles")
    );
}

#[tokio::test]
async fn check_fails_where_the_migration_would() {
    let site = Site::new("").await;
    let (_, limited) = role(&site).await;
    let both_say = async |site: &Site, cause| {
        for command in ["check", "serve"] {
            assert_contains(site.cli(&[command]).await.failure(), cause);
        }
    };
    site.sql("REVOKE CREATE ON SCHEMA public FROM PUBLIC").await;
    both_say(&limited, "may not create tables in the schema public").await;
    site.sql("CREATE TABLE clients (theirs int)").await;
    both_say(
        &site,
        "is not Scopemint's; give Scopemint a schema of its own",
    )
    .await;
    site.sql("DROP TABLE clients").await;
    migrate_as_first_release(&site).await;
    site.sql("GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC")
        .await;
    both_say(&limited, "scopemint owns the tables").await;
    set_default(&site, "default_transaction_read_only = on").await;
    both_say(&site, "the database is read-only").await;
}

#[tokio::test]
async fn a_read_only_database_serves_what_only_reads_until_it_takes_writes_again() {
    let node = Node::start("").await;
    let (site, client) = (&node.site, node.client(json!({})).await);
    set_default(site, "default_transaction_read_only = on").await;
    eventually("the change noticed", async || {
        node.metric("database_read_only").await == 1.0
    })
    .await;
    let restarted = site.node().await;
    for node in [&node, &restarted] {
        node.settle().await;
        assert_eq!(node.token(&client, "").await.status, 200);
        assert_eq!(
            node.try_scope(json!({"name": "a"})).await.fault(),
            "UNAVAILABLE -"
        );
    }
    assert_contains(site.cli(&["export"]).await.success(), &client.0);

    let database = site.sql("SELECT current_database()").await.concat();
    site.sql(&format!(
        "BEGIN READ WRITE; ALTER DATABASE {database} RESET ALL; COMMIT"
    ))
    .await;
    eventually("a write", async || {
        let reply = restarted.try_scope(json!({"name": "a"})).await;
        reply.json.get("errors").is_none()
    })
    .await;
}

#[tokio::test]
async fn an_apply_that_dies_while_it_waits_for_a_row_frees_the_edit_lock() {
    let node = Node::start("").await;
    let site = &node.site;
    if site
        .sql("SELECT current_setting('server_version_num')::int < 140000")
        .await
        == ["t"]
    {
        return eprintln!("skipped: PostgreSQL 13 cannot watch a waiting client");
    }
    node.scopes(&["a"]).await;
    site.write("catalog", "[[scopes]]\nname = 'a'\ntime_to_live = 60");
    let holder = connect(&site.url).await.unwrap();
    holder
        .batch_execute("BEGIN; SELECT FROM scopes FOR UPDATE")
        .await
        .unwrap();
    // SIGTERM stands in for Ctrl-C, which a test run in a shell's background would ignore.
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        let client = node.client(json!({})).await;
        let apply = Process::start(&mut site.command(&["apply", "catalog"], &[]), "").await;
        wait_for_waiters(site, 1).await;
        apply.signal(signal);
        wait_for_waiters(site, 0).await;
        node.set_status(&client, "INACTIVE").await.data();
        assert_eq!(node.token(&client, "").await.status, 401);
    }
}
