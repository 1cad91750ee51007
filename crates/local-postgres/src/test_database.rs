//! A database for each test, on a server that tests running together share.

use std::sync::{Arc, Weak};

use tokio::sync::Mutex;
use tokio_postgres::{Client, NoTls};

use crate::{Cluster, Error};

/// An empty database. The server stops when the last of these is dropped.
pub struct TestDatabase {
    url: String,
    _cluster: Arc<Cluster>,
}

impl TestDatabase {
    pub async fn new() -> Result<Self, Error> {
        static SHARED: Mutex<Weak<Cluster>> = Mutex::const_new(Weak::new());

        let mut shared = SHARED.lock().await;
        let cluster = match shared.upgrade() {
            Some(cluster) => cluster,
            None => Arc::new(Cluster::temporary().await?),
        };
        *shared = Arc::downgrade(&cluster);
        drop(shared);

        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        let client = connect(&cluster.url("postgres")).await?;
        let create = format!("CREATE DATABASE {name}");
        client
            .batch_execute(&create)
            .await
            .map_err(Error::during("create a database"))?;
        Ok(Self {
            url: cluster.url(&name),
            _cluster: cluster,
        })
    }

    pub fn url(&self) -> &str {
        &self.url
    }
}

/// A plain connection, for SQL that a test runs itself.
pub async fn connect(url: &str) -> Result<Client, Error> {
    let connected = tokio_postgres::connect(url, NoTls).await;
    let (client, connection) = connected.map_err(Error::during("connect to PostgreSQL"))?;
    tokio::spawn(connection);
    Ok(client)
}
