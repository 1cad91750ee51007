//! A scope as an operator declares it.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::entry::declare_entry;
use super::pattern::{PATTERN_WEIGHT, SuffixPattern};
use crate::written;

crate::with_scope_fields!(declare_entry! {
    /// One scope of the catalog. Its serde form is a `[[scopes]]` table.
    Definition, Table = "struct Definition",
    /// Case-sensitive and permanent.
    name, { row: Row = Row::None };
});

/// What a catalog knows about a definition besides its fields.
#[derive(Clone, Copy, Debug, Eq)]
pub(crate) enum Row {
    /// It is configured, or not stored yet.
    None,
    /// `id` tells it from an earlier or later scope of the same name.
    Stored { id: u128, created: u64 },
    /// Only the name is left, to keep its values from falling to a shorter prefix scope.
    Retired,
}

/// A definition that is read back from a catalog equals the one that was put in.
impl PartialEq for Row {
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
            row: Row::Retired,
            ..Self::new(name)
        }
    }

    /// Whether it is only a [retired name](Self::retired).
    pub fn is_retired(&self) -> bool {
        self.row == Row::Retired
    }

    /// Adds the identity of its row, and when that was created, in epoch seconds. A catalog does this so
    /// that grants can tell a scope from a later one of the same name.
    #[must_use]
    pub fn stored_as(mut self, id: u128, created: u64) -> Self {
        self.row = Row::Stored { id, created };
        self
    }

    pub(crate) fn stored_id(&self) -> Option<String> {
        self.row_id().map(|id| format!("{id:x}"))
    }

    pub(crate) fn created_at(&self) -> Option<u64> {
        match self.row {
            Row::Stored { created, .. } => Some(created),
            Row::None | Row::Retired => None,
        }
    }

    /// What tells a stored scope from an earlier or later one of the same name.
    #[doc(hidden)]
    pub fn row_id(&self) -> Option<u128> {
        match self.row {
            Row::Stored { id, .. } => Some(id),
            Row::None | Row::Retired => None,
        }
    }

    /// Sets `is_prefix`.
    #[must_use]
    pub fn prefix(mut self) -> Self {
        self.is_prefix = true;
        self
    }

    /// Sets `required`.
    #[must_use]
    pub fn required(mut self) -> Self {
        self.required = true;
        self
    }

    /// Sets `time_to_live`.
    #[must_use]
    pub fn lasting(mut self, seconds: u32) -> Self {
        self.time_to_live = Some(seconds);
        self
    }

    /// Sets `token_issuance_authorizer`.
    #[must_use]
    pub fn authorized_by(mut self, authorizer: impl Into<String>) -> Self {
        self.token_issuance_authorizer = Some(authorizer.into());
        self
    }

    /// Whether a token for `audiences` may hold it.
    pub(crate) fn fits(&self, audiences: &[String]) -> bool {
        self.audiences.is_empty() || audiences.iter().any(|name| self.audiences.contains(name))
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
    /// It needs no definition, as with `openid`.
    BuiltIn,
    /// In the [`Settings`](crate::Settings).
    Configured,
    /// In the [`Catalog`](crate::Catalog).
    Database,
}

impl Source {
    /// As files and logs name it.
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
    shared: Arc<Shared>,
    source: Source,
}

#[derive(Debug)]
struct Shared {
    definition: Definition,
    /// Compiled at its first use. `None` inside if it is invalid.
    pattern: OnceLock<Option<SuffixPattern>>,
}

impl Matched {
    pub(crate) fn new(definition: Definition, source: Source) -> Self {
        let pattern = OnceLock::new();
        Self {
            shared: Arc::new(Shared {
                definition,
                pattern,
            }),
            source,
        }
    }

    /// Whether `suffix` matches `suffix_pattern`. An invalid pattern matches nothing.
    pub(crate) fn accepts(&self, suffix: &str) -> bool {
        self.suffix_pattern.as_deref().is_none_or(|source| {
            let pattern = self
                .shared
                .pattern
                .get_or_init(|| SuffixPattern::new(source).ok());
            pattern
                .as_ref()
                .is_some_and(|pattern| pattern.matches(suffix))
        })
    }

    /// Whether the two are one reading of one definition.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    pub(crate) fn weight(&self) -> usize {
        self.shared.definition.weight() + self.suffix_pattern.as_ref().map_or(0, |_| PATTERN_WEIGHT)
    }

    /// Where it was declared.
    pub fn source(&self) -> Source {
        self.source
    }

    /// This holder's share of the memory: the first client pays in full, later ones a part.
    pub(crate) fn shared_weight(&self) -> usize {
        let holders = Arc::strong_count(&self.shared).saturating_sub(1);
        size_of::<Self>() + self.weight() / holders.max(1)
    }
}

impl Deref for Matched {
    type Target = Definition;

    fn deref(&self) -> &Definition {
        &self.shared.definition
    }
}
