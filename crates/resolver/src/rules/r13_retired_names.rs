//! Rule 13: the values of a scope that goes never fall to a shorter prefix scope.
//!
//! A [`Catalog`](crate::Catalog) retires the names in its own rows, and rule 3 matches them as it
//! matched their scopes. This predicts which names an edit retires.

use crate::model::limits::MAX_NAME_BYTES;
use crate::{Definition, Excerpt, Matched};

impl Excerpt<'_> {
    /// Creates or replaces database scopes. Turning `is_prefix` off retires the values under one.
    pub fn write(&mut self, scopes: Vec<Definition>) {
        let was_prefix =
            |scope: &&Definition| self.row(&scope.name).is_some_and(|old| old.is_prefix);
        let narrowed = scopes
            .iter()
            .filter(|scope| !scope.is_prefix)
            .filter(was_prefix);
        let narrowed: Vec<_> = narrowed.map(|scope| scope.name.clone()).collect();
        self.extend(scopes);
        for name in narrowed {
            self.give_up(&name, true);
        }
    }

    /// Retires a name, and says whether that refuses anything more.
    pub fn retire(&mut self, name: &str, is_prefix: bool) -> bool {
        let is_more = self
            .retired(name)
            .is_none_or(|known| is_prefix && !known.is_prefix);
        self.extend(is_more.then(|| Definition::retired(name, is_prefix)));
        is_more
    }

    /// The prefix scopes that `name` lies under.
    pub fn prefixes_over<'b>(&'b self, name: &'b str) -> impl Iterator<Item = &'b Matched> {
        let starts =
            (1..name.len().min(MAX_NAME_BYTES + 1)).filter_map(|end| self.get(name.get(..end)?));
        starts.filter(|scope| scope.is_prefix)
    }

    /// Retires a name if a prefix scope would inherit its values.
    pub(super) fn give_up(&mut self, name: &str, is_prefix: bool) -> bool {
        let is_covered = self.prefixes_over(name).next().is_some();
        if is_covered {
            self.retire(name, is_prefix);
        }
        is_covered
    }
}
