//! Reading and changing database APIs.

use async_graphql::{ComplexObject, Context, InputObject, Object, SimpleObject};
use scopemint_catalog::checks::{check_api_deletion, check_database_api, claim_audience};
use scopemint_resolver::validation::{check_api, quote};
use scopemint_resolver::{Api, Apis, Excerpt, Source};
use scopemint_store::{ApiRecord, Edit};

use super::context::{Payload, admin, mutate};
use super::fields::{DatabaseApiUpdateFields, PlainApiFields};
use super::meta::{Meta, check_version};
use super::paging::{self, Page, connection};
use crate::error::first_fault;
use crate::{Admin, ApiError, ErrorCode, Long};

/// The fields of an API: a resource server.
#[derive(SimpleObject)]
#[graphql(name = "ConfiguredApi")]
pub(super) struct ApiFields {
    /// The `aud` of its tokens. It never changes.
    audience: String,
    #[graphql(flatten)]
    plain: PlainApiFields,
}

/// An API that is stored in PostgreSQL.
#[derive(SimpleObject)]
#[graphql(complex)]
struct DatabaseApi {
    #[graphql(flatten)]
    fields: ApiFields,
    /// Whether a configured API of the same audience hides it.
    overridden: bool,
    #[graphql(skip)]
    record: ApiRecord,
}

#[ComplexObject]
impl DatabaseApi {
    /// Times, version and warnings.
    async fn meta(&self, context: &Context<'_>) -> Option<Result<Meta, ApiError>> {
        let admin = admin(context);
        let warnings = admin.read(self.warnings(admin)).await;
        Some(warnings.map(|warnings| Meta::new(self.record.meta, warnings)))
    }
}

connection!(
    DatabaseApiConnection,
    DatabaseApiEdge,
    DatabaseApi,
    (),
    |admin, _all| admin.store.count_apis()
);

/// A new API. Null is the same as omitted.
#[derive(InputObject)]
struct DatabaseApiCreateFields {
    /// The `aud` of its tokens: up to 2,048 ASCII characters, unique, and never changed.
    audience: String,
    #[graphql(flatten)]
    fields: DatabaseApiUpdateFields,
}

/// The input of `createDatabaseApi`.
#[derive(InputObject)]
struct CreateDatabaseApiInput {
    /// The new API.
    fields: DatabaseApiCreateFields,
}

/// The input of `updateDatabaseApiByAudience`.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct UpdateDatabaseApiByAudienceInput {
    /// The API's audience.
    audience: String,
    /// The changes.
    fields: DatabaseApiUpdateFields,
    /// Fail with CONFLICT unless `meta.version` is still this.
    expected_version: Option<Long>,
}

/// The input of `deleteDatabaseApiByAudience`.
#[derive(InputObject)]
struct DeleteDatabaseApiByAudienceInput {
    /// The API's audience.
    audience: String,
}

/// The result of `createDatabaseApi`.
#[derive(SimpleObject)]
struct CreateDatabaseApiPayload {
    /// The API as it is stored.
    api: DatabaseApi,
}

/// The result of `updateDatabaseApiByAudience`.
#[derive(SimpleObject)]
struct UpdateDatabaseApiPayload {
    /// The API as it is stored.
    api: DatabaseApi,
}

/// The result of `deleteDatabaseApiByAudience`.
#[derive(SimpleObject)]
struct DeleteDatabaseApiPayload {
    /// Always true: an absent API is NOT_FOUND.
    deleted: bool,
}

#[derive(Default)]
pub(super) struct ApiQueries;

#[Object]
impl ApiQueries {
    /// The database API with exactly this audience, or null.
    async fn database_api_by_audience(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "As it was created.")] audience: String,
    ) -> Result<Option<DatabaseApi>, ApiError> {
        let Ok(Some(audience)) = paging::filter("audience", Some(audience)) else {
            return Ok(None);
        };
        let admin = admin(context);
        let record = admin.read(admin.store.api_by_audience(&audience)).await?;
        Ok(record.map(|record| DatabaseApi::new(admin, record)))
    }

    /// Database APIs in byte order of their audiences.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn database_apis(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<DatabaseApiConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('p', first, after)?);
        let rows = admin
            .read(admin.store.api_page(&page.after, page.limit()))
            .await?;
        let rows = page.cut(rows, |row| row.api.audience.clone());
        Ok(DatabaseApiConnection::new(rows, (), |row| {
            DatabaseApi::new(admin, row)
        }))
    }
}

#[derive(Default)]
pub(super) struct ApiMutations;

