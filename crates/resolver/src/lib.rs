//! Decides which scopes a token request is granted, for how long, and with which claims.
//!
//! A [`Resolver`] combines the scopes and clients in its [`Settings`] with those of a
//! [`Catalog`], which it caches. It knows neither HTTP nor SQL, and it does not authenticate.
//!
//! ```
//! use std::sync::Arc;
//! use scopemint_resolver::*;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let catalog = Arc::new(MemoryCatalog::default());
//! catalog.put_definition(Definition::new("pay:").prefix().lasting(120));
//! catalog.put_client(Client::machine("shop", ClientKind::Database, ["pay:"]));
//!
//! let resolver = Resolver::new(Settings::default(), catalog);
//! let client = resolver.client("shop").await?.ok_or("no such client")?;
//! let request = Request::new(&client, Stage::ClientCredentials, SystemClock.now());
//! let resolution = resolver.resolve(&request.scope(Some("pay:7"))).await;
//! assert_eq!(resolution.outcome?.expires_in(), 120);
//! # Ok(()) }
//! ```

mod allowance;
mod authorizer;
mod cache;
mod catalog;
mod client;
mod clock;
mod configured;
mod consult;
mod definition;
mod flights;
mod held;
mod matching;
mod memory;
mod names;
mod request;
mod resolution;
mod resolver;
mod rules;
mod settings;
pub mod validation;
mod values;

pub use allowance::KnownClient;
pub use authorizer::{Answer, AskedScope, Authorizer, Claim, Decision, PolicyError, Question};
pub use cache::CacheStats;
pub use catalog::{Catalog, Change, Unavailable};
pub use client::{
    Client, ClientKind, ClientStatus, Credentials, GrantType, SecondaryVerifier, SecretHash,
    Verifier,
};
pub use clock::{Clock, ManualClock, SystemClock};
pub use definition::{
    ADMIN_SCOPE, Definition, Matched, OFFLINE_ACCESS, OPENID, READ_SCOPE, Source, is_built_in,
};
pub use flights::Flights;
pub use held::{HeldGrant, HeldScope};
pub use memory::MemoryCatalog;
pub use names::NameList;
pub use request::{Request, Stage, User};
pub use resolution::{Denial, Granted, Reason, Resolution, Ruling, Verdict};
pub use resolver::Resolver;
pub use settings::{EphemeralScopes, Settings, UnknownScopes};
pub use values::{MAX_VALUE_BYTES, MAX_VALUES, MalformedScope, parse_scope};

pub use async_trait::async_trait;
