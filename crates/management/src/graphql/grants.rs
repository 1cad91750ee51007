//! Listing and revoking users' grants.

use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use scopemint_resolver::User;
use scopemint_store::{GrantFilter, Uuid};

use super::context::{Payload, admin, mutate};
use super::paging::{self, Page, connection};
use crate::error::bad_input;
use crate::{ApiError, ErrorCode, Long};

/// What one user has granted to one client, from one sign-in.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Grant {
    /// The `grant_id` claim of its access tokens.
    id: ID,
    /// The client.
    client_id: ID,
    /// The user's `sub`.
    subject: String,
    /// The user's `name`, or else `preferred_username`, as the identity provider gave it.
    name: Option<String>,
    /// The user's `email`, as the identity provider gave it.
    email: Option<String>,
    /// The values that the user granted. A refresh may yield fewer.
    scopes: Vec<String>,
    /// The resources that it is limited to, if any.
    resources: Vec<String>,
    /// The time of its first token, in epoch seconds.
    started_at: Option<Long>,
    /// The time of its latest token, in epoch seconds.
    last_used_at: Option<Long>,
    /// When its last token expires unless it is refreshed, in epoch seconds.
    expires_at: Long,
}

/// Which grants to revoke: those that match every field given. Give at least one.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct RevokeGrantsInput {
    /// One grant. An unknown id is NOT_FOUND.
    id: Option<ID>,
    /// A user's `sub`.
    subject: Option<String>,
    /// A client of any kind.
    client_id: Option<ID>,
}

/// The result of `revokeGrants`.
#[derive(SimpleObject)]
struct RevokeGrantsPayload {
    /// How many grants and unredeemed codes ended.
    revoked: Long,
}

connection!(
    GrantConnection,
    GrantEdge,
    Grant,
    GrantFilter,
    |admin, filter| admin.store.count_grants(filter, admin.clock.now())
);

#[derive(Default)]
pub(super) struct GrantQueries;

#[Object]
impl GrantQueries {
    /// Live grants, in the order of their ids.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn grants(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only those of the user with this `sub`.")] subject: Option<String>,
        #[graphql(desc = "Only those of this client.")] client_id: Option<ID>,
        #[graphql(
            desc = "Only those of users whose subject, name or email holds this literal text, in any case."
        )]
        search: Option<String>,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<GrantConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('g', first, after)?);
        let mut filter = filter(subject, ("clientId", client_id))?;
        filter.search = paging::search(search)?;
        let rows = admin.store.grants(
            &filter,
            admin.clock.now(),
            page.after_as(Uuid::nil())?,
            page.limit(),
        );
        let rows = page.cut(admin.read(rows).await?, |grant| grant.id.to_string());
        Ok(GrantConnection::new(rows, filter, |grant| Grant {
            id: grant.id.into(),
            client_id: grant.client_id.into(),
            subject: grant.user.subject().to_owned(),
            name: claim(&grant.user, "name").or_else(|| claim(&grant.user, "preferred_username")),
            email: claim(&grant.user, "email"),
            scopes: grant
                .held
                .scopes
                .into_iter()
                .map(|held| held.value)
                .collect(),
            resources: grant.resources,
            started_at: grant.started_at.map(Long::from),
            last_used_at: grant.last_used_at.map(Long::from),
            expires_at: grant.expires_at.into(),
        }))
    }
}

#[derive(Default)]
pub(super) struct GrantMutations;

#[Object]
impl GrantMutations {
    /// Ends grants. Their refresh tokens stop at once, and their access tokens stop at
    /// introspection. A JWT that is verified offline works until it expires. By `subject` or
    /// `client_id` it also ends the sign-ins that are under way, and by `subject` alone the person's
    /// sessions in the console.
    async fn revoke_grants(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Which grants.")] input: RevokeGrantsInput,
    ) -> Payload<RevokeGrantsPayload> {
        mutate(context, |admin, actor| async move {
            if input.id.is_none() && input.subject.is_none() && input.client_id.is_none() {
                return Err(bad_input("input", "give an id, a subject or a client_id"));
            }
            let not_found = || ErrorCode::NotFound.at("id", "no such grant");
            let mut filter = filter(input.subject, ("client_id", input.client_id))?;
            filter.id = input
                .id
                .map(|id| id.parse())
                .transpose()
                .map_err(|_| not_found())?;
            let mut edit = admin.edit(actor).await?;
            let revoked = edit.revoke_grants(&filter).await? as u64;
            if revoked == 0 && filter.id.is_some() {
                return Err(not_found());
            }
            edit.commit().await?;
            Ok(RevokeGrantsPayload {
                revoked: revoked.into(),
            })
        })
        .await
    }
}

fn claim(user: &User, name: &str) -> Option<String> {
    user.0.get(name)?.as_str().map(str::to_owned)
}

fn filter(
    subject: Option<String>,
    (field, client_id): (&'static str, Option<ID>),
) -> Result<GrantFilter, ApiError> {
    let mut filter = GrantFilter::default();
    filter.subject = paging::filter("subject", subject)?;
    filter.client_id = paging::filter(field, client_id.map(|id| id.0))?;
    Ok(filter)
}
