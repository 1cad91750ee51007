//! Decides which scopes a token request is granted, for how long, and with which claims.
//!
//! A [`Resolver`] combines the scopes and clients in its [`Settings`] with those of a
//! [`Catalog`], which it caches. It knows neither HTTP nor SQL, and it does not authenticate.
//!
//! ```
//! use std::{sync::Arc, time::Duration};
//! use scopemint_resolver::*;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let catalog = Arc::new(MemoryCatalog::default());
//! catalog.put_definition(Definition::new("pay:").prefix().lasting(120));
//! catalog.put_client(Client::machine("shop", ClientKind::Database, ["pay:"]));
//!
//! let settings = Settings::strict("https://auth.example.com", Duration::from_secs(300));
//! let resolver = Resolver::new(settings, catalog);
//! let client = resolver.client("shop").await?.ok_or("no such client")?;
//! let request = Request::new(&client, Stage::ClientCredentials, SystemClock.now());
//! let resolution = resolver.resolve(&request.scope(Some("pay:7"))).await;
//! assert_eq!(resolution.outcome?.expires_in(), 120);
//! # Ok(()) }
//! ```
//!
//! After each change to the catalog, call [`Resolver::apply`]. Call [`Resolver::confirm_current`]
//! whenever you know that you have missed none: a strict resolver stops answering without it.
//! For policy of your own, implement [`Authorizer`], as `examples/embed.rs` does.
//!
//! # A user's grant
//!
//! Each [`Stage`] is decided anew. What the user agreed to travels in a [`HeldGrant`], which you store.
//!
//! ```
//! # use std::{sync::Arc, time::Duration};
//! # use scopemint_resolver::*;
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let catalog = Arc::new(MemoryCatalog::default());
//! catalog.put_definition(Definition::new("read"));
//! catalog.put_definition(Definition::new("write"));
//! let mut app = Client::machine("app", ClientKind::Database, ["read", "write"]);
//! app.grant_types = vec![GrantType::AuthorizationCode, GrantType::RefreshToken];
//! catalog.put_client(app);
//! # let settings = Settings::strict("https://auth.example.com", Duration::from_secs(300));
//! # let resolver = Resolver::new(settings, catalog);
//! let app = resolver.client("app").await?.ok_or("no such client")?;
//! let (user, now) = (User::default(), SystemClock.now());
//!
//! let asked = Request::new(&app, Stage::BeforeConsent, now).scope(Some("read write"));
//! let offer = resolver.resolve(&asked.user(Some(&user))).await;
//! let mut grant = HeldGrant::of(&offer, true);
//! offer.outcome?;
//! assert!(grant.agree(|value| value != "write"), "the user unticks one value");
//!
//! let code = Request::new(&app, Stage::Code(&grant), now).user(Some(&user));
//! let redeemed = resolver.resolve(&code).await;
//! grant.update(&redeemed);
//! assert_eq!(redeemed.outcome?.scope(), Some("read"));
//!
//! let refresh = Request::new(&app, Stage::Refresh { grant: &grant, age: 600 }, now + 600);
//! let refreshed = resolver.resolve(&refresh.user(Some(&user))).await;
//! grant.update(&refreshed);
//! assert_eq!(refreshed.outcome?.scope(), Some("read"));
//! # Ok(()) }
//! ```
//!
//! # An exchange
//!
//! Verify the presented token yourself, and describe it in a [`SubjectToken`].
//!
//! ```
//! # use std::{sync::Arc, time::Duration};
//! # use scopemint_resolver::*;
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let catalog = Arc::new(MemoryCatalog::default());
//! let mut edit = Definition::new("edit");
//! edit.implies = vec!["view".into()];
//! catalog.put_definition(edit);
//! catalog.put_definition(Definition::new("view"));
//! let mut agent = Client::machine("agent", ClientKind::Database, ["edit"]);
//! agent.grant_types.push(GrantType::TokenExchange);
//! catalog.put_client(agent);
//! # let settings = Settings::strict("https://auth.example.com", Duration::from_secs(300));
//! # let resolver = Resolver::new(settings, catalog);
//! let agent = resolver.client("agent").await?.ok_or("no such client")?;
//! let (now, audiences) = (SystemClock.now(), vec!["agent".to_owned()]);
//!
//! let obtained_by = GrantType::ClientCredentials;
//! let mut token = SubjectToken::new(agent.clone(), obtained_by, audiences, now, now + 100);
//! token.values = vec!["edit".into()];
//! let request = Request::new(&agent, Stage::Exchange(&token), now).scope(Some("view"));
//! let granted = resolver.resolve(&request).await.outcome?;
//! assert_eq!((granted.scope(), granted.expires_in()), (Some("view"), 100));
//! # Ok(()) }
//! ```

#![warn(missing_docs)]

mod cache;
mod catalog;
mod deciding;
mod excerpt;
mod model;
mod remarks;
mod resolver;
mod rules;
pub mod validation;
#[doc(hidden)]
pub mod written;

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
