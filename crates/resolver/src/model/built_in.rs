//! The scopes that need no definition, and the names that no definition can have.

use std::sync::LazyLock;

use super::limits::MAX_NAME_BYTES;
use crate::rules::r01_parsing::illegal_character;
use crate::{Definition, Matched, Source};

/// Asks for an ID token.
pub const OPENID: &str = "openid";

/// Granted when a refresh token is issued.
pub const OFFLINE_ACCESS: &str = "offline_access";

/// Opens the management API's queries.
pub const READ_SCOPE: &str = "scopemint:read";

/// Opens the whole management API.
pub const ADMIN_SCOPE: &str = "scopemint:admin";

pub(crate) const MANAGEMENT_PREFIX: &str = "scopemint:";

/// Followed by a prefix, it is the management scope of that prefix's owners.
const OWNER_SCOPE_START: &str = "scopemint:own:";

/// `orders:` for `scopemint:own:orders:`, and `None` for what is no owner's scope.
#[doc(hidden)]
pub fn owned_prefix(name: &str) -> Option<&str> {
    let is_usable = |prefix: &&str| {
        !prefix.is_empty() && name.len() <= MAX_NAME_BYTES && illegal_character(prefix).is_none()
    };
    name.strip_prefix(OWNER_SCOPE_START).filter(is_usable)
}

/// Whether `name` opens any part of the management API.
#[doc(hidden)]
pub fn is_management_scope(name: &str) -> bool {
    name == ADMIN_SCOPE || name == READ_SCOPE || owned_prefix(name).is_some()
}

/// Each owner's scope is an ordinary scope of its own, so that listing one allows no other.
pub(crate) fn owner_scope(name: &str) -> Option<Matched> {
    let prefix = owned_prefix(name)?;
    let mut definition = Definition::new(name);
    definition.description = Some(format!("Manage the scopes that start with {prefix}"));
    Some(Matched::new(definition, Source::BuiltIn))
}

/// Whether `name` is one of the four scopes that need no definition.
pub fn is_built_in(name: &str) -> bool {
    matches!(name, OPENID | OFFLINE_ACCESS | READ_SCOPE | ADMIN_SCOPE)
}

/// No definition has such a name, and no prefix scope matches such a value.
#[doc(hidden)]
pub fn is_reserved(name: &str) -> bool {
    is_built_in(name) || name.starts_with(MANAGEMENT_PREFIX)
}

pub(crate) fn built_in(name: &str) -> Option<&'static Matched> {
    static ALL: LazyLock<[Matched; 4]> = LazyLock::new(|| {
        [
            (OPENID, "Know who you are"),
            (OFFLINE_ACCESS, "Keep this access while you are away"),
            (READ_SCOPE, "Read scopes and clients"),
            (ADMIN_SCOPE, "Manage scopes and clients"),
        ]
        .map(|(name, description)| {
            let mut definition = Definition::new(name);
            definition.description = Some(description.to_owned());
            Matched::new(definition, Source::BuiltIn)
        })
    });
    ALL.iter().find(|scope| scope.name == name)
}
