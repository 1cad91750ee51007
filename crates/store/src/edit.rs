//! One transaction that changes the catalog. Each table's module adds its statements to [`Edit`].

use scopemint_resolver::{Change, Resolver};
use serde_json::{Value, json};
use tokio::sync::MutexGuard;

use crate::connection::Session;
use crate::sql::Sql;
use crate::{Store, StoreError};

/// The advisory lock that every edit takes: "scopedt" in ASCII.
const LOCK: i64 = 0x73_636f_7065_6474;
/// Past this many keys, whole caches are dropped instead.
pub(crate) const MAX_CHANGES: usize = 256;

/// Edits take turns across all nodes. So what one reads still holds when it writes, two cannot
/// deadlock, and the audit trail is in commit order. Dropping it rolls back.
pub struct Edit<'a> {
    pub(crate) session: Session,
    pub(crate) resolver: &'a Resolver,
    pub(crate) changes: Vec<Change>,
    _turn: MutexGuard<'a, ()>,
}

impl Store {
    /// `actor` goes into the audit trail, and `resolver` learns of the changes at the commit.
    pub async fn edit<'a>(
        &'a self,
        actor: &str,
        resolver: &'a Resolver,
    ) -> Result<Edit<'a>, StoreError> {
        let timeout = self.settings.edit_timeout;
        let turn = tokio::time::timeout(timeout, self.edit_turn.lock()).await;
        let turn = turn.map_err(|_| StoreError::Unavailable("other edits take too long".into()))?;
        let mut session = self.session().await?;
        session.begin("READ COMMITTED", timeout).await?;
        let start = "SELECT pg_advisory_xact_lock($1), set_config('scopemint.actor', $2, true),
            set_config('scopemint.configured_clients', $3::text, true),
            set_config('scopemint.configured_prefixes', $4::text, true)";
        let prefixes = json!(configured_prefixes(resolver));
        let configured = resolver.settings().clients.iter();
        let configured: Value = configured.map(|client| client.id.as_str()).collect();
        session
            .query(Sql::Write(start), &[&LOCK, &actor, &configured, &prefixes])
            .await?;
        Ok(Edit {
            session,
            resolver,
            changes: Vec::new(),
            _turn: turn,
        })
    }
}

impl Edit<'_> {
    /// When this returns, the changes hold on this node. The feed takes them to the others.
    pub async fn commit(mut self) -> Result<(), StoreError> {
        let committed = self.session.commit().await;
        // After an error too: the commit may have happened and only its answer be lost.
        self.changes
            .iter()
            .for_each(|change| self.resolver.apply(change));
        committed
    }

    pub(crate) fn note(&mut self, keys: &[&str], one: fn(String) -> Change, all: Change) {
        match keys.len() > MAX_CHANGES {
            true => self.changes.push(all),
            false => self
                .changes
                .extend(keys.iter().map(|key| one((*key).to_owned()))),
        }
    }
}

pub(crate) fn configured_prefixes(resolver: &Resolver) -> Vec<&str> {
    let prefixes = resolver.settings().scopes.iter().filter(|s| s.is_prefix);
    prefixes.map(|scope| scope.name.as_str()).collect()
}
