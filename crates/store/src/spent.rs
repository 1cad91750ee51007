//! JWTs that must not be accepted again.

use crate::session::bigint;
use crate::{Store, StoreError};

/// `$1` is the kind and `$2` the client. Neither holds a line feed, so no two keys run together.
const KEY: &str = r"sha256(convert_to($1 || E'\n' || $2 || E'\n', 'UTF8') || $3)";

impl Store {
    /// Records a client assertion's `jti`. False if any node has recorded it before.
    pub async fn spend_assertion(
        &self,
        client_id: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<bool, StoreError> {
        self.spend("assertion", client_id, jti, expires_at).await
    }

    pub async fn revoke_access_token(
        &self,
        client_id: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<(), StoreError> {
        self.spend("access", client_id, jti, expires_at)
            .await
            .map(drop)
    }

    pub async fn is_access_token_revoked(
        &self,
        client_id: &str,
        jti: &str,
    ) -> Result<bool, StoreError> {
        let sql = format!("SELECT FROM spent_tokens WHERE hash = {KEY}");
        let rows = self
            .query(&sql, &[&"access", &client_id, &jti.as_bytes()])
            .await?;
        Ok(!rows.is_empty())
    }

    async fn spend(
        &self,
        kind: &str,
        client_id: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<bool, StoreError> {
        let sql = format!(
            "INSERT INTO spent_tokens VALUES ({KEY}, $4) ON CONFLICT DO NOTHING RETURNING true"
        );
        let rows = self
            .query(
                &sql,
                &[&kind, &client_id, &jti.as_bytes(), &bigint(expires_at)],
            )
            .await?;
        Ok(!rows.is_empty())
    }
}
