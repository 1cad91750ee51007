//! Reads a tree into types, taking what people write where only one thing can be meant. It goes by
//! the type that is wanted, so free-form data such as `properties` stays as it is.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Error as _, IntoDeserializer, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::{Error, Value};

use super::duration::parse_seconds;

/// Besides those that end with `_ttl` or `_timeout`.
const KEYS_OF_SECONDS: [&str; 10] = [
    "clock_skew",
    "keep_alive",
    "max_age",
    "max_lifetime",
    "max_stale",
    "recheck_after",
    "refresh_grace",
    "retention",
    "shutdown_delay",
    "time_to_live",
];
/// No item of these lists holds a space.
const KEYS_OF_WORDS: [&str; 7] = [
    "audiences",
    "default_scopes",
    "grant_types",
    "implies",
    "redirect_uris",
    "scope_prefixes",
    "scopes",
];

/// On failure: the dotted path of the key at fault, and the cause.
pub fn deserialize<T: DeserializeOwned>(value: Value) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(Lenient(value, Meaning::Plain)).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner().to_string());
        let unknown = cause
            .strip_prefix("unknown field `")
            .and_then(|rest| rest.rsplit_once("`, expected"));
        let (path, cause) = match unknown {
            Some((key, _)) => (
                path.replace(key, shown_key(key)),
                cause.replacen(key, shown_key(key), 1),
            ),
            None => (path, cause),
        };
        let is_unquoted = ["integer", "floating point", "boolean"]
            .iter()
            .any(|kind| cause.starts_with(&format!("invalid type: {kind}")));
        let cause = match cause.rsplit_once(", expected ") {
            Some((_, "a string")) if is_unquoted => "expected a string; put it in quotes".into(),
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

/// With no space after its colon, YAML reads `secret:abc` as one key.
pub(super) fn shown_key(key: &str) -> &str {
    key.find([':', '=', ' ']).map_or(key, |end| &key[..=end])
}

struct Lenient(Value, Meaning);

/// What a value's key says about it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Seconds,
    Words,
}

impl Meaning {
    fn of(key: &str) -> Self {
        if key.ends_with("_ttl") || key.ends_with("_timeout") || KEYS_OF_SECONDS.contains(&key) {
            Self::Seconds
        } else if KEYS_OF_WORDS.contains(&key) {
            Self::Words
        } else {
            Self::Plain
        }
    }
}

impl<'de> Deserializer<'de> for Lenient {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(|item| Self(item, self.1)))
                    .deserialize_any(visitor)
            }
            Value::Object(members) => {
                let member = |(key, value): (String, Value)| {
                    let meaning = Meaning::of(&key);
                    (key, Self(value, meaning))
                };
                MapDeserializer::new(members.into_iter().map(member)).deserialize_any(visitor)
            }
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let number = match (&self.0, self.1) {
            (Value::String(text), Meaning::Seconds) => {
                Some(parse_seconds(text).map_err(Error::custom)?.into())
            }
            (Value::String(text), _) => text.trim().parse().ok(),
            _ => None,
        };
        match number {
            Some(number) => visitor.visit_u64(number),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_u64(visitor)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0.as_str().and_then(|text| text.parse().ok()) {
            Some(flag) => visitor.visit_bool(flag),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match (&self.0, self.1) {
            // An unset template variable must not pass for a list that limits nothing.
            (Value::String(words), Meaning::Words) if words.trim().is_empty() => {
                Err(Error::custom("it is blank; for an empty list, write []"))
            }
            (Value::String(words), Meaning::Words) => {
                Self(words.split_whitespace().collect(), Meaning::Plain).deserialize_any(visitor)
            }
            _ => self.deserialize_any(visitor),
        }
    }

    /// YAML reads the list item `payment:` as a key with no value.
    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let members = self
            .0
            .as_object()
            .filter(|members| self.1 == Meaning::Words && members.len() == 1);
        match members.and_then(|members| members.iter().next()) {
            Some((name, Value::Null)) => visitor.visit_string(format!("{name}:")),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0.deserialize_enum(name, variants, visitor)
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u128 f32 f64 char str bytes byte_buf unit unit_struct tuple
        tuple_struct map struct identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Lenient {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
