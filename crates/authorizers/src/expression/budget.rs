//! What an expression may cost, in steps. The interpreter counts nothing, so `prepare` passes
//! operands through the functions here, which pay for the work before it is done.

use std::cell::Cell;

use cel::common::types::{
    CelBytes, CelDouble, CelInt, CelList, CelMap, CelOptional, CelString, Kind,
};
use cel::common::value::{CowVal, Val};
use cel::{ExecutionError, FunctionContext};

use super::absent_user;

pub(super) const MAX_STEPS: usize = 1_000_000;
pub(super) const BYTES_PER_STEP: usize = 32;

// No source can spell a name with `@`.
/// An operand that may be copied or compared in full.
pub(super) const WHOLE: &str = "@whole";
/// The right side of `in`.
pub(super) const SEARCHED: &str = "@searched";
/// The operand of `size`.
pub(super) const COUNTED: &str = "@counted";
/// What stands between the brackets of `a[b]`.
pub(super) const KEY: &str = "@key";
/// The range of a loop. A second argument gives the steps of one round.
pub(super) const RANGE: &str = "@range";

pub(super) type Function = Box<
    dyn for<'c, 'v> Fn(&mut FunctionContext<'c, 'v>) -> Result<CowVal<'c, 'v>, ExecutionError>
        + Send
        + Sync,
>;
type Paid = Result<(), ExecutionError>;

thread_local! {
    /// CEL's functions can borrow nothing from a request. An evaluation never leaves its thread.
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn renew() {
    SPENT.set(0);
}

pub(super) fn is_exceeded() -> bool {
    SPENT.get() > MAX_STEPS
}

pub(super) fn spend(steps: usize) -> Paid {
    SPENT.set(SPENT.get().saturating_add(steps));
    match is_exceeded() {
        true => Err(ExecutionError::function_error("budget", "it is spent")),
        false => Ok(()),
    }
}

pub(super) fn functions() -> [(&'static str, Function); 5] {
    [
        (WHOLE, paying(|value, _| whole(value))),
        (SEARCHED, paying(|value, _| searched(value))),
        (COUNTED, paying(|value, _| counted(value))),
        (KEY, paying(|value, _| key(value))),
        (RANGE, paying(range)),
    ]
}

/// A function that pays for its first argument, and returns it.
fn paying(pay: fn(&dyn Val, usize) -> Paid) -> Function {
    Box::new(move |call| {
        let mut arguments = std::mem::take(&mut call.args).into_iter();
        let value = (arguments.next()).ok_or(ExecutionError::MissingArgumentOrTarget)?;
        let steps = (arguments.next()).and_then(|n| Some(*n.downcast_ref::<CelInt>()?.inner()));
        pay(value.as_ref(), steps.unwrap_or(0) as usize)?;
        Ok(value)
    })
}

fn whole(value: &dyn Val) -> Paid {
    spend(1)?;
    if let Some(text) = value.downcast_ref::<CelString>() {
        spend(text.inner().len() / BYTES_PER_STEP)
    } else if let Some(bytes) = value.downcast_ref::<CelBytes>() {
        spend(bytes.inner().len() / BYTES_PER_STEP)
    } else if let Some(list) = value.downcast_ref::<CelList>() {
        (list.inner().iter()).try_for_each(|item| whole(item.as_ref()))
    } else if let Some(map) = value.downcast_ref::<CelMap>() {
        (map.inner().iter())
            .try_for_each(|(key, member)| whole(key.inner()).and_then(|()| whole(member.as_ref())))
    } else if let Some(optional) = value.downcast_ref::<CelOptional>() {
        optional.option().map_or(Ok(()), whole)
    } else {
        Ok(())
    }
}

/// Only a list is searched item by item.
fn searched(value: &dyn Val) -> Paid {
    match value.downcast_ref::<CelList>() {
        Some(_) => whole(value),
        None => Ok(()),
    }
}

/// Lists and maps know their size, but a string's characters have to be counted.
fn counted(value: &dyn Val) -> Paid {
    absent_user::refuse(value)?;
    match value.get_type().kind() {
        Kind::List | Kind::Map => Ok(()),
        _ => whole(value),
    }
}

fn key(value: &dyn Val) -> Paid {
    // The interpreter refuses these too, but copies the whole list into its error.
    let is_index = |number: f64| number.fract() == 0.0 && number.abs() < i64::MAX as f64;
    match value.downcast_ref::<CelDouble>() {
        Some(number) if !is_index(*number.inner()) => Err(ExecutionError::function_error(
            "index",
            "it must be a whole number",
        )),
        _ => whole(value),
    }
}

/// Pays for every round, even of a loop that will end early: a map's order is random, and the
/// price should not be.
fn range(value: &dyn Val, steps_per_round: usize) -> Paid {
    absent_user::refuse(value)?;
    let rounds = value.as_sizer().map_or(0, |sizer| *sizer.size().inner());
    spend((rounds as usize).saturating_mul(steps_per_round))?;
    match value.downcast_ref::<CelMap>() {
        Some(map) => map.inner().keys().try_for_each(|key| whole(key.inner())),
        None => whole(value),
    }
}
