//! Reads of what scopes imply.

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

const IMPLYING: &str = "SELECT * FROM scopes WHERE implies <> '{}'";

impl Store {
    /// Every scope that implies another.
    #[doc(hidden)]
    pub async fn implying_scopes(&self) -> Result<Vec<Definition>, StoreError> {
        all(&self.query(Sql::Read(IMPLYING), &[]).await?, definition)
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

    /// Every scope that implies another.
    pub async fn implying_scopes(&mut self) -> Result<Vec<Definition>, StoreError> {
        all(
            &self.session.query(Sql::Read(IMPLYING), &[]).await?,
            definition,
        )
    }
}
