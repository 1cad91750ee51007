//! Users' grants, their codes, and refresh tokens that have a row each and no family.
//!
//! Every write locks the grant's row first, and revoking deletes that row. So a refresh and a
//! revocation take turns, and whichever is second leaves no live token.

use scopemint_resolver::{HeldGrant, User};
use serde_json::json;
use tokio_postgres::Row;
use uuid::Uuid;

use crate::column::Column;
use crate::records::all;
use crate::search::{self, Search};
use crate::session::{Parameter, bigint, unsigned};
use crate::{Edit, Store, StoreError};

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

#[derive(Clone, Copy, Debug)]
pub struct NewRefreshToken {
    pub hash: [u8; 32],
    pub expires_at: u64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RefreshToken {
    pub grant: Grant,
    pub issued_at: u64,
    pub expires_at: u64,
    pub used_at: Option<u64>,
    pub successor_salt: Option<Vec<u8>>,
}

/// Every condition that is set must hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GrantFilter {
    pub id: Option<Uuid>,
    pub subject: Option<String>,
    pub client_id: Option<String>,
    /// Only for lists: literal text in the user's subject, name or email, in any letter case.
    #[doc(hidden)]
    pub search: Option<String>,
}

const GRANTS: &str = "FROM grants
    WHERE ($1 IS NULL OR id = $1) AND ($2 IS NULL OR subject = $2)
    AND ($3 IS NULL OR client_id = $3)";
/// It runs before the grants are deleted, as a statement of its own: a flow that is turning into a
/// grant at that moment is waited for, and the next statement sees its grant.
const END_FLOWS: &str =
    "DELETE FROM flows WHERE ($1 IS NULL OR subject = $1) AND ($2 IS NULL OR client_id = $2)";
const LIVE: &str = "started_at IS NOT NULL AND (expires_at > $4
    OR EXISTS (SELECT FROM refresh_families WHERE grant_id = grants.id AND grant_expires_at > $4))";
/// A refresh writes only the family's row, whose times are therefore later than the grant's.
const FAMILY_TIMES: &str = "(SELECT ARRAY[issued_at, grant_expires_at] FROM refresh_families
    WHERE grant_id = grants.id) AS family_times";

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
        let sql = "WITH ended AS (DELETE FROM flows WHERE hash = $1 RETURNING true)
            INSERT INTO grants (client_id, subject, user_claims, held, resources, refreshable,
                code_hash, code_terms, expires_at, provider_token)
            SELECT $2, $3, $4, $5, $6, $7, $8, $9, $10, $11 FROM ended RETURNING true";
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
        Ok(!self.query(sql, &parameters).await?.is_empty())
    }

    pub async fn grant_by_code(&self, hash: &[u8]) -> Result<Option<Grant>, StoreError> {
        let rows = self
            .batched
            .grant_by_code
            .run(self, vec![Column::bytes(hash)])
            .await?;
        rows.first().map(grant).transpose()
    }

    #[doc(hidden)]
    pub async fn grant(&self, id: Uuid) -> Result<Option<Grant>, StoreError> {
        let rows = self.batched.grant.run(self, vec![Column::Uuid(vec![id])]);
        rows.await?.first().map(grant).transpose()
    }

    /// Binds the grant's refresh tokens to a key. False if it has ended, or is bound to another.
    #[doc(hidden)]
    pub async fn bind_grant(&self, id: Uuid, dpop_key: &str) -> Result<bool, StoreError> {
        let sql = "UPDATE grants SET dpop_jkt = $2 WHERE id = $1 AND coalesce(dpop_jkt, $2) = $2 RETURNING true";
        Ok(!self.query(sql, &[&id, &dpop_key]).await?.is_empty())
    }

    pub async fn grant_exists(&self, id: Uuid) -> Result<bool, StoreError> {
        let rows = self
            .batched
            .grant_exists
            .run(self, vec![Column::Uuid(vec![id])]);
        Ok(!rows.await?.is_empty())
    }

    /// Uses up the code and stores `grant`'s `held` and `expires_at`. True for only one caller.
    pub async fn redeem_code(
        &self,
        grant: &Grant,
        now: u64,
        refresh: Option<NewRefreshToken>,
    ) -> Result<bool, StoreError> {
        let sql = "WITH started AS (
                UPDATE grants SET started_at = $2, last_used_at = $2, held = $3, expires_at = $4,
                    provider_token = $7
                WHERE id = $1 AND started_at IS NULL RETURNING id
            ), issued AS (
                INSERT INTO refresh_tokens (hash, grant_id, issued_at, expires_at, sealed_key)
                SELECT $5, id, $2, $6, $8 FROM started WHERE $5 IS NOT NULL
            ) SELECT FROM started";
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
        Ok(!self.query(sql, &parameters).await?.is_empty())
    }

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
        self.batched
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
        Ok(!self.query(sql, &parameters).await?.is_empty())
    }

    /// Stores `held`, unless another request has replaced what `grant` holds.
    pub async fn shorten_grant(&self, grant: &Grant, held: &HeldGrant) -> Result<(), StoreError> {
        let sql = "UPDATE grants SET held = $3 WHERE id = $1 AND held = $2";
        self.query(sql, &[&grant.id, &json!(grant.held), &json!(held)])
            .await
            .map(drop)
    }

    pub async fn revoke_grant(&self, id: Uuid) -> Result<(), StoreError> {
        self.query("DELETE FROM grants WHERE id = $1", &[&id])
            .await
            .map(drop)
    }

    pub async fn revoke_grants_of(&self, client_id: &str) -> Result<(), StoreError> {
        self.query(END_FLOWS, &[&None::<&str>, &client_id]).await?;
        self.query("DELETE FROM grants WHERE client_id = $1", &[&client_id])
            .await
            .map(drop)
    }

    /// Up to `limit` live grants whose ids sort after `after`.
    pub async fn grants(
        &self,
        filter: &GrantFilter,
        now: u64,
        after: Uuid,
        limit: usize,
    ) -> Result<Vec<Grant>, StoreError> {
        let sql = format!(
            "SELECT *, {FAMILY_TIMES} {} AND id > $7 ORDER BY id LIMIT $8",
            listed()
        );
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        let (id, subject, client) = filter.parameters();
        let (now, limit) = (bigint(now), bigint(limit));
        all(
            &self
                .query(
                    &sql,
                    &[
                        &id,
                        &subject,
                        &client,
                        &now,
                        &ascii.as_deref(),
                        &pattern.as_deref(),
                        &after,
                        &limit,
                    ],
                )
                .await?,
            listed_grant,
        )
    }

    pub async fn count_grants(&self, filter: &GrantFilter, now: u64) -> Result<i64, StoreError> {
        let (id, subject, client) = filter.parameters();
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        self.count(
            &listed(),
            &[
                &id,
                &subject,
                &client,
                &bigint(now),
                &ascii.as_deref(),
                &pattern.as_deref(),
            ],
        )
        .await
    }
}

