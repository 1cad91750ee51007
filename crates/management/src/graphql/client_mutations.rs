//! Changing database clients.

use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use scopemint_resolver::validation::{Invalid, check_database_client_id, quote};
use scopemint_resolver::{Client, ClientKind, Excerpt, MAX_VALUES, SecondaryVerifier, Verifier};
use scopemint_store::{ClientRecord, Edit, StoreError};
use scopemint_tokens::random;

use super::client_fields::{
    DatabaseClientCreateFields, DatabaseClientStatus, DatabaseClientUpdateFields, add_and_remove,
};
use super::clients::DatabaseClient;
use super::context::{Payload, mutate, mutate_as_owner};
use super::credentials::CredentialChange;
use super::meta::check_version;
use crate::error::bad_input;
use crate::{Admin, ApiError, ErrorCode, Long};
use scopemint_catalog::checks::{check_database_client, lost_defaults, reached_from};

/// The input of `createDatabaseClient`.
#[derive(InputObject)]
struct CreateDatabaseClientInput {
    /// The new client.
    fields: DatabaseClientCreateFields,
}

/// The input of `updateDatabaseClientById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct UpdateDatabaseClientByIdInput {
    /// The client's id.
    client_id: ID,
    /// The changes.
    fields: DatabaseClientUpdateFields,
    /// Fail with CONFLICT unless `meta.version` is still this.
    expected_version: Option<Long>,
}

/// The input of `setDatabaseClientStatusById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct SetDatabaseClientStatusByIdInput {
    /// The client's id.
    client_id: ID,
    /// The new status.
    status: DatabaseClientStatus,
}

/// The input of `rotateDatabaseClientSecretById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct RotateDatabaseClientSecretByIdInput {
    /// The client's id.
    client_id: ID,
    /// For how many seconds the old secret still works. With 0 it stops at once.
    keep_previous_for: Long,
    /// Fail with CONFLICT unless `meta.version` is still this.
    expected_version: Option<Long>,
}

/// The input of `deleteDatabaseClientById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct DeleteDatabaseClientByIdInput {
    /// The client's id.
    client_id: ID,
}

macro_rules! payload_with_secret {
    ($($name:ident: $doc:literal),*) => {$(
        #[doc = $doc]
        #[derive(SimpleObject)]
        #[graphql(rename_fields = "snake_case")]
        struct $name {
            /// The client as it is stored.
            client: DatabaseClient,
            /// The secret, if one was generated. It is never shown again.
            generated_secret: Option<String>,
        }
    )*};
}
payload_with_secret!(
    CreateDatabaseClientPayload: "The result of `createDatabaseClient`.",
    UpdateDatabaseClientPayload: "The result of `updateDatabaseClientById`.",
    RotateDatabaseClientSecretPayload: "The result of `rotateDatabaseClientSecretById`."
);

/// The result of `setDatabaseClientStatusById`.
#[derive(SimpleObject)]
struct SetDatabaseClientStatusPayload {
    /// The client as it is stored.
    client: DatabaseClient,
}

/// The result of `deleteDatabaseClientById`.
#[derive(SimpleObject)]
struct DeleteDatabaseClientPayload {
    /// Always true: an absent client is NOT_FOUND.
    deleted: bool,
}

#[derive(Default)]
pub(super) struct ClientMutations;

#[Object]
impl ClientMutations {
    /// Creates a client. An id that is taken is a CONFLICT.
    async fn create_database_client(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to create.")] input: CreateDatabaseClientInput,
    ) -> Payload<CreateDatabaseClientPayload> {
        mutate(context, |admin, actor| async move {
            let mut fields = input.fields;
            let credentials = std::mem::take(&mut fields.shared.client_authentication);
            let credentials = CredentialChange::prepare(admin, credentials, true).await?;
            let id = fields.client_id.map_or_else(random::id, |id| id.0);
            let mut client = Client::new(id, ClientKind::Database);
            fields
                .shared
                .apply(Some(fields.capabilities), &mut client)?;
            fields.curity.check(&client)?;
            credentials.apply(&mut client.credentials)?;
            let client = save(admin, admin.edit(actor).await?, client, None).await?;
            Ok(CreateDatabaseClientPayload {
                client: client.warning_of(credentials.warning),
                generated_secret: credentials.generated_secret,
            })
        })
        .await
    }

