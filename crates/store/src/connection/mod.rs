//! Opens connections: each host in turn, each under a time limit.
//!
//! A host that takes writes is preferred. Failing that, a read-only primary serves what only reads.
//! A standby never does: it has stale rows and no change feed.

mod error;
mod pool;
mod session;
mod tls;
mod url;
mod verifier;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{CancelToken, Client, Config, SimpleQueryMessage, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use self::error::{HostError, UrlError};
pub(crate) use self::pool::Connections;
pub(crate) use self::session::Session;
use self::tls::Tls;
use self::url::DatabaseUrl;
use crate::StoreError;
use crate::error::describe;

type Stream = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream;
pub(crate) type Connection = tokio_postgres::Connection<Socket, Stream>;

pub(crate) struct Connector {
    hosts: Vec<Host>,
    tls: Tls,
    timeout: Duration,
    /// Tried first, so that a dead primary costs its time limit once and not on every connection.
    last_good: AtomicUsize,
    /// No host took writes, so new connections settle for `last_good` and do not search again.
    is_read_only: AtomicBool,
    /// Rises whenever the connections opened so far may lead to the wrong host.
    generation: AtomicU64,
}

struct Host {
    label: String,
    config: Config,
    is_socket: bool,
}

struct Found {
    connected: (Client, Connection),
    index: usize,
    is_read_only: bool,
}

impl Connector {
    pub(crate) fn new(url: &str, base: &Path, timeout: Duration) -> Result<Arc<Self>, UrlError> {
        let DatabaseUrl { hosts, mut options } = DatabaseUrl::parse(url)?;
        let tls = Tls::take(&mut options, base)?;
        translate(&mut options)?;
        let attributes = options.remove("target_session_attrs");
        if !matches!(
            attributes.as_deref(),
            None | Some("any" | "read-write" | "primary")
        ) {
            let allowed = "read-write or primary: the server writes";
            return Err(UrlError::Value("target_session_attrs", allowed));
        }
        let quoted = |value: &str| value.replace('\\', "\\\\").replace('\'', "\\'");
        let pairs = options.iter().map(|(k, v)| format!("{k}='{}' ", quoted(v)));
        let shared: Config = pairs.collect::<String>().parse()?;

        let host = |(name, port): (String, u16)| {
            let mut config = shared.clone();
            config.host(&name).port(port);
            Host {
                label: format!("{name}:{port}"),
                is_socket: name.starts_with('/'),
                config,
            }
        };
        Ok(Arc::new(Self {
            hosts: hosts.into_iter().map(host).collect(),
            timeout: shared.get_connect_timeout().copied().unwrap_or(timeout),
            last_good: AtomicUsize::new(0),
            is_read_only: AtomicBool::new(false),
            generation: AtomicU64::new(0),
            tls,
        }))
    }

    pub(crate) async fn connect(&self) -> Result<(Client, Connection), StoreError> {
        let found = self.search(self.is_read_only()).await?;
        self.last_good.store(found.index, Relaxed);
        self.is_read_only.store(found.is_read_only, Relaxed);
        Ok(found.connected)
    }

    /// Whether any host takes writes now. New connections then go there.
    pub(crate) async fn finds_writable_host(&self) -> bool {
        let found = self.search(false).await.ok();
        let Some(found) = found.filter(|found| !found.is_read_only) else {
            return false;
        };
        self.last_good.store(found.index, Relaxed);
        true
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.is_read_only.load(Relaxed)
    }

    pub(crate) fn generation(&self) -> u64 {
        self.generation.load(Relaxed)
    }

    /// Makes the next connection search for a writable host, and begins a new generation.
    pub(crate) fn start_over(&self) {
        self.is_read_only.store(false, Relaxed);
        self.generation.fetch_add(1, Relaxed);
    }

    /// Asks the server to stop a statement that nobody waits for any more.
    pub(crate) async fn cancel(&self, token: CancelToken) {
        let cancel = token.cancel_query(self.tls.connector.clone());
        tokio::time::timeout(self.timeout, cancel).await.ok();
    }

    /// The first host that takes writes, else the first read-only one. With `settles`, the last
    /// good host is taken even if it is read-only.
    async fn search(&self, settles: bool) -> Result<Found, StoreError> {
        let first = self.last_good.load(Relaxed);
        let (mut failures, mut read_only) = (Vec::new(), None);
        for index in (0..self.hosts.len()).map(|step| (first + step) % self.hosts.len()) {
            // tokio-postgres's own limit ends at the TCP handshake; this one covers the login.
            let failure = match tokio::time::timeout(self.timeout, self.examine(index)).await {
                Ok(Ok(found)) if !found.is_read_only || (settles && index == first) => {
                    return Ok(found);
                }
                Ok(Ok(found)) => {
                    read_only.get_or_insert(found);
                    continue;
                }
                Ok(Err(failure)) => failure,
                Err(_) => HostError::Timeout(self.timeout.as_secs()),
            };
            failures.push(format!("{}: {failure}", self.hosts[index].label));
        }
        read_only.ok_or_else(|| StoreError::Unavailable(failures.join("; ")))
    }

    async fn examine(&self, index: usize) -> Result<Found, HostError> {
        let (client, mut connection) = self.connect_to(&self.hosts[index]).await?;
        let sql = "SELECT CASE WHEN pg_is_in_recovery() THEN 'standby'
            ELSE current_setting('transaction_read_only') END";
        let answer = tokio::select! {
            answer = client.simple_query(sql) => answer?,
            ended = &mut connection => {
                return Err(ended.map_or_else(HostError::Driver, |()| HostError::HungUp));
            }
        };
        let is_read_only = match first_value(&answer) {
            Some("standby") => return Err(HostError::Standby),
            state => state != Some("off"),
        };
        Ok(Found {
            connected: (client, connection),
            index,
            is_read_only,
        })
    }

    async fn connect_to(&self, host: &Host) -> Result<(Client, Connection), HostError> {
        let attempts = match host.is_socket {
            true => &[SslMode::Disable],
            false => self.tls.attempts,
        };
        let mut failures = Vec::new();
        for mode in attempts {
            let mut config = host.config.clone();
            match config
                .ssl_mode(*mode)
                .connect(self.tls.connector.clone())
                .await
            {
                Ok(connected) => {
                    if let (SslMode::Disable, Some(error)) = (mode, failures.first()) {
                        tracing::warn!(host = host.label, %error, "TLS failed, so this database connection is not encrypted; sslmode=require forbids that");
                    }
                    return Ok(connected);
                }
                Err(error) => failures.push(describe(&error)),
            }
        }
        failures.dedup();
        Err(HostError::Attempts(failures))
    }
}

pub(crate) fn first_value(answer: &[SimpleQueryMessage]) -> Option<&str> {
    answer.iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0),
        _ => None,
    })
}

/// Turns libpq's options that tokio-postgres does not know into ones that it does.
fn translate(options: &mut BTreeMap<String, String>) -> Result<(), UrlError> {
    if !matches!(
        options.remove("gssencmode").as_deref(),
        None | Some("disable" | "prefer")
    ) {
        return Err(UrlError::Value(
            "gssencmode",
            "disable or prefer: GSSAPI is not supported",
        ));
    }
    // The driver always speaks UTF-8, and the server converts.
    options.remove("client_encoding");
    if let Some(count) = options.remove("keepalives_count") {
        options.insert("keepalives_retries".into(), count);
    }
    let fallback = options.remove("fallback_application_name");
    let name = fallback.unwrap_or_else(|| "scopemint".into());
    options.entry("application_name".into()).or_insert(name);
    Ok(())
}
