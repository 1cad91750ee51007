//! The change feed: LISTEN, and a heartbeat that proves that nothing was missed.
//!
//! A heartbeat is a NOTIFY to a channel of this connection's own. PostgreSQL delivers
//! notifications in commit order, so when it comes back, every change committed before it was
//! sent has been applied.
//!
//! A primary that was made read-only still echoes, while the changes may go to its successor. So
//! the heartbeat also watches for that, and the feed then moves to a host that takes writes.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use scopemint_resolver::{Change, Resolver};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio_postgres::{AsyncMessage, Client};

use crate::connection::{Connection, first_value};
use crate::grants::OlderNodes;
use crate::sql::Sql;
use crate::{Store, StoreError};

const CHANGES: &str = "scopemint_changes";
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(2);

/// A text that changes when the database is made read-only or writable. `ALTER DATABASE` and
/// `ALTER ROLE` do not reach an open session, so their settings are read from the catalog.
const WRITABILITY: &str = "SELECT current_setting('transaction_read_only') || ARRAY(
    SELECT setting FROM pg_db_role_setting, unnest(setconfig) setting
    WHERE starts_with(setting, 'default_transaction_read_only=')
    AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
    ORDER BY setting)::text";

/// Keeps one resolver current until it is dropped.
pub struct Feed {
    _task: Task<()>,
}

impl Feed {
    /// Returns once the first connection listens. Later breaks are mended in the background.
    pub async fn start(store: Arc<Store>, resolver: Arc<Resolver>) -> Result<Self, StoreError> {
        let mut listener = Listener::open(&store, &resolver).await?;
        let task = tokio::spawn(async move {
            loop {
                let (pause, is_read_only) = (listener.interval, listener.is_read_only);
                let error = tokio::select! {
                    error = listener.beat_until_broken(&store, &resolver) => error,
                    () = find_writable_host(&store, pause), if is_read_only => {
                        StoreError::Unavailable("a host takes writes again".into())
                    }
                };
                tracing::warn!(%error, "the change feed broke; serving cached data");
                listener = Listener::reopen(&store, &resolver).await;
                tracing::info!("the change feed is back; caches were dropped");
            }
        });
        Ok(Self { _task: Task(task) })
    }
}

struct Listener {
    client: Client,
    driver: Task<StoreError>,
    notify: String,
    /// What [`WRITABILITY`] gave when the connection was new.
    writability: String,
    /// The pool found no host that takes writes.
    is_read_only: bool,
    echo: Arc<Notify>,
    interval: Duration,
    patience: Duration,
}

impl Listener {
    async fn open(store: &Store, resolver: &Arc<Resolver>) -> Result<Self, StoreError> {
        let (client, connection) = store.listen_connector.connect().await?;
        let echo = Arc::new(Notify::new());
        let driver = drive(connection, Arc::clone(resolver), Arc::clone(&echo));
        let max_stale = resolver.settings().max_stale.unwrap_or(Duration::MAX);
        let channel = format!("scopemint_beat_{}", uuid::Uuid::new_v4().simple());
        let mut listener = Self {
            client,
            driver: Task(tokio::spawn(driver)),
            notify: format!("NOTIFY {channel}"),
            writability: String::new(),
            is_read_only: false,
            echo,
            interval: (max_stale / 4).clamp(Duration::from_millis(100), Duration::from_secs(1)),
            patience: max_stale.clamp(Duration::from_secs(2), Duration::from_secs(5)),
        };
        let listen = format!("LISTEN {CHANGES}; LISTEN {channel}");
        listener
            .within(listener.client.batch_execute(&listen))
            .await??;
        listener.writability = listener.within(listener.read_writability()).await??;
        // Connections opened during the search may lead to another host than this one found.
        store.retire_connections();

        // The first heartbeat goes through the pool. It comes back only if both connections lead
        // to one database, and no transaction pooler sits on the listening one.
        let sent = Instant::now();
        let mut session = store.patient_session().await?;
        let read_only = "SELECT current_setting('transaction_read_only')::bool";
        listener.is_read_only = session
            .query_one(Sql::Read(read_only), &[])
            .await?
            .try_get(0)?;
        session.script(&listener.notify).await?;
        OlderNodes::rule_out(store, &mut session).await;
        drop(session);
        listener.within(listener.echo.notified()).await.map_err(|_| {
            StoreError::Unavailable(
                "LISTEN receives nothing; behind a transaction pooler, set database.listen_url to a direct connection to the same database".into(),
            )
        })?;
        store.has_listened.store(true, Relaxed);
        resolver.apply(&Change::AllClients);
        resolver.apply(&Change::AllScopes);
        resolver.confirm_current(sent);
        // Every token needs them, so they should be in memory before the next outage. If this
        // fails, the first request tries again.
        resolver.apis().await.ok();
        Ok(listener)
    }

