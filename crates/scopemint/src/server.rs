//! A running node: two listeners, the change feed, the sweeper, and the writer of usage.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use actix_web::dev::{ServerHandle, Service};
use actix_web::web::{Data, ServiceConfig};
use actix_web::{App, HttpServer};

use scopemint_catalog::CatalogAdmin;
use scopemint_management::Management;
use scopemint_resolver::Clock;
use scopemint_store::{Feed, Retention, Store};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::certificate::Certificate;
use crate::config::keys::socket_address;
use crate::logging::RequestId;
use crate::node::Node;
use crate::operations::{self, Operations};
use crate::reload::{self, Reloadable};
use crate::{Config, Error, chunked};

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const USAGE_INTERVAL: Duration = Duration::from_secs(2);
/// A start that takes longer than this answers probes meanwhile, and says that it waits.
const QUICK_START: Duration = Duration::from_millis(500);
const WAIT_REPORT_INTERVAL: Duration = Duration::from_secs(10);
const BACKLOG: u32 = 4096;

/// The sockets of a node, bound before it starts.
pub struct Listeners {
    server: TcpListener,
    management: TcpListener,
}

impl Listeners {
    pub fn new(server: TcpListener, management: TcpListener) -> Self {
        Self { server, management }
    }

    /// `hint` says how to choose another port for the listener that it is given the table of.
    pub(crate) fn bind(config: &Config, hint: impl Fn(&str) -> String) -> Result<Self, Error> {
        let bind = |table: &str, listen: &str| {
            let key = format!("{table}.listen");
            let address =
                socket_address(listen).map_err(|cause| Error(config.describe(&key, cause)))?;
            listen_on(address).map_err(|error| match error.kind() {
                ErrorKind::AddrInUse => Error(format!(
                    "port {} is already in use ({address}); stop what holds it, or {}",
                    address.port(),
                    hint(table)
                )),
                _ => Error(
                    config.describe(&key, format_args!("cannot listen on {address}: {error}")),
                ),
            })
        };
        Ok(Self {
            server: bind("server", &config.keys.server.listen)?,
            management: bind("management", &config.keys.management.listen)?,
        })
    }

    /// The server's, then the management listener's.
    pub(crate) fn addresses(&self) -> Result<[SocketAddr; 2], Error> {
        let address = |listener: &TcpListener| listener.local_addr().map_err(Error::of);
        Ok([address(&self.server)?, address(&self.management)?])
    }
}

/// A node that serves until it is stopped or dropped.
pub struct Server {
    /// The server's, then the management listener's.
    handles: [ServerHandle; 2],
    operations: Arc<Operations>,
    catalog: CatalogAdmin,
    reloadable: Reloadable,
    shutdown_delay: Duration,
    _feed: Feed,
    _tasks: JoinSet<()>,
}

