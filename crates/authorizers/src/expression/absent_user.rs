//! `user` in a grant that has none. It is null, but looking into it gives an error of its own, so
//! that a claim can tell that from every other failure.

use std::any::Any;

use cel::ExecutionError;
use cel::common::traits::{Container, Indexer, Zeroer};
use cel::common::types::{CelNull, Kind, Type};
use cel::common::value::{CowVal, Val};

#[derive(Debug)]
pub(super) struct AbsentUser;

/// Not a missing key, or `!has(user.banned)` would allow a request with no user.
pub(super) fn error() -> ExecutionError {
    ExecutionError::function_error("user", "this request has no user")
}

/// For the ways of looking into a value that CEL does not let the value refuse.
pub(super) fn refuse(value: &dyn Val) -> Result<(), ExecutionError> {
    match value.get_type().kind() == Kind::NullType && value.as_container().is_some() {
        true => Err(error()),
        false => Ok(()),
    }
}

impl Val for AbsentUser {
    fn get_type(&self) -> &Type {
        Self::cel_type()
    }

    fn cel_type() -> &'static Type {
        CelNull::cel_type()
    }

    fn as_container(&self) -> Option<&dyn Container> {
        Some(self)
    }

    fn as_indexer<'b, 'v>(&'b self) -> Option<&'b (dyn Indexer + 'v)>
    where
        Self: 'v,
    {
        Some(self)
    }

    fn as_zeroer(&self) -> Option<&dyn Zeroer> {
        Some(&CelNull)
    }

    fn equals(&self, other: &dyn Val) -> bool {
        CelNull.equals(other)
    }

    fn clone_as_boxed<'v>(&self) -> Box<dyn Val + 'v> {
        Box::new(Self)
    }

    /// This is how `null == user` recognises a null.
    fn as_any(&self) -> Option<&dyn Any> {
        Some(&CelNull)
    }
}

impl Container for AbsentUser {
    fn contains(&self, _: &dyn Val) -> Result<bool, ExecutionError> {
        Err(error())
    }
}

impl Indexer for AbsentUser {
    fn get<'b, 'v>(&'b self, _: &dyn Val) -> Result<CowVal<'b, 'v>, ExecutionError>
    where
        Self: 'v,
    {
        Err(error())
    }

    fn steal<'v>(self: Box<Self>, _: &dyn Val) -> Result<Box<dyn Val + 'v>, ExecutionError>
    where
        Self: 'v,
    {
        Err(error())
    }
}