impl Edit<'_> {
    /// Revokes grants, unredeemed codes included, with an audit event each. Returns their number.
    /// Unless the filter names one grant, the flows that would lead to such grants end too. If it
    /// names only a subject, so do that person's sessions in the console.
    pub async fn revoke_grants(&mut self, filter: &GrantFilter) -> Result<usize, StoreError> {
        let sql = format!(
            "WITH revoked AS (DELETE {GRANTS} RETURNING *)
             INSERT INTO audit_events (actor, action, kind, target, before)
             SELECT scopemint_actor(), 'delete', 'grant', client_id,
                json_build_object('id', id, 'client_id', client_id, 'subject', subject)
             FROM revoked RETURNING true"
        );
        let (id, subject, client) = filter.parameters();
        if id.is_none() {
            self.session.query(END_FLOWS, &[&subject, &client]).await?;
        }
        if id.is_none() && client.is_none() {
            let sessions = "DELETE FROM console_sessions WHERE subject = $1";
            self.session.query(sessions, &[&subject]).await?;
        }
        Ok(self
            .session
            .query(&sql, &[&id, &subject, &client])
            .await?
            .len())
    }
}

impl GrantFilter {
    fn parameters(&self) -> (Option<Uuid>, Option<&str>, Option<&str>) {
        (self.id, self.subject.as_deref(), self.client_id.as_deref())
    }
}

/// The live grants of a filter. A search first looks through the claims as text, which is quick,
/// unless JSON would have escaped a part of it. An escaped NUL would keep them from being parsed.
fn listed() -> String {
    let claims = "replace(user_claims, chr(92) || 'u0000', chr(92) || 'u0020')::json";
    let names =
        ["sub", "name", "email", "preferred_username"].map(|name| format!("{claims} ->> '{name}'"));
    let anywhere = search::holds("user_claims", 5, 6);
    let named = search::holds(&format!("concat_ws(chr(10), {})", names.join(", ")), 5, 6);
    format!(
        r#"{GRANTS} AND {LIVE} AND ($5 IS NULL OR CASE
            WHEN strpos(concat($5, $6), chr(92)) > 0 OR strpos($5, '"') > 0 OR {anywhere} THEN {named} END)"#
    )
}

fn listed_grant(row: &Row) -> Result<Grant, StoreError> {
    let mut grant = grant(row)?;
    if let Some(&[used_at, expires_at]) = row
        .try_get::<_, Option<Vec<i64>>>("family_times")?
        .as_deref()
    {
        grant.last_used_at = Some(unsigned(used_at));
        grant.expires_at = grant.expires_at.max(unsigned(expires_at));
    }
    Ok(grant)
}

pub(crate) fn grant(row: &Row) -> Result<Grant, StoreError> {
    let id = row.try_get("id")?;
    let unreadable = |_| StoreError::Unreadable(format!("the grant {id}"));
    Ok(Grant {
        id,
        client_id: row.try_get("client_id")?,
        user: serde_json::from_str(row.try_get("user_claims")?).map_err(unreadable)?,
        held: serde_json::from_value(row.try_get("held")?).map_err(unreadable)?,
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
