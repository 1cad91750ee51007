//! JSON as a tree. Unlike serde_json's own, it refuses a key that is given twice, and has a budget.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

/// What a document may still hold.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    values: usize,
    objects: usize,
}

impl Budget {
    pub(super) const NONE: Self = Self {
        values: usize::MAX,
        objects: usize::MAX,
    };
    /// A tree can take a hundred times the room of its text, and a node has tokens to issue.
    pub(super) const RECEIVED: Self = Self {
        values: 4_000_000,
        objects: 400_000,
    };
}

pub(super) fn parse(text: &str, mut budget: Budget) -> Result<Value, serde_json::Error> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let tree = Tree(&mut budget).deserialize(&mut reader)?;
    reader.end().map(|()| tree)
}

struct Tree<'a>(&'a mut Budget);

fn spend<E: Error>(left: &mut usize) -> Result<(), E> {
    let Budget { values, objects } = Budget::RECEIVED;
    let too_much = || {
        E::custom(format!(
            "it has more than {values} values or {objects} objects"
        ))
    };
    *left = left.checked_sub(1).ok_or_else(too_much)?;
    Ok(())
}

impl<'de> DeserializeSeed<'de> for Tree<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        spend(&mut self.0.values)?;
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Tree<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(flag.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = source.next_element_seed(Tree(self.0))? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        spend(&mut self.0.objects)?;
        let mut members = Map::new();
        while let Some(key) = source.next_key::<String>()? {
            if members.contains_key(&key) {
                return Err(A::Error::custom("a key is given twice"));
            }
            members.insert(key, source.next_value_seed(Tree(self.0))?);
        }
        Ok(members.into())
    }
}
