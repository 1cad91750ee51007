use async_graphql::{InputValueError, InputValueResult, Scalar, ScalarType, Value};
use serde_json::Map;

use crate::ApiError;
use crate::error::bad_input;

/// A whole number of up to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Long(pub i64);

/// A JSON object.
#[derive(Clone, Debug, Default)]
pub struct Object(pub Map<String, serde_json::Value>);

/// A whole number of up to 64 bits.
#[Scalar]
impl ScalarType for Long {
    fn parse(value: Value) -> InputValueResult<Self> {
        let number = match &value {
            Value::Number(number) => number.as_i64(),
            _ => None,
        };
        number
            .map(Self)
            .ok_or_else(|| InputValueError::custom("expected a whole number"))
    }

    fn is_valid(value: &Value) -> bool {
        matches!(value, Value::Number(number) if number.is_i64())
    }

    fn to_value(&self) -> Value {
        self.0.into()
    }
}

/// A JSON object.
#[Scalar]
impl ScalarType for Object {
    fn parse(value: Value) -> InputValueResult<Self> {
        match value.into_json() {
            Ok(serde_json::Value::Object(members)) => Ok(Self(members)),
            _ => Err(InputValueError::custom("expected an object")),
        }
    }

    fn is_valid(value: &Value) -> bool {
        matches!(value, Value::Object(_))
    }

    fn to_value(&self) -> Value {
        Value::from_json(self.0.clone().into()).unwrap_or_default()
    }
}

impl Long {
    pub(crate) fn seconds(self, field: &'static str) -> Result<u32, ApiError> {
        let too_far = |_| {
            bad_input(
                field,
                format!("must be a positive number, at most {}", u32::MAX),
            )
        };
        u32::try_from(self.0).map_err(too_far)
    }
}

impl From<u32> for Long {
    fn from(number: u32) -> Self {
        Self(number.into())
    }
}

impl From<u64> for Long {
    fn from(number: u64) -> Self {
        Self(number.try_into().unwrap_or(i64::MAX))
    }
}
