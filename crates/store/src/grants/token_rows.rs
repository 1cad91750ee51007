//! Refresh tokens in the form of schema 4: a row of `refresh_tokens` for each, and no family.
//!
//! New rows are written only while [older nodes](super::older_nodes) may be running. Every write
//! locks the grant's row first, and revoking deletes that row. So a refresh and a revocation take
//! turns, and whichever is second leaves no live token.

use tokio_postgres::Row;

use super::families::{Family, NewRefreshToken};
use super::grant::{Grant, grant};
use crate::batching::Column;
use crate::sql::{Parameter, Sql, bigint, unsigned};
use crate::{Store, StoreError};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RefreshToken {
    pub grant: Grant,
    pub issued_at: u64,
    pub expires_at: u64,
    pub used_at: Option<u64>,
    pub successor_salt: Option<Vec<u8>>,
}

/// The part of [`Store::redeem_code`] that stores the grant's first token, if there is one.
pub(super) const ISSUE_FIRST_ROW: &str =
    "INSERT INTO refresh_tokens (hash, grant_id, issued_at, expires_at, sealed_key)
    SELECT $5, id, $2, $6, $8 FROM started WHERE $5 IS NOT NULL";

/// A condition on `grants`.
pub(crate) const HAS_TOKEN_ROWS: &str =
    "EXISTS (SELECT FROM refresh_tokens WHERE grant_id = grants.id)";

impl Store {
    pub async fn refresh_token(&self, hash: &[u8]) -> Result<Option<RefreshToken>, StoreError> {
        let token = |row: &Row| {
            Ok(RefreshToken {
                grant: Grant {
                    sealed_key: row.try_get("sealed_key")?,
                    ..grant(row)?
                },
                issued_at: unsigned(row.try_get("issued_at")?),
                expires_at: unsigned(row.try_get("token_expires_at")?),
                used_at: row.try_get::<_, Option<_>>("used_at")?.map(unsigned),
                successor_salt: row.try_get("successor_salt")?,
            })
        };
        self.batchers
            .refresh_token
            .run(self, vec![Column::bytes(hash)])
            .await?
            .first()
            .map(token)
            .transpose()
    }

    /// Stores `grant`'s `expires_at`, and replaces the token unless it is already
    /// used. True for only one caller.
    pub async fn rotate_refresh_token(
        &self,
        grant: &Grant,
        hash: &[u8],
        salt: &[u8],
        successor: NewRefreshToken,
        now: u64,
    ) -> Result<bool, StoreError> {
        let sql = "WITH locked AS (
                UPDATE grants SET last_used_at = $2, expires_at = greatest(expires_at, $3)
                WHERE id = $1 RETURNING id
            ), used AS (
                UPDATE refresh_tokens SET used_at = $2, successor_salt = $5
                WHERE hash = $4 AND used_at IS NULL AND grant_id = (SELECT id FROM locked)
                RETURNING grant_id
            ) INSERT INTO refresh_tokens (hash, grant_id, issued_at, expires_at, sealed_key)
            SELECT $6, grant_id, $2, $7, $8 FROM used RETURNING true";
        let parameters: [&dyn Parameter; 8] = [
            &grant.id,
            &bigint(now),
            &bigint(grant.expires_at),
            &hash,
            &salt,
            &successor.hash.as_slice(),
            &bigint(successor.expires_at),
            &grant.sealed_key.as_deref(),
        ];
        Ok(!self.query(Sql::Write(sql), &parameters).await?.is_empty())
    }

    /// [`Self::rotate_refresh_token`], for a successor that begins a family.
    #[doc(hidden)]
    pub async fn rotate_into_family(
        &self,
        grant: &Grant,
        hash: &[u8],
        salt: &[u8],
        family: &Family,
    ) -> Result<bool, StoreError> {
        let start = "WITH locked AS (
                UPDATE grants SET last_used_at = $2, expires_at = greatest(expires_at, $3)
                WHERE id = $1 RETURNING id
            ), started AS (
                UPDATE refresh_tokens SET used_at = $2, successor_salt = $9
                WHERE hash = $8 AND used_at IS NULL AND grant_id = (SELECT id FROM locked)
                RETURNING grant_id AS id)";
        self.begin_family(start, grant, family, [&hash, &salt])
            .await
    }

    /// Stores `grant`'s `expires_at`, and starts the token's idle time anew. False if the token
    /// has been replaced or revoked meanwhile.
    #[doc(hidden)]
    pub async fn renew_refresh_token(
        &self,
        grant: &Grant,
        token: NewRefreshToken,
        now: u64,
    ) -> Result<bool, StoreError> {
        let sql = "WITH locked AS (
                UPDATE grants SET last_used_at = $2, expires_at = greatest(expires_at, $3)
                WHERE id = $1 RETURNING id
            ) UPDATE refresh_tokens SET issued_at = $2, expires_at = $5
            WHERE hash = $4 AND used_at IS NULL AND grant_id = (SELECT id FROM locked) RETURNING true";
        let parameters: [&dyn Parameter; 5] = [
            &grant.id,
            &bigint(now),
            &bigint(grant.expires_at),
            &token.hash.as_slice(),
            &bigint(token.expires_at),
        ];
        Ok(!self.query(Sql::Write(sql), &parameters).await?.is_empty())
    }

    /// Deletes the rows that expired before `expired`, and those of the grants for which `ended`
    /// holds. Erases the salts of tokens that were used before `past_grace`.
    pub(crate) async fn sweep_token_rows(
        &self,
        ended: &str,
        expired: u64,
        past_grace: u64,
    ) -> Result<usize, StoreError> {
        let delete = "DELETE FROM refresh_tokens";
        let of_ended_grants = format!("grant_id IN (SELECT id FROM grants WHERE {ended})");
        let clear = "UPDATE refresh_tokens SET successor_salt = NULL, sealed_key = NULL";
        let salted = "successor_salt IS NOT NULL AND used_at < $1";
        let mut swept = 0;
        for (action, condition, time) in [
            (delete, "expires_at < $1", expired),
            (delete, &of_ended_grants, expired),
            (clear, salted, past_grace),
        ] {
            swept += self
                .in_batches(action, "refresh_tokens", condition, time)
                .await?;
        }
        Ok(swept)
    }
}
