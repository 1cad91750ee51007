//! How a user proves who they are. This server keeps no users and no passwords.

pub(crate) mod custody;
mod id_token;
pub(crate) mod recheck;
mod response;
mod settings;
mod upstream;

use scopemint_resolver::User;
use serde_json::{Map, json};

pub use self::settings::{ClientAuthMethod, UpstreamSettings};
pub(crate) use self::upstream::Attempt;
pub use self::upstream::Upstream;

/// How far the provider's clock may be from this one.
pub(crate) const CLOCK_SKEW: u64 = 60;
const MAX_SUBJECT_BYTES: usize = 255;

#[non_exhaustive]
pub enum SignIn {
    /// Believes any name. Never for a server that others can reach.
    Development,
    /// At an OpenID provider.
    Oidc(Box<Upstream>),
}

/// The user who typed `name` into the development form.
pub(crate) fn development_user(name: &str, now: u64) -> Option<User> {
    let name = Some(name.trim()).filter(|name| is_subject(name))?;
    let named = ["sub", "name", "preferred_username"].map(|claim| (claim.to_owned(), json!(name)));
    let mut claims = Map::from_iter(named);
    claims.insert("auth_time".into(), json!(now));
    Some(User(claims))
}

/// OpenID Connect Core §2.
fn is_subject(subject: &str) -> bool {
    (1..=MAX_SUBJECT_BYTES).contains(&subject.len()) && !subject.contains(char::is_control)
}
