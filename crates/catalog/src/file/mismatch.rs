//! Why a value does not fit its field. No message quotes the value: it may be a secret.

use serde::de::{Expected, Unexpected};

use super::duration::BadDuration;

type Names = &'static [&'static str];

#[derive(Debug, thiserror::Error)]
pub(super) enum Mismatch {
    #[error("unknown key `{}`, expected one of {}", shown_key(key), listed(known))]
    UnknownKey { key: String, known: Names },
    #[error("add the missing key `{0}`")]
    MissingKey(&'static str),
    #[error("expected the table with the keys {}", listed(.0))]
    NoTable(Names),
    #[error("expected one of {}", listed(.0))]
    NoWord(Names),
    #[error("expected a list in [ ]")]
    NoList,
    #[error("it is blank; for an empty list, write []")]
    Blank,
    #[error("expected a whole number from 0 to {0}")]
    NoNumber(u64),
    #[error("expected a string; put it in quotes")]
    Unquoted,
    #[error(transparent)]
    Duration(#[from] BadDuration),
    /// In the words of the field's own type.
    #[error("{0}")]
    Other(String),
}

impl serde::de::Error for Mismatch {
    fn custom<T: std::fmt::Display>(cause: T) -> Self {
        Self::Other(cause.to_string())
    }

    fn invalid_type(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::Other(format!("expected {expected}"))
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn unknown_field(key: &str, known: Names) -> Self {
        let key = key.to_owned();
        Self::UnknownKey { key, known }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::MissingKey(key)
    }
}

/// With no space after its colon, YAML reads `secret:abc` as one key.
pub(super) fn shown_key(key: &str) -> &str {
    key.find([':', '=', ' ']).map_or(key, |end| &key[..=end])
}

fn listed(names: Names) -> String {
    format!("`{}`", names.join("`, `"))
}