    async fn reopen(store: &Store, resolver: &Arc<Resolver>) -> Self {
        let mut pause = Duration::from_millis(50);
        let mut reported = Instant::now();
        loop {
            store.retire_connections();
            store.listen_connector.start_over();
            match Self::open(store, resolver).await {
                Ok(listener) => return listener,
                Err(error) if reported.elapsed().as_secs() >= 10 => {
                    let stale_seconds = resolver.staleness().as_secs();
                    tracing::warn!(%error, stale_seconds, "the change feed is still down");
                    reported = Instant::now();
                }
                Err(_) => {}
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(LONGEST_RETRY_PAUSE);
        }
    }

    async fn beat_until_broken(mut self, store: &Store, resolver: &Resolver) -> StoreError {
        let mut older_nodes = OlderNodes::new();
        loop {
            if let Ok(ended) = tokio::time::timeout(self.interval, &mut self.driver.0).await {
                return ended.unwrap_or_else(|error| StoreError::Unavailable(error.to_string()));
            }
            let sent = Instant::now();
            let beat = async {
                if self.read_writability().await? != self.writability {
                    let cause = "it was made read-only, or writable again";
                    return Err(StoreError::Unavailable(cause.into()));
                }
                older_nodes.look(store, &self.client).await?;
                self.client.batch_execute(&self.notify).await?;
                self.echo.notified().await;
                Ok(())
            };
            match self.within(beat).await.and_then(|beat| beat) {
                Ok(()) => resolver.confirm_current(sent),
                Err(error) => return error,
            }
        }
    }

    async fn read_writability(&self) -> Result<String, StoreError> {
        let answer = self.client.simple_query(WRITABILITY).await?;
        Ok(first_value(&answer).unwrap_or_default().to_owned())
    }

    async fn within<T>(&self, work: impl Future<Output = T>) -> Result<T, StoreError> {
        let late = |_| StoreError::Unavailable("the listening connection is silent".into());
        tokio::time::timeout(self.patience, work)
            .await
            .map_err(late)
    }
}

async fn find_writable_host(store: &Store, pause: Duration) {
    tracing::warn!("no database host takes writes; serving what only reads");
    loop {
        tokio::time::sleep(pause).await;
        if store.connector.finds_writable_host().await {
            return;
        }
    }
}

async fn drive(
    mut connection: Connection,
    resolver: Arc<Resolver>,
    echo: Arc<Notify>,
) -> StoreError {
    loop {
        match poll_fn(|context| connection.poll_message(context)).await {
            Some(Ok(AsyncMessage::Notification(message))) => match message.channel() {
                CHANGES => apply(&resolver, message.payload()),
                _ => echo.notify_one(),
            },
            Some(Ok(_)) => {}
            Some(Err(error)) => return error.into(),
            None => return StoreError::Unavailable("the listening connection closed".into()),
        }
    }
}

fn apply(resolver: &Resolver, payload: &str) {
    let change = match payload.split_at_checked(1) {
        Some(("c", id)) => Change::Client(id.to_owned()),
        Some(("s", name)) => Change::Scope(name.to_owned()),
        Some(("f", name)) => Change::ScopeFields(name.to_owned()),
        Some(("A", "")) => Change::Apis,
        Some(("C", "")) => Change::AllClients,
        Some(("S", "")) => Change::AllScopes,
        // From a later release, or from an operator who wants the caches dropped.
        _ => {
            resolver.apply(&Change::AllClients);
            Change::AllScopes
        }
    };
    resolver.apply(&change);
}

/// A task that ends with its handle.
struct Task<T>(JoinHandle<T>);

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}
