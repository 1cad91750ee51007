//! How refresh tokens are made, stored and found again.
//!
//! A grant's tokens form a [`family`], which takes one row. Schema 4 had a row for each token,
//! and [`token_rows`] keeps those working.

mod family;
mod presented;
mod token_rows;

pub(crate) use self::presented::{Presented, Renewal, begin};
