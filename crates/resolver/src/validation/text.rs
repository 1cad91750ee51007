//! The rules for any text or JSON that is stored or shown.

use serde_json::Value;

use crate::rules::r01_parsing::illegal_character;

/// Any text of at most `limit` bytes that PostgreSQL can hold.
pub fn check_text(text: &str, limit: usize) -> Result<(), String> {
    if text.len() > limit {
        return Err(format!("has {} bytes; the limit is {limit}", text.len()));
    }
    match text.contains('\0') {
        true => Err("holds a NUL character, which cannot be stored".into()),
        false => Ok(()),
    }
}

/// Any JSON of at most `limit` bytes and 16 levels that PostgreSQL can hold.
pub fn check_json(value: &Value, limit: usize) -> Result<(), String> {
    fn walk(value: &Value, depth: usize) -> Result<(), String> {
        match value {
            _ if depth > 16 => Err("is nested more than 16 levels deep".into()),
            Value::String(text) => check_text(text, usize::MAX),
            Value::Array(items) => items.iter().try_for_each(|item| walk(item, depth + 1)),
            Value::Object(members) => members.iter().try_for_each(|(key, member)| {
                check_text(key, usize::MAX).and_then(|()| walk(member, depth + 1))
            }),
            _ => Ok(()),
        }
    }
    walk(value, 0)?;
    check_text(&value.to_string(), limit)
}

/// A user's text, shortened and escaped for a message.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(80).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("'{}{more}'", shown.escape_debug())
}

pub(super) fn check_value(value: &str, limit: usize) -> Result<(), String> {
    if value.is_empty() || value.len() > limit {
        return Err(format!("must have 1 to {limit} bytes, not {}", value.len()));
    }
    match illegal_character(value) {
        Some(character) => Err(format!(
            "{} holds {character:?}; use printable ASCII without spaces, '\"' or '\\'",
            quote(value)
        )),
        None => Ok(()),
    }
}
