//! Opens connections: each host in turn, each under a time limit.

mod tls;
mod url;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio_postgres::config::{SslMode, TargetSessionAttrs};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{CancelToken, Client, Config, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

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
}

struct Host {
    label: String,
    config: Config,
    is_socket: bool,
}

impl Connector {
    pub(crate) fn new(url: &str, base: &Path, timeout: Duration) -> Result<Arc<Self>, String> {
        let DatabaseUrl { hosts, mut options } = DatabaseUrl::parse(url)?;
        let tls = Tls::take(&mut options, base)?;
        let attributes = options.remove("target_session_attrs");
        if !matches!(
            attributes.as_deref(),
            None | Some("any" | "read-write" | "primary")
        ) {
            let cause = "target_session_attrs must be read-write or primary: the server writes";
            return Err(cause.into());
        }
        let quoted = |value: &str| value.replace('\\', "\\\\").replace('\'', "\\'");
        let pairs = options.iter().map(|(k, v)| format!("{k}='{}' ", quoted(v)));
        let mut shared: Config = pairs
            .collect::<String>()
            .parse()
            .map_err(|e| describe(&e))?;
        // A standby would serve stale rows and no change feed, so `any` means the primary too.
        shared.target_session_attrs(TargetSessionAttrs::ReadWrite);
        if shared.get_application_name().is_none() {
            shared.application_name("scopemint");
        }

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
            tls,
        }))
    }

    pub(crate) async fn connect(&self) -> Result<(Client, Connection), StoreError> {
        let first = self.last_good.load(Relaxed);
        let mut failures = Vec::new();
        for index in (0..self.hosts.len()).map(|step| (first + step) % self.hosts.len()) {
            let host = &self.hosts[index];
            // tokio-postgres's own limit ends at the TCP handshake; this one covers the login.
            let failure = match tokio::time::timeout(self.timeout, self.connect_to(host)).await {
                Ok(Ok(connected)) => {
                    self.last_good.store(index, Relaxed);
                    return Ok(connected);
                }
                Ok(Err(failure)) => failure,
                Err(_) => format!("no answer in {} s", self.timeout.as_secs()),
            };
            failures.push(format!("{}: {failure}", host.label));
        }
        Err(StoreError::Unavailable(failures.join("; ")))
    }

    /// Asks the server to stop a statement that nobody waits for any more.
    pub(crate) async fn cancel(&self, token: CancelToken) {
        let cancel = token.cancel_query(self.tls.connector.clone());
        tokio::time::timeout(self.timeout, cancel).await.ok();
    }

    async fn connect_to(&self, host: &Host) -> Result<(Client, Connection), String> {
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
                Ok(connected) => return Ok(connected),
                Err(error) => failures.push(describe(&error)),
            }
        }
        failures.dedup();
        Err(failures.join(", then "))
    }
}
