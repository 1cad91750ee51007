//! A `[[claims]]` table.

use std::sync::Arc;

use scopemint_resolver::validation::{Invalid, MAX_NAME_BYTES, is_protocol_claim, quote};
use scopemint_resolver::{Claim, PolicyError, Request};
use serde::Deserialize;
use serde_json::Value;

use crate::expression::Expression;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ClaimConfig {
    pub name: String,
    /// A constant of any JSON type.
    pub value: Option<Value>,
    /// CEL over `client`, `user` and `request`.
    pub expression: Option<String>,
}

impl ClaimConfig {
    /// Whether its expression reads `request.resources`, which a client can leave empty.
    #[doc(hidden)]
    pub fn reads_request_resources(&self) -> bool {
        (self.expression.as_deref()).is_some_and(Expression::reads_request_resources)
    }
}

pub fn build_claim(config: &ClaimConfig) -> Result<Arc<dyn Claim>, Invalid> {
    let name = &config.name;
    if !(1..=MAX_NAME_BYTES).contains(&name.len()) || name.contains(char::is_control) {
        let hint = format!("must have 1 to {MAX_NAME_BYTES} bytes, and no control character");
        return Err(Invalid::new("name", hint));
    }
    if is_protocol_claim(name) {
        let hint = format!(
            "{} is set by the protocol; choose another name",
            quote(name)
        );
        return Err(Invalid::new("name", hint));
    }
    match (&config.value, &config.expression) {
        (Some(value), None) => Ok(Arc::new(Constant(value.clone()))),
        (None, Some(source)) => match Expression::compile(source, false) {
            Ok(expression) => Ok(Arc::new(expression)),
            Err(cause) => Err(Invalid::new("expression", cause.to_string())),
        },
        _ => Err(Invalid::new("value", "set either value or expression")),
    }
}

struct Constant(Value);

impl Claim for Constant {
    fn value(&self, _: &Request<'_>) -> Result<Option<Value>, PolicyError> {
        Ok(Some(self.0.clone()))
    }
}

impl Claim for Expression {
    fn value(&self, request: &Request<'_>) -> Result<Option<Value>, PolicyError> {
        Self::value(self, request)
    }
}