    /// Changes a client.
    async fn update_database_client_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to change.")] input: UpdateDatabaseClientByIdInput,
    ) -> Payload<UpdateDatabaseClientPayload> {
        mutate_as_owner(
            context,
            Some(&["add_scopes", "remove_scopes"]),
            |admin, caller| async move {
                let mut fields = input.fields;
                if fields.capabilities.is_null() {
                    return Err(bad_input("capabilities", "has no default to be reset to"));
                }
                let credentials = std::mem::take(&mut fields.shared.client_authentication);
                let credentials = CredentialChange::prepare(admin, credentials, false).await?;
                let only_adds =
                    fields.shared.plain.scopes.is_undefined() && fields.add_scopes.is_some();
                let (add, remove) = (
                    fields.add_scopes.unwrap_or_default(),
                    fields.remove_scopes.unwrap_or_default(),
                );
                let updated = async {
                    let (mut edit, old) = open(
                        admin,
                        &caller.actor,
                        &input.client_id,
                        input.expected_version,
                    )
                    .await?;
                    let mut client = old.client.clone();
                    fields
                        .shared
                        .apply(fields.capabilities.take(), &mut client)?;
                    add_and_remove(&mut client, &add, &remove)?;
                    credentials.apply(&mut client.credentials)?;
                    let (authority, resolver) = (&caller.authority, &admin.resolver);
                    let stored =
                        reached_from(authority, resolver, &mut edit, add.iter().chain(&remove))
                            .await?;
                    for (field, names) in [("add_scopes", &add), ("remove_scopes", &remove)] {
                        names
                            .iter()
                            .try_for_each(|name| authority.check_handing(field, name, &stored))?;
                    }
                    authority.check_client(Some(&old.client), &client, &stored)?;
                    save(admin, edit, client, Some(&old)).await
                };
                let client = updated.await.map_err(|mut error| {
                    if only_adds && error.field == Some("scopes") {
                        error.field = Some("add_scopes");
                    }
                    error
                })?;
                Ok(UpdateDatabaseClientPayload {
                    client: client.warning_of(credentials.warning),
                    generated_secret: credentials.generated_secret,
                })
            },
        )
        .await
    }

    /// Enables, disables or revokes a client. Changing a revoked one's status is a CONFLICT.
    async fn set_database_client_status_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to change.")] input: SetDatabaseClientStatusByIdInput,
    ) -> Payload<SetDatabaseClientStatusPayload> {
        mutate(context, |admin, actor| async move {
            let client = update(admin, actor, &input.client_id, None, |client| {
                client.status = input.status.into();
                Ok(())
            });
            Ok(SetDatabaseClientStatusPayload {
                client: client.await?,
            })
        })
        .await
    }

    /// Generates a new secret. The old one becomes the secondary verifier, in place of any other.
    async fn rotate_database_client_secret_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Whose secret.")] input: RotateDatabaseClientSecretByIdInput,
    ) -> Payload<RotateDatabaseClientSecretPayload> {
        mutate(context, |admin, actor| async move {
            let overlap = input.keep_previous_for.seconds("keep_previous_for")?;
            let change = CredentialChange::generated();
            let client = update(
                admin,
                actor,
                &input.client_id,
                input.expected_version,
                |client| {
                    let credentials = &mut client.credentials;
                    if !matches!(credentials.primary, Verifier::SecretHash(_)) {
                        return Err(bad_input(
                            "client_id",
                            "this client has no secret to rotate",
                        ));
                    }
                    credentials.secondary = (overlap > 0).then(|| SecondaryVerifier {
                        verifier: credentials.primary.clone(),
                        expires_at: Some(admin.clock.now() + u64::from(overlap)),
                    });
                    change.apply(credentials)
                },
            );
            Ok(RotateDatabaseClientSecretPayload {
                client: client.await?,
                generated_secret: change.generated_secret,
            })
        })
        .await
    }

    /// Deletes a client and its grants.
    async fn delete_database_client_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to delete.")] input: DeleteDatabaseClientByIdInput,
    ) -> Payload<DeleteDatabaseClientPayload> {
        mutate(context, |admin, actor| async move {
            check_database_client_id(&input.client_id).map_err(|_| not_found())?;
            let mut edit = admin.edit(actor).await?;
            if edit.delete_clients(&[&input.client_id]).await? == 0 {
                return Err(not_found());
            }
            edit.commit().await?;
            Ok(DeleteDatabaseClientPayload { deleted: true })
        })
        .await
    }
}

