//! Stored scopes: single rows, keyset pages, counts and edits.

use std::collections::HashSet;
use std::sync::LazyLock;

use scopemint_resolver::{Change, Definition};
use serde_json::{Value, json};
use uuid::Uuid;

use super::records::{
    ScopeRecord, definition, insert, scope_columns, scope_json, scope_record, update,
};
use crate::edit::MAX_CHANGES;
use crate::sql::search::Search;
use crate::sql::{Sql, all, bigint, search};
use crate::{Edit, Store, StoreError};

/// Which scopes to list. Every condition that is set must hold.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ScopeFilter {
    pub prefix: String,
    /// An API that the scope is bound to.
    pub audience: Option<String>,
    /// Literal text in the name or the description, in any letter case.
    pub search: Option<String>,
}

// Statements are planned with their values, so a condition that is not set costs nothing.
static SCOPES: LazyLock<String> = LazyLock::new(|| {
    let [name, description] = ["name", "description"].map(|column| search::holds(column, 3, 4));
    format!(
        "FROM scopes WHERE name >= $1 AND name < $1 || chr(127)
        AND ($2 IS NULL OR (audiences <> '{{}}' AND audiences @> ARRAY[$2]))
        AND ($3 IS NULL OR {name} OR {description})"
    )
});

impl Store {
    pub async fn scope_by_id(&self, id: Uuid) -> Result<Option<ScopeRecord>, StoreError> {
        let rows = self
            .query(Sql::Read("SELECT * FROM scopes WHERE id = $1"), &[&id])
            .await?;
        rows.first().map(scope_record).transpose()
    }

    pub async fn scope_by_name(&self, name: &str) -> Result<Option<ScopeRecord>, StoreError> {
        let rows = self
            .query(Sql::Read("SELECT * FROM scopes WHERE name = $1"), &[&name])
            .await?;
        rows.first().map(scope_record).transpose()
    }

    /// Those of `names` that a database scope has.
    pub async fn existing_scopes(&self, names: &[&str]) -> Result<HashSet<String>, StoreError> {
        let sql = "SELECT name FROM scopes WHERE name = ANY ($1)";
        let rows = self.query(Sql::Read(sql), &[&names]).await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Up to `limit` scopes that start with `prefix` and sort after `after`.
    pub async fn scopes(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        self.scope_page(&ScopeFilter::starting_with(prefix), after, limit)
            .await
    }

    pub async fn count_scopes(&self, prefix: &str) -> Result<i64, StoreError> {
        self.count_scopes_in(&ScopeFilter::starting_with(prefix))
            .await
    }

    /// Up to `limit` scopes that sort after `after`.
    #[doc(hidden)]
    pub async fn scope_page(
        &self,
        filter: &ScopeFilter,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let sql = format!("SELECT * {} AND name > $5 ORDER BY name LIMIT $6", *SCOPES);
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        let (prefix, audience) = (filter.prefix.as_str(), filter.audience.as_deref());
        all(
            &self
                .query(
                    Sql::Read(&sql),
                    &[
                        &prefix,
                        &audience,
                        &ascii.as_deref(),
                        &pattern.as_deref(),
                        &after,
                        &bigint(limit),
                    ],
                )
                .await?,
            scope_record,
        )
    }

    #[doc(hidden)]
    pub async fn count_scopes_in(&self, filter: &ScopeFilter) -> Result<i64, StoreError> {
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        self.count(
            &SCOPES,
            &[
                &filter.prefix.as_str(),
                &filter.audience.as_deref(),
                &ascii.as_deref(),
                &pattern.as_deref(),
            ],
        )
        .await
    }

    /// Up to `limit` scopes that name a claim or an authorizer outside the given ones.
    pub async fn scopes_with_other_references(
        &self,
        claims: &[&str],
        authorizers: &[&str],
        limit: usize,
    ) -> Result<Vec<Definition>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE NOT claims <@ $1
            OR (token_issuance_authorizer IS NOT NULL AND token_issuance_authorizer <> ALL ($2))
            ORDER BY name LIMIT $3";
        let rows = self
            .query(Sql::Read(sql), &[&claims, &authorizers, &bigint(limit)])
            .await?;
        all(&rows, definition)
    }
}

impl Edit<'_> {
    pub async fn scope(&mut self, id: Uuid) -> Result<Option<ScopeRecord>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE id = $1 FOR NO KEY UPDATE";
        let rows = self.session.query(Sql::Write(sql), &[&id]).await?;
        rows.first().map(scope_record).transpose()
    }

    /// The scopes with these names. Not even plain SQL can delete them before the commit.
    pub async fn definitions(&mut self, names: &[&str]) -> Result<Vec<Definition>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE name = ANY ($1) FOR KEY SHARE";
        all(
            &self.session.query(Sql::Write(sql), &[&names]).await?,
            definition,
        )
    }

    pub async fn insert_scopes(
        &mut self,
        scopes: &[Definition],
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let sql = insert("scopes", "name", scope_columns::NAMES);
        self.write_scopes(&sql, scopes, Change::Scope).await
    }

    /// Replaces every field of the scopes with these names.
    pub async fn update_scopes(
        &mut self,
        scopes: &[Definition],
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let shape = |scope: &Definition| (scope.is_prefix, scope.expose_in_metadata);
        let keeps_shape = match scopes {
            [only] => self
                .definitions(&[&only.name])
                .await?
                .iter()
                .any(|old| shape(old) == shape(only)),
            _ => false,
        };
        let change = if keeps_shape {
            Change::ScopeFields
        } else {
            Change::Scope
        };
        self.write_scopes(
            &update("scopes", "name", scope_columns::NAMES),
            scopes,
            change,
        )
        .await
    }

    /// Deletes scopes and takes them from every client, unless the configuration overrides them.
    pub async fn delete_scopes(&mut self, names: &[&str]) -> Result<(), StoreError> {
        let is_overridden = |name: &&&str| self.resolver.configured_scope(name).is_some();
        let overridden = json!(names.iter().filter(is_overridden).collect::<Vec<_>>());
        let keep = "SELECT set_config('scopemint.overridden', $1::text, true)";
        self.session.query(Sql::Write(keep), &[&overridden]).await?;

        if let [name] = names {
            let sql = "SELECT client_id FROM clients WHERE scopes @> ARRAY[$1] LIMIT $2";
            let rows = self
                .session
                .query(Sql::Read(sql), &[name, &bigint(MAX_CHANGES + 1)])
                .await?;
            let holders: Result<Vec<&str>, _> = rows.iter().map(|row| row.try_get(0)).collect();
            self.note(&holders?, Change::Client, Change::AllClients);
        } else {
            self.changes.push(Change::AllClients);
        }
        self.note(names, Change::Scope, Change::AllScopes);
        let sql = "DELETE FROM scopes WHERE name = ANY ($1)";
        self.session
            .query(Sql::Write(sql), &[&names])
            .await
            .map(drop)
    }

    async fn write_scopes(
        &mut self,
        sql: &str,
        scopes: &[Definition],
        change: fn(String) -> Change,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let names: Vec<_> = scopes.iter().map(|scope| scope.name.as_str()).collect();
        self.note(&names, change, Change::AllScopes);
        let rows: Value = scopes.iter().map(scope_json).collect();
        all(
            &self.session.query(Sql::Write(sql), &[&rows]).await?,
            scope_record,
        )
    }
}

impl ScopeFilter {
    fn starting_with(prefix: &str) -> Self {
        Self {
            prefix: prefix.to_owned(),
            ..Self::default()
        }
    }
}
