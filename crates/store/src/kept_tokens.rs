//! Refresh tokens that are used again instead of being replaced.

use crate::session::{Parameter, bigint};
use crate::{Grant, NewRefreshToken, Store, StoreError};

impl Store {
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
        Ok(!self.query(sql, &parameters).await?.is_empty())
    }
}
