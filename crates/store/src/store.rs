//! The connection pool.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use deadpool::managed::{self, PoolError};
use scopemint_resolver::validation::Invalid;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio_postgres::Row;

use crate::batching::Batchers;
use crate::connection::{Connections, Connector, Session};
use crate::sql::{Parameter, Sql};
use crate::{Recorder, StoreError};

#[derive(Clone)]
#[non_exhaustive]
pub struct StoreSettings {
    pub url: String,
    /// A direct connection for LISTEN, when `url` is a pooler.
    pub listen_url: Option<String>,
    /// Where relative paths in the URLs start.
    pub base: PathBuf,
    pub pool_size: usize,
    /// For each host, unless the URL has `connect_timeout`.
    pub connect_timeout: Duration,
    /// The longest wait for a connection, opening one included.
    pub pool_timeout: Duration,
    pub statement_timeout: Duration,
    /// For the statements of an edit, which may touch every client.
    pub edit_timeout: Duration,
}

impl StoreSettings {
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            listen_url: None,
            base: PathBuf::new(),
            pool_size: 16,
            connect_timeout: Duration::from_secs(5),
            pool_timeout: Duration::from_secs(5),
            statement_timeout: Duration::from_secs(10),
            edit_timeout: Duration::from_secs(120),
        }
    }

    /// Names the URL that [`Store::new`] would refuse, if there is one.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Invalid> {
        self.connectors().map(drop)
    }

    /// For the pool, and for LISTEN.
    fn connectors(&self) -> Result<[Arc<Connector>; 2], Invalid> {
        let connector = |key, url: &str| {
            Connector::new(url, &self.base, self.connect_timeout)
                .map_err(|cause| Invalid::new(key, cause.to_string()))
        };
        let main = connector("url", &self.url)?;
        let listen = self
            .listen_url
            .as_ref()
            .map(|url| connector("listen_url", url));
        Ok([Arc::clone(&main), listen.unwrap_or(Ok(main))?])
    }
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PoolStats {
    pub max_size: usize,
    pub open: usize,
    pub idle: usize,
    pub waiting: usize,
    /// Statements sent through the pool.
    pub queries: u64,
    /// No host took writes when they were last tried, and a read-only one is in use.
    pub is_read_only: bool,
}

pub struct Store {
    pool: managed::Pool<Connections>,
    pub(crate) settings: StoreSettings,
    pub(crate) connector: Arc<Connector>,
    pub(crate) listen_connector: Arc<Connector>,
    pub(crate) queries: Arc<AtomicU64>,
    /// Edits queue here and not on the database's lock, where each would hold a connection.
    pub(crate) edit_turn: tokio::sync::Mutex<()>,
    pub(crate) batchers: Batchers,
    /// For requests that left their batch. They may wait for a lock, and must not take the whole pool.
    pub(crate) lone_turns: Semaphore,
    pub(crate) usage: Recorder,
    pub(crate) this: Weak<Self>,
    /// The change feed has heard its own heartbeat.
    pub(crate) has_listened: AtomicBool,
    /// No node that knows only migrations 1 to 4 is left.
    pub(crate) is_upgrade_over: AtomicBool,
}

impl Store {
    /// Opens no connection yet. Connections live on the calling runtime, whichever uses them.
    pub fn new(settings: StoreSettings) -> Result<Arc<Self>, StoreError> {
        let connectors = settings.connectors();
        let [main, listen_connector] =
            connectors.map_err(|e| StoreError::Settings(e.to_string()))?;
        let runtime = Handle::try_current().map_err(|e| StoreError::Settings(e.to_string()))?;
        let connections = Connections {
            connector: Arc::clone(&main),
            runtime,
        };
        let pool = managed::Pool::builder(connections).max_size(settings.pool_size);
        let pool = pool
            .build()
            .map_err(|e| StoreError::Settings(e.to_string()))?;
        Ok(Arc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            batchers: Batchers::new(),
            usage: Recorder::default(),
            lone_turns: Semaphore::new(settings.pool_size.div_ceil(2)),
            has_listened: AtomicBool::new(false),
            is_upgrade_over: AtomicBool::new(false),
            pool,
            connector: main,
            listen_connector,
            settings,
            queries: Arc::default(),
            edit_turn: tokio::sync::Mutex::default(),
        }))
    }

    pub fn stats(&self) -> PoolStats {
        let status = self.pool.status();
        PoolStats {
            max_size: status.max_size,
            open: status.size,
            idle: status.available,
            waiting: status.waiting,
            queries: self.queries.load(Relaxed),
            is_read_only: self.connector.is_read_only(),
        }
    }

    /// Runs `work` where the connections live, which is on no worker's thread.
    #[doc(hidden)]
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.pool.manager().runtime.spawn(work)
    }

    /// Whether a connection keeps its session, and so its prepared statements. LISTEN works only
    /// through such a one.
    pub(crate) fn is_direct(&self) -> bool {
        let listen_url = self.settings.listen_url.as_ref();
        self.has_listened.load(Relaxed) && listen_url.is_none_or(|url| *url == self.settings.url)
    }

    /// A connection for a request, which must not wait long.
    pub(crate) async fn session(&self) -> Result<Session, StoreError> {
        let limit = self.settings.pool_timeout;
        let waited = tokio::time::timeout(limit, self.patient_session()).await;
        let late = || format!("no connection within {} s", limit.as_secs());
        waited.map_err(|_| StoreError::Unavailable(late()))?
    }

    /// A connection, after every host has had its time to answer.
    pub(crate) async fn patient_session(&self) -> Result<Session, StoreError> {
        match self.pool.get().await {
            Ok(connection) => Ok(Session::new(
                connection,
                self.pool.manager(),
                self.settings.statement_timeout,
                Arc::clone(&self.queries),
            )),
            Err(PoolError::Backend(error)) => Err(error),
            Err(error) => Err(StoreError::Unavailable(error.to_string())),
        }
    }

    pub(crate) async fn query(
        &self,
        sql: Sql<'_>,
        parameters: &[&dyn Parameter],
    ) -> Result<Vec<Row>, StoreError> {
        self.session().await?.query(sql, parameters).await
    }

    pub(crate) async fn count(
        &self,
        from: &str,
        parameters: &[&dyn Parameter],
    ) -> Result<i64, StoreError> {
        let rows = self
            .query(Sql::Read(&format!("SELECT count(*) {from}")), parameters)
            .await?;
        Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
    }

    /// After a break, connections may be frozen or lead to a former primary. Those in use are
    /// closed when they come back.
    pub(crate) fn retire_connections(&self) {
        self.connector.start_over();
        self.pool.retain(|_, _| false);
    }
}
