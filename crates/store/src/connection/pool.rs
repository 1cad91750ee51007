//! Opens and recycles the pool's connections.

use std::sync::Arc;

use deadpool::managed::{self, Metrics, RecycleError, RecycleResult};
use deadpool_postgres::ClientWrapper;
use tokio::runtime::Handle;

use super::Connector;
use crate::StoreError;

pub(crate) struct Pooled {
    pub(crate) client: ClientWrapper,
    /// The connector's generation when the opening began.
    generation: u64,
}

/// deadpool-postgres's own manager can fail only with a driver error, which leaves no way to
/// report a host that timed out.
pub(crate) struct Connections {
    pub(crate) connector: Arc<Connector>,
    pub(crate) runtime: Handle,
}

impl managed::Manager for Connections {
    type Type = Pooled;
    type Error = StoreError;

    async fn create(&self) -> Result<Pooled, StoreError> {
        let connector = Arc::clone(&self.connector);
        // A socket belongs to the runtime that opened it, and a worker's runtime may stop first.
        let opening = self.runtime.spawn(async move {
            let generation = connector.generation();
            let (client, connection) = connector.connect().await?;
            let driver = tokio::spawn(async { connection.await.unwrap_or(()) });
            let client = ClientWrapper::new(client, driver);
            Ok(Pooled { client, generation })
        });
        let opened = opening.await;
        opened.map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    async fn recycle(&self, pooled: &mut Pooled, _: &Metrics) -> RecycleResult<StoreError> {
        match pooled.client.is_closed() || pooled.generation != self.connector.generation() {
            true => Err(RecycleError::message("the connection is closed or retired")),
            false => Ok(()),
        }
    }
}
