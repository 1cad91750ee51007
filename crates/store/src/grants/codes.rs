//! A grant's code, from the end of its flow until it is redeemed.

use scopemint_resolver::{HeldGrant, User};
use serde_json::json;

use super::families::NewRefreshToken;
use super::grant::{Grant, grant};
use super::held::{self, COLUMNS};
use super::token_rows::ISSUE_FIRST_ROW;
use crate::batching::Column;
use crate::sql::{Parameter, Sql, bigint};
use crate::{Store, StoreError};

/// A grant whose code is about to be sent.
#[derive(Clone, Copy, Debug)]
pub struct NewGrant<'a> {
    pub client_id: &'a str,
    pub user: &'a User,
    pub held: &'a HeldGrant,
    pub resources: &'a [String],
    pub refreshable: bool,
    pub code_hash: &'a [u8],
    pub code_terms: &'a str,
    pub expires_at: u64,
}

impl Store {
    /// Ends the flow and records its grant in one step. False if the flow had already ended.
    pub async fn grant_flow(&self, flow: &[u8], grant: NewGrant<'_>) -> Result<bool, StoreError> {
        self.grant_flow_with(flow, grant, None).await
    }

    /// [`Self::grant_flow`], with the identity provider's encrypted refresh token.
    #[doc(hidden)]
    pub async fn grant_flow_with(
        &self,
        flow: &[u8],
        grant: NewGrant<'_>,
        provider_token: Option<&str>,
    ) -> Result<bool, StoreError> {
        let held = held::values("$5");
        let sql = format!(
            "WITH ended AS (DELETE FROM flows WHERE hash = $1 RETURNING true)
            INSERT INTO grants (client_id, subject, user_claims, {COLUMNS}, resources, refreshable,
                code_hash, code_terms, expires_at, provider_token)
            SELECT $2, $3, $4, {held}, $6, $7, $8, $9, $10, $11 FROM ended RETURNING true"
        );
        let claims = json!(grant.user).to_string();
        let parameters: [&dyn Parameter; 11] = [
            &flow,
            &grant.client_id,
            &grant.user.subject(),
            &claims.as_str(),
            &json!(grant.held),
            &grant.resources,
            &grant.refreshable,
            &grant.code_hash,
            &grant.code_terms,
            &bigint(grant.expires_at),
            &provider_token,
        ];
        Ok(!self.query(Sql::Write(&sql), &parameters).await?.is_empty())
    }

    pub async fn grant_by_code(&self, hash: &[u8]) -> Result<Option<Grant>, StoreError> {
        let rows = self
            .batchers
            .grant_by_code
            .run(self, vec![Column::bytes(hash)])
            .await?;
        rows.first().map(grant).transpose()
    }

    /// Uses up the code and stores `grant`'s `held` and `expires_at`. True for only one caller.
    pub async fn redeem_code(
        &self,
        grant: &Grant,
        now: u64,
        refresh: Option<NewRefreshToken>,
    ) -> Result<bool, StoreError> {
        let held = held::values("$3");
        let sql = format!(
            "WITH started AS (
                UPDATE grants SET started_at = $2, last_used_at = $2, expires_at = $4,
                    provider_token = $7, ({COLUMNS}) = ({held})
                WHERE id = $1 AND started_at IS NULL RETURNING id
            ), issued AS ({ISSUE_FIRST_ROW}) SELECT FROM started"
        );
        let parameters: [&dyn Parameter; 8] = [
            &grant.id,
            &bigint(now),
            &json!(grant.held),
            &bigint(grant.expires_at),
            &refresh.as_ref().map(|token| token.hash.as_slice()),
            &refresh.map(|token| bigint(token.expires_at)),
            &grant.provider_token.as_deref(),
            &grant.sealed_key.as_deref(),
        ];
        Ok(!self.query(Sql::Write(&sql), &parameters).await?.is_empty())
    }
}
