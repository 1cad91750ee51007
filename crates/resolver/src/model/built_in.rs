//! The scopes that need no definition, and the names that no definition can have.

use std::sync::LazyLock;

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

/// Whether `name` is one of the four scopes that need no definition.
pub fn is_built_in(name: &str) -> bool {
    matches!(name, OPENID | OFFLINE_ACCESS | READ_SCOPE | ADMIN_SCOPE)
}

/// No definition has such a name, and no prefix scope matches such a value.
pub(crate) fn is_reserved(name: &str) -> bool {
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
