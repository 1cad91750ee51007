//! The one place that reads files which people write. No error quotes a line: it may hold a secret.

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

const MAX_FILE_BYTES: u64 = 512 << 20;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
pub fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path);
    file.and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(format!("{} is larger than 512 MiB", path.display()));
    }
    decode(bytes).map_err(|cause| format!("{}: {cause}", path.display()))
}

/// A file's text less its line end.
pub fn read_secret(path: &Path) -> Result<String, String> {
    match read_text(path)?.trim_end_matches('\n') {
        "" => Err(format!("{} is empty", path.display())),
        secret => Ok(secret.to_owned()),
    }
}

/// JSON if it starts with a brace, which TOML never does.
pub fn parse_document(text: &str) -> Result<Map<String, Value>, String> {
    if text.trim_start().starts_with('{') {
        return serde_json::from_str(text)
            .map_err(|error| format!("it is not valid JSON: {error}"));
    }
    match text.parse::<toml::Table>() {
        Ok(table) => Ok(table
            .into_iter()
            .map(|(key, v)| (key, toml_to_json(v)))
            .collect()),
        Err(error) => {
            let before = text
                .get(..error.span().map_or(0, |span| span.start))
                .unwrap_or("");
            let line = before.matches('\n').count() + 1;
            let column = before.rsplit('\n').next().unwrap_or("").chars().count() + 1;
            Err(format!(
                "line {line}, column {column} is not valid TOML: {}",
                error.message()
            ))
        }
    }
}

/// On failure: the dotted path of the key at fault, and the cause.
pub fn deserialize<T: DeserializeOwned>(value: Value) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner().to_string());
        let cause = match cause.rsplit_once(", expected ") {
            Some((_, expected)) if cause.starts_with("invalid") => format!("expected {expected}"),
            _ => cause,
        };
        let cause = cause
            .replace("unknown field", "unknown key")
            .replace("missing field", "add the missing key")
            .replace(
                "expected u32",
                "expected a whole number from 0 to 4294967295",
            )
            .replace("expected struct", "expected the table")
            .replace("expected a sequence", "expected a list in [ ]");
        (if path == "." { String::new() } else { path }, cause)
    })
}

/// JSON has no dates, so they become their text.
pub fn toml_to_json(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(toml_to_json).collect(),
        toml::Value::Table(table) => table
            .into_iter()
            .map(|(k, v)| (k, toml_to_json(v)))
            .collect(),
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => {
            return Err("it is UTF-32 or binary; save it as UTF-8".into());
        }
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(&bytes, u16::from_be_bytes)?,
        // Which code page it is cannot be known, and a guess would store wrong text.
        _ => String::from_utf8(bytes).map_err(|error| {
            let good = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = good.iter().filter(|byte| **byte == b'\n').count() + 1;
            format!("line {line} is not UTF-8; save the file as UTF-8 or UTF-16")
        })?,
    };
    let text = text.trim_start_matches('\u{feff}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<_> = pairs.iter().copied().map(unit).collect();
    let text = String::from_utf16(&units).ok().filter(|_| odd.is_empty());
    text.ok_or_else(|| "it is broken UTF-16; save it as UTF-8".into())
}
