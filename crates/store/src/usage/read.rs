//! What has been used, and what has not.

use std::collections::HashMap;

use tokio_postgres::Row;

use super::{EPHEMERAL, PERIOD};
use crate::sql::{Sql, all, bigint, unsigned};
use crate::{Store, StoreError};

/// Times are epoch seconds, and `None` is never.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ClientUsage {
    pub client: Option<u64>,
    pub primary: Option<u64>,
    pub secondary: Option<u64>,
    /// By name.
    pub scopes: Vec<(String, u64)>,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnusedKind {
    Scope,
    Client,
    /// A scope that a client lists.
    Assignment,
    /// A secondary credential that still works.
    OldCredential,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Unused {
    /// Empty for a scope.
    pub client_id: String,
    /// Empty for a client or a credential.
    pub scope: String,
    pub last_used_at: Option<u64>,
    /// Of a scope or a client.
    pub created: Option<u64>,
}

impl UnusedKind {
    /// Rows of (client_id, scope, last_used_at, created). `$2` is the present time, and `$3` and
    /// `$4` the key to start at. Revoked clients can never be used again, and are left out.
    fn rows(self) -> &'static str {
        match self {
            Self::Scope => "SELECT '' AS client_id, name AS scope, created,
                    (SELECT max(last_used_at) FROM scope_usage WHERE scope = name) AS last_used_at
                FROM scopes WHERE name > $4",
            Self::Client => "SELECT c.client_id, '' AS scope, created, last_used_at FROM clients c
                LEFT JOIN client_usage u ON u.client_id = c.client_id AND credential = ''
                WHERE status <> 'revoked' AND c.client_id > $3",
            Self::Assignment => r#"SELECT c.client_id, listed COLLATE "C" AS scope, NULL::bigint AS created, last_used_at
                FROM clients c CROSS JOIN unnest(scopes) listed
                LEFT JOIN scope_usage u ON u.client_id = c.client_id AND u.scope = listed
                WHERE status <> 'revoked' AND listed <> 'offline_access'
                AND c.client_id >= $3 AND (c.client_id > $3 OR listed COLLATE "C" > $4)"#,
            Self::OldCredential => "SELECT c.client_id, '' AS scope, NULL::bigint AS created, last_used_at FROM clients c
                LEFT JOIN client_usage u
                ON u.client_id = c.client_id AND credential = scopemint_digest(secondary_verifier)
                WHERE status <> 'revoked' AND secondary_verifier IS NOT NULL
                AND coalesce(secondary_expires_at > $2, true) AND c.client_id > $3",
        }
    }

    /// A use can be a period later than its row says, and nothing that was used must be listed.
    fn unused_since(self) -> String {
        format!(
            "FROM ({}) each WHERE coalesce(last_used_at < $1 - {PERIOD}, true)",
            self.rows()
        )
    }
}

#[doc(hidden)]
impl Store {
    /// Since when usage has been recorded with no gap.
    pub async fn usage_recorded_since(&self) -> Result<u64, StoreError> {
        let sql = "SELECT coalesce(max(since), scopemint_now()) FROM usage_period";
        let row = self.session().await?.query_one(Sql::Read(sql), &[]).await?;
        Ok(unsigned(row.try_get(0)?))
    }

    /// Up to `limit` things that have not been used from `since` until `now`, and that sort after
    /// the client id and the scope name in `after`.
    pub async fn unused(
        &self,
        kind: UnusedKind,
        [since, now]: [u64; 2],
        after: (&str, &str),
        limit: usize,
    ) -> Result<Vec<Unused>, StoreError> {
        let sql = format!(
            "SELECT * {} ORDER BY client_id, scope LIMIT $5",
            kind.unused_since()
        );
        let (since, now, limit) = (bigint(since), bigint(now), bigint(limit));
        all(
            &self
                .query(Sql::Read(&sql), &[&since, &now, &after.0, &after.1, &limit])
                .await?,
            |row| {
                Ok(Unused {
                    client_id: row.try_get("client_id")?,
                    scope: row.try_get("scope")?,
                    last_used_at: time(row, "last_used_at")?,
                    created: time(row, "created")?,
                })
            },
        )
    }

    pub async fn count_unused(
        &self,
        kind: UnusedKind,
        [since, now]: [u64; 2],
    ) -> Result<i64, StoreError> {
        self.count(
            &kind.unused_since(),
            &[&bigint(since), &bigint(now), &"", &""],
        )
        .await
    }

    /// When any client last got this scope.
    pub async fn scope_last_used(&self, name: &str) -> Result<Option<u64>, StoreError> {
        let sql = "SELECT max(last_used_at) AS at FROM scope_usage WHERE scope = $1";
        time(
            &self
                .session()
                .await?
                .query_one(Sql::Read(sql), &[&name])
                .await?,
            "at",
        )
    }

    pub async fn client_usage(&self, id: &str) -> Result<ClientUsage, StoreError> {
        let sql = "SELECT max(last_used_at) FILTER (WHERE credential = '') AS client,
                max(last_used_at) FILTER (WHERE credential = scopemint_digest(primary_verifier)) AS first,
                max(last_used_at) FILTER (WHERE credential = scopemint_digest(secondary_verifier)) AS second
            FROM client_usage LEFT JOIN clients USING (client_id) WHERE client_id = $1";
        let mut session = self.session().await?;
        let row = session.query_one(Sql::Read(sql), &[&id]).await?;
        let sql = "SELECT scope, last_used_at FROM scope_usage WHERE client_id = $1 ORDER BY scope";
        let scopes = session.query(Sql::Read(sql), &[&id]).await?;
        Ok(ClientUsage {
            client: time(&row, "client")?,
            primary: time(&row, "first")?,
            secondary: time(&row, "second")?,
            scopes: all(&scopes, |row| {
                Ok((row.try_get(0)?, unsigned(row.try_get(1)?)))
            })?,
        })
    }

    /// The last uses of these scopes by each client and, `of_clients`, the last use of each client.
    pub async fn last_uses(
        &self,
        scopes: &[&str],
        of_clients: bool,
    ) -> Result<LastUses, StoreError> {
        let sql = "SELECT client_id, scope, last_used_at FROM scope_usage WHERE scope IN (SELECT unnest($1))
            UNION ALL SELECT client_id, NULL, last_used_at FROM client_usage WHERE credential = '' AND $2";
        let (mut found, mut session) = (LastUses::default(), self.session().await?);
        let keep = |row: Row| {
            let scope: Option<String> = row.try_get(1)?;
            let uses = found.0.entry(row.try_get(0)?).or_default();
            uses.push((
                scope.map_or(UseOf::Client, UseOf::Scope),
                unsigned(row.try_get(2)?),
            ));
            Ok(())
        };
        session
            .for_each(Sql::Read(sql), &[&scopes, &of_clients], keep)
            .await?;
        Ok(found)
    }
}

/// When clients were last used, and last got some scopes.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct LastUses(HashMap<String, Vec<(UseOf, u64)>>);

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum UseOf {
    Client,
    Scope(String),
}

impl LastUses {
    /// `None` is all ephemeral clients.
    pub fn of(&self, client_id: Option<&str>) -> &[(UseOf, u64)] {
        self.0
            .get(client_id.unwrap_or(EPHEMERAL))
            .map_or(&[], Vec::as_slice)
    }
}

fn time(row: &Row, column: &str) -> Result<Option<u64>, StoreError> {
    Ok(row.try_get::<_, Option<i64>>(column)?.map(unsigned))
}
