//! One pooled connection, with a time limit on every statement.
//!
//! Statements are unnamed and typed, so each is one round trip and works through a transaction
//! pooler. Only batches are prepared, where no pooler is in the way. The limit is kept on this
//! side, where a frozen server cannot ignore it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use deadpool::managed::Object;
use deadpool_postgres::ClientWrapper;
use futures_util::TryStreamExt;
use futures_util::future::join3;
use tokio::runtime::Handle;
use tokio_postgres::Row;
use tokio_postgres::error::Severity;

use super::Connector;
use super::pool::Connections;
use crate::StoreError;
use crate::sql::{Parameter, Sql};

/// Makes a transaction's commit durable even where the server's default is not.
const DURABLE: &str = "SELECT set_config('synchronous_commit', 'on', true)
    WHERE current_setting('synchronous_commit') = 'off'";

/// A batch gives up on a lock that it cannot skip, and its requests then wait one by one. Its plan
/// may have been made while the table was empty, and must use the index all the same.
const FOR_MANY: &str = "SET LOCAL lock_timeout = 50; SET LOCAL enable_seqscan = off;";

/// A server that waits for a lock does not notice by itself that its client is gone, and keeps
/// the locks that it has. PostgreSQL 13 lacks the setting, and some platforms refuse it.
const WATCH_CLIENT: &str = "DO $$ BEGIN
    PERFORM set_config('client_connection_check_interval', '250', true);
    EXCEPTION WHEN undefined_object OR invalid_parameter_value THEN NULL; END $$";

pub(crate) struct Session {
    connection: Option<Object<Connections>>,
    pub(crate) timeout: Duration,
    /// A statement has been sent and not answered in full.
    is_busy: bool,
    in_transaction: bool,
    /// The server answered the last statement with an error, so it has changed nothing.
    pub(crate) was_refused: bool,
    connector: Arc<Connector>,
    runtime: Handle,
    queries: Arc<AtomicU64>,
}

impl Session {
    pub(crate) fn new(
        connection: Object<Connections>,
        pool: &Connections,
        timeout: Duration,
        queries: Arc<AtomicU64>,
    ) -> Self {
        Self {
            connection: Some(connection),
            timeout,
            is_busy: false,
            in_transaction: false,
            was_refused: false,
            connector: Arc::clone(&pool.connector),
            runtime: pool.runtime.clone(),
            queries,
        }
    }

    /// For work in the background, so that the count of queries shows what requests cost.
    pub(crate) fn uncounted(mut self) -> Self {
        self.queries = Arc::default();
        self
    }

    pub(crate) async fn query(
        &mut self,
        sql: Sql<'_>,
        parameters: &[&dyn Parameter],
    ) -> Result<Vec<Row>, StoreError> {
        let mut rows = Vec::new();
        let keep = |row| {
            rows.push(row);
            Ok(())
        };
        self.for_each(sql, parameters, keep).await?;
        Ok(rows)
    }

    /// For a statement that always yields a row.
    pub(crate) async fn query_one(
        &mut self,
        sql: Sql<'_>,
        parameters: &[&dyn Parameter],
    ) -> Result<Row, StoreError> {
        let row = self.query(sql, parameters).await?.pop();
        row.ok_or_else(|| StoreError::Unreadable("a query gave no row".into()))
    }

    /// Hands over each row as it arrives, so that a million of them are never held at once.
    pub(crate) async fn for_each(
        &mut self,
        sql: Sql<'_>,
        parameters: &[&dyn Parameter],
        mut take: impl FnMut(Row) -> Result<(), StoreError> + Send,
    ) -> Result<(), StoreError> {
        let typed: Vec<_> = parameters.iter().map(|p| p.typed()).collect();
        let needs_transaction = !self.in_transaction && sql.writes();
        let (client, timeout) = self.start()?;
        let statement = async {
            let mut rows = std::pin::pin!(client.query_typed_raw(sql.text(), typed).await?);
            while let Some(row) = rows.try_next().await? {
                take(row)?;
            }
            Ok::<_, StoreError>(())
        };
        let outcome = tokio::time::timeout(timeout, async {
            match needs_transaction {
                true => in_own_transaction(client, "", statement).await,
                false => statement.await,
            }
        });
        let outcome = outcome.await.ok();
        self.finish(outcome)
    }

