//! Reads of what scopes imply.

use std::collections::HashMap;

use scopemint_resolver::Definition;
use scopemint_resolver::validation::MAX_IMPLIED;

use super::records::definition;
use crate::sql::{Sql, all, bigint};
use crate::{Edit, Store, StoreError};

/// The scopes named in `$1` and all that they imply, up to `$2` for each. UNION ends a cycle.
pub(crate) const IMPLIED: &str = r#"
    SELECT * FROM scopes WHERE name = ANY (ARRAY(
        SELECT DISTINCT reached.name FROM unnest($1) root, LATERAL (
            WITH RECURSIVE reach (name) AS (
                SELECT root COLLATE "C"
                UNION
                SELECT unnest((SELECT implies FROM scopes WHERE scopes.name = reach.name)) COLLATE "C"
                FROM reach)
            SELECT name FROM reach LIMIT $2) reached))"#;

impl Store {
    /// Every scope that implies another.
    #[doc(hidden)]
    pub async fn implying_scopes(&self) -> Result<Vec<Definition>, StoreError> {
        all(
            &self
                .query(Sql::Read("SELECT * FROM scopes WHERE implies <> '{}'"), &[])
                .await?,
            definition,
        )
    }

    /// Up to `limit` stored scopes that imply `name` directly.
    #[doc(hidden)]
    pub async fn names_implying(
        &self,
        name: &str,
        limit: usize,
    ) -> Result<Vec<String>, StoreError> {
        let sql = "SELECT name FROM scopes WHERE implies <> '{}' AND implies @> ARRAY[$1] ORDER BY name LIMIT $2";
        all(
            &self.query(Sql::Read(sql), &[&name, &bigint(limit)]).await?,
            |row| Ok(row.try_get(0)?),
        )
    }
}

#[doc(hidden)]
impl Edit<'_> {
    /// The scopes with these names, and all that they imply.
    pub async fn implied(&mut self, names: &[&str]) -> Result<Vec<Definition>, StoreError> {
        let limit = bigint(MAX_IMPLIED + 2);
        all(
            &self
                .session
                .query(Sql::Read(IMPLIED), &[&names, &limit])
                .await?,
            definition,
        )
    }

    /// `implies` of every scope that has any.
    pub async fn implications(&mut self) -> Result<HashMap<String, Vec<String>>, StoreError> {
        let sql = "SELECT name, implies FROM scopes WHERE implies <> '{}'";
        let rows = self.session.query(Sql::Read(sql), &[]).await?;
        rows.iter()
            .map(|row| Ok((row.try_get(0)?, row.try_get(1)?)))
            .collect()
    }
}