impl Server {
    /// Returns once both listeners serve.
    pub async fn start(
        config: &Config,
        listeners: Listeners,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, Error> {
        Self::run(Node::new(config, &clock)?, config, listeners, clock).await
    }

    /// Reports not ready, waits `server.shutdown_delay`, and ends when every request under way
    /// has its answer.
    pub async fn stop(self) {
        self.operations.is_stopping.store(true, Ordering::Relaxed);
        tokio::time::sleep(self.shutdown_delay).await;
        let [server, management] = &self.handles;
        tokio::join!(server.stop(true), management.stop(true));
        let last = self.catalog.store.flush_usage(&self.catalog.resolver);
        if !matches!(timeout(USAGE_INTERVAL, last).await, Ok(Ok(()))) {
            tracing::warn!("the last seconds of usage could not be written");
        }
    }

    /// Takes the signing keys and the TLS certificates from `config`, or changes nothing.
    pub(crate) async fn reload(&self, config: Config) -> Result<(), Error> {
        self.reloadable.reload(config).await
    }

    pub(crate) async fn run(
        node: Node,
        config: &Config,
        listeners: Listeners,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, Error> {
        node.warnings(config)
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        let (keys, store, resolver) = (&config.keys, &node.catalog.store, &node.catalog.resolver);
        let preparing = async {
            match keys.database.migrate_on_start {
                true => store.migrate().await.map(drop),
                false => store.require_migrated().await,
            }
            .map_err(|error| Error(config.describe("database.url", error)))?;
            for warning in store.warnings(clock.now()).await? {
                tracing::warn!("{warning}");
            }
            Ok(Feed::start(Arc::clone(store), Arc::clone(resolver)).await?)
        };
        let tls = node.management_tls.clone();
        let feed = with_probes(config, &listeners.management, tls, preparing).await?;
        for (key, cause) in node.broken_links().await.unwrap_or_default() {
            tracing::warn!("{}", config.describe(&key, cause));
        }
        let operations = Arc::new(Operations::new(&node));

        let mut tasks = JoinSet::new();
        let audit = Some(u64::from(keys.audit.retention)).filter(|seconds| *seconds > 0);
        let ephemeral_grace = keys
            .ephemeral_clients
            .as_ref()
            .and_then(|e| e.refresh_grace);
        let longest_grace = keys.tokens.refresh_grace.max(ephemeral_grace.unwrap_or(0));
        let retention = Retention::new(audit, longest_grace.into());
        tasks.spawn(sweep(Arc::clone(store), retention, clock));
        if keys.usage.record {
            store.usage().start();
            tasks.spawn(write_usage(node.catalog.clone()));
        } else {
            tasks.spawn(note_unrecorded_time(Arc::clone(store)));
        }
        let catalog = node.catalog.clone();
        let reloadable = Reloadable {
            oauth: Arc::clone(&node.oauth),
            management: Arc::clone(&node.management),
            resolver: Arc::clone(resolver),
            certificates: [node.server_tls.clone(), node.management_tls.clone()],
        };
        for certificate in reloadable.certificates.iter().flatten() {
            tasks.spawn(reload::watch(Arc::clone(certificate)));
        }
        let oauth = Arc::clone(&node.oauth);
        // A failure here is met again, and reported, by the first reader.
        tasks.spawn(async move { oauth.prebuild_metadata().await.unwrap_or(()) });

        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let workers = keys
            .server
            .workers
            .map_or(cores, |workers| workers as usize);
        let oauth = Arc::clone(&node.oauth);
        let public = move |app: &mut ServiceConfig| oauth.configure(app);
        let probes = Data::from(Arc::clone(&operations));
        let private = move |app: &mut ServiceConfig| {
            node.management.configure(app);
            node.oauth
                .configure_token_endpoint(app, Management::CONSOLE_TOKEN_PATH);
            node.oauth.configure_console_sign_in(app);
            operations::configure(app.app_data(probes.clone()));
        };
        Ok(Self {
            handles: [
                listen(config, listeners.server, node.server_tls, workers, public)?,
                // Two, so that a large answer never holds up a probe.
                listen(
                    config,
                    listeners.management,
                    node.management_tls,
                    2,
                    private,
                )?,
            ],
            operations,
            catalog,
            reloadable,
            shutdown_delay: Duration::from_secs(keys.server.shutdown_delay.into()),
            _feed: feed,
            _tasks: tasks,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // `stop` sends its command at once; the future only waits for the end.
        self.handles
            .iter()
            .for_each(|handle| drop(handle.stop(false)));
    }
}

/// Answers probes while `work` lasts, so that a node is not killed for a long migration.
async fn with_probes<T>(
    config: &Config,
    listener: &TcpListener,
    tls: Option<Arc<Certificate>>,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let (mut work, started) = (std::pin::pin!(work), Instant::now());
    if let Ok(outcome) = timeout(QUICK_START, &mut work).await {
        return outcome;
    }
    let listener = listener.try_clone().map_err(Error::of)?;
    let probes = listen(config, listener, tls, 1, operations::configure_starting)?;
    loop {
        let seconds = started.elapsed().as_secs();
        tracing::info!(
            seconds,
            "waiting for the database: to connect, to migrate, or for another node's migration"
        );
        if let Ok(outcome) = timeout(WAIT_REPORT_INTERVAL, &mut work).await {
            probes.stop(true).await;
            return outcome;
        }
    }
}

fn listen_on(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => tokio::net::TcpSocket::new_v4()?,
        SocketAddr::V6(_) => tokio::net::TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)?.into_std()
}

fn listen(
    config: &Config,
    listener: TcpListener,
    tls: Option<Arc<Certificate>>,
    workers: usize,
    routes: impl Fn(&mut ServiceConfig) + Clone + Send + 'static,
) -> Result<ServerHandle, Error> {
    let app = move || {
        App::new()
            .configure(&routes)
            .wrap_fn(|mut request, service| {
                chunked::close_if_unread(&mut request);
                RequestId::of(request.headers()).around(service.call(request))
            })
    };
    let keys = &config.keys.server;
    let server = HttpServer::new(app)
        .workers(workers)
        .disable_signals()
        .tcp_nodelay(true)
        .client_request_timeout(config.request_timeout())
        .tls_handshake_timeout(config.request_timeout())
        .keep_alive(Duration::from_secs(keys.keep_alive.into()))
        .shutdown_timeout(keys.shutdown_timeout.into());
    let server = match tls {
        Some(tls) => server.listen_rustls_0_23(listener, tls.server_config().map_err(Error::of)?),
        None => server.listen(listener),
    };
    let server = server.map_err(Error::of)?.run();
    let handle = server.handle();
    tokio::spawn(server);
    Ok(handle)
}

async fn sweep(store: Arc<Store>, retention: Retention, clock: Arc<dyn Clock>) {
    loop {
        match store.sweep(retention, clock.now()).await {
            Ok(rows) => tracing::debug!(rows, "removed expired rows"),
            Err(error) => tracing::warn!(%error, "expired rows could not be removed"),
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}

async fn write_usage(catalog: CatalogAdmin) {
    let mut was_failing = false;
    loop {
        tokio::time::sleep(USAGE_INTERVAL).await;
        let written = catalog.store.flush_usage(&catalog.resolver).await;
        if !was_failing && let Err(error) = &written {
            tracing::warn!(%error, "usage could not be written, and is kept for the next try");
        }
        was_failing = written.is_err();
    }
}

async fn note_unrecorded_time(store: Arc<Store>) {
    loop {
        if let Err(error) = store.note_unrecorded_time().await {
            tracing::debug!(%error, "the gap in usage could not be noted");
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}
