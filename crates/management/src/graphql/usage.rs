//! What has been used, and what has not.

use async_graphql::{Context, Enum, ID, Object, SimpleObject};
use scopemint_catalog::MAX_UNUSED_DAYS;

use super::context::admin;
use super::paging::{self, Page, connection};
use crate::error::bad_input;
use crate::{Admin, ApiError, Long};

/// When a client was last used, in epoch seconds and to the hour. Null is never since `usageRecordedSince`.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct ClientUsage {
    /// When it last authenticated. A public client: when it last got a token.
    last_used_at: Option<Long>,
    /// Of its primary credential.
    primary_last_used_at: Option<Long>,
    /// Of its secondary credential.
    secondary_last_used_at: Option<Long>,
    /// The scopes that it has got a value of, or a value through, by name.
    #[graphql(complexity = 50)]
    scopes: Vec<ScopeUsage>,
}

/// When a client last got a scope.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct ScopeUsage {
    /// The name of the definition. Suffixes are not recorded.
    name: String,
    /// Epoch seconds, to the hour.
    last_used_at: Long,
}

/// What can be unused.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(remote = "scopemint_store::UnusedKind")]
enum UnusedKind {
    /// A database scope.
    Scope,
    /// A database client.
    Client,
    /// A scope that a database client lists.
    Assignment,
    /// A database client's secondary credential that still works, such as its secret from before a rotation.
    OldCredential,
}

/// Something that has not been used.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Unused {
    /// Null for a scope.
    client_id: Option<ID>,
    /// Null for a client or a credential.
    scope: Option<String>,
    /// Epoch seconds. Null is never since `usageRecordedSince`.
    last_used_at: Option<Long>,
    /// When the scope or the client was created, in epoch seconds. Null for the other kinds.
    created: Option<Long>,
}

connection!(
    UnusedConnection,
    UnusedEdge,
    Unused,
    (scopemint_store::UnusedKind, [u64; 2]),
    |admin, filter| admin.store.count_unused(filter.0, filter.1)
);

#[derive(Default)]
pub(super) struct UsageQueries;

#[Object]
impl UsageQueries {
    /// Since when usage has been recorded, in epoch seconds. Nothing is known of the time before.
    #[graphql(complexity = 100)]
    async fn usage_recorded_since(&self, context: &Context<'_>) -> Result<Long, ApiError> {
        let admin = admin(context);
        admin
            .read(admin.store.usage_recorded_since())
            .await
            .map(Long::from)
    }

    /// What has not been used in the last `days` days, by client id and then by scope name.
    #[graphql(complexity = "5000 + paging::complexity(first, child_complexity)")]
    async fn unused(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to list.")] kind: UnusedKind,
        #[graphql(default = 30, desc = "0 to 3,650.")] days: i32,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<UnusedConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('u', first, after)?);
        let days = u32::try_from(days)
            .ok()
            .filter(|days| *days <= MAX_UNUSED_DAYS);
        let days =
            days.ok_or_else(|| bad_input("days", format!("must be 0 to {MAX_UNUSED_DAYS}")))?;
        let (kind, period) = (kind.into(), admin.last_days(days));
        let after = page.after.split_once('\n').unwrap_or_default();
        let rows = admin
            .read_usage(admin.store.unused(kind, period, after, page.limit()))
            .await?;
        let rows = page.cut(rows, |row| format!("{}\n{}", row.client_id, row.scope));
        let unless_empty = |text: String| Some(text).filter(|text| !text.is_empty());
        Ok(UnusedConnection::new(rows, (kind, period), |row| Unused {
            client_id: unless_empty(row.client_id).map(ID),
            scope: unless_empty(row.scope),
            last_used_at: row.last_used_at.map(Long::from),
            created: row.created.map(Long::from),
        }))
    }
}

impl ClientUsage {
    pub(super) async fn of(admin: &Admin, client_id: &str) -> Result<Self, ApiError> {
        let usage = admin
            .read_usage(admin.store.client_usage(client_id))
            .await?;
        let scope = |(name, at): (String, u64)| ScopeUsage {
            name,
            last_used_at: at.into(),
        };
        Ok(Self {
            last_used_at: usage.client.map(Long::from),
            primary_last_used_at: usage.primary.map(Long::from),
            secondary_last_used_at: usage.secondary.map(Long::from),
            scopes: usage.scopes.into_iter().map(scope).collect(),
        })
    }
}
