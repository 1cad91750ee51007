//! TLS and failover, as hosted databases have them. Every test database asks for SCRAM.

use scopemint_local_postgres::Cluster;
use scopemint_store::{Store, StoreSettings};

use crate::support::*;

async fn connect(site: &Site, url: String) -> Result<(), String> {
    let mut settings = StoreSettings::new(url);
    settings.base = site.path("");
    let store = Store::new(settings).map_err(|error| error.to_string())?;
    store
        .pending_migrations()
        .await
        .map(drop)
        .map_err(|error| error.to_string())
}

async fn demand_tls(cluster: &mut Cluster, authentication: &str) {
    let rule = format!("hostssl all all 127.0.0.1/32 {authentication}");
    for (setting, contents) in [
        ("ssl_cert_file", &CERTIFICATES.certificate),
        ("ssl_key_file", &CERTIFICATES.key),
        ("ssl_ca_file", &CERTIFICATES.authority),
        ("hba_file", &rule),
    ] {
        let file = cluster.write_file(setting, contents).unwrap();
        cluster.set(format!("{setting}={}", file.display()));
    }
    cluster.set("ssl=on");
    cluster.start().await.unwrap();
}

async fn primary_and_standby() -> (Cluster, Cluster) {
    let (primary, mut standby) = (
        Cluster::temporary().await.unwrap(),
        Cluster::temporary().await.unwrap(),
    );
    standby.stop();
    std::fs::remove_dir_all(standby.data_folder()).unwrap();
    let mut backup = standby.command("pg_basebackup");
    backup
        .args([
            "--write-recovery-conf",
            "--checkpoint=fast",
            "--no-sync",
            "-d",
            &primary.url("postgres"),
            "-D",
        ])
        .arg(standby.data_folder());
    finish(backup).await.success();
    standby.start().await.unwrap();

    (primary, standby)
}

