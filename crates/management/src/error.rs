use async_graphql::ErrorExtensions;
use scopemint_catalog::Forbidden;
use scopemint_resolver::Unavailable;
use scopemint_resolver::validation::Invalid;
use scopemint_store::StoreError;
use scopemint_tokens::Busy;

/// A refusal, with what GraphQL shows in `extensions`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ApiError {
    pub code: ErrorCode,
    pub field: Option<&'static str>,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorCode {
    BadUserInput,
    Conflict,
    NotFound,
    Forbidden,
    Unavailable,
}

impl ErrorCode {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::BadUserInput => "BAD_USER_INPUT",
            Self::Conflict => "CONFLICT",
            Self::NotFound => "NOT_FOUND",
            Self::Forbidden => "FORBIDDEN",
            Self::Unavailable => "UNAVAILABLE",
        }
    }

    pub(crate) fn because(self, message: impl Into<String>) -> ApiError {
        ApiError {
            code: self,
            field: None,
            message: message.into(),
        }
    }

    pub(crate) fn at(self, field: &'static str, message: impl Into<String>) -> ApiError {
        ApiError {
            field: Some(field),
            ..self.because(format!("{field}: {}", message.into()))
        }
    }
}

pub(crate) fn bad_input(field: &'static str, message: impl Into<String>) -> ApiError {
    ErrorCode::BadUserInput.at(field, message)
}

/// Fails with the first of `faults`.
pub(crate) fn first_fault(faults: Vec<Invalid>) -> Result<(), ApiError> {
    let fault = faults.into_iter().next();
    fault.map_or(Ok(()), |fault| Err(bad_input(fault.field, fault.message)))
}

impl From<ApiError> for async_graphql::Error {
    fn from(error: ApiError) -> Self {
        Self::new(error.message).extend_with(|_, extensions| {
            extensions.set("code", error.code.as_str());
            if let Some(field) = error.field {
                extensions.set("field", field);
            }
        })
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Duplicate => ErrorCode::Conflict.because(error.to_string()),
            _ => Unavailable::from(error).into(),
        }
    }
}

impl From<Unavailable> for ApiError {
    fn from(error: Unavailable) -> Self {
        tracing::warn!(cause = error.0, "management request failed");
        ErrorCode::Unavailable.because(error.0)
    }
}

impl From<Forbidden> for ApiError {
    fn from(error: Forbidden) -> Self {
        ErrorCode::Forbidden.at(error.field, error.cause)
    }
}

impl From<Busy> for ApiError {
    fn from(error: Busy) -> Self {
        ErrorCode::Unavailable.because(error.to_string())
    }
}
