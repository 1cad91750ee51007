//! The limits that both validation and the rules go by.

/// The longest scope name, client id or tag.
pub const MAX_NAME_BYTES: usize = 255;

/// The longest description.
pub const MAX_DESCRIPTION_BYTES: usize = 4096;

/// The most claims of one scope.
pub const MAX_CLAIMS_PER_SCOPE: usize = 256;

/// The most database scopes of one client.
pub const MAX_DATABASE_SCOPES: usize = 256;

/// The longest `scope` of an authorization request. Anybody can have one stored, so it is less
/// than the token endpoint takes.
pub const MAX_AUTHORIZED_SCOPE_BYTES: usize = 32 * 1024;

/// The most scopes that one scope implies, directly or not.
pub const MAX_IMPLIED: usize = 4096;

/// The most database APIs. Every node holds them all.
pub const MAX_APIS: usize = 10_000;

/// The most that a token's scope, audiences and claims take under [`Settings::strict`](crate::Settings::strict).
pub const MAX_TOKEN_CONTENT_BYTES: usize = 180 * 1024;