#[tokio::test]
async fn every_sslmode_means_what_it_means_to_libpq() {
    let mut cluster = Cluster::temporary().await.unwrap();
    let (url, site) = (cluster.url("postgres"), Site::at("", ""));
    site.write("other.pem", Certificates::for_host("127.0.0.1").authority);
    for (mode, works) in [
        ("disable", true),
        ("allow", true),
        ("prefer", true),
        ("require", false),
        ("verify-full&sslrootcert=ca.pem", false),
    ] {
        assert_eq!(
            connect(&site, format!("{url}?sslmode={mode}"))
                .await
                .is_ok(),
            works,
            "{mode} without TLS"
        );
    }

    demand_tls(&mut cluster, "scram-sha-256").await;
    // The certificate is for 127.0.0.1, so `localhost` is the wrong name.
    for (host, options, failure) in [
        ("127.0.0.1", "sslmode=disable", "no pg_hba.conf entry"),
        ("127.0.0.1", "sslmode=allow", ""),
        ("127.0.0.1", "sslmode=prefer", ""),
        ("localhost", "sslmode=require&channel_binding=require", ""),
        (
            "127.0.0.1",
            "sslmode=require&sslrootcert=other.pem",
            "invalid peer certificate",
        ),
        ("localhost", "sslmode=verify-ca&sslrootcert=ca.pem", ""),
        (
            "127.0.0.1",
            "sslmode=verify-ca&sslrootcert=other.pem",
            "invalid peer certificate",
        ),
        ("127.0.0.1", "sslmode=verify-ca", "needs sslrootcert"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=ca.pem", ""),
        (
            "127.0.0.1",
            "sslmode=verify-full&sslrootcert=other.pem",
            "invalid peer certificate",
        ),
        (
            "localhost",
            "sslmode=verify-full&sslrootcert=ca.pem",
            "not valid for name",
        ),
        (
            "127.0.0.1",
            "sslrootcert=system",
            "invalid peer certificate",
        ),
        (
            "127.0.0.1",
            "sslmode=verify-full&sslrootcert=absent.pem",
            "cannot be read",
        ),
        (
            "127.0.0.1",
            "sslmode=require&password=wrong",
            "password authentication failed",
        ),
        ("127.0.0.1", "sslmod=require", "sslmod"),
    ] {
        match connect(
            &site,
            format!("{}?{options}", url.replace("127.0.0.1", host)),
        )
        .await
        {
            Ok(()) => assert_eq!(failure, "", "{host} {options}"),
            Err(error) => assert!(
                !failure.is_empty() && error.contains(failure),
                "{host} {options}: {error}"
            ),
        }
    }

    let node = Site::at(&format!("{url}?sslmode=verify-full&sslrootcert=ca.pem"), "")
        .node()
        .await;
    assert_eq!(
        node.token(&node.client(json!({})).await, "").await.status,
        200
    );
}

#[tokio::test]
async fn a_client_certificate_is_shown_to_a_database_that_demands_one() {
    let mut cluster = Cluster::temporary().await.unwrap();
    demand_tls(&mut cluster, "scram-sha-256 clientcert=verify-ca").await;
    let site = Site::at("", "");
    site.write("client.pem", &CERTIFICATES.certificate);
    site.write("client.key", &CERTIFICATES.key);
    site.write("other.key", Certificates::for_host("127.0.0.1").key);
    let url = cluster.url("postgres") + "?sslmode=verify-full&sslrootcert=ca.pem";
    let with = |options: &str| connect(&site, format!("{url}{options}"));

    with("&sslcert=client.pem&sslkey=client.key").await.unwrap();
    for (options, failure) in [
        ("", "requires a valid client certificate"),
        ("&sslcert=client.pem", "go together"),
        ("&sslcert=client.pem&sslkey=other.key", "cannot be used"),
        ("&sslcert=client.pem&sslkey=absent", "cannot be read"),
    ] {
        assert_contains(with(options).await.unwrap_err(), failure);
    }
}

#[tokio::test]
async fn of_several_hosts_the_writable_one_is_used_and_a_failover_is_followed() {
    let (mut primary, standby) = primary_and_standby().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let hosts = format!(
        "@{},127.0.0.1:{},",
        silent.local_addr().unwrap(),
        standby.port()
    );
    let url = primary.url("postgres").replace('@', &hosts)
        + "?target_session_attrs=read-write&connect_timeout=1";
    let node = Site::at(&url, "").node().await;
    let id = node.scope(json!({"name": "a"})).await;
    let client = node.client(json!({"scopes": ["a"]})).await;
    assert_eq!(node.token(&client, "a").await.outcome(), "a for 300");

    let replica = Site::at(
        &primary.url("postgres").replace(
            &format!(":{}/", primary.port()),
            &format!(":{}/", standby.port()),
        ),
        "",
    );
    eventually("replication", async || {
        replica
            .try_sql("SELECT name FROM clients")
            .await
            .is_ok_and(|rows| rows.len() == 1)
    })
    .await;
    primary.crash();
    replica.sql("SELECT pg_promote()").await;
    replica.sql("UPDATE scopes SET time_to_live = 77").await;
    eventually("the new primary", async || {
        node.token(&client, "a").await.outcome() == "a for 77"
    })
    .await;
    node.edit_scope(&id, json!({"time_to_live": 66}))
        .await
        .data();
    assert_eq!(replica.sql("SELECT time_to_live FROM scopes").await, ["66"]);
}

#[tokio::test]
async fn a_listening_connection_that_would_hear_nothing_stops_the_start() {
    let (site, other) = (
        Site::new("[database]\nmax_stale = 2").await,
        Site::new("").await,
    );
    let error = site
        .try_node(&[("DATABASE__LISTEN_URL", &other.url)])
        .await
        .err()
        .unwrap();
    assert_contains(error, "LISTEN receives nothing");
}

#[tokio::test]
async fn a_node_leaves_a_fenced_primary_for_the_promoted_standby() {
    for fence in ["ALTER SYSTEM", "ALTER DATABASE postgres"] {
        let (primary, standby) = primary_and_standby().await;
        let [old, new] = [primary.port(), standby.port()].map(|port| format!(":{port}/"));
        let url = primary.url("postgres");
        let both = url.replace(&old, &format!(":{},127.0.0.1{new}", primary.port()));
        let node = Site::at(&both, "").node().await;
        let client = node.client(json!({})).await;
        let [old, new] = [Site::at(&url, ""), Site::at(&url.replace(&old, &new), "")];
        eventually("replication", async || {
            let clients = new.try_sql("SELECT 1 FROM clients").await;
            clients.is_ok_and(|rows| rows.len() == 1)
        })
        .await;

        old.sql(&format!("{fence} SET default_transaction_read_only = on"))
            .await;
        old.sql("SELECT pg_reload_conf()").await;
        eventually("the fence noticed", async || {
            node.metric("database_read_only").await == 1.0
        })
        .await;
        assert_eq!(node.token(&client, "").await.status, 200);

        new.sql("SELECT pg_promote()").await;
        new.sql(
            "BEGIN READ WRITE; ALTER DATABASE postgres RESET ALL;
            UPDATE clients SET status = 'revoked'; COMMIT",
        )
        .await;
        eventually("the revocation", async || {
            node.token(&client, "").await.status == 401
        })
        .await;
        node.scopes(&["a"]).await;
        assert_eq!(new.sql("SELECT name FROM scopes").await, ["a"]);
    }
}

#[tokio::test]
async fn version_1_and_self_signed_certificates_encrypt() {
    let (mut cluster, site) = (Cluster::temporary().await.unwrap(), Site::at("", ""));
    let mut openssl = std::process::Command::new("sh");
    openssl.current_dir(site.path("")).args(["-ec", "
        openssl req -new -nodes -newkey rsa:2048 -keyout key -subj /CN=localhost -out request
        openssl req -x509 -key key -subj /CN=localhost -out self.pem
        openssl req -x509 -key key -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 -out named.pem
        openssl x509 -req -in request -signkey key -out v1.pem
        openssl x509 -req -in request -signkey key -days -1 -out expired.pem"]);
    finish(openssl).await.success();
    demand_tls(&mut cluster, "scram-sha-256").await;
    let url = cluster.url("postgres");
    let (wrong_name, untrusted) = ("NotValidForName", "invalid peer certificate");
    let cases: [(_, &[_]); 4] = [
        (
            "v1.pem",
            &[
                ("127.0.0.1", "", ""),
                ("127.0.0.1", "sslmode=require&channel_binding=require", ""),
                ("localhost", "sslmode=verify-full&sslrootcert=v1.pem", ""),
                (
                    "127.0.0.1",
                    "sslmode=verify-full&sslrootcert=v1.pem",
                    wrong_name,
                ),
                (
                    "127.0.0.1",
                    "sslmode=verify-ca&sslrootcert=ca.pem",
                    "certificate",
                ),
            ],
        ),
        (
            "self.pem",
            &[
                ("127.0.0.1", "sslmode=verify-ca&sslrootcert=self.pem", ""),
                ("localhost", "sslmode=verify-full&sslrootcert=self.pem", ""),
                (
                    "127.0.0.1",
                    "sslmode=verify-full&sslrootcert=self.pem",
                    "not valid for name",
                ),
                (
                    "localhost",
                    "sslmode=verify-ca&sslrootcert=ca.pem",
                    untrusted,
                ),
            ],
        ),
        (
            "named.pem",
            &[
                ("127.0.0.1", "sslmode=verify-full&sslrootcert=named.pem", ""),
                (
                    "localhost",
                    "sslmode=verify-full&sslrootcert=named.pem",
                    "not valid for name",
                ),
            ],
        ),
        (
            "expired.pem",
            &[(
                "localhost",
                "sslmode=verify-ca&sslrootcert=expired.pem",
                "Expired",
            )],
        ),
    ];
    for (certificate, attempts) in cases {
        for (setting, file) in [("ssl_cert_file", certificate), ("ssl_key_file", "key")] {
            let contents = std::fs::read_to_string(site.path(file)).unwrap();
            cluster.write_file(setting, &contents).unwrap();
        }
        for version in ["TLSv1.2", "TLSv1.3"] {
            cluster.set(format!("ssl_max_protocol_version={version}"));
            cluster.start().await.unwrap();
            for (host, options, failure) in attempts {
                let url = format!("{}?{options}", url.replace("127.0.0.1", host));
                let error = connect(&site, url).await.err().unwrap_or_default();
                assert!(
                    error.is_empty() == failure.is_empty() && error.contains(failure),
                    "{certificate} {version} {host} {options}: {error}"
                );
            }
        }
    }
}

#[tokio::test]
async fn the_harmless_options_of_libpq_are_taken_and_a_fall_to_plaintext_is_logged() {
    let (mut cluster, site) = (Cluster::temporary().await.unwrap(), Site::at("", ""));
    let url = cluster.url("postgres");
    let with = |options: &str| connect(&site, format!("{url}?{options}"));
    assert_contains(with("ssl=true").await.unwrap_err(), "does not support TLS");
    cluster.set("ssl_max_protocol_version=TLSv1.2");
    demand_tls(&mut cluster, "scram-sha-256").await;
    with(
        "ssl=true&gssencmode=disable&client_encoding=UTF8&sslsni=0&keepalives_count=3\
        &fallback_application_name=x&ssl_min_protocol_version=TLSv1.2",
    )
    .await
    .unwrap();
    for (options, failure) in [
        (
            "ssl=true&ssl_min_protocol_version=TLSv1.3",
            "ProtocolVersion",
        ),
        ("gssencmode=require", "GSSAPI is not supported"),
        ("ssl=maybe", "ssl must be true"),
        ("sslsni=2", "sslsni must be 0 or 1"),
    ] {
        assert_contains(with(options).await.unwrap_err(), failure);
    }

    cluster
        .write_file("hba_file", "host all all 127.0.0.1/32 scram-sha-256")
        .unwrap();
    cluster.start().await.unwrap();
    let site = Site::at(&format!("{url}?ssl_min_protocol_version=TLSv1.3"), "");
    assert_contains(site.serve(&[]).await.0.output(), "is not encrypted");
}
