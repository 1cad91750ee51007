//! What every resolver of the schema works with.

use std::sync::Arc;

use async_graphql::Context;

use crate::caller::Caller;
use crate::{Admin, ApiError, ErrorCode};

/// A mutation's answer. In this nesting an error nulls only its own field, so a secret that an
/// earlier mutation of the same document generated still reaches the caller.
pub(super) type Payload<T> = Option<Result<T, ApiError>>;

pub(super) fn admin<'a>(context: &Context<'a>) -> &'a Admin {
    context.data_unchecked::<Arc<Admin>>()
}

/// The one way into a mutation: `change` gets the caller's id, and only if the caller may write.
pub(super) async fn mutate<'a, T, F: Future<Output = Result<T, ApiError>>>(
    context: &Context<'a>,
    change: impl FnOnce(&'a Admin, &'a str) -> F,
) -> Payload<T> {
    Some(
        match context
            .data_opt::<Caller>()
            .filter(|caller| caller.may_write)
        {
            Some(caller) => change(admin(context), &caller.client_id).await,
            None => Err(ErrorCode::Forbidden.because("a mutation needs the scope scopemint:admin")),
        },
    )
}
