//! The input and output types of plain fields, built from the resolver's tables of them.

use async_graphql::{InputObject, MaybeUndefined, SimpleObject};
use scopemint_resolver::{Api, Client, Definition};

use crate::{ApiError, Long};

macro_rules! declare {
    (
        #[doc = $input_doc:literal] $input:ident, $output:ident, $model:ident;
        $($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*
    ) => {
        #[doc = $input_doc]
        #[derive(InputObject)]
        #[graphql(rename_fields = "snake_case")]
        pub(super) struct $input {
            $($(#[doc = $doc])* pub(super) $field: MaybeUndefined<<$type as Field>::Input>,)*
        }

        impl $input {
            pub(super) fn apply(self, model: &mut $model) -> Result<(), ApiError> {
                $(set(&mut model.$field, self.$field, $default, stringify!($field))?;)*
                Ok(())
            }
        }

        /// Only ever flattened into another type.
        #[derive(SimpleObject)]
        #[graphql(rename_fields = "snake_case")]
        pub(super) struct $output {
            $($(#[doc = $doc])* pub(super) $field: <$type as Field>::Output,)*
        }

        impl $output {
            pub(super) fn of(model: &$model) -> Self {
                Self { $($field: model.$field.to_output(),)* }
            }
        }
    };
}

scopemint_resolver::with_scope_fields!(declare! {
    /// Changes to a scope. An omitted field is kept, and null resets it.
    DatabaseScopeUpdateFields, PlainScopeFields, Definition;
});
scopemint_resolver::with_api_fields!(declare! {
    /// Changes to an API. An omitted field is kept, and null resets it.
    DatabaseApiUpdateFields, PlainApiFields, Api;
});
scopemint_resolver::with_uniform_client_fields!(declare! {
    /// Only ever flattened into another type.
    PlainClientInput, PlainClientFields, Client;
});

/// Omitted keeps, and null resets to `default`. An error names `field`.
pub(super) fn set<T: Field>(
    target: &mut T,
    given: MaybeUndefined<T::Input>,
    default: T,
    field: &'static str,
) -> Result<(), ApiError> {
    match given {
        MaybeUndefined::Value(input) => *target = T::from_input(input, field)?,
        MaybeUndefined::Null => *target = default,
        MaybeUndefined::Undefined => {}
    }
    Ok(())
}

/// Like [`set`], for a value that needs no conversion.
pub(super) fn set_or<T>(target: &mut T, given: MaybeUndefined<T>, default: T) {
    if !given.is_undefined() {
        *target = given.take().unwrap_or(default);
    }
}

/// A type that a plain field can have, with its GraphQL types.
pub(super) trait Field: Sized {
    type Input;
    type Output;

    fn from_input(input: Self::Input, field: &'static str) -> Result<Self, ApiError>;
    fn to_output(&self) -> Self::Output;
}

macro_rules! native_fields {
    ($($type:ty: $input:ty),*) => {$(
        impl Field for $type {
            type Input = $input;
            type Output = Self;

            fn from_input(input: $input, _: &'static str) -> Result<Self, ApiError> {
                Ok(input.into())
            }

            fn to_output(&self) -> Self {
                self.to_owned()
            }
        }
    )*};
}
native_fields!(bool: bool, Vec<String>: Vec<String>, Option<String>: String);

/// Seconds, or a count.
impl Field for Option<u32> {
    type Input = Long;
    type Output = Option<Long>;

    fn from_input(input: Long, field: &'static str) -> Result<Self, ApiError> {
        input.seconds(field).map(Some)
    }

    fn to_output(&self) -> Option<Long> {
        self.map(Long::from)
    }
}
