//! JWTs that must not be accepted again.

use crate::batching::Column;
use crate::{Store, StoreError};

impl Store {
    /// Records a client assertion's `jti`. False if any node has recorded it before.
    pub async fn spend_assertion(
        &self,
        client_id: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<bool, StoreError> {
        self.spend(key("assertion", client_id, jti), expires_at)
            .await
    }

    pub async fn revoke_access_token(
        &self,
        client_id: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<(), StoreError> {
        self.spend(key("access", client_id, jti), expires_at)
            .await
            .map(drop)
    }

    pub async fn is_access_token_revoked(
        &self,
        client_id: &str,
        jti: &str,
    ) -> Result<bool, StoreError> {
        let rows = self
            .batchers
            .is_spent
            .run(self, vec![key("access", client_id, jti)]);
        Ok(!rows.await?.is_empty())
    }

    async fn spend(&self, key: Column, expires_at: u64) -> Result<bool, StoreError> {
        let rows = self
            .batchers
            .spend
            .run(self, vec![key, Column::time(expires_at)]);
        Ok(!rows.await?.is_empty())
    }
}

/// The table holds its SHA-256. Neither a kind nor a client's id holds a line feed, so no two keys
/// run together.
fn key(kind: &str, client_id: &str, jti: &str) -> Column {
    Column::Bytes(vec![format!("{kind}\n{client_id}\n{jti}").into_bytes()])
}
