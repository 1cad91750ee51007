//! What keeps a warm request away from the database. `view` is what the rules read, `caches` holds
//! the caches, and `stamps` explains how an entry learns of a change.

pub(crate) mod allowance;
pub(crate) mod apis;
pub(crate) mod caches;
mod closures;
pub(crate) mod flights;
mod freshness;
pub(crate) mod known_client;
mod recent;
pub(crate) mod stamped;
mod stamps;
pub(crate) mod view;
