//! What is refused before any connection. Every address that a fetch could reach here, were the
//! guard broken, is a listener of the test's own on loopback.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use scopemint_ephemeral::*;
use scopemint_outbound::Trust;
use scopemint_resolver::{SystemClock, async_trait};

#[test]
fn special_use_addresses_are_told_from_public_ones() {
    let special = "0.0.0.0 0.255.255.255 10.0.0.1 100.64.0.1 100.127.255.255 127.0.0.1 127.255.0.1
        169.254.169.254 172.16.0.1 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1
        198.18.0.1 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
        :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 ::ffff:8.8.8.8 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1
        64:ff9b:1::1 100::1 2001::1 2001:2::1 2001:db8::1 2002:7f00:1::1 2600::5efe:10.0.0.1
        3fff::1 5f00::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1";
    let public = "1.1.1.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255
        172.32.0.0 192.0.1.1 198.20.0.0 223.255.255.255 2001:200::1 2606:4700::1 2a00:1450::1";
    for (list, is_public) in [(special, false), (public, true)] {
        for address in list
            .split_whitespace()
            .map(|text| text.parse::<IpAddr>().unwrap())
        {
            assert_eq!(Reach::Public.admits(address), is_public, "{address}");
            let is_near = is_public || address.is_loopback();
            assert_eq!(
                Reach::PublicAndLoopback.admits(address),
                is_near,
                "{address}"
            );
        }
    }
}

#[test]
fn an_operators_url_may_be_private_but_never_link_local() {
    let admits = |address: &str| Reach::Internal.admits(address.parse().unwrap());
    assert!(
        ["10.1.2.3", "127.0.0.1", "100.64.0.1", "fd12::1", "1.1.1.1"]
            .into_iter()
            .all(admits)
    );
    assert!(
        ![
            "169.254.169.254",
            "fd00:ec2::254",
            "100.100.100.200",
            "fe80::1",
            "::ffff:169.254.169.254",
            "0.0.0.0"
        ]
        .into_iter()
        .any(admits)
    );
}

/// Gives every name the same addresses, and counts the lookups.
struct StandIn(Vec<IpAddr>, AtomicUsize);

#[async_trait]
impl NameLookup for StandIn {
    async fn addresses(&self, _: &str) -> io::Result<Vec<IpAddr>> {
        self.1.fetch_add(1, SeqCst);
        Ok(self.0.clone())
    }
}

fn documents(reach: Reach, addresses: &[&str], hosts: [&[&str]; 2]) -> (Documents, Arc<StandIn>) {
    let lookup = Arc::new(StandIn(
        addresses.iter().map(|a| a.parse().unwrap()).collect(),
        0.into(),
    ));
    let mut config = EphemeralConfig::default();
    [config.allowed_hosts, config.denied_hosts] =
        hosts.map(|list| list.iter().map(|h| h.to_string()).collect());
    let fetcher = Fetcher::new(
        reach,
        Trust::System,
        Duration::from_secs(30),
        lookup.clone(),
    )
    .unwrap();
    let metrics = FetchMetrics::register(&Default::default()).unwrap();
    let issuers = vec!["https://auth.example.com/realm".into()];
    (
        Documents::new(config, issuers, fetcher, Arc::new(SystemClock), metrics),
        lookup,
    )
}

fn listener() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

#[tokio::test]
async fn a_special_use_address_sees_no_connection_by_name_or_as_a_literal() {
    let (listener, port) = listener();
    for (reach, host, addresses) in [
        (Reach::Public, "app.example.com", &["127.0.0.1"][..]),
        (Reach::Public, "127.0.0.1", &[]),
        (Reach::PublicAndLoopback, "[::ffff:7f00:1]", &[]),
        (
            Reach::PublicAndLoopback,
            "app.example.com",
            &["127.0.0.1", "::ffff:127.0.0.1"],
        ),
    ] {
        let (documents, _) = documents(reach, addresses, [&["*"], &[]]);
        let error = documents
            .client(&format!("https://{host}:{port}/client"))
            .await
            .unwrap_err();
        assert!(
            matches!(&error, LookupError::Document(Failure::Bad(why)) if why.contains("special-use")),
            "{error}"
        );
        assert_eq!(
            listener.accept().unwrap_err().kind(),
            io::ErrorKind::WouldBlock
        );
    }
}

