//! Retired scope names. Triggers retire them; this lists, adds and releases them.

use scopemint_resolver::{Change, Resolver};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio_postgres::Row;

use crate::connection::Session;
use crate::edit::configured_prefixes;
use crate::sql::{Sql, all, bigint};
use crate::{Edit, Store, StoreError};

/// The name of a deleted scope, which keeps its values from a prefix scope that covers it. Its
/// serde form is a `[[retired_scopes]]` table.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct RetiredName {
    pub name: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_prefix: bool,
    /// Plain SQL deleted it, and no database prefix covered it.
    #[serde(skip)]
    is_provisional: bool,
}

/// `$1` starts the names, and `$2` lists the configured prefix scopes.
const IN_FORCE: &str = "FROM retired_scopes WHERE name >= $1 AND name < $1 || chr(127)
    AND (NOT is_provisional OR EXISTS (
        SELECT FROM unnest($2) prefix WHERE name <> prefix AND starts_with(name, prefix)))";

impl RetiredName {
    /// A provisional name matters only where a configured prefix scope covers it.
    pub fn is_in_force(&self, resolver: &Resolver) -> bool {
        let mut configured = resolver.settings().scopes.iter();
        !self.is_provisional || configured.any(|scope| scope.covers(&self.name))
    }
}

#[doc(hidden)]
impl Store {
    /// Up to `limit` retired names that start with `prefix` and sort after `after`.
    pub async fn retired_names(
        &self,
        resolver: &Resolver,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<RetiredName>, StoreError> {
        let sql = format!("SELECT * {IN_FORCE} AND name > $3 ORDER BY name LIMIT $4");
        let (configured, limit) = (configured_prefixes(resolver), bigint(limit));
        let rows = self
            .query(Sql::Read(&sql), &[&prefix, &&*configured, &after, &limit])
            .await?;
        all(&rows, retired_name)
    }

    pub async fn count_retired_names(
        &self,
        resolver: &Resolver,
        prefix: &str,
    ) -> Result<i64, StoreError> {
        let configured = configured_prefixes(resolver);
        self.count(IN_FORCE, &[&prefix, &&*configured]).await
    }
}

#[doc(hidden)]
impl Edit<'_> {
    pub async fn retire_names(&mut self, names: &[RetiredName]) -> Result<(), StoreError> {
        let keys: Vec<_> = names.iter().map(|retired| retired.name.as_str()).collect();
        self.note(&keys, Change::Scope, Change::AllScopes);
        let sql = "INSERT INTO retired_scopes AS old (name, is_prefix)
            SELECT name, is_prefix IS TRUE FROM jsonb_populate_recordset(NULL::retired_scopes, $1)
            ON CONFLICT (name) DO UPDATE
            SET is_prefix = old.is_prefix OR excluded.is_prefix, is_provisional = false";
        self.session
            .query(Sql::Write(sql), &[&json!(names)])
            .await
            .map(drop)
    }

    pub async fn is_retired(&mut self, name: &str) -> Result<bool, StoreError> {
        let sql = "SELECT FROM retired_scopes WHERE name = $1 AND NOT is_provisional";
        Ok(!self
            .session
            .query(Sql::Read(sql), &[&name])
            .await?
            .is_empty())
    }

    /// False if the name was not retired.
    pub async fn release_name(&mut self, name: &str) -> Result<bool, StoreError> {
        self.note(&[name], Change::Scope, Change::AllScopes);
        let sql = "DELETE FROM retired_scopes WHERE name = $1 RETURNING true";
        Ok(!self
            .session
            .query(Sql::Write(sql), &[&name])
            .await?
            .is_empty())
    }
}

pub(crate) async fn read_all(session: &mut Session) -> Result<Vec<RetiredName>, StoreError> {
    let sql = "SELECT * FROM retired_scopes ORDER BY name";
    all(&session.query(Sql::Read(sql), &[]).await?, retired_name)
}

fn retired_name(row: &Row) -> Result<RetiredName, StoreError> {
    Ok(RetiredName {
        name: row.try_get("name")?,
        is_prefix: row.try_get("is_prefix")?,
        is_provisional: row.try_get("is_provisional")?,
    })
}
