//! Clients that registered themselves (RFC 7591). Anybody can add one, so their number is bounded.

use tokio_postgres::Row;

use crate::batching::Column;
use crate::sql::{Sql, all, bigint, unsigned};
use crate::{Edit, Store, StoreError};

/// A registration that never got a grant lasts until so many later ones have come, or for a day.
const MAX_UNUSED: u64 = 20_000;
const UNUSED_LIFETIME: u64 = 86_400;
/// One that was used lasts while any grant lives. After that, it lasts while it is among so many
/// most recently used ones, and for a year after its last grant began.
const MAX_USED: u64 = 100_000;
const USED_LIFETIME: u64 = 365 * 86_400;
/// No user is signing in to it, and none holds a grant of it.
const IDLE: &str = "NOT EXISTS (SELECT FROM flows WHERE client_id = registrations.client_id)
    AND NOT EXISTS (SELECT FROM grants WHERE client_id = registrations.client_id)";

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Registration {
    pub client_id: String,
    /// The members of the request that were accepted, as JSON.
    pub metadata: String,
    pub secret_hash: Option<String>,
    pub created: u64,
    pub last_grant_at: Option<u64>,
}

impl Registration {
    /// Every id starts with this. The trigger that notes a grant looks for it.
    pub const ID_PREFIX: &str = "self-";
}

#[doc(hidden)]
impl Store {
    /// Adds one, in the place of the oldest that was never used.
    pub async fn register(&self, new: &Registration) -> Result<(), StoreError> {
        let sql = format!(
            "WITH added AS (
                INSERT INTO registrations (client_id, metadata, secret_hash, created)
                VALUES ($1, $2, $3, $4) RETURNING number
            ) DELETE FROM registrations
            WHERE number = (SELECT number FROM added) - {MAX_UNUSED} AND last_grant_at IS NULL AND {IDLE}"
        );
        let (id, metadata) = (new.client_id.as_str(), new.metadata.as_str());
        self.query(
            Sql::Write(&sql),
            &[
                &id,
                &metadata,
                &new.secret_hash.as_deref(),
                &bigint(new.created),
            ],
        )
        .await
        .map(drop)
    }

    pub async fn registration(&self, client_id: &str) -> Result<Option<Registration>, StoreError> {
        let rows = self
            .batchers
            .registration
            .run(self, vec![Column::texts(&[client_id])]);
        rows.await?.first().map(registration).transpose()
    }

    /// Up to `limit` whose ids start with `prefix` and sort after `after`.
    pub async fn registrations(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Registration>, StoreError> {
        let sql = "SELECT * FROM registrations WHERE starts_with(client_id, $1) AND client_id > $2
            ORDER BY client_id LIMIT $3";
        all(
            &self
                .query(Sql::Read(sql), &[&prefix, &after, &bigint(limit)])
                .await?,
            registration,
        )
    }

    pub async fn count_registrations(&self, prefix: &str) -> Result<i64, StoreError> {
        self.count(
            "FROM registrations WHERE starts_with(client_id, $1)",
            &[&prefix],
        )
        .await
    }
}

#[doc(hidden)]
impl Edit<'_> {
    /// False if there was none. The caller revokes its grants.
    pub async fn delete_registration(&mut self, client_id: &str) -> Result<bool, StoreError> {
        let sql = "WITH deleted AS (DELETE FROM registrations WHERE client_id = $1 RETURNING *)
            INSERT INTO audit_events (actor, action, kind, target, before)
            SELECT scopemint_actor(), 'delete', 'client', client_id,
                json_build_object('client_id', client_id, 'registration', metadata)
            FROM deleted RETURNING true";
        Ok(!self
            .session
            .query(Sql::Write(sql), &[&client_id])
            .await?
            .is_empty())
    }
}

/// The conditions under which the sweeper deletes a registration. `$1` is the time.
pub(crate) fn expiries() -> [String; 3] {
    // Anybody can keep a flow open for ever, so past its lifetime only a signed-in user counts.
    let abandoned = IDLE.replacen("WHERE", "WHERE subject IS NOT NULL AND", 1);
    [
        format!("last_grant_at IS NULL AND created < $1 - {UNUSED_LIFETIME} AND {abandoned}"),
        format!(
            "last_grant_at IS NULL
             AND number <= (SELECT max(number) FROM registrations) - {MAX_UNUSED} AND {IDLE}"
        ),
        format!(
            "last_grant_at < greatest($1 - {USED_LIFETIME}, (
                SELECT last_grant_at FROM registrations WHERE last_grant_at IS NOT NULL
                ORDER BY last_grant_at DESC OFFSET {MAX_USED} LIMIT 1)) AND {abandoned}"
        ),
    ]
}

fn registration(row: &Row) -> Result<Registration, StoreError> {
    Ok(Registration {
        client_id: row.try_get("client_id")?,
        metadata: row.try_get("metadata")?,
        secret_hash: row.try_get("secret_hash")?,
        created: unsigned(row.try_get("created")?),
        last_grant_at: row.try_get::<_, Option<_>>("last_grant_at")?.map(unsigned),
    })
}
