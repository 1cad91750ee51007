//! Runs the same statement of concurrent requests as one.

mod column;
mod queue;
mod statements;

pub(crate) use self::column::Column;
pub(crate) use self::statements::Batchers;
