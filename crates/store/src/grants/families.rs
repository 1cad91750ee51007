//! A grant's refresh tokens as one row, which a refresh updates in place.
//!
//! Revoking deletes the row with its grant. So a refresh and a revocation take turns, and whichever
//! is second leaves no live token.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::json;

use super::grant::{Grant, grant};
use super::held::{self, COLUMNS};
use crate::batching::Column;
use crate::sql::{Parameter, Sql, bigint, unsigned};
use crate::{Store, StoreError};

#[derive(Clone, Copy, Debug)]
pub struct NewRefreshToken {
    pub hash: [u8; 32],
    pub expires_at: u64,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Family {
    /// Of the secret that all its tokens start with.
    pub hash: [u8; 32],
    pub newest: NewRefreshToken,
    pub issued_at: u64,
    /// About the tokens that were replaced within the grace period, in the caller's own form.
    pub replaced: Vec<u8>,
}

/// Ends a statement whose `started` yields the grant's id if the family may begin. `$1` to `$7` are
/// those of [`Store::begin_family`].
const BEGIN: &str = "INSERT INTO refresh_families
        (hash, grant_id, token_hash, issued_at, expires_at, sealed_key, grant_expires_at)
    SELECT $4, id, $5, $2, $6, $7, $3 FROM started RETURNING true";

#[doc(hidden)]
impl Store {
    /// False while a node that cannot read families may be running on this database.
    pub fn may_begin_families(&self) -> bool {
        self.is_upgrade_over.load(Relaxed)
    }

    /// [`Self::redeem_code`], for a grant whose first refresh token begins a family.
    pub async fn redeem_code_for_family(
        &self,
        grant: &Grant,
        family: &Family,
    ) -> Result<bool, StoreError> {
        let held = held::values("$8");
        let start = format!(
            "WITH started AS (
            UPDATE grants SET started_at = $2, last_used_at = $2, expires_at = $3,
                provider_token = $9, ({COLUMNS}) = ({held})
            WHERE id = $1 AND started_at IS NULL RETURNING id)"
        );
        self.begin_family(
            &start,
            grant,
            family,
            [&json!(grant.held), &grant.provider_token.as_deref()],
        )
        .await
    }

    /// The grant's `sealed_key` is under the newest token.
    pub async fn family(&self, hash: [u8; 32]) -> Result<Option<(Grant, Family)>, StoreError> {
        let rows = self
            .batchers
            .family
            .run(self, vec![Column::bytes(&hash)])
            .await?;
        let Some(row) = rows.first() else {
            return Ok(None);
        };
        let newest = row.try_get::<_, &[u8]>("token_hash")?.try_into();
        let family = Family {
            hash,
            newest: NewRefreshToken {
                hash: newest
                    .map_err(|_| StoreError::Unreadable("a refresh token's hash".into()))?,
                expires_at: unsigned(row.try_get("token_expires_at")?),
            },
            issued_at: unsigned(row.try_get("issued_at")?),
            replaced: row.try_get("replaced")?,
        };
        let mut grant = grant(row)?;
        grant.sealed_key = row.try_get("sealed_key")?;
        Ok(Some((grant, family)))
    }

    /// Stores `family`, with `grant`'s `expires_at` and `sealed_key`, if the newest token so far has
    /// the hash `presented`.
    pub async fn advance_family(
        &self,
        grant: &Grant,
        presented: &[u8],
        family: Family,
    ) -> Result<bool, StoreError> {
        let columns = vec![
            Column::bytes(&family.hash),
            Column::bytes(presented),
            Column::bytes(&family.newest.hash),
            Column::time(family.issued_at),
            Column::time(family.newest.expires_at),
            Column::Text(vec![grant.sealed_key.clone()]),
            Column::Bytes(vec![family.replaced]),
            Column::time(grant.expires_at),
        ];
        Ok(!self
            .batchers
            .advance_family
            .run(self, columns)
            .await?
            .is_empty())
    }

    pub(super) async fn begin_family(
        &self,
        start: &str,
        grant: &Grant,
        family: &Family,
        more: [&dyn Parameter; 2],
    ) -> Result<bool, StoreError> {
        let parameters: [&dyn Parameter; 9] = [
            &grant.id,
            &bigint(family.issued_at),
            &bigint(grant.expires_at),
            &family.hash.as_slice(),
            &family.newest.hash.as_slice(),
            &bigint(family.newest.expires_at),
            &grant.sealed_key.as_deref(),
            more[0],
            more[1],
        ];
        Ok(!self
            .query(Sql::Write(&format!("{start} {BEGIN}")), &parameters)
            .await?
            .is_empty())
    }
}
