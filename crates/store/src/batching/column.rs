//! An array parameter of a batched statement.

use tokio_postgres::types::{ToSql, Type};
use uuid::Uuid;

use crate::sql::{Parameter, bigint};

#[derive(Clone)]
pub(crate) enum Column {
    Text(Vec<Option<String>>),
    Bytes(Vec<Vec<u8>>),
    Number(Vec<i64>),
    Uuid(Vec<Uuid>),
}

impl Column {
    pub(crate) fn texts(texts: &[&str]) -> Self {
        Self::Text(texts.iter().map(|text| Some((*text).to_owned())).collect())
    }

    pub(crate) fn bytes(bytes: &[u8]) -> Self {
        Self::Bytes(vec![bytes.to_vec()])
    }

    pub(crate) fn time(seconds: u64) -> Self {
        Self::Number(vec![bigint(seconds)])
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Text(items) => items.len(),
            Self::Bytes(items) => items.len(),
            Self::Number(items) => items.len(),
            Self::Uuid(items) => items.len(),
        }
    }

    /// The columns of all requests, end to end. One statement's requests all have the same kinds.
    pub(crate) fn join<'a>(mut requests: impl Iterator<Item = &'a [Self]>) -> Vec<Self> {
        let mut joined = requests.next().unwrap_or_default().to_vec();
        for columns in requests {
            for pair in joined.iter_mut().zip(columns) {
                match pair {
                    (Self::Text(all), Self::Text(more)) => all.extend_from_slice(more),
                    (Self::Bytes(all), Self::Bytes(more)) => all.extend_from_slice(more),
                    (Self::Number(all), Self::Number(more)) => all.extend_from_slice(more),
                    (Self::Uuid(all), Self::Uuid(more)) => all.extend_from_slice(more),
                    _ => {}
                }
            }
        }
        joined
    }
}

impl Parameter for Column {
    fn typed(&self) -> (&(dyn ToSql + Sync), Type) {
        match self {
            Self::Text(items) => (items, Type::TEXT_ARRAY),
            Self::Bytes(items) => (items, Type::BYTEA_ARRAY),
            Self::Number(items) => (items, Type::INT8_ARRAY),
            Self::Uuid(items) => (items, Type::UUID_ARRAY),
        }
    }
}
