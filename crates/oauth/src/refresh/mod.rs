//! How refresh tokens are made, stored and found again.
//!
//! A grant's tokens form a [`family`], which takes one row. Schema 4 had a row for each token. Such
//! a token still works, and its successor begins a family.

mod family;
mod presented;

pub(crate) use self::presented::{Presented, Terms, begin};
