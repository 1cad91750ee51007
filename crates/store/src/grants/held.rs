//! What a grant holds, in its columns.
//!
//! An older node drops the members of `held` that it does not know when it rewrites that column. So
//! each member that came after schema 16 has a column of its own.

use scopemint_resolver::HeldGrant;
use serde_json::Value;
use tokio_postgres::Row;

use crate::StoreError;

const OWN_COLUMNS: [&str; 2] = ["reach", "value_lifetimes"];

/// The names of the columns, as SQL.
pub(super) const COLUMNS: &str = "held, reach, value_lifetimes";

/// Their values as SQL, given the parameter that has the whole grant as JSON.
pub(super) fn values(parameter: &str) -> String {
    let [first, second] = OWN_COLUMNS;
    format!(
        "{parameter} - '{first}' - '{second}', {parameter} -> '{first}', {parameter} -> '{second}'"
    )
}

/// `None` if the columns do not hold a grant.
pub(super) fn read(row: &Row) -> Result<Option<HeldGrant>, StoreError> {
    let Value::Object(mut held) = row.try_get("held")? else {
        return Ok(None);
    };
    for column in OWN_COLUMNS {
        held.extend(
            row.try_get::<_, Option<Value>>(column)?
                .map(|v| (column.into(), v)),
        );
    }
    Ok(serde_json::from_value(held.into()).ok())
}
