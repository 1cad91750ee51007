//! What makes a definition or a client acceptable, wherever it comes from.

mod client;
mod uri;

use serde_json::Value;

pub use self::client::{check_client, check_database_client_id, is_url};
pub use self::uri::{check_redirect_uri, check_service_url, is_loopback, redirect_uri_matches};
use crate::definition::is_reserved;
use crate::values::illegal_character;
use crate::{Definition, Settings};

/// The longest scope name, client id or tag.
pub const MAX_NAME_BYTES: usize = 255;
pub const MAX_DESCRIPTION_BYTES: usize = 4096;
pub const MAX_CLAIMS_PER_SCOPE: usize = 256;
/// The most database scopes of one client.
pub const MAX_DATABASE_SCOPES: usize = 256;
/// The longest `scope` of an authorization request. Anybody can have one stored, so it is less
/// than the token endpoint takes.
#[doc(hidden)]
pub const MAX_AUTHORIZED_SCOPE_BYTES: usize = 32 * 1024;

/// A field at fault, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {message}")]
#[non_exhaustive]
pub struct Invalid {
    pub field: &'static str,
    pub message: String,
}

impl Invalid {
    pub fn new(field: &'static str, message: impl Into<String>) -> Self {
        Self {
            field,
            message: message.into(),
        }
    }
}

/// Every fault of a definition, with its claims and its authorizer looked up in `settings`.
pub fn check_definition(scope: &Definition, settings: &Settings) -> Vec<Invalid> {
    let mut faults = Faults::default();
    faults.check("name", check_name(&scope.name));
    if let Some(description) = &scope.description {
        faults.check(
            "description",
            check_text(description, MAX_DESCRIPTION_BYTES),
        );
    }
    faults.lifetime("time_to_live", scope.time_to_live);
    if scope.is_prefix && !scope.claims.is_empty() {
        faults.add("claims", "a prefix scope has no claims; remove them");
    }
    faults.list("claims", &scope.claims, MAX_CLAIMS_PER_SCOPE, |_| Ok(()));
    faults.0.extend(dangling_references(scope, settings));
    faults.0
}

/// The claims and the authorizer that a definition names and `settings` lacks.
pub fn dangling_references(scope: &Definition, settings: &Settings) -> Vec<Invalid> {
    let mut faults = Faults::default();
    let claims = scope.claims.iter().take(MAX_CLAIMS_PER_SCOPE);
    for claim in claims.filter(|claim| !settings.claims.contains_key(*claim)) {
        let claim = quote(claim);
        let message = format!("the claim {claim} is not configured; add it to [[claims]]");
        faults.add("claims", message);
    }
    if let Some(id) = &scope.token_issuance_authorizer
        && !settings.authorizers.contains_key(id)
    {
        let id = quote(id);
        let message = format!("the authorizer {id} is not configured; add it to [[authorizers]]");
        faults.add("token_issuance_authorizer", message);
    }
    faults.0
}

/// Claims that the protocols give a meaning, which therefore cannot be configured.
pub fn is_protocol_claim(name: &str) -> bool {
    matches!(
        name,
        "iss"
            | "sub"
            | "aud"
            | "exp"
            | "nbf"
            | "iat"
            | "jti"
            | "scope"
            | "scp"
            | "client_id"
            | "client_instance"
            | "scopemint_credential"
            | "grant_id"
            | "cnf"
            | "act"
            | "may_act"
            | "auth_time"
            | "acr"
            | "amr"
            | "azp"
            | "nonce"
            | "sid"
            | "at_hash"
            | "c_hash"
            | "active"
            | "token_type"
            | "typ"
            | "authorization_details"
    )
}

/// Any text of at most `limit` bytes that PostgreSQL can hold.
pub fn check_text(text: &str, limit: usize) -> Result<(), String> {
    if text.len() > limit {
        return Err(format!("has {} bytes; the limit is {limit}", text.len()));
    }
    match text.contains('\0') {
        true => Err("holds a NUL character, which cannot be stored".into()),
        false => Ok(()),
    }
}

/// Any JSON of at most `limit` bytes and 16 levels that PostgreSQL can hold.
pub fn check_json(value: &Value, limit: usize) -> Result<(), String> {
    fn walk(value: &Value, depth: usize) -> Result<(), String> {
        match value {
            _ if depth > 16 => Err("is nested more than 16 levels deep".into()),
            Value::String(text) => check_text(text, usize::MAX),
            Value::Array(items) => items.iter().try_for_each(|item| walk(item, depth + 1)),
            Value::Object(members) => members.iter().try_for_each(|(key, member)| {
                check_text(key, usize::MAX).and_then(|()| walk(member, depth + 1))
            }),
            _ => Ok(()),
        }
    }
    walk(value, 0)?;
    check_text(&value.to_string(), limit)
}

/// A user's text, shortened and escaped for a message.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(80).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("'{}{more}'", shown.escape_debug())
}

fn check_name(name: &str) -> Result<(), String> {
    check_value(name, MAX_NAME_BYTES)?;
    match is_reserved(name) {
        true => Err(format!(
            "{} is reserved: choose a name that is not built in and does not start with 'scopemint:'",
            quote(name)
        )),
        false => Ok(()),
    }
}

fn check_value(value: &str, limit: usize) -> Result<(), String> {
    if value.is_empty() || value.len() > limit {
        return Err(format!("must have 1 to {limit} bytes, not {}", value.len()));
    }
    match illegal_character(value) {
        Some(character) => Err(format!(
            "{} holds {character:?}; use printable ASCII without spaces, '\"' or '\\'",
            quote(value)
        )),
        None => Ok(()),
    }
}

#[derive(Default)]
struct Faults(Vec<Invalid>);

impl Faults {
    fn add(&mut self, field: &'static str, message: impl Into<String>) {
        self.0.push(Invalid::new(field, message));
    }

    fn check(&mut self, field: &'static str, result: Result<(), String>) {
        self.0.extend(result.err().map(|m| Invalid::new(field, m)));
    }

    fn lifetime(&mut self, field: &'static str, seconds: Option<u32>) {
        if seconds == Some(0) {
            self.add(field, format!("must be 1 to {} seconds", u32::MAX));
        }
    }

    fn list(
        &mut self,
        field: &'static str,
        items: &[String],
        limit: usize,
        check: impl Fn(&str) -> Result<(), String>,
    ) {
        if items.len() > limit {
            let count = items.len();
            return self.add(field, format!("has {count} items; the limit is {limit}"));
        }
        let mut seen = std::collections::HashSet::new();
        for item in items {
            self.check(field, check(item));
            if !seen.insert(item) {
                self.add(field, format!("{} is listed twice", quote(item)));
            }
        }
    }
}
