//! Watches for nodes of the release that knows only migrations 1 to 4. They cannot read a family of
//! refresh tokens, so none begins until they are gone. They cannot start again on this schema.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio_postgres::Client;

use crate::connection::{Session, first_value};
use crate::sql::Sql;
use crate::{Store, StoreError};

/// Long enough for such a node to listen again after a failover.
const QUIET: Duration = Duration::from_secs(30);
/// One that was cut off may still return within this time. No further family begins then.
const WATCH: Duration = Duration::from_secs(3600);

/// Each listens on a connection whose statements all name a channel of this form.
const SIGHTING: &str = "SELECT 1 FROM pg_stat_activity
    WHERE datname = current_database() AND query ~ 'scopemint_heartbeat_[0-9a-f]{32}'";
/// None has ever run on a database that got migrations 4 and 5 together.
const NEVER_RAN: &str = "SELECT FROM scopemint_migrations WHERE version IN (4, 5)
    HAVING count(*) = 2 AND min(applied_at) = max(applied_at)";

pub(crate) struct OlderNodes {
    unseen_since: Instant,
}

impl OlderNodes {
    pub(crate) fn new() -> Self {
        Self {
            unseen_since: Instant::now(),
        }
    }

    /// Spares a new database the wait. One that is not migrated yet has to wait.
    pub(crate) async fn rule_out(store: &Store, session: &mut Session) {
        if session
            .query(Sql::Read(NEVER_RAN), &[])
            .await
            .is_ok_and(|rows| !rows.is_empty())
        {
            store.is_upgrade_over.store(true, Relaxed);
        }
    }

    /// `client` is the listening connection, since a role sees only its own statements.
    pub(crate) async fn look(&mut self, store: &Store, client: &Client) -> Result<(), StoreError> {
        if store.may_begin_families() && self.unseen_since.elapsed() >= WATCH {
            return Ok(());
        }
        if first_value(&client.simple_query(SIGHTING).await?).is_some() {
            self.unseen_since = Instant::now();
            store.is_upgrade_over.store(false, Relaxed);
        } else if self.unseen_since.elapsed() >= QUIET && !store.may_begin_families() {
            tracing::info!(
                "no node of an older release is running, so refresh tokens take constant storage"
            );
            store.is_upgrade_over.store(true, Relaxed);
        }
        Ok(())
    }
}