async fn update(
    admin: &Admin,
    actor: &str,
    id: &str,
    expected_version: Option<Long>,
    change: impl FnOnce(&mut Client) -> Result<(), ApiError>,
) -> Result<DatabaseClient, ApiError> {
    let (edit, old) = open(admin, actor, id, expected_version).await?;
    let mut client = old.client.clone();
    change(&mut client)?;
    save(admin, edit, client, Some(&old)).await
}

async fn open<'a>(
    admin: &'a Admin,
    actor: &str,
    id: &str,
    expected_version: Option<Long>,
) -> Result<(Edit<'a>, ClientRecord), ApiError> {
    check_database_client_id(id).map_err(|_| not_found())?;
    let mut edit = admin.edit(actor).await?;
    let old = edit.client(id).await?.ok_or_else(not_found)?;
    check_version(old.meta, expected_version)?;
    Ok((edit, old))
}

async fn save(
    admin: &Admin,
    mut edit: Edit<'_>,
    mut client: Client,
    old: Option<&ClientRecord>,
) -> Result<DatabaseClient, ApiError> {
    let (resolver, old) = (&admin.resolver, old.map(|old| &old.client));
    let names = old
        .into_iter()
        .chain([&client])
        .flat_map(|client| &client.scopes);
    let names = names.filter(|name| !name.contains('\0'));
    let mut stored = edit
        .definitions(&names.map(String::as_str).collect::<Vec<_>>())
        .await?;
    let defaults = client.default_scopes.iter().take(MAX_VALUES);
    let defaults = defaults.map(String::as_str).filter(|v| !v.contains('\0'));
    let defaults: Vec<_> = defaults.collect();
    if !defaults.is_empty() {
        stored.extend(edit.matching(&defaults).await?);
        let configured = resolver
            .settings()
            .scopes
            .iter()
            .flat_map(|scope| &scope.implies);
        let roots = client
            .scopes
            .iter()
            .chain(old.iter().flat_map(|old| &old.scopes))
            .chain(configured)
            .map(String::as_str);
        let roots: Vec<_> = roots.filter(|name| !name.contains('\0')).collect();
        stored.extend(edit.implied(&roots).await?);
    }
    let stored = Excerpt::new(resolver, stored);
    // Taking a scope away must not be held up by a default that goes with it.
    if let Some(old) =
        old.filter(|old| old.default_scopes == client.default_scopes && old.scopes != client.scopes)
    {
        let lost = lost_defaults(&stored, old, &client);
        client.default_scopes.retain(|value| !lost.contains(&value));
    }
    if let Some(fault) = check_database_client(&stored, &client, old)
        .into_iter()
        .next()
    {
        return Err(refusal(admin, &client, fault));
    }

    let taken = format!("a client with the id {} exists", quote(&client.id));
    let saved = match old {
        Some(_) => edit.update_clients(&[client]).await,
        None => edit.insert_clients(&[client]).await,
    };
    let record = match saved {
        Err(StoreError::Duplicate) => return Err(ErrorCode::Conflict.at("client_id", taken)),
        saved => saved?.pop().ok_or_else(not_found)?,
    };
    edit.commit().await?;
    Ok(DatabaseClient::alone(record))
}

/// In this API's own field names.
fn refusal(admin: &Admin, client: &Client, fault: Invalid) -> ApiError {
    let (code, field) = match fault.field {
        "status" => (ErrorCode::Conflict, "status"),
        "client_id" if admin.resolver.is_configured_client(&client.id) => {
            (ErrorCode::Conflict, "client_id")
        }
        "grant_types" | "require_pkce" => (ErrorCode::BadUserInput, "capabilities"),
        "refresh_token_ttl" | "grant_ttl" | "rotate_refresh_tokens" => {
            (ErrorCode::BadUserInput, "refresh_token")
        }
        field => (ErrorCode::BadUserInput, field),
    };
    code.at(field, fault.message)
}

fn not_found() -> ApiError {
    ErrorCode::NotFound.at("client_id", "no database client has this id")
}
