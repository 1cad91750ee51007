//! Removes what has expired. Any number of nodes can do so at once.

use crate::grants::HAS_TOKEN_ROWS;
use crate::sql::{Sql, bigint, unsigned};
use crate::warnings::skew_warning;
use crate::{Store, StoreError, registrations};

const BATCH: usize = 2000;
/// Rows outlive their expiry by this much, so a node whose clock is behind still finds them.
const CLOCK_MARGIN: u64 = 120;

/// A grant that lives longer than its own row says.
const REFRESHED: &str = "EXISTS (SELECT FROM refresh_families
    WHERE grant_id = grants.id AND grant_expires_at >= $1)";

/// How long rows are kept, in seconds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Retention {
    /// `None` keeps audit events for ever.
    pub audit: Option<u64>,
    pub refresh_grace: u64,
}

impl Retention {
    pub fn new(audit: Option<u64>, refresh_grace: u64) -> Self {
        Self {
            audit,
            refresh_grace,
        }
    }
}

impl Store {
    /// Returns how many rows it deleted or cleared. It goes by the earlier of `now` and the
    /// database's clock, so that one clock that is ahead removes nothing that is live.
    pub async fn sweep(&self, retention: Retention, now: u64) -> Result<usize, StoreError> {
        let clock = self
            .session()
            .await?
            .query_one(Sql::Read("SELECT scopemint_now()"), &[])
            .await?;
        let database_now = unsigned(clock.try_get(0)?);
        if let Some(warning) = skew_warning(now, database_now) {
            tracing::warn!("{warning}");
        }
        let now = now.min(database_now);
        let expired = now.saturating_sub(CLOCK_MARGIN);
        let extend = "UPDATE grants SET (expires_at, last_used_at) =
            (SELECT grant_expires_at, issued_at FROM refresh_families WHERE grant_id = grants.id)";
        let outdated = format!("expires_at < $1 AND {REFRESHED}");
        self.in_batches(extend, "grants", &outdated, expired)
            .await?;

        let ended = format!("expires_at < $1 AND NOT {REFRESHED}");
        let past_grace = expired.saturating_sub(retention.refresh_grace);
        // A grant goes after its tokens, because a cascade would put no bound on a batch.
        let mut swept = self.sweep_token_rows(&ended, expired, past_grace).await?;
        for (table, condition) in [
            ("flows", "expires_at < $1"),
            ("console_sessions", "expires_at < $1"),
            ("spent_tokens", "expires_at < $1"),
            ("grants", &format!("{ended} AND NOT {HAS_TOKEN_ROWS}")),
        ] {
            let delete = format!("DELETE FROM {table}");
            swept += self.in_batches(&delete, table, condition, expired).await?;
        }
        for condition in registrations::expiries() {
            let (delete, table) = ("DELETE FROM registrations", "registrations");
            swept += self.in_batches(delete, table, &condition, expired).await?;
        }
        let (clear, salted) = (
            "UPDATE refresh_families SET replaced = ''",
            "has_salts AND issued_at < $1",
        );
        swept += self
            .in_batches(clear, "refresh_families", salted, past_grace)
            .await?;
        if let Some(age) = retention.audit {
            let (delete, oldest) = ("DELETE FROM audit_events", now.saturating_sub(age));
            swept += self
                .in_batches(delete, "audit_events", "at < $1", oldest)
                .await?;
        }
        Ok(swept)
    }

    pub(crate) async fn in_batches(
        &self,
        action: &str,
        table: &str,
        condition: &str,
        time: u64,
    ) -> Result<usize, StoreError> {
        let sql = format!(
            "{action} WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM {table} WHERE {condition} LIMIT {BATCH} FOR UPDATE SKIP LOCKED
             )) RETURNING true"
        );
        let mut total = 0;
        loop {
            let count = self.query(Sql::Write(&sql), &[&bigint(time)]).await?.len();
            total += count;
            if count < BATCH {
                return Ok(total);
            }
        }
    }
}
