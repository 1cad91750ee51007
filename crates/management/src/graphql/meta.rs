//! What the database keeps about a row.

use async_graphql::SimpleObject;
use serde_json::{Map, Value};

use crate::{ApiError, ErrorCode, Long, Object};

/// What the database keeps about a row.
#[derive(SimpleObject)]
pub(super) struct Meta {
    /// Epoch seconds.
    created: Long,
    /// Epoch seconds.
    last_modified: Long,
    /// Rises with every change. Pass it as `expected_version`.
    version: Long,
    /// What an operator should know, by topic, or null.
    warnings: Option<Object>,
}

impl Meta {
    /// Warnings of one topic are joined.
    pub(super) fn new(meta: scopemint_store::Meta, found: Vec<(&str, String)>) -> Self {
        let mut warnings = Map::new();
        for (topic, text) in found {
            match warnings.get_mut(topic) {
                Some(Value::String(earlier)) => earlier.extend([". ", &text]),
                _ => drop(warnings.insert(topic.to_owned(), text.into())),
            }
        }

        Self {
            created: Long(meta.created),
            last_modified: Long(meta.last_modified),
            version: Long(meta.version),
            warnings: (!warnings.is_empty()).then_some(Object(warnings)),
        }
    }
}

pub(super) fn check_version(
    meta: scopemint_store::Meta,
    expected: Option<Long>,
) -> Result<(), ApiError> {
    match expected.filter(|expected| expected.0 != meta.version) {
        Some(Long(stale)) => {
            let cause = format!(
                "somebody else changed it: it is at version {}, not {stale}",
                meta.version
            );
            Err(ErrorCode::Conflict.at("expected_version", cause))
        }
        None => Ok(()),
    }
}
