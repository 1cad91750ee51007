//! The embedded migrations.

use std::time::Duration;

use crate::session::{Session, bigint};
use crate::{Store, StoreError};

/// In order. A released file is never edited.
const MIGRATIONS: [&str; 7] = [
    include_str!("../migrations/0001_catalog.sql"),
    include_str!("../migrations/0002_audit.sql"),
    include_str!("../migrations/0003_spent_tokens.sql"),
    include_str!("../migrations/0004_grants.sql"),
    include_str!("../migrations/0005_retired_names.sql"),
    include_str!("../migrations/0006_flow_owners.sql"),
    include_str!("../migrations/0007_former_credentials.sql"),
];

/// The advisory lock that migrations take: "scopmig" in ASCII.
const LOCK: i64 = 0x73_636f_706d_6967;
const TIMEOUT: Duration = Duration::from_secs(3600);
const OLDEST_POSTGRES: i32 = 130_000;

impl Store {
    /// The schema version that this release works with.
    pub const SCHEMA_VERSION: usize = MIGRATIONS.len();

    /// Applies what is missing in one transaction, and returns how many migrations that was.
    /// Nodes that start together take turns.
    pub async fn migrate(&self) -> Result<usize, StoreError> {
        let mut session = self.patient_session().await?;
        if applied(&mut session).await? == Self::SCHEMA_VERSION {
            return Ok(0);
        }
        session.begin("READ COMMITTED", TIMEOUT).await?;
        session
            .query("SELECT pg_advisory_xact_lock($1)", &[&LOCK])
            .await?;
        let table = "CREATE TABLE IF NOT EXISTS scopemint_migrations (
            version bigint PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())";
        session.batch(table).await.map_err(|e| failed(1, &e))?;
        let done = applied(&mut session).await?;
        for (version, sql) in (1..).zip(MIGRATIONS).skip(done) {
            session.batch(sql).await.map_err(|e| failed(version, &e))?;
            let record = "INSERT INTO scopemint_migrations (version) VALUES ($1)";
            session.query(record, &[&bigint(version)]).await?;
        }
        session.commit().await?;
        Ok(Self::SCHEMA_VERSION - done)
    }

    /// How many migrations the database lacks. A schema newer than this release is an error.
    pub async fn pending_migrations(&self) -> Result<usize, StoreError> {
        Ok(Self::SCHEMA_VERSION - applied(&mut self.patient_session().await?).await?)
    }

    /// Fails unless the schema is exactly this release's.
    pub async fn require_migrated(&self) -> Result<(), StoreError> {
        match self.pending_migrations().await? {
            0 => Ok(()),
            count => Err(StoreError::Schema(format!(
                "the database lacks {count} migrations; run `scopemint migrate`"
            ))),
        }
    }
}

async fn applied(session: &mut Session) -> Result<usize, StoreError> {
    let facts = "SELECT to_regclass('scopemint_migrations') IS NOT NULL,
        current_setting('server_version_num')::int, current_setting('server_encoding')";
    for row in session.query(facts, &[]).await? {
        if row.try_get::<_, i32>(1)? < OLDEST_POSTGRES {
            return Err(StoreError::Schema(
                "PostgreSQL 13 or later is needed".into(),
            ));
        }
        if !matches!(row.try_get(2)?, "UTF8" | "SQL_ASCII") {
            let cause = "the database must be created with ENCODING 'UTF8'";
            return Err(StoreError::Schema(cause.into()));
        }
        if !row.try_get::<_, bool>(0)? {
            return Ok(0);
        }
    }
    let newest = "SELECT version FROM scopemint_migrations ORDER BY version DESC LIMIT 1";
    let version: i64 = match session.query(newest, &[]).await?.first() {
        Some(row) => row.try_get(0)?,
        None => 0,
    };
    let known = Store::SCHEMA_VERSION;
    let usable = usize::try_from(version)
        .ok()
        .filter(|found| *found <= known);
    usable.ok_or_else(|| {
        StoreError::Schema(format!(
            "the database's schema is version {version}, newer than this release knows ({known}); upgrade scopemint"
        ))
    })
}

fn failed(version: usize, error: &StoreError) -> StoreError {
    let cause = match error {
        StoreError::Unavailable(cause) => cause.clone(),
        other => other.to_string(),
    };
    StoreError::Schema(format!(
        "migration {version} failed, and nothing was changed: {cause}"
    ))
}
