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

mod cache;
mod catalog;
mod deciding;
mod excerpt;
mod model;
mod remarks;
mod resolver;
mod rules;
pub mod validation;

pub use cache::flights::Flights;
pub use cache::known_client::KnownClient;
pub use cache::stamped::CacheStats;
pub use catalog::memory::MemoryCatalog;
pub use catalog::names::NameList;
pub use catalog::{Catalog, Change, Unavailable};
pub use excerpt::{Access, Excerpt};
pub use model::api::{Api, Apis};
pub use model::audience::{audience_key, find_audience};
pub use model::authorizer::{Answer, AskedScope, Authorizer, Claim, PolicyError, Question};
pub use model::built_in::{
    ADMIN_SCOPE, OFFLINE_ACCESS, OPENID, READ_SCOPE, is_built_in, is_management_scope, is_reserved,
    owned_prefix,
};
pub use model::client::{Client, ClientKind, ClientStatus};
pub use model::clock::{Clock, ManualClock, SystemClock};
pub use model::credentials::{Credentials, SecondaryVerifier, SecretHash, Verifier};
pub use model::decision::Decision;
pub use model::definition::{Definition, Matched, Source};
pub use model::denial::Denial;
pub use model::error_code::ErrorCode;
pub use model::grant_type::{ExhaustiveGrantType, GrantType};
pub use model::held::{HeldGrant, HeldScope};
pub use model::pattern::SuffixPattern;
pub use model::reach::Reach;
pub use model::reason::Reason;
pub use model::request::Request;
pub use model::resolution::{Granted, Resolution};
pub use model::settings::{EphemeralScopes, Settings, UnknownScopes};
pub use model::stage::Stage;
pub use model::subject_token::{Asserted, SubjectToken};
pub use model::target::AudienceChoice;
pub use model::token_format::{SigningAlgorithms, TokenFormat, TokenType};
pub use model::user::User;
pub use model::verdict::{Origin, Ruling, Verdict};
pub use model::workload::Workload;
pub use remarks::Remarks;
pub use resolver::Resolver;
pub use rules::r01_parsing::{MAX_VALUE_BYTES, MAX_VALUES, MalformedScope, parse_scope};

pub use async_trait::async_trait;
