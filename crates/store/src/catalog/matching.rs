//! Finds the scopes and retired names that values could belong to.

use scopemint_resolver::Definition;
use tokio_postgres::Row;

use super::records::identified_definition;
use crate::sql::{Sql, all};
use crate::{Edit, StoreError};

/// Probes the index once for each value and each length that some prefix scope has, so a long
/// made-up value costs no more than a short one. `$table` needs an index of those lengths.
macro_rules! matching {
    ($table:literal) => {
        concat!(
            "WITH RECURSIVE lengths (n) AS (
                SELECT min(octet_length(name)) FROM ",
            $table,
            " WHERE is_prefix
                UNION ALL
                SELECT (SELECT min(octet_length(name)) FROM ",
            $table,
            "
                        WHERE is_prefix AND octet_length(name) > n)
                FROM lengths WHERE n IS NOT NULL)
            SELECT * FROM ",
            $table,
            " WHERE name = ANY ($1)
            UNION ALL
            SELECT * FROM ",
            $table,
            " WHERE is_prefix AND name = ANY (ARRAY(
                SELECT DISTINCT left(value, n) FROM unnest($1) value, lengths
                WHERE n < octet_length(value)))"
        )
    };
}

/// A row is a scope or a retired name, with nulls in the other's columns.
pub(crate) const MATCHING: &str = concat!(
    "SELECT live.*, retired.name AS retired_name, retired.is_prefix AS retired_prefix FROM (",
    matching!("scopes"),
    ") live FULL JOIN (",
    matching!("retired_scopes"),
    ") retired ON false"
);

/// A row of [`MATCHING`].
pub(crate) fn live_or_retired(row: &Row) -> Result<Definition, StoreError> {
    match row.try_get::<_, Option<&str>>("retired_name")? {
        Some(name) => Ok(Definition::retired(name, row.try_get("retired_prefix")?)),
        None => identified_definition(row),
    }
}

impl Edit<'_> {
    /// The definitions and retired names that these values could belong to.
    #[doc(hidden)]
    pub async fn matching(&mut self, values: &[&str]) -> Result<Vec<Definition>, StoreError> {
        all(
            &self.session.query(Sql::Read(MATCHING), &[&values]).await?,
            live_or_retired,
        )
    }
}