#[tokio::test]
async fn the_connection_goes_to_the_address_of_the_one_lookup() {
    let (listener, port) = listener();
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    let (documents, lookup) = documents(Reach::PublicAndLoopback, &["127.0.0.1"], [&["*"], &[]]);
    let id = format!("https://app.example.com:{port}/client");
    let (fetched, ()) = tokio::join!(documents.client(&id), async {
        drop(listener.accept().await.unwrap())
    });
    assert!(
        matches!(fetched, Err(LookupError::Document(Failure::Passing(_)))),
        "the listener hangs up"
    );
    assert_eq!(lookup.1.load(SeqCst), 1);
}

#[tokio::test]
async fn one_host_gets_four_connections_at_a_time() {
    let (listener, port) = listener();
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    let (documents, lookup) = documents(Reach::PublicAndLoopback, &["127.0.0.1"], [&["*"], &[]]);
    let documents = Arc::new(documents);
    let mut fetches = tokio::task::JoinSet::new();
    for id in (0..12).map(|n| format!("https://a.example.com:{port}/{n}")) {
        let documents = documents.clone();
        fetches.spawn(async move { documents.client(&id).await.is_err() });
    }
    // Each fetch that has its turn makes a lookup at once, and hanging up lets the next four in.
    for started in [4, 8, 12] {
        let mut open = Vec::new();
        while open.len() < 4 {
            open.push(listener.accept().await.unwrap());
        }
        assert_eq!(lookup.1.load(SeqCst), started);
    }
    assert!(fetches.join_all().await.into_iter().all(|failed| failed));
}

#[tokio::test]
async fn an_id_is_checked_as_it_was_sent_and_before_any_lookup() {
    let hosts: [&[&str]; 2] = [
        &["*.example.com", "Exact.Example.org", "127.0.0.1"],
        &["*.bad.example.com"],
    ];
    let (documents, lookup) = documents(Reach::Public, &["127.0.0.1"], hosts);
    for (id, cause) in [
        ("http://a.example.com/c", "https://"),
        ("HTTPS://a.example.com/c", "https://"),
        ("https://a.example.com", "path"),
        ("https://a.example.com/", "path"),
        ("https://a.example.com/?c=/x", "path"),
        ("https://u@a.example.com/c", "user name"),
        ("https://a.example.com/c#", "fragment"),
        ("https://a.example.com/x/../c", "segments"),
        ("https://a.example.com/./c", "segments"),
        ("https://a.example.com/x/%2E%2e/c", "segments"),
        ("https://a.example.com\\c/c", "character"),
        ("https://a.example.com/c\n", "character"),
        ("https:///a.example.com/c", "plain"),
        ("https://a.example.com./c", "plain"),
        ("https://%61.example.com/c", "plain"),
        ("https://2130706433/c", "plain"),
        ("https://auth.example.com/realm", "issuer"),
        ("https://example.com/c", "not allowed"),
        ("https://notexample.com/c", "not allowed"),
        ("https://sub.exact.example.org/c", "not allowed"),
        ("https://X.BAD.example.com/c", "not allowed"),
        (
            &format!("https://a.example.com/{}", "c".repeat(2048)),
            "longer",
        ),
    ] {
        let error = documents.client(id).await.unwrap_err();
        assert!(
            matches!(error, LookupError::Id(why) if why.contains(cause)),
            "{id}: {error}"
        );
    }
    assert_eq!(lookup.1.load(SeqCst), 0);
    for id in [
        "https://exact.example.org/c",
        "https://a.b.example.com:8443/c.json?v=1",
    ] {
        assert!(
            matches!(documents.client(id).await, Err(LookupError::Document(_))),
            "{id}"
        );
    }
}
