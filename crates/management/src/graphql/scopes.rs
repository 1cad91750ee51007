//! Reading database scopes.

use async_graphql::{ComplexObject, Context, ID, Object, SimpleObject};
use scopemint_resolver::Definition;
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_definition, check_text};
use scopemint_store::{ScopeFilter, ScopeRecord};

use super::context::admin;
use super::fields::PlainScopeFields;
use super::meta::Meta;
use super::paging::{self, Page, connection};
use crate::{Admin, ApiError, Long};

const MAX_IMPLYING_LISTED: usize = 1000;

/// The fields of a scope's definition.
#[derive(SimpleObject)]
#[graphql(name = "ConfiguredScope")]
pub(super) struct ScopeFields {
    /// 1 to 255 characters of RFC 6749 section 3.3. It never changes.
    name: String,
    #[graphql(flatten)]
    plain: PlainScopeFields,
}

impl From<Definition> for ScopeFields {
    fn from(scope: Definition) -> Self {
        Self {
            plain: PlainScopeFields::of(&scope),
            name: scope.name,
        }
    }
}

/// A scope that is stored in PostgreSQL.
#[derive(SimpleObject)]
#[graphql(complex)]
pub(super) struct DatabaseScope {
    /// Generated. A new scope with an old name has a new id.
    id: ID,
    #[graphql(flatten)]
    fields: ScopeFields,
    /// Whether a configured scope of the same name hides it.
    overridden: bool,
    #[graphql(skip)]
    record: ScopeRecord,
}

#[ComplexObject(rename_fields = "snake_case")]
impl DatabaseScope {
    /// Times, version and warnings.
    async fn meta(&self, context: &Context<'_>) -> Option<Result<Meta, ApiError>> {
        let admin = admin(context);
        let warnings = admin.read(self.warnings(admin)).await;
        Some(warnings.map(|warnings| Meta::new(self.record.meta, warnings)))
    }

    /// When a client last got one of its values, or a value through it, in epoch seconds and to the
    /// hour. Null if none has since `usageRecordedSince`.
    #[graphql(complexity = 200)]
    async fn last_used_at(&self, context: &Context<'_>) -> Result<Option<Long>, ApiError> {
        let admin = admin(context);
        let at = admin.read_usage(admin.store.scope_last_used(&self.record.definition.name));
        Ok(at.await?.map(Long::from))
    }

    /// The names of the configured scopes, and of the first 1,000 database scopes, that imply it
    /// directly.
    #[graphql(complexity = 200)]
    async fn implied_by(&self, context: &Context<'_>) -> Result<Vec<String>, ApiError> {
        let (admin, name) = (admin(context), &self.record.definition.name);
        let mut names = admin
            .read(admin.store.names_implying(name, MAX_IMPLYING_LISTED))
            .await?;
        names.retain(|name| admin.resolver.configured_scope(name).is_none());
        let configured = admin
            .resolver
            .settings()
            .scopes
            .iter()
            .filter(|s| s.implies.contains(name));
        names.extend(configured.map(|scope| scope.name.clone()));
        names.sort();
        Ok(names)
    }
}

connection!(
    DatabaseScopeConnection,
    DatabaseScopeEdge,
    DatabaseScope,
    ScopeFilter,
    |admin, filter| admin.store.count_scopes_in(filter)
);

#[derive(Default)]
pub(super) struct ScopeQueries;

#[Object]
impl ScopeQueries {
    /// The database scope with this id, or null.
    async fn database_scope_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The scope's id.")] id: ID,
    ) -> Result<Option<DatabaseScope>, ApiError> {
        let admin = admin(context);
        Ok(by_id(admin, &id)
            .await?
            .map(|record| DatabaseScope::new(admin, record)))
    }

    /// The database scope with exactly this name, or null.
    async fn database_scope_by_name(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Case-sensitive.")] name: String,
    ) -> Result<Option<DatabaseScope>, ApiError> {
        if check_text(&name, MAX_NAME_BYTES).is_err() {
            return Ok(None);
        }
        let admin = admin(context);
        let record = admin.read(admin.store.scope_by_name(&name)).await?;
        Ok(record.map(|record| DatabaseScope::new(admin, record)))
    }

    /// Database scopes in byte order of their names.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn database_scopes(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "Only names that start with this literal text.")] name_prefix: Option<
            String,
        >,
        #[graphql(desc = "Only scopes that are bound to this API.")] audience: Option<String>,
        #[graphql(
            desc = "Only scopes whose name or description holds this literal text, in any case."
        )]
        search: Option<String>,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<DatabaseScopeConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('s', first, after)?);
        let filter = ScopeFilter {
            prefix: paging::filter("namePrefix", name_prefix)?.unwrap_or_default(),
            audience: paging::filter("audience", audience)?,
            search: paging::search(search)?,
        };
        let rows = admin
            .read(admin.store.scope_page(&filter, &page.after, page.limit()))
            .await?;
        let rows = page.cut(rows, |row| row.definition.name.clone());
        Ok(DatabaseScopeConnection::new(rows, filter, |row| {
            DatabaseScope::new(admin, row)
        }))
    }
}

pub(super) async fn by_id(admin: &Admin, id: &ID) -> Result<Option<ScopeRecord>, ApiError> {
    match id.parse() {
        Ok(id) => admin.read(admin.store.scope_by_id(id)).await,
        Err(_) => Ok(None),
    }
}

impl DatabaseScope {
    pub(super) fn new(admin: &Admin, record: ScopeRecord) -> Self {
        Self {
            id: record.id.into(),
            fields: record.definition.clone().into(),
            overridden: admin
                .resolver
                .configured_scope(&record.definition.name)
                .is_some(),
            record,
        }
    }

    async fn warnings(&self, admin: &Admin) -> Result<Vec<(&'static str, String)>, ApiError> {
        let (scope, settings) = (&self.record.definition, admin.resolver.settings());
        let mut warnings: Vec<(&str, String)> = Vec::new();
        if self.overridden {
            warnings.push((
                "overridden",
                "it is overridden by the configured scope of this name".into(),
            ));
        }
        if !settings.database_scopes {
            warnings.push(("unused", "resolution.database_scopes is off".into()));
        }
        let faults = [
            check_definition(scope, settings),
            admin.resolver.broken_links(scope).await?,
        ];
        warnings.extend(
            faults
                .into_iter()
                .flatten()
                .map(|fault| (fault.field, fault.message)),
        );
        Ok(warnings)
    }
}
