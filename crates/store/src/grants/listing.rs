//! Grants as operators see them: lists, counts and revocation by a filter.

use tokio_postgres::Row;
use uuid::Uuid;

use super::grant::{END_FLOWS, Grant, grant};
use crate::sql::search::Search;
use crate::sql::{Sql, all, bigint, search, unsigned};
use crate::{Edit, Store, StoreError};

/// Every condition that is set must hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GrantFilter {
    pub id: Option<Uuid>,
    pub subject: Option<String>,
    pub client_id: Option<String>,
    /// Only for lists: literal text in the user's subject, name or email, in any letter case.
    #[doc(hidden)]
    pub search: Option<String>,
}

const GRANTS: &str = "FROM grants
    WHERE ($1 IS NULL OR id = $1) AND ($2 IS NULL OR subject = $2)
    AND ($3 IS NULL OR client_id = $3)";

const LIVE: &str = "started_at IS NOT NULL AND (expires_at > $4
    OR EXISTS (SELECT FROM refresh_families WHERE grant_id = grants.id AND grant_expires_at > $4))";

/// A refresh writes only the family's row, whose times are therefore later than the grant's.
const FAMILY_TIMES: &str = "(SELECT ARRAY[issued_at, grant_expires_at] FROM refresh_families
    WHERE grant_id = grants.id) AS family_times";

impl Store {
    /// Up to `limit` live grants whose ids sort after `after`.
    pub async fn grants(
        &self,
        filter: &GrantFilter,
        now: u64,
        after: Uuid,
        limit: usize,
    ) -> Result<Vec<Grant>, StoreError> {
        let sql = format!(
            "SELECT *, {FAMILY_TIMES} {} AND id > $7 ORDER BY id LIMIT $8",
            listed()
        );
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        let (id, subject, client) = filter.parameters();
        let (now, limit) = (bigint(now), bigint(limit));
        all(
            &self
                .query(
                    Sql::Read(&sql),
                    &[
                        &id,
                        &subject,
                        &client,
                        &now,
                        &ascii.as_deref(),
                        &pattern.as_deref(),
                        &after,
                        &limit,
                    ],
                )
                .await?,
            listed_grant,
        )
    }

    pub async fn count_grants(&self, filter: &GrantFilter, now: u64) -> Result<i64, StoreError> {
        let (id, subject, client) = filter.parameters();
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        self.count(
            &listed(),
            &[
                &id,
                &subject,
                &client,
                &bigint(now),
                &ascii.as_deref(),
                &pattern.as_deref(),
            ],
        )
        .await
    }
}

impl Edit<'_> {
    /// Revokes grants, unredeemed codes included, with an audit event each. Returns their number.
    /// Unless the filter names one grant, the flows that would lead to such grants end too. If it
    /// names only a subject, so do that person's sessions in the console.
    pub async fn revoke_grants(&mut self, filter: &GrantFilter) -> Result<usize, StoreError> {
        let sql = format!(
            "WITH revoked AS (DELETE {GRANTS} RETURNING *)
             INSERT INTO audit_events (actor, action, kind, target, before)
             SELECT scopemint_actor(), 'delete', 'grant', client_id,
                json_build_object('id', id, 'client_id', client_id, 'subject', subject)
             FROM revoked RETURNING true"
        );
        let (id, subject, client) = filter.parameters();
        if id.is_none() {
            self.session
                .query(Sql::Write(END_FLOWS), &[&subject, &client])
                .await?;
        }
        if id.is_none() && client.is_none() {
            let sessions = "DELETE FROM console_sessions WHERE subject = $1";
            self.session
                .query(Sql::Write(sessions), &[&subject])
                .await?;
        }
        Ok(self
            .session
            .query(Sql::Write(&sql), &[&id, &subject, &client])
            .await?
            .len())
    }
}

impl GrantFilter {
    fn parameters(&self) -> (Option<Uuid>, Option<&str>, Option<&str>) {
        (self.id, self.subject.as_deref(), self.client_id.as_deref())
    }
}

/// The live grants of a filter. A search first looks through the claims as text, which is quick,
/// unless JSON would have escaped a part of it. An escaped NUL would keep them from being parsed.
fn listed() -> String {
    let claims = "replace(user_claims, chr(92) || 'u0000', chr(92) || 'u0020')::json";
    let names =
        ["sub", "name", "email", "preferred_username"].map(|name| format!("{claims} ->> '{name}'"));
    let anywhere = search::holds("user_claims", 5, 6);
    let named = search::holds(&format!("concat_ws(chr(10), {})", names.join(", ")), 5, 6);
    format!(
        r#"{GRANTS} AND {LIVE} AND ($5 IS NULL OR CASE
            WHEN strpos(concat($5, $6), chr(92)) > 0 OR strpos($5, '"') > 0 OR {anywhere} THEN {named} END)"#
    )
}

fn listed_grant(row: &Row) -> Result<Grant, StoreError> {
    let mut grant = grant(row)?;
    if let Some(&[used_at, expires_at]) = row
        .try_get::<_, Option<Vec<i64>>>("family_times")?
        .as_deref()
    {
        grant.last_used_at = Some(unsigned(used_at));
        grant.expires_at = grant.expires_at.max(unsigned(expires_at));
    }
    Ok(grant)
}
