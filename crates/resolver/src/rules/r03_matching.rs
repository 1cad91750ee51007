//! Rule 3: a value belongs to the definition of its name, or else to the longest prefix scope.

use super::r02_overrides::{Configured, StoredScopes};
use super::r04_permission::Allowance;
use super::view::View;
use crate::model::limits::MAX_NAME_BYTES;
use crate::{Definition, Matched, NameList};

/// Whether `value` could belong to a scope with this name, if no closer one existed.
pub(crate) fn belongs_to(value: &str, name: &str, is_prefix: bool) -> bool {
    value == name || (is_prefix && value.starts_with(name))
}

impl Definition {
    /// Of two that one value could belong to.
    pub(crate) fn is_closer_than(&self, other: &Self) -> bool {
        self.name.len() > other.name.len()
    }
}

impl StoredScopes {
    pub(crate) fn closest(&self, configured: &Configured, value: &str) -> Option<&Matched> {
        let ends = (1..=value.len().min(MAX_NAME_BYTES)).rev();
        let starts = ends.filter_map(|end| value.get(..end));
        let mut named = starts.flat_map(|name| {
            self.live
                .get(name)
                .into_iter()
                .chain(self.retired.get(name))
        });
        named.find(|s| belongs_to(value, &s.name, s.is_prefix) && !configured.hides(&s.name))
    }
}

impl NameList {
    /// Whether `value` could belong to one of these, all of which are longer than `shortest`.
    pub(crate) fn has_definition_of(&self, value: &str, shortest: usize) -> bool {
        let mut starts = self.starts_of(value, shortest);
        starts.any(|(name, is_prefix)| belongs_to(value, name, is_prefix))
    }
}

impl View<'_> {
    /// The definition or the retired name that `value` belongs to, in the whole catalog.
    pub(crate) fn definition(&self, value: &str) -> Option<Matched> {
        if self.configured.hides(value) {
            return self.configured.find(value);
        }
        let configured = self.configured.longest_prefix(value).cloned();
        let candidates = configured.into_iter().chain(self.stored.closest(value));
        candidates.max_by_key(|scope| scope.name.len())
    }

    /// [`Self::definition`], if that is in `allowance`. This starts from the client's own scopes, so
    /// that a value which the client makes up needs no search.
    pub(super) fn definition_within(
        &self,
        allowance: Allowance<'_>,
        value: &str,
    ) -> Option<Matched> {
        if let Some(scope) = allowance.get(value) {
            return Some(scope.clone());
        }
        let prefix = allowance.longest_prefix(value)?;
        let configured = self.configured.longest_prefix(value);
        let has_closer = self.configured.hides(value)
            || configured.is_some_and(|other| other.is_closer_than(prefix))
            || self.stored.has_closer(value, prefix);
        (!has_closer).then(|| prefix.clone())
    }

    /// The definition or the retired name that the values under `start` belong to, unless they have
    /// a closer one.
    pub(crate) fn definition_under(&self, start: &str) -> Option<Matched> {
        // No name holds DEL, so only a prefix can match.
        self.definition(&format!("{start}\x7f"))
    }

    /// The prefix scope or the retired prefix that would have the values of `name` if that did not
    /// exist.
    pub(crate) fn broader_prefix(&self, name: &str) -> Option<Matched> {
        let (last, _) = name.char_indices().next_back()?;
        self.definition_under(&name[..last])
    }
}
