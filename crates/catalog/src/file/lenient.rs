//! Reads a tree into types, taking what people write where only one thing can be meant. It goes by
//! the type that is wanted, so free-form data such as `properties` stays as it is.

use scopemint_resolver::written;
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, IntoDeserializer, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::Value;

use super::duration::parse_seconds;
use super::mismatch::{Mismatch, shown_key};

/// On failure: the dotted path of the key at fault, and the cause.
pub fn deserialize<T: DeserializeOwned>(value: Value) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(Lenient(value, Form::Plain)).map_err(|error| {
        let path = match (error.path().to_string(), error.inner()) {
            _ if error.path().iter().len() == 0 => String::new(),
            (path, Mismatch::UnknownKey { key, .. }) => path.replace(key, shown_key(key)),
            (path, _) => path,
        };
        (path, error.inner().to_string())
    })
}

struct Lenient(Value, Form);

/// How a field is [marked](written).
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Plain,
    Seconds,
    Words,
}

impl<'de> Deserializer<'de> for Lenient {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(flag),
            Value::String(text) => visitor.visit_string(text),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(negative)) => visitor.visit_i64(negative),
                _ => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
            },
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(|item| Self(item, self.1)))
                    .deserialize_any(visitor)
            }
            Value::Object(members) => {
                let member = |(key, value)| (key, Self(value, Form::Plain));
                MapDeserializer::new(members.into_iter().map(member)).deserialize_any(visitor)
            }
        }
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_u64(self.whole_number(u64::MAX)?)
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_u64(self.whole_number(u32::MAX.into())?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.0.as_str().and_then(|text| text.parse().ok()) {
            Some(flag) => visitor.visit_bool(flag),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match (&self.0, self.1) {
            // An unset template variable must not pass for a list that limits nothing.
            (Value::String(words), Form::Words) if words.trim().is_empty() => Err(Mismatch::Blank),
            (Value::String(words), Form::Words) => {
                Self(words.split_whitespace().collect(), Form::Plain).deserialize_any(visitor)
            }
            (Value::Array(_), _) => self.deserialize_any(visitor),
            _ => Err(Mismatch::NoList),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match &self.0 {
            Value::Bool(_) | Value::Number(_) => Err(Mismatch::Unquoted),
            // YAML reads the list item `payment:` as a key with no value.
            Value::Object(members) if self.1 == Form::Words => match Vec::from_iter(members)[..] {
                [(name, Value::Null)] => visitor.visit_string(format!("{name}:")),
                _ => self.deserialize_any(visitor),
            },
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.0 {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let form = match name {
            written::SECONDS => Form::Seconds,
            written::WORDS => Form::Words,
            _ => self.1,
        };
        visitor.visit_newtype_struct(Self(self.0, form))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        match self.0 {
            Value::Object(_) | Value::Array(_) => self.deserialize_any(visitor),
            _ => Err(Mismatch::NoTable(keys)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        match self.0 {
            Value::String(name) => visitor.visit_enum(name.into_deserializer()),
            _ => Err(Mismatch::NoWord(variants)),
        }
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u128 f32 f64 char str bytes byte_buf unit unit_struct tuple
        tuple_struct map identifier ignored_any
    }
}

impl Lenient {
    fn whole_number(&self, most: u64) -> Result<u64, Mismatch> {
        let number = match (&self.0, self.1) {
            (Value::String(text), Form::Seconds) => Some(parse_seconds(text)?.into()),
            (Value::String(text), _) => text.trim().parse().ok(),
            (other, _) => other.as_u64(),
        };
        let number = number.filter(|number| *number <= most);
        number.ok_or(Mismatch::NoNumber(most))
    }
}

impl IntoDeserializer<'_, Mismatch> for Lenient {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
