//! Listing and deleting the clients that registered themselves.

use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_text};
use scopemint_store::GrantFilter;
use serde::Deserialize;

use super::context::{Payload, admin, mutate};
use super::paging::{self, Page, connection};
use crate::{ApiError, ErrorCode, Long};

/// A client that registered itself (RFC 7591). It chose its name, and nobody has checked that.
#[derive(Default, Deserialize, SimpleObject)]
#[serde(default)]
#[graphql(rename_fields = "snake_case")]
struct Registration {
    /// The id that it was given.
    #[serde(skip)]
    client_id: ID,
    /// Shown on the consent page.
    client_name: String,
    /// Those of its redirect URIs that were accepted.
    redirect_uris: Vec<String>,
    /// `authorization_code`, and perhaps `refresh_token`.
    grant_types: Vec<String>,
    /// How it authenticates.
    token_endpoint_auth_method: String,
    /// Epoch seconds.
    #[serde(skip)]
    created: Option<Long>,
    /// When it last redeemed a code, in epoch seconds. Null if it never has.
    #[serde(skip)]
    last_grant_at: Option<Long>,
}

connection!(
    RegistrationConnection,
    RegistrationEdge,
    Registration,
    String,
    |admin, prefix| admin.store.count_registrations(prefix)
);

/// The input of `deleteRegistrationById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct DeleteRegistrationByIdInput {
    /// The client's id.
    client_id: ID,
}

/// The result of `deleteRegistrationById`.
#[derive(SimpleObject)]
struct DeleteRegistrationPayload {
    /// Always true: an absent registration is NOT_FOUND.
    deleted: bool,
}

#[derive(Default)]
pub(super) struct RegistrationQueries;

#[Object]
impl RegistrationQueries {
    /// The clients that registered themselves, in byte order of their ids.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn registrations(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only ids that start with this literal text.")] id_prefix: Option<String>,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<RegistrationConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('d', first, after)?);
        let prefix = paging::filter("idPrefix", id_prefix)?.unwrap_or_default();
        let rows = admin
            .store
            .registrations(&prefix, &page.after, page.limit());
        let rows = page.cut(admin.read(rows).await?, |row| row.client_id.clone());
        Ok(RegistrationConnection::new(rows, prefix, |row| {
            Registration {
                created: Some(row.created.into()),
                last_grant_at: row.last_grant_at.map(Long::from),
                client_id: row.client_id.into(),
                ..serde_json::from_str(&row.metadata).unwrap_or_default()
            }
        }))
    }
}

#[derive(Default)]
pub(super) struct RegistrationMutations;

#[Object]
impl RegistrationMutations {
    /// Deletes a client that registered itself, and ends its grants. It can register again.
    async fn delete_registration_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to delete.")] input: DeleteRegistrationByIdInput,
    ) -> Payload<DeleteRegistrationPayload> {
        mutate(context, |admin, actor| async move {
            let not_found =
                || ErrorCode::NotFound.at("client_id", "no client has registered with this id");
            check_text(&input.client_id, MAX_NAME_BYTES).map_err(|_| not_found())?;
            let mut filter = GrantFilter::default();
            filter.client_id = Some(input.client_id.to_string());
            let mut edit = admin.edit(actor).await?;
            // In the order in which a consent takes its locks: the flow, then the registration.
            edit.revoke_grants(&filter).await?;
            if !edit.delete_registration(&input.client_id).await? {
                return Err(not_found());
            }
            edit.commit().await?;
            Ok(DeleteRegistrationPayload { deleted: true })
        })
        .await
    }
}
