//! The embedded migrations.

use std::time::Duration;

use crate::connection::Session;
use crate::sql::{Sql, bigint, unsigned};
use crate::{Store, StoreError};

/// In order. A released file is never edited.
const MIGRATIONS: [&str; 17] = [
    include_str!("../migrations/0001_catalog.sql"),
    include_str!("../migrations/0002_audit.sql"),
    include_str!("../migrations/0003_spent_tokens.sql"),
    include_str!("../migrations/0004_grants.sql"),
    include_str!("../migrations/0005_retired_names.sql"),
    include_str!("../migrations/0006_flow_owners.sql"),
    include_str!("../migrations/0007_former_credentials.sql"),
    include_str!("../migrations/0008_database_defaults.sql"),
    include_str!("../migrations/0009_grants_without_codes.sql"),
    include_str!("../migrations/0010_client_habits.sql"),
    include_str!("../migrations/0011_provider_tokens.sql"),
    include_str!("../migrations/0012_apis.sql"),
    include_str!("../migrations/0013_registrations.sql"),
    include_str!("../migrations/0014_refresh_families.sql"),
    include_str!("../migrations/0015_agents.sql"),
    include_str!("../migrations/0016_teams.sql"),
    include_str!("../migrations/0017_reach.sql"),
];

/// The first line of a migration whose schema the releases before it can still use.
const ADDITIVE: &str = "-- additive";

/// The schema that holds the tables, or will.
pub(crate) const HOME: &str = "coalesce(
    (SELECT relnamespace FROM pg_class WHERE oid = to_regclass('scopemint_migrations')),
    (SELECT oid FROM pg_namespace WHERE nspname = current_schema()))";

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
            .query(Sql::Write("SELECT pg_advisory_xact_lock($1)"), &[&LOCK])
            .await?;
        let done = applied(&mut session).await?;
        if done == Self::SCHEMA_VERSION {
            return Ok(0);
        }
        require_room(&mut session, done).await?;
        // `SET search_path FROM CURRENT` stores this text, so it must mean the same to every role.
        let settings = format!(
            "SET LOCAL standard_conforming_strings = on;
             SELECT set_config('search_path', {HOME}::regnamespace::text || ', pg_temp', true)"
        );
        session.script(&settings).await?;
        let table = "CREATE TABLE IF NOT EXISTS scopemint_migrations (
            version bigint PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())";
        session.script(table).await.map_err(|e| failed(1, &e))?;
        for (version, sql) in (1..).zip(MIGRATIONS).skip(done) {
            session.script(sql).await.map_err(|e| failed(version, &e))?;
            let record = "INSERT INTO scopemint_migrations (version) VALUES ($1)";
            session
                .query(Sql::Write(record), &[&bigint(version)])
                .await?;
        }
        for (version, sql) in (1..).zip(MIGRATIONS) {
            if sql.lines().next() == Some(ADDITIVE) {
                let mark = "UPDATE scopemint_migrations SET additive = true WHERE version = $1";
                session.query(Sql::Write(mark), &[&bigint(version)]).await?;
            }
        }
        session.commit().await?;
        Ok(Self::SCHEMA_VERSION - done)
    }

    /// Fails where [`Store::migrate`] would for lack of a right or a free name. Changes nothing.
    #[doc(hidden)]
    pub async fn require_migratable(&self) -> Result<(), StoreError> {
        let mut session = self.patient_session().await?;
        match applied(&mut session).await? {
            Self::SCHEMA_VERSION => Ok(()),
            done => require_room(&mut session, done).await,
        }
    }

    /// How many migrations the database lacks. A schema newer than this release is an error,
    /// unless every migration that this release does not know is additive.
    pub async fn pending_migrations(&self) -> Result<usize, StoreError> {
        Ok(Self::SCHEMA_VERSION - applied(&mut self.patient_session().await?).await?)
    }

    /// Fails unless the schema has every migration of this release.
    pub async fn require_migrated(&self) -> Result<(), StoreError> {
        match self.pending_migrations().await? {
            0 => Ok(()),
            count => Err(StoreError::Schema(format!(
                "the database lacks {count} migrations; run `scopemint migrate`"
            ))),
        }
    }
}

