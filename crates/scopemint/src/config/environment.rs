//! `SCOPEMINT_DATABASE__URL` and the like.

use scopemint_catalog::file::toml_to_json;
use serde_json::Value;

/// Keys whose value is text even when it reads as a number or as `true`.
const TEXT_KEYS: [&str; 5] = ["secret", "client_secret", "client_id", "id", "name"];

#[derive(Debug, thiserror::Error)]
#[error("{0} names no key of this file")]
pub(super) struct NoSuchKey(String);

/// Sets the keys, and returns each with its variable. Two underscores separate the parts of a key,
/// and a number picks a table of a list.
pub(super) fn apply(
    document: &mut Value,
    environment: impl IntoIterator<Item = (String, String)>,
) -> Result<Vec<(String, String)>, NoSuchKey> {
    let mut applied = Vec::new();
    for (variable, text) in environment {
        // Others, such as the SCOPEMINT_PORT that Kubernetes adds for a service, are not keys.
        let name = variable.strip_prefix("SCOPEMINT_");
        let Some(name) = name.filter(|name| *name == "ISSUER" || name.contains("__")) else {
            continue;
        };
        let (name, mut key, mut place) = (name.to_lowercase(), String::new(), &mut *document);
        for part in name.split("__") {
            let inner = match (place, part.parse::<usize>()) {
                (Value::Array(tables), Ok(index)) => {
                    key += &format!("[{index}]");
                    tables.get_mut(index)
                }
                (table @ (Value::Object(_) | Value::Null), Err(_)) => {
                    key += if key.is_empty() { "" } else { "." };
                    key += part;
                    Some(&mut table[part])
                }
                _ => None,
            };
            place = inner.ok_or_else(|| NoSuchKey(variable.clone()))?;
        }
        let is_text = name
            .rsplit("__")
            .next()
            .is_some_and(|last| TEXT_KEYS.contains(&last));
        *place = match text.parse::<toml::Value>() {
            Ok(value) if !is_text => toml_to_json(value),
            _ => text.into(),
        };
        applied.push((key, variable));
    }
    Ok(applied)
}
