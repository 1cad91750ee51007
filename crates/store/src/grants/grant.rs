//! A user's grant: its row, and what is done to one by its id.

use scopemint_resolver::{HeldGrant, User};
use serde_json::json;
use tokio_postgres::Row;
use uuid::Uuid;

use super::held::{self, COLUMNS};
use crate::batching::Column;
use crate::sql::{Sql, unsigned};
use crate::{Store, StoreError};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Grant {
    pub id: Uuid,
    pub client_id: String,
    pub user: User,
    pub held: HeldGrant,
    pub resources: Vec<String>,
    /// False when the user or an authorizer withheld `offline_access`.
    pub refreshable: bool,
    /// What the code is bound to, in the caller's own form. Empty for a grant that had no code.
    pub code_terms: String,
    /// The time of the first token. `None` while the code is not redeemed.
    pub started_at: Option<u64>,
    pub last_used_at: Option<u64>,
    /// When its code, or the last of its tokens, expires.
    pub expires_at: u64,
    /// The identity provider's refresh token, encrypted.
    #[doc(hidden)]
    pub provider_token: Option<String>,
    /// The key to `provider_token`, encrypted under the refresh token that the grant was found by,
    /// or under the one that is being stored.
    #[doc(hidden)]
    pub sealed_key: Option<String>,
    /// When the provider last vouched for the user, after the sign-in.
    #[doc(hidden)]
    pub rechecked_at: Option<u64>,
    /// The thumbprint of the key to which its refresh tokens are bound.
    #[doc(hidden)]
    pub dpop_key: Option<String>,
}

/// It runs before the grants are deleted, as a statement of its own: a flow that is turning into a
/// grant at that moment is waited for, and the next statement sees its grant.
pub(super) const END_FLOWS: &str =
    "DELETE FROM flows WHERE ($1 IS NULL OR subject = $1) AND ($2 IS NULL OR client_id = $2)";

impl Store {
    #[doc(hidden)]
    pub async fn grant(&self, id: Uuid) -> Result<Option<Grant>, StoreError> {
        let rows = self.batchers.grant.run(self, vec![Column::Uuid(vec![id])]);
        rows.await?.first().map(grant).transpose()
    }

    /// Binds the grant's refresh tokens to a key. False if it has ended, or is bound to another.
    #[doc(hidden)]
    pub async fn bind_grant(&self, id: Uuid, dpop_key: &str) -> Result<bool, StoreError> {
        let sql = "UPDATE grants SET dpop_jkt = $2 WHERE id = $1 AND coalesce(dpop_jkt, $2) = $2 RETURNING true";
        Ok(!self
            .query(Sql::Write(sql), &[&id, &dpop_key])
            .await?
            .is_empty())
    }

    pub async fn grant_exists(&self, id: Uuid) -> Result<bool, StoreError> {
        let rows = self
            .batchers
            .grant_exists
            .run(self, vec![Column::Uuid(vec![id])]);
        Ok(!rows.await?.is_empty())
    }

    /// Stores `held`, unless another request has replaced what `grant` holds.
    pub async fn shorten_grant(&self, grant: &Grant, held: &HeldGrant) -> Result<(), StoreError> {
        let (old, new) = (held::values("$2"), held::values("$3"));
        let sql = format!(
            "UPDATE grants SET ({COLUMNS}) = ({new})
            WHERE id = $1 AND ({COLUMNS}) IS NOT DISTINCT FROM ({old})"
        );
        self.query(
            Sql::Write(&sql),
            &[&grant.id, &json!(grant.held), &json!(held)],
        )
        .await
        .map(drop)
    }

    pub async fn revoke_grant(&self, id: Uuid) -> Result<(), StoreError> {
        self.query(Sql::Write("DELETE FROM grants WHERE id = $1"), &[&id])
            .await
            .map(drop)
    }

    pub async fn revoke_grants_of(&self, client_id: &str) -> Result<(), StoreError> {
        self.query(Sql::Write(END_FLOWS), &[&None::<&str>, &client_id])
            .await?;
        self.query(
            Sql::Write("DELETE FROM grants WHERE client_id = $1"),
            &[&client_id],
        )
        .await
        .map(drop)
    }
}

pub(crate) fn grant(row: &Row) -> Result<Grant, StoreError> {
    let id = row.try_get("id")?;
    let unreadable = || StoreError::Unreadable(format!("the grant {id}"));
    Ok(Grant {
        id,
        client_id: row.try_get("client_id")?,
        user: serde_json::from_str(row.try_get("user_claims")?).map_err(|_| unreadable())?,
        held: held::read(row)?.ok_or_else(unreadable)?,
        resources: row.try_get("resources")?,
        refreshable: row.try_get("refreshable")?,
        code_terms: row
            .try_get::<_, Option<_>>("code_terms")?
            .unwrap_or_default(),
        started_at: row.try_get::<_, Option<_>>("started_at")?.map(unsigned),
        last_used_at: row.try_get::<_, Option<_>>("last_used_at")?.map(unsigned),
        expires_at: unsigned(row.try_get("expires_at")?),
        provider_token: row.try_get("provider_token")?,
        sealed_key: None,
        dpop_key: row.try_get("dpop_jkt")?,
        rechecked_at: row.try_get::<_, Option<_>>("rechecked_at")?.map(unsigned),
    })
}
