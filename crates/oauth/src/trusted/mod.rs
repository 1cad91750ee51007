//! Other issuers whose tokens this server believes: about workloads, about users, or both.

mod issuer;
mod keys;
pub(crate) mod workload;

pub use self::issuer::{TrustedFor, TrustedIssuer};
pub(crate) use self::keys::Unverified;
pub use self::keys::{IssuerKeys, KeySource};
