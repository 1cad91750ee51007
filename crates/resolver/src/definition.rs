//! A scope as an operator declares it.

use std::ops::Deref;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

/// Asks for an ID token.
pub const OPENID: &str = "openid";
/// Granted when a refresh token is issued.
pub const OFFLINE_ACCESS: &str = "offline_access";
/// Opens the management API's queries.
pub const READ_SCOPE: &str = "scopemint:read";
/// Opens the whole management API.
pub const ADMIN_SCOPE: &str = "scopemint:admin";

pub(crate) const MANAGEMENT_PREFIX: &str = "scopemint:";

/// One scope of the catalog. Its serde form is a `[[scopes]]` table.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Definition {
    pub name: String,
    /// Shown on the consent page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Names of the claims that are issued with it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claims: Vec<String>,
    /// The id of the authorizer that decides about its values.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_issuance_authorizer: Option<String>,
    /// It stands for every value that is its name plus a non-empty suffix.
    #[serde(default, skip_serializing_if = "is_false")]
    pub is_prefix: bool,
    /// Seconds, counted from the grant's first token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_to_live: Option<u32>,
    /// No token is issued without it to a client that is allowed it.
    #[serde(default, skip_serializing_if = "is_false")]
    pub required: bool,
    #[serde(default = "exposed", skip_serializing_if = "Clone::clone")]
    pub expose_in_metadata: bool,
    /// Database scopes only.
    #[serde(default, skip_serializing_if = "is_false")]
    pub allowed_in_ephemeral_client: bool,
    #[serde(skip)]
    pub(crate) origin: Origin,
}

/// What a catalog knows about a definition besides its fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Origin {
    #[default]
    Declared,
    /// `id` tells it from an earlier or later scope of the same name.
    Stored { id: u128, created: u64 },
    /// Only the name is left, to keep its values from falling to a shorter prefix scope.
    Retired,
}

impl Definition {
    /// An ordinary scope with every other field at its default.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            description: None,
            claims: Vec::new(),
            token_issuance_authorizer: None,
            is_prefix: false,
            time_to_live: None,
            required: false,
            expose_in_metadata: true,
            allowed_in_ephemeral_client: false,
            origin: Origin::Declared,
        }
    }

    /// A retired name, as [`Catalog::matching`](crate::Catalog::matching) returns it. It matches
    /// values as the deleted scope did, and they are refused.
    pub fn retired(name: impl Into<String>, is_prefix: bool) -> Self {
        Self {
            is_prefix,
            origin: Origin::Retired,
            ..Self::new(name)
        }
    }

    #[doc(hidden)]
    pub fn is_retired(&self) -> bool {
        self.origin == Origin::Retired
    }

    /// Adds the identity of its row, and when that was created.
    #[doc(hidden)]
    #[must_use]
    pub fn stored_as(mut self, id: u128, created: u64) -> Self {
        self.origin = Origin::Stored { id, created };
        self
    }

    pub(crate) fn stored_id(&self) -> Option<String> {
        match self.origin {
            Origin::Stored { id, .. } => Some(format!("{id:x}")),
            Origin::Declared | Origin::Retired => None,
        }
    }

    #[must_use]
    pub fn prefix(mut self) -> Self {
        self.is_prefix = true;
        self
    }

    #[must_use]
    pub fn required(mut self) -> Self {
        self.required = true;
        self
    }

    #[must_use]
    pub fn lasting(mut self, seconds: u32) -> Self {
        self.time_to_live = Some(seconds);
        self
    }

    #[must_use]
    pub fn authorized_by(mut self, authorizer: impl Into<String>) -> Self {
        self.token_issuance_authorizer = Some(authorizer.into());
        self
    }

    /// Whether this is a prefix scope and `value` is its name plus a suffix.
    pub fn covers(&self, value: &str) -> bool {
        self.is_prefix && value.len() > self.name.len() && value.starts_with(&self.name)
    }

    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>()
            + self.name.len()
            + self.description.as_ref().map_or(0, String::len)
            + crate::cache::list_weight(&self.claims)
    }
}

/// Where a definition was declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    BuiltIn,
    Configured,
    Database,
}

/// A shared definition together with its source.
#[derive(Clone, Debug)]
pub struct Matched {
    definition: Arc<Definition>,
    source: Source,
}

impl Matched {
    pub(crate) fn new(definition: Arc<Definition>, source: Source) -> Self {
        Self { definition, source }
    }

    pub fn source(&self) -> Source {
        self.source
    }

    /// This holder's share of the memory: the first client pays in full, later ones a part.
    pub(crate) fn shared_weight(&self) -> usize {
        let holders = Arc::strong_count(&self.definition).saturating_sub(1);
        size_of::<Self>() + self.definition.weight() / holders.max(1)
    }
}

impl Deref for Matched {
    type Target = Definition;

    fn deref(&self) -> &Definition {
        &self.definition
    }
}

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
            Matched::new(Arc::new(definition), Source::BuiltIn)
        })
    });
    ALL.iter().find(|scope| scope.name == name)
}

fn exposed() -> bool {
    true
}

fn is_false(flag: &bool) -> bool {
    !flag
}
