//! Reads the audit trail, which triggers write.

use serde_json::Value;
use tokio_postgres::Row;

use crate::sql::{Sql, all, bigint};
use crate::{Store, StoreError};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuditEvent {
    pub id: i64,
    /// Epoch seconds.
    pub at: i64,
    pub actor: String,
    /// `create`, `update` or `delete`.
    pub action: String,
    /// `scope`, `api`, `client` or `grant`.
    pub kind: String,
    /// A scope's name, an API's audience, or the id of a client or of a grant's client.
    pub target: String,
    pub before: Option<Value>,
    pub after: Option<Value>,
}

/// With several of a scope, an API and a client, the events of each are listed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AuditFilter {
    pub scope: Option<String>,
    pub client_id: Option<String>,
    pub audience: Option<String>,
    /// As events name it. For a person, `user:` and the subject is enough.
    pub actor: Option<String>,
    /// Inclusive.
    pub since: Option<i64>,
    /// Inclusive.
    pub until: Option<i64>,
}

const EVENTS: &str = "FROM audit_events
    WHERE (($1 IS NULL AND $2 IS NULL AND $5 IS NULL) OR (kind = 'scope' AND target = $1)
        OR (kind NOT IN ('scope', 'api') AND target = $2) OR (kind = 'api' AND target = $5))
    AND ($3 IS NULL OR at >= $3) AND ($4 IS NULL OR at <= $4)
    AND ($6 IS NULL OR actor = $6 OR (starts_with($6, 'user:') AND starts_with(actor, $6 || ' (')))";

impl Store {
    /// Up to `limit` events with ids below `before`, the newest first.
    pub async fn audit_events(
        &self,
        filter: &AuditFilter,
        before: i64,
        limit: usize,
    ) -> Result<Vec<AuditEvent>, StoreError> {
        let sql = format!("SELECT * {EVENTS} AND id < $7 ORDER BY id DESC LIMIT $8");
        let (scope, client) = (filter.scope.as_deref(), filter.client_id.as_deref());
        let (since, until, limit) = (filter.since, filter.until, bigint(limit));
        let rows = self
            .query(
                Sql::Read(&sql),
                &[
                    &scope,
                    &client,
                    &since,
                    &until,
                    &filter.audience.as_deref(),
                    &filter.actor.as_deref(),
                    &before,
                    &limit,
                ],
            )
            .await?;
        all(&rows, event)
    }

    pub async fn count_audit_events(&self, filter: &AuditFilter) -> Result<i64, StoreError> {
        let (scope, client) = (filter.scope.as_deref(), filter.client_id.as_deref());
        self.count(
            EVENTS,
            &[
                &scope,
                &client,
                &filter.since,
                &filter.until,
                &filter.audience.as_deref(),
                &filter.actor.as_deref(),
            ],
        )
        .await
    }
}

fn event(row: &Row) -> Result<AuditEvent, StoreError> {
    Ok(AuditEvent {
        id: row.try_get("id")?,
        at: row.try_get("at")?,
        actor: row.try_get("actor")?,
        action: row.try_get("action")?,
        kind: row.try_get("kind")?,
        target: row.try_get("target")?,
        before: row.try_get("before")?,
        after: row.try_get("after")?,
    })
}
