//! What keeps a warm request away from the database. `lookup` is the way in for the rules,
//! `caches` holds the caches, and `stamps` explains how an entry learns of a change.

pub(crate) mod allowance;
pub(crate) mod apis;
mod bounded;
pub(crate) mod caches;
pub(crate) mod closure;
pub(crate) mod flights;
mod freshness;
mod implied;
pub(crate) mod known_client;
pub(crate) mod lookup;
mod recent;
pub(crate) mod stamped;
mod stamps;