#[Object]
impl ApiMutations {
    /// Creates an API. An audience that is taken, in any spelling, is a CONFLICT.
    async fn create_database_api(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to create.")] input: CreateDatabaseApiInput,
    ) -> Payload<CreateDatabaseApiPayload> {
        mutate(context, |admin, actor| async move {
            let mut api = Api::new(input.fields.audience);
            input.fields.fields.apply(&mut api)?;
            first_fault(check_database_api(&admin.resolver, &api, None))?;
            let mut edit = admin.edit(actor).await?;
            let mut stored = Apis::new(&[], edit.apis().await?);
            claim_audience(&api.audience, &mut stored)
                .map_err(|f| ErrorCode::Conflict.at(f.field, f.message))?;
            let record = edit
                .insert_apis(&[api])
                .await?
                .pop()
                .ok_or_else(not_found)?;
            edit.commit().await?;
            Ok(CreateDatabaseApiPayload {
                api: DatabaseApi::new(admin, record),
            })
        })
        .await
    }

    /// Changes an API.
    async fn update_database_api_by_audience(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to change.")] input: UpdateDatabaseApiByAudienceInput,
    ) -> Payload<UpdateDatabaseApiPayload> {
        mutate(context, |admin, actor| async move {
            let mut edit = admin.edit(actor).await?;
            let old = find(&mut edit, &input.audience).await?;
            check_version(old.meta, input.expected_version)?;
            let mut api = old.api.clone();
            input.fields.apply(&mut api)?;
            first_fault(check_database_api(&admin.resolver, &api, Some(&old.api)))?;
            let record = edit
                .update_apis(&[api])
                .await?
                .pop()
                .ok_or_else(not_found)?;
            edit.commit().await?;
            Ok(UpdateDatabaseApiPayload {
                api: DatabaseApi::new(admin, record),
            })
        })
        .await
    }

    /// Deletes an API. While scopes are bound to it, that is a CONFLICT.
    async fn delete_database_api_by_audience(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "What to delete.")] input: DeleteDatabaseApiByAudienceInput,
    ) -> Payload<DeleteDatabaseApiPayload> {
        mutate(context, |admin, actor| async move {
            let (mut edit, audience) = (admin.edit(actor).await?, input.audience.as_str());
            find(&mut edit, audience).await?;
            let bound = edit.names_bound_to(audience).await?;
            check_api_deletion(&admin.resolver, audience, bound.iter())
                .map_err(|f| ErrorCode::Conflict.at(f.field, f.message))?;
            edit.delete_apis(&[audience]).await?;
            edit.commit().await?;
            Ok(DeleteDatabaseApiPayload { deleted: true })
        })
        .await
    }
}

impl From<&Api> for ApiFields {
    fn from(api: &Api) -> Self {
        Self {
            audience: api.audience.clone(),
            plain: PlainApiFields::of(api),
        }
    }
}

impl DatabaseApi {
    fn new(admin: &Admin, record: ApiRecord) -> Self {
        let configured = Excerpt::new(&admin.resolver, []);
        Self {
            fields: (&record.api).into(),
            overridden: configured.apis().find(&record.api.audience).is_some(),
            record,
        }
    }

    async fn warnings(&self, admin: &Admin) -> Result<Vec<(&'static str, String)>, ApiError> {
        let (api, resolver) = (&self.record.api, &admin.resolver);
        let faults = check_api(api, resolver.settings()).into_iter();
        let mut warnings: Vec<_> = faults.map(|fault| (fault.field, fault.message)).collect();
        let apis = resolver.apis().await?;
        match apis.find(&api.audience).zip(apis.source(&api.audience)) {
            Some((_, Source::Configured)) => {
                warnings.push((
                    "overridden",
                    "it is overridden by the configured API of this audience".into(),
                ));
            }
            Some((other, _)) if other.audience != api.audience => {
                warnings.push((
                    "audience",
                    format!(
                        "it is hidden by {}, another spelling of it",
                        quote(&other.audience)
                    ),
                ));
            }
            _ => {}
        }
        if !api.clients.is_empty() {
            let stored = admin.store.existing_clients(&api.clients).await?;
            let unknown = api
                .clients
                .iter()
                .filter(|id| !stored.contains(*id) && !resolver.is_configured_client(id));
            warnings.extend(unknown.map(|id| {
                (
                    "clients",
                    format!("no configured or database client has the id {}", quote(id)),
                )
            }));
        }
        Ok(warnings)
    }
}

async fn find(edit: &mut Edit<'_>, audience: &str) -> Result<ApiRecord, ApiError> {
    paging::filter("audience", Some(audience.to_owned())).map_err(|_| not_found())?;
    edit.api(audience).await?.ok_or_else(not_found)
}

fn not_found() -> ApiError {
    ErrorCode::NotFound.at("audience", "no database API has this audience")
}
