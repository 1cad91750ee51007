//! The parameters that go into a statement, and the rows that come out.

use serde_json::Value;
use tokio_postgres::Row;
use tokio_postgres::types::{ToSql, Type};
use uuid::Uuid;

use crate::StoreError;

/// A value that knows its SQL type.
pub(crate) trait Parameter: Sync {
    fn typed(&self) -> (&(dyn ToSql + Sync), Type);
}

macro_rules! parameters {
    ($($rust:ty => $sql:ident),* $(,)?) => {$(
        impl Parameter for $rust {
            fn typed(&self) -> (&(dyn ToSql + Sync), Type) {
                (self, Type::$sql)
            }
        }
    )*};
}

parameters! {
    &str => TEXT, Option<&str> => TEXT, &[&str] => TEXT_ARRAY, &[String] => TEXT_ARRAY,
    i64 => INT8, Option<i64> => INT8, bool => BOOL, Value => JSONB,
    Uuid => UUID, Option<Uuid> => UUID, &[u8] => BYTEA, Option<&[u8]> => BYTEA,
}

/// A time or a count as a `bigint`.
pub(crate) fn bigint(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// A `bigint` column that is never negative.
pub(crate) fn unsigned(number: i64) -> u64 {
    u64::try_from(number).unwrap_or(0)
}

pub(crate) fn all<T>(
    rows: &[Row],
    read: fn(&Row) -> Result<T, StoreError>,
) -> Result<Vec<T>, StoreError> {
    rows.iter().map(read).collect()
}
