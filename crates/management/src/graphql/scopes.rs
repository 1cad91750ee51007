//! Reading database scopes.

use async_graphql::{Context, ID, Object, SimpleObject};
use scopemint_resolver::Definition;
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_text, dangling_references};
use scopemint_store::ScopeRecord;

use super::context::admin;
use super::fields::PlainScopeFields;
use super::meta::Meta;
use super::paging::{self, Page, connection};
use crate::{Admin, ApiError};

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
pub(super) struct DatabaseScope {
    /// Generated. A new scope with an old name has a new id.
    id: ID,
    #[graphql(flatten)]
    fields: ScopeFields,
    /// Whether a configured scope of the same name hides it.
    overridden: bool,
    /// Times, version and warnings.
    meta: Option<Meta>,
}

connection!(
    DatabaseScopeConnection,
    DatabaseScopeEdge,
    DatabaseScope,
    String,
    |admin, prefix| admin.store.count_scopes(prefix)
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
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<DatabaseScopeConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('s', first, after)?);
        let prefix = paging::filter("namePrefix", name_prefix)?.unwrap_or_default();
        let rows = admin
            .read(admin.store.scopes(&prefix, &page.after, page.limit()))
            .await?;
        let rows = page.cut(rows, |row| row.definition.name.clone());
        Ok(DatabaseScopeConnection::new(rows, prefix, |row| {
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
        let (scope, settings) = (record.definition, admin.resolver.settings());
        let overridden = admin.resolver.configured_scope(&scope.name).is_some();
        let mut warnings: Vec<(&str, String)> = Vec::new();
        if overridden {
            warnings.push((
                "overridden",
                "it is overridden by the configured scope of this name".into(),
            ));
        }
        if !settings.database_scopes {
            warnings.push(("unused", "resolution.database_scopes is off".into()));
        }
        for fault in dangling_references(&scope, settings) {
            match warnings
                .last_mut()
                .filter(|(topic, _)| *topic == fault.field)
            {
                Some((_, text)) => text.extend([". ", &fault.message]),
                None => warnings.push((fault.field, fault.message)),
            }
        }
        Self {
            id: record.id.into(),
            fields: scope.into(),
            overridden,
            meta: Some(Meta::new(record.meta, warnings)),
        }
    }
}
