//! The people who are signed in to the console.

use scopemint_resolver::User;
use serde_json::json;
use tokio_postgres::Row;

use crate::sql::{Sql, all, bigint, unsigned};
use crate::{Store, StoreError};

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct ConsoleSession {
    pub user: User,
    pub expires_at: u64,
}

#[doc(hidden)]
impl Store {
    /// Ends the flow and starts its session in one step. False if the flow had already ended.
    pub async fn start_console_session(
        &self,
        flow: &[u8],
        hash: &[u8],
        session: &ConsoleSession,
    ) -> Result<bool, StoreError> {
        let sql = "WITH ended AS (DELETE FROM flows WHERE hash = $1 RETURNING true)
            INSERT INTO console_sessions (hash, subject, user_claims, expires_at)
            SELECT $2, $3, $4, $5 FROM ended RETURNING true";
        let (claims, end) = (json!(session.user).to_string(), bigint(session.expires_at));
        let rows = self
            .query(
                Sql::Write(sql),
                &[
                    &flow,
                    &hash,
                    &session.user.subject(),
                    &claims.as_str(),
                    &end,
                ],
            )
            .await?;
        Ok(!rows.is_empty())
    }

    pub async fn console_session(
        &self,
        hash: &[u8],
        now: u64,
    ) -> Result<Option<ConsoleSession>, StoreError> {
        let sql = "SELECT * FROM console_sessions WHERE hash = $1 AND expires_at > $2";
        self.query(Sql::Read(sql), &[&hash, &bigint(now)])
            .await?
            .first()
            .map(session)
            .transpose()
    }

    /// The latest session of each of up to `limit` people.
    pub async fn console_sessions(
        &self,
        now: u64,
        limit: usize,
    ) -> Result<Vec<ConsoleSession>, StoreError> {
        let sql = "SELECT DISTINCT ON (subject) * FROM console_sessions WHERE expires_at > $1
            ORDER BY subject, expires_at DESC LIMIT $2";
        all(
            &self
                .query(Sql::Read(sql), &[&bigint(now), &bigint(limit)])
                .await?,
            session,
        )
    }

    pub async fn end_console_session(&self, hash: &[u8]) -> Result<(), StoreError> {
        self.query(
            Sql::Write("DELETE FROM console_sessions WHERE hash = $1"),
            &[&hash],
        )
        .await
        .map(drop)
    }
}

fn session(row: &Row) -> Result<ConsoleSession, StoreError> {
    let unreadable = |_| StoreError::Unreadable("a session of the console".into());
    Ok(ConsoleSession {
        user: serde_json::from_str(row.try_get("user_claims")?).map_err(unreadable)?,
        expires_at: unsigned(row.try_get("expires_at")?),
    })
}
