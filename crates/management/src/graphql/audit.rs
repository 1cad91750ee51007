//! Reading the audit trail.

use async_graphql::{Context, ID, Object, SimpleObject};
use scopemint_store::AuditFilter;
use serde_json::Value;

use super::context::admin;
use super::paging::{self, Page, connection};
use crate::{ApiError, Long};

/// One change of one row, written in the change's own transaction. It holds no secret or hash.
#[derive(SimpleObject)]
struct AuditEvent {
    /// Rises with time.
    id: ID,
    /// Epoch seconds.
    at: Long,
    /// The id of the calling client, `user:` and a person's subject with their name in brackets,
    /// `apply:` and a user name, or `sql:` and a database role.
    actor: String,
    /// `create`, `update` or `delete`; for a scope's name also `retire` or `release`.
    action: String,
    /// `scope`, `api`, `client` or `grant`.
    kind: String,
    /// The scope's name, the API's audience, or the id of the client or of the grant's client.
    target: String,
    /// The row before the change.
    #[graphql(complexity = 50)]
    before: Option<crate::Object>,
    /// The row after the change. For a client, `credentials_changed` tells of a new secret or key.
    #[graphql(complexity = 50)]
    after: Option<crate::Object>,
}

connection!(
    AuditEventConnection,
    AuditEventEdge,
    AuditEvent,
    AuditFilter,
    |admin, filter| admin.store.count_audit_events(filter)
);

#[derive(Default)]
pub(super) struct AuditQueries;

#[Object]
impl AuditQueries {
    /// The audit trail, the newest event first. With several of a scope, an API and a client, the events of each.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    #[allow(clippy::too_many_arguments, reason = "they are the field's arguments")]
    async fn audit_events(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only events of scopes with this name, deleted ones too.")]
        scope_name: Option<String>,
        #[graphql(desc = "Only events of this client and its grants.")] client_id: Option<ID>,
        #[graphql(desc = "Only events of the API with this audience.")] audience: Option<String>,
        #[graphql(
            desc = "Only events of this actor. For a person, `user:` and the subject is enough."
        )]
        actor: Option<String>,
        #[graphql(desc = "Only events at or after this time, in epoch seconds.")] since: Option<
            Long,
        >,
        #[graphql(desc = "Only events at or before this time, in epoch seconds.")] until: Option<
            Long,
        >,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<AuditEventConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('a', first, after)?);
        let mut filter = AuditFilter::default();
        filter.scope = paging::filter("scopeName", scope_name)?;
        filter.actor = paging::filter("actor", actor)?;
        filter.audience = paging::filter("audience", audience)?;
        filter.client_id = paging::filter("clientId", client_id.map(|id| id.0))?;
        (filter.since, filter.until) = (since.map(|time| time.0), until.map(|time| time.0));
        let rows = admin
            .store
            .audit_events(&filter, page.after_as(i64::MAX)?, page.limit());
        let rows = page.cut(admin.read(rows).await?, |event| event.id.to_string());
        Ok(AuditEventConnection::new(rows, filter, |event| {
            AuditEvent {
                id: event.id.into(),
                at: Long(event.at),
                actor: event.actor,
                action: event.action,
                kind: event.kind,
                target: event.target,
                before: object(event.before),
                after: object(event.after),
            }
        }))
    }
}

fn object(row: Option<Value>) -> Option<crate::Object> {
    match row? {
        Value::Object(members) => Some(crate::Object(members)),
        _ => None,
    }
}
