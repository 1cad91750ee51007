//! The scope rules, as functions of plain data. The numbers are those of `docs/scope-rules.md`,
//! and [`Resolver::resolve`](crate::Resolver::resolve) applies them in order.

pub(crate) mod admit;
pub(crate) mod asked;
pub(crate) mod audience;
pub(crate) mod conclude;
pub(crate) mod configured;
pub(crate) mod consult;
pub(crate) mod held;
pub(crate) mod lifetimes;
pub(crate) mod permission;
pub(crate) mod remains;
pub(crate) mod values;
