//! Authorization requests between their start and their code. The state is the caller's text.

use crate::sql::{Sql, bigint};
use crate::{Store, StoreError};

impl Store {
    pub async fn start_flow(
        &self,
        hash: &[u8],
        state: &str,
        expires_at: u64,
    ) -> Result<(), StoreError> {
        self.start_flow_of(None, hash, state, expires_at).await
    }

    /// A flow that ends with its client's grants.
    #[doc(hidden)]
    pub async fn start_flow_of(
        &self,
        client_id: Option<&str>,
        hash: &[u8],
        state: &str,
        expires_at: u64,
    ) -> Result<(), StoreError> {
        let sql = "INSERT INTO flows (hash, state, expires_at, client_id) VALUES ($1, $2, $3, $4)";
        self.query(
            Sql::Write(sql),
            &[&hash, &state, &bigint(expires_at), &client_id],
        )
        .await
        .map(drop)
    }

    pub async fn flow(&self, hash: &[u8], now: u64) -> Result<Option<String>, StoreError> {
        let sql = "SELECT state FROM flows WHERE hash = $1 AND expires_at > $2";
        let rows = self.query(Sql::Read(sql), &[&hash, &bigint(now)]).await?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    /// Replaces the state if it is still `from`, and says whether it did.
    pub async fn advance_flow(
        &self,
        hash: &[u8],
        from: &str,
        to: &str,
    ) -> Result<bool, StoreError> {
        self.advance_flow_of(None, hash, from, to).await
    }

    /// [`Self::advance_flow`], after which the flow ends with its user's grants too.
    #[doc(hidden)]
    pub async fn advance_flow_of(
        &self,
        subject: Option<&str>,
        hash: &[u8],
        from: &str,
        to: &str,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE flows SET state = $3, subject = coalesce($4, subject)
            WHERE hash = $1 AND state = $2 RETURNING true";
        Ok(!self
            .query(Sql::Write(sql), &[&hash, &from, &to, &subject])
            .await?
            .is_empty())
    }

    /// Gives a flow another key, state and end, and says whether it was still there.
    #[doc(hidden)]
    pub async fn move_flow(
        &self,
        from: &[u8],
        to: &[u8],
        state: &str,
        expires_at: u64,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE flows SET hash = $2, state = $3, expires_at = $4 WHERE hash = $1 RETURNING true";
        Ok(!self
            .query(Sql::Write(sql), &[&from, &to, &state, &bigint(expires_at)])
            .await?
            .is_empty())
    }

    /// Ends a flow. True for only one caller.
    pub async fn end_flow(&self, hash: &[u8]) -> Result<bool, StoreError> {
        let sql = "DELETE FROM flows WHERE hash = $1 RETURNING true";
        Ok(!self.query(Sql::Write(sql), &[&hash]).await?.is_empty())
    }
}
