//! Taking turns at a grant's provider token. A lease in the row stands in for a lock, so no
//! connection is held while the provider answers.

use scopemint_resolver::User;
use serde_json::json;

use super::grant::Grant;
use crate::sql::{Parameter, Sql, bigint};
use crate::{Store, StoreError};

impl Store {
    /// True for only one caller, and only while `grant`'s provider token is the stored one.
    #[doc(hidden)]
    pub async fn lease_recheck(
        &self,
        grant: &Grant,
        now: u64,
        until: u64,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE grants SET recheck_lease_until = $4
            WHERE id = $1 AND provider_token = $2 AND coalesce(recheck_lease_until, 0) <= $3
            RETURNING true";
        let parameters: [&dyn Parameter; 4] = [
            &grant.id,
            &grant.provider_token.as_deref(),
            &bigint(now),
            &bigint(until),
        ];
        Ok(!self.query(Sql::Write(sql), &parameters).await?.is_empty())
    }

    /// Ends the lease and stores the provider token to use next. `fresh` is the user and the time,
    /// if the provider vouched for them. False if the grant has ended or moved on meanwhile.
    #[doc(hidden)]
    pub async fn finish_recheck(
        &self,
        grant: &Grant,
        provider_token: &str,
        fresh: Option<(&User, u64)>,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE grants SET recheck_lease_until = NULL, provider_token = $3,
                user_claims = coalesce($4, user_claims), rechecked_at = coalesce($5, rechecked_at)
            WHERE id = $1 AND provider_token = $2 RETURNING true";
        let claims = fresh.map(|(user, _)| json!(user).to_string());
        let parameters: [&dyn Parameter; 5] = [
            &grant.id,
            &grant.provider_token.as_deref(),
            &provider_token,
            &claims.as_deref(),
            &fresh.map(|(_, time)| bigint(time)),
        ];
        Ok(!self.query(Sql::Write(sql), &parameters).await?.is_empty())
    }
}
