//! A scope as an operator declares it.

use std::ops::Deref;
use std::sync::Arc;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::weight::HeapBytes;

macro_rules! declare {
    ($($(#[doc = $doc:literal])* $field:ident: $type:ty = $default:expr,)*) => {
        /// One scope of the catalog. Its serde form is a `[[scopes]]` table.
        #[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
        #[serde(from = "Table")]
        #[non_exhaustive]
        pub struct Definition {
            pub name: String,
            $($(#[doc = $doc])* pub $field: $type,)*
            pub(crate) origin: Origin,
        }

        impl Definition {
            /// An ordinary scope with every other field at its default.
            pub fn new(name: impl Into<String>) -> Self {
                Self { name: name.into(), $($field: $default,)* origin: Origin::Declared }
            }

            pub(crate) fn weight(&self) -> usize {
                size_of::<Self>() + self.name.len() $(+ self.$field.heap_bytes())*
            }
        }

        #[derive(Deserialize)]
        #[serde(rename = "Definition", expecting = "struct Definition", deny_unknown_fields)]
        struct Table {
            name: String,
            $($field: Option<$type>,)*
        }

        impl From<Table> for Definition {
            fn from(table: Table) -> Self {
                Self { $($field: table.$field.unwrap_or($default),)* ..Self::new(table.name) }
            }
        }

        /// Fields at their defaults are left out.
        impl Serialize for Definition {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let (mut table, plain) = (serializer.serialize_map(None)?, Self::new(""));
                table.serialize_entry("name", &self.name)?;
                $(if self.$field != plain.$field {
                    table.serialize_entry(stringify!($field), &self.$field)?;
                })*
                table.end()
            }
        }
    };
}
crate::with_scope_fields!(declare! {});

/// What a catalog knows about a definition besides its fields.
#[derive(Clone, Copy, Debug, Eq)]
pub(crate) enum Origin {
    Declared,
    /// `id` tells it from an earlier or later scope of the same name.
    Stored {
        id: u128,
        created: u64,
    },
    /// Only the name is left, to keep its values from falling to a shorter prefix scope.
    Retired,
}

/// A definition that is read back from a catalog equals the one that was put in.
impl PartialEq for Origin {
    fn eq(&self, other: &Self) -> bool {
        matches!(self, Self::Retired) == matches!(other, Self::Retired)
    }
}

impl Definition {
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
}

/// Where a definition was declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    BuiltIn,
    Configured,
    Database,
}

impl Source {
    #[doc(hidden)]
    pub fn as_str(self) -> &'static str {
        match self {
            Self::BuiltIn => "built_in",
            Self::Configured => "configured",
            Self::Database => "database",
        }
    }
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
