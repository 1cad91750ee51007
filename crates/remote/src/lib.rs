//! JSON documents and key sets at URLs that a client or an operator names.
//!
//! Strangers choose some of these URLs, so every fetch is guarded, bounded and cached.

mod address;
mod cache;
mod fetch;
mod keys;

pub use address::{NameLookup, Reach, SystemLookup};
pub use cache::{CachePolicy, Parse, RemoteCache};
pub use fetch::{Failure, FetchMetrics, Fetcher};
pub use keys::{KeyError, RemoteKeys};
