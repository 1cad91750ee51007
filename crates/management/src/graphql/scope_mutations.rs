//! Changing database scopes.

use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use scopemint_resolver::Definition;
use scopemint_resolver::validation::{MAX_IMPLIED, MAX_NAME_BYTES, check_text, quote};
use scopemint_store::{Edit, ScopeRecord, StoreError};

use super::context::{Payload, mutate_as_owner};
use super::fields::DatabaseScopeUpdateFields;
use super::meta::check_version;
use super::scopes::DatabaseScope;
use crate::error::first_fault;
use crate::{Admin, ApiError, ErrorCode, Long};
use scopemint_catalog::Authority;
use scopemint_catalog::checks::{adds_implication, check_links, check_scope, reached_from};

/// A new scope. Null is the same as omitted.
#[derive(InputObject)]
struct DatabaseScopeCreateFields {
    /// 1 to 255 characters of RFC 6749 section 3.3: unique, case-sensitive, and never changed.
    name: String,
    #[graphql(flatten)]
    fields: DatabaseScopeUpdateFields,
}

/// The input of `createDatabaseScope`.
#[derive(InputObject)]
struct CreateDatabaseScopeInput {
    /// The new scope.
    fields: DatabaseScopeCreateFields,
}

/// The input of `updateDatabaseScopeById`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct UpdateDatabaseScopeByIdInput {
    /// The scope's id.
    id: ID,
    /// The changes.
    fields: DatabaseScopeUpdateFields,
    /// Fail with CONFLICT unless `meta.version` is still this.
    expected_version: Option<Long>,
}

/// The input of `deleteDatabaseScopeById`.
#[derive(InputObject)]
struct DeleteDatabaseScopeByIdInput {
    /// The scope's id.
    id: ID,
}

/// The result of `createDatabaseScope`.
#[derive(SimpleObject)]
struct CreateDatabaseScopePayload {
    /// The scope as it is stored.
    scope: DatabaseScope,
}

/// The result of `updateDatabaseScopeById`.
#[derive(SimpleObject)]
struct UpdateDatabaseScopePayload {
    /// The scope as it is stored.
    scope: DatabaseScope,
}

/// The result of `deleteDatabaseScopeById`.
#[derive(SimpleObject)]
struct DeleteDatabaseScopePayload {
    /// Always true: an absent scope is NOT_FOUND.
    deleted: bool,
    /// Whether a prefix scope covers the name, so that it is now retired. See `releaseScopeName`.
    retired: bool,
}

#[derive(Default)]
pub(super) struct ScopeMutations;

#[Object]
impl ScopeMutations {
    /// Creates a scope. A name that is taken is a CONFLICT.
    async fn create_database_scope(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to create.")] input: CreateDatabaseScopeInput,
    ) -> Payload<CreateDatabaseScopePayload> {
        mutate_as_owner(context, None, |admin, caller| async move {
            let mut scope = Definition::new(input.fields.name);
            input.fields.fields.apply(&mut scope)?;
            let taken = format!("a scope named {} exists", quote(&scope.name));
            let mut edit = admin.edit(&caller.actor).await?;
            check(admin, &caller.authority, &mut edit, &scope, None).await?;
            let record = match edit.insert_scopes(&[scope]).await {
                Err(StoreError::Duplicate) => return Err(ErrorCode::Conflict.at("name", taken)),
                inserted => inserted?.pop().ok_or_else(not_found)?,
            };
            edit.commit().await?;
            let scope = DatabaseScope::new(admin, record);
            Ok(CreateDatabaseScopePayload { scope })
        })
        .await
    }

    /// Changes a scope, for all its clients at once.
    async fn update_database_scope_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to change.")] input: UpdateDatabaseScopeByIdInput,
    ) -> Payload<UpdateDatabaseScopePayload> {
        mutate_as_owner(context, None, |admin, caller| async move {
            let mut edit = admin.edit(&caller.actor).await?;
            let old = find(&mut edit, &input.id).await?;
            caller.authority.check_name("id", &old.definition.name)?;
            check_version(old.meta, input.expected_version)?;
            let mut scope = old.definition.clone();
            input.fields.apply(&mut scope)?;
            check(
                admin,
                &caller.authority,
                &mut edit,
                &scope,
                Some(&old.definition),
            )
            .await?;
            let record = edit
                .update_scopes(&[scope])
                .await?
                .pop()
                .ok_or_else(not_found)?;
            edit.commit().await?;
            let scope = DatabaseScope::new(admin, record);
            Ok(UpdateDatabaseScopePayload { scope })
        })
        .await
    }

    /// Deletes a scope and takes it from every client and every `implies`, unless a configured scope overrides it.
    async fn delete_database_scope_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to delete.")] input: DeleteDatabaseScopeByIdInput,
    ) -> Payload<DeleteDatabaseScopePayload> {
        mutate_as_owner(context, None, |admin, caller| async move {
            let mut edit = admin.edit(&caller.actor).await?;
            let old = find(&mut edit, &input.id).await?;
            let name = &old.definition.name;
            let stored =
                reached_from(&caller.authority, &admin.resolver, &mut edit, [name]).await?;
            caller.authority.check_handing("id", name, &stored)?;
            edit.delete_scopes(&[&old.definition.name]).await?;
            let retired = edit.is_retired(&old.definition.name).await?;
            edit.commit().await?;
            Ok(DeleteDatabaseScopePayload {
                deleted: true,
                retired,
            })
        })
        .await
    }
}

/// Reads as much of the catalog as the scope names, and checks it against that.
async fn check(
    admin: &Admin,
    authority: &Authority,
    edit: &mut Edit<'_>,
    scope: &Definition,
    old: Option<&Definition>,
) -> Result<(), ApiError> {
    let linked = old
        .into_iter()
        .chain([scope])
        .flat_map(|scope| scope.implies.iter().take(MAX_IMPLIED));
    let mut stored =
        reached_from(authority, &admin.resolver, edit, linked.collect::<Vec<_>>()).await?;
    if !scope.implies.is_empty() {
        let implied = scope.implies.iter().take(MAX_IMPLIED).map(String::as_str);
        let implied: Vec<_> = implied.filter(|name| !name.contains('\0')).collect();
        stored.extend(edit.definitions(&implied).await?);
    }
    if !scope.audiences.is_empty() {
        stored.add_apis(edit.apis().await?);
    }
    if !authority.is_admin() && check_text(&scope.name, MAX_NAME_BYTES).is_ok() {
        let around = edit.matching(&[&scope.name]).await?.into_iter();
        stored.extend(around.filter(|other| other.name != scope.name));
    }
    authority.check_scope(old, scope, &stored)?;
    first_fault(check_scope(&stored, scope, old))?;
    if !adds_implication(scope, old) {
        return Ok(());
    }
    stored.extend(edit.implying_scopes().await?);
    stored.extend([scope.clone()]);
    let faults = check_links(&stored, &[&scope.name]);
    first_fault(faults.into_iter().map(|(_, fault)| fault).collect())
}

async fn find(edit: &mut Edit<'_>, id: &ID) -> Result<ScopeRecord, ApiError> {
    let id = id.parse().map_err(|_| not_found())?;
    edit.scope(id).await?.ok_or_else(not_found)
}

fn not_found() -> ApiError {
    ErrorCode::NotFound.at("id", "no database scope has this id")
}
