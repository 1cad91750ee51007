//! Signing keys, JWT verification and client secrets. All primitives come from aws-lc-rs and the
//! password-hash crates.

mod access_token;
mod audience;
#[doc(hidden)]
pub mod base64url;
#[doc(hidden)]
pub mod chosen_secret;
#[doc(hidden)]
pub mod console_ticket;
#[doc(hidden)]
pub mod digest;
mod issuer;
mod jwt;
mod key_set;
mod lineage;
pub mod random;
#[doc(hidden)]
pub mod seal;
pub mod secret;
mod secret_checker;
mod signing_key;

pub use access_token::{AccessToken, VerifiedAccessToken};
pub use audience::{Audience, InvalidTarget};
pub use issuer::Issuer;
pub use jwt::{Claims, InvalidJwt, MAX_JWT_BYTES, MAX_TOKEN_CONTENT_BYTES, UnverifiedJwt};
pub use key_set::{ACCEPTED_ALGORITHMS, KeySet};
pub use lineage::{Lineage, Origin};
pub use secret_checker::{Busy, SecretChecker};
pub use signing_key::{KeyError, SigningAlgorithm, SigningFailed, SigningKey};
