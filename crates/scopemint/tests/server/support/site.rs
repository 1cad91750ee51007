//! What the nodes of one deployment share: a folder, a database, an issuer and a clock.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::OnceLock;

use scopemint::{Config, Listeners, Server};
use scopemint_local_postgres::TestDatabase;
use scopemint_resolver::{ManualClock, SystemClock};
use scopemint_tokens::{SigningAlgorithm, SigningKey};

use super::*;

const ADMIN: &str = r#"
[[clients]]
client_id = "admin"
secret = "admin-secret"
scopes = ["scopemint:admin", "scopemint:read"]
"#;

pub(crate) struct Site {
    pub(crate) url: String,
    pub(crate) clock: Arc<ManualClock>,
    issuer: OnceLock<String>,
    folder: tempfile::TempDir,
    _database: Option<TestDatabase>,
}

impl Site {
    pub(crate) async fn new(config: &str) -> Arc<Self> {
        Self::starting_at(SystemClock.now(), config).await
    }

    /// With its clock at `now`, in epoch seconds.
    pub(crate) async fn starting_at(now: u64, config: &str) -> Arc<Self> {
        let database = TestDatabase::new().await.unwrap();
        Self::build(database.url().to_owned(), Some(database), now, config)
    }

    /// For a database that the test runs itself.
    pub(crate) fn at(url: &str, config: &str) -> Arc<Self> {
        Self::build(url.to_owned(), None, SystemClock.now(), config)
    }

    fn build(url: String, database: Option<TestDatabase>, now: u64, config: &str) -> Arc<Self> {
        let site = Self {
            url,
            clock: Arc::new(ManualClock::new(now)),
            issuer: OnceLock::new(),
            folder: tempfile::tempdir().unwrap(),
            _database: database,
        };
        site.write(
            "signing.pem",
            SigningKey::generate_pem(SigningAlgorithm::Es256).unwrap(),
        );
        site.write("ca.pem", &CERTIFICATES.authority);
        site.configure(config);
        Arc::new(site)
    }

    /// For the nodes that start from now on.
    pub(crate) fn configure(&self, config: &str) {
        self.write("scopemint.toml", format!("{config}\n{ADMIN}"));
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// What every configuration needs, as variables, with `more` on top.
    pub(crate) fn environment(&self, more: &[(&str, &str)]) -> Vec<(String, String)> {
        let base = [
            (
                "ISSUER",
                self.issuer
                    .get()
                    .map_or("http://127.0.0.1:1", |issuer| issuer),
            ),
            ("DATABASE__URL", &self.url),
            ("SERVER__WORKERS", "2"),
            ("SERVER__LISTEN", "127.0.0.1:0"),
            ("MANAGEMENT__LISTEN", "127.0.0.1:0"),
            ("TOKENS__SIGNING_KEYS", "['signing.pem']"),
        ];
        let kept = base
            .iter()
            .filter(|(name, _)| more.iter().all(|(other, _)| other != name));
        kept.chain(more)
            .map(|(name, value)| (format!("SCOPEMINT_{name}"), value.to_string()))
            .collect()
    }

    pub(crate) async fn node(self: &Arc<Self>) -> Node {
        self.try_node(&[]).await.unwrap()
    }

    pub(crate) async fn try_node(
        self: &Arc<Self>,
        variables: &[(&str, &str)],
    ) -> Result<Node, String> {
        let [public, management] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [public_url, management_url] =
            [&public, &management].map(|l| format!("http://{}", l.local_addr().unwrap()));
        self.issuer.get_or_init(|| public_url.clone());
        let config = Config::load(&self.path("scopemint.toml"), self.environment(variables))
            .map_err(|e| e.to_string())?;
        let server = Server::start(
            &config,
            Listeners::new(public, management),
            self.clock.clone(),
        )
        .await;
        Ok(Node::new(
            self,
            public_url,
            management_url,
            Some(server.map_err(|e| e.to_string())?),
        ))
    }

    /// Stops the clock that the database's defaults and the sweeper read at `now`.
    pub(crate) async fn set_database_clock(&self, now: u64) {
        self.sql(&format!(
            "CREATE OR REPLACE FUNCTION scopemint_now() RETURNS bigint LANGUAGE sql AS 'SELECT {now}'"
        ))
        .await;
    }

    pub(crate) fn issuer(&self) -> &str {
        self.issuer.get().unwrap()
    }

    /// Runs plain SQL, and returns the first column of its rows.
    pub(crate) async fn sql(&self, sql: &str) -> Vec<String> {
        self.try_sql(sql).await.unwrap()
    }

    pub(crate) async fn try_sql(&self, sql: &str) -> Result<Vec<String>, String> {
        let client = scopemint_local_postgres::connect(&self.url)
            .await
            .map_err(|e| e.to_string())?;
        let messages = client
            .simple_query(sql)
            .await
            .map_err(|error| format!("{error:?}"))?;
        let rows = messages.into_iter().filter_map(|message| match message {
            tokio_postgres::SimpleQueryMessage::Row(row) => {
                Some(row.get(0).unwrap_or("").to_owned())
            }
            _ => None,
        });
        Ok(rows.collect())
    }
}
