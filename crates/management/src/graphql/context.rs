//! What every resolver of the schema works with.

use std::sync::Arc;

use async_graphql::{Context, ErrorExtensions, Value};

use crate::caller::Caller;
use crate::{Admin, ApiError, ErrorCode};

/// A mutation's answer. In this nesting an error nulls only its own field, so a secret that an
/// earlier mutation of the same document generated still reaches the caller.
pub(super) type Payload<T> = Option<async_graphql::Result<T>>;

pub(super) fn admin<'a>(context: &Context<'a>) -> &'a Admin {
    context.data_unchecked::<Arc<Admin>>()
}

pub(super) fn caller<'a>(context: &Context<'a>) -> &'a Caller {
    context.data_unchecked::<Caller>()
}

/// The way into a mutation that needs `scopemint:admin`. `change` gets the caller's actor.
pub(super) async fn mutate<'a, T, F: Future<Output = Result<T, ApiError>>>(
    context: &Context<'a>,
    change: impl FnOnce(&'a Admin, &'a str) -> F,
) -> Payload<T> {
    let caller = caller(context);
    Some(match caller.authority.is_admin() {
        true => change(admin(context), &caller.actor)
            .await
            .map_err(Into::into),
        false => Err(needs_admin(caller, context.field().name())),
    })
}

/// The way into a mutation that is open to owners too. `change` must ask the caller's authority.
/// If `owners_fields` is given, an owner may send no other member of `input.fields`.
pub(super) async fn mutate_as_owner<'a, T, F: Future<Output = Result<T, ApiError>>>(
    context: &Context<'a>,
    owners_fields: Option<&[&str]>,
    change: impl FnOnce(&'a Admin, &'a Caller) -> F,
) -> Payload<T> {
    let (caller, name) = (caller(context), context.field().name());
    let refused = match owners_fields {
        _ if caller.authority.is_admin() => None,
        _ if caller.authority.owned_prefixes().is_empty() => Some(name.to_owned()),
        Some(allowed) => match given_fields(context) {
            Some(given) => given
                .into_iter()
                .find(|field| !allowed.contains(&field.as_str())),
            None => Some(name.to_owned()),
        },
        None => None,
    };
    Some(match refused {
        Some(field) => Err(needs_admin(caller, &field)),
        None => change(admin(context), caller).await.map_err(Into::into),
    })
}

fn given_fields(context: &Context<'_>) -> Option<Vec<String>> {
    let arguments = context.field().arguments().ok()?;
    let (_, Value::Object(input)) = arguments.iter().find(|(name, _)| name == "input")? else {
        return None;
    };
    match input.get("fields")? {
        Value::Object(fields) => Some(fields.keys().map(ToString::to_string).collect()),
        _ => None,
    }
}

/// `field` is a mutation, or a member of its input.
fn needs_admin(caller: &Caller, field: &str) -> async_graphql::Error {
    if caller.authority.owned_prefixes().is_empty() {
        return ErrorCode::Forbidden
            .because("a mutation needs the scope scopemint:admin, or an owner's")
            .into();
    }
    let error =
        ErrorCode::Forbidden.because(format!("{field}: this needs the scope scopemint:admin"));
    async_graphql::Error::from(error).extend_with(|_, extensions| extensions.set("field", field))
}