    /// [`Self::query`] for a batch, outside any transaction.
    pub(crate) async fn query_for_many(
        &mut self,
        sql: Sql<'_>,
        parameters: &[&dyn Parameter],
        prepares: bool,
    ) -> Result<Vec<Row>, StoreError> {
        let typed: Vec<_> = parameters.iter().map(|p| p.typed()).collect();
        let (client, timeout) = self.start()?;
        let outcome = tokio::time::timeout(timeout, async {
            let (values, types): (Vec<_>, Vec<_>) = typed.iter().cloned().unzip();
            let prepared = match prepares {
                true => Some(client.prepare_typed_cached(sql.text(), &types).await?),
                false => None,
            };
            let statement = async {
                match &prepared {
                    Some(prepared) => client.query(prepared, &values).await,
                    None => client.query_typed(sql.text(), &typed).await,
                }
            };
            match sql.writes() {
                true => in_own_transaction(client, FOR_MANY, statement).await,
                false => statement.await,
            }
        });
        let outcome = outcome.await.ok();
        let error = outcome
            .as_ref()
            .and_then(|result| result.as_ref().err()?.as_db_error());
        // After a FATAL one, the commit may have happened.
        let was_refused =
            error.is_some_and(|error| error.parsed_severity() == Some(Severity::Error));
        if was_refused {
            // A migration may have changed the columns that they return.
            client.statement_cache.clear();
        }
        self.was_refused = was_refused;
        self.finish(outcome.map(|result| Ok(result?)))
    }

    /// Runs statements that take no parameters.
    pub(crate) async fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        let (client, timeout) = self.start()?;
        let outcome = tokio::time::timeout(timeout, client.batch_execute(sql)).await;
        self.finish(outcome.ok().map(|result| Ok(result?)))
    }

    /// Starts a transaction that the server ends by itself if this node freezes or dies, and whose
    /// commit is durable even where the server's default is not.
    pub(crate) async fn begin(&mut self, mode: &str, timeout: Duration) -> Result<(), StoreError> {
        self.in_transaction = true;
        let millis = timeout.as_millis().min(i32::MAX as u128);
        self.script(&format!(
            "BEGIN ISOLATION LEVEL {mode};
             SET LOCAL statement_timeout = {millis};
             SET LOCAL idle_in_transaction_session_timeout = {millis};
             {WATCH_CLIENT}; {DURABLE}"
        ))
        .await?;
        self.timeout = timeout;
        Ok(())
    }

    pub(crate) async fn commit(&mut self) -> Result<(), StoreError> {
        // A failed transaction answers COMMIT with a silent rollback, but fails the SELECT.
        self.script("SELECT; COMMIT").await?;
        self.in_transaction = false;
        Ok(())
    }

    fn start(&mut self) -> Result<(&ClientWrapper, Duration), StoreError> {
        let connection = self.connection.as_ref().filter(|_| !self.is_busy);
        let lost = || StoreError::Unavailable("the connection was given up".into());
        let connection = connection.ok_or_else(lost)?;
        self.is_busy = true;
        self.queries.fetch_add(1, Relaxed);
        Ok((&connection.client, self.timeout))
    }

    fn finish<T>(&mut self, outcome: Option<Result<T, StoreError>>) -> Result<T, StoreError> {
        let late = || format!("no answer within {} s", self.timeout.as_secs());
        let result = outcome.ok_or_else(|| StoreError::Unavailable(late()))?;
        self.is_busy = false;
        result
    }
}

impl Drop for Session {
    /// Only an idle connection outside a transaction goes back to the pool.
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else {
            return;
        };
        if self.is_busy {
            let token = Object::take(connection).client.cancel_token();
            let connector = Arc::clone(&self.connector);
            self.runtime
                .spawn(async move { connector.cancel(token).await });
        } else if self.in_transaction {
            self.runtime.spawn(async move {
                let rollback = connection.client.batch_execute("ROLLBACK");
                let rollback = tokio::time::timeout(Duration::from_secs(5), rollback).await;
                if !matches!(rollback, Ok(Ok(()))) {
                    drop(Object::take(connection));
                }
            });
        }
    }
}

/// Each part is sent when it is first polled, so the three share one round trip. After a failure,
/// COMMIT rolls back.
async fn in_own_transaction<T, E: From<tokio_postgres::Error>>(
    client: &ClientWrapper,
    settings: &str,
    statement: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let begin = format!("BEGIN ISOLATION LEVEL READ COMMITTED; {settings} {DURABLE}");
    let (begin, commit) = (client.batch_execute(&begin), client.batch_execute("COMMIT"));
    let (begun, ran, committed) = join3(begin, statement, commit).await;
    begun?;
    let result = ran?;
    committed?;
    Ok(result)
}