/// The tables that the migrations after the first `done` create.
pub(crate) fn tables_after(done: usize) -> Vec<&'static str> {
    let lines = MIGRATIONS.into_iter().skip(done).flat_map(str::lines);
    lines
        .filter_map(|line| line.strip_prefix("CREATE TABLE ")?.split(' ').next())
        .collect()
}

/// How many of this release's migrations the database has.
async fn applied(session: &mut Session) -> Result<usize, StoreError> {
    // Not to_regclass, whose cache can miss a table that was created during the wait for the lock.
    let facts = "SELECT EXISTS (
            SELECT FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
            WHERE relname = 'scopemint_migrations' AND nspname = ANY (current_schemas(false))),
        current_setting('server_version_num')::int, current_setting('server_encoding')";
    for row in session.query(Sql::Read(facts), &[]).await? {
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
    // Through JSON, because the column `additive` itself comes with a migration.
    let newest = "SELECT coalesce(max(version), 0), max(version) FILTER (
            WHERE version > $1 AND to_jsonb(m) ->> 'additive' IS DISTINCT FROM 'true')
        FROM scopemint_migrations m";
    let known = Store::SCHEMA_VERSION;
    let row = session
        .query_one(Sql::Read(newest), &[&bigint(known)])
        .await?;
    let version: i64 = row.try_get(0)?;
    match row.try_get::<_, Option<i64>>(1)? {
        None => Ok(known.min(unsigned(version) as usize)),
        Some(breaking) => Err(StoreError::Schema(format!(
            "the database's schema is version {version}, newer than this release knows ({known}), and migration {breaking} is not additive; upgrade scopemint"
        ))),
    }
}

/// Fails unless this role can apply the migrations after the first `done`.
async fn require_room(session: &mut Session, done: usize) -> Result<(), StoreError> {
    let sql = format!(
        "SELECT quote_ident(current_user) AS role, home::regnamespace::text AS schema,
            current_setting('transaction_read_only')::bool AS is_read_only,
            has_schema_privilege(home, 'CREATE') IS TRUE AS may_create,
            (SELECT min(relname::text) FROM pg_class
             WHERE relnamespace = home AND relname = ANY ($1)) AS taken,
            (SELECT min(relowner::regrole::text) FROM pg_class
             WHERE relnamespace = home AND relname = ANY ($2)
             AND NOT pg_has_role(relowner, 'USAGE')) AS other_owner
        FROM (SELECT {HOME}) found (home)"
    );
    let (new, all) = (tables_after(done), tables_after(0));
    let row = session
        .query_one(Sql::Read(&sql), &[&&new[..], &&all[..]])
        .await?;
    let role: &str = row.try_get("role")?;
    let own_schema =
        format!("give Scopemint a schema of its own: CREATE SCHEMA AUTHORIZATION {role}");
    let refuse = |cause| Err(StoreError::Schema(format!("cannot migrate: {cause}")));
    if row.try_get("is_read_only")? {
        return refuse("the database is read-only".to_owned());
    }
    let Some(schema) = row.try_get::<_, Option<&str>>("schema")? else {
        return refuse(format!(
            "the search_path has no schema that {role} can use; {own_schema}"
        ));
    };
    if let Some(table) = row.try_get::<_, Option<&str>>("taken")? {
        let advice = match done {
            0 => &own_schema,
            _ => "rename it, or move it to another schema",
        };
        return refuse(format!(
            "\"{table}\" already exists in the schema {schema}, and is not Scopemint's; {advice}"
        ));
    }
    if let Some(owner) = row.try_get::<_, Option<&str>>("other_owner")? {
        return refuse(format!(
            "{owner} owns the tables; run `scopemint migrate` as that role"
        ));
    }
    if !row.try_get::<_, bool>("may_create")? {
        let grant = format!("GRANT CREATE ON SCHEMA {schema} TO {role}");
        let advice = match done {
            0 => format!("{grant}, or {own_schema}"),
            _ => grant,
        };
        return refuse(format!(
            "{role} may not create tables in the schema {schema}; {advice}"
        ));
    }
    Ok(())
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
