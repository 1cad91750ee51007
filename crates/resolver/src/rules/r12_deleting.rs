//! Rule 12: a deleted scope leaves every client and every `implies`.
//!
//! A [`Catalog`](crate::Catalog) does that to its own rows. This predicts it.

use crate::Excerpt;

impl Excerpt<'_> {
    /// Deletes database scopes, and returns the names that are now retired. The lists that name them
    /// stay as they are, which comes to the same while no scope has those names.
    pub fn delete<'a>(&mut self, names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
        let deleted = names
            .into_iter()
            .filter_map(|name| self.rows_mut().live.remove(name));
        let deleted: Vec<_> = deleted.collect();
        let retired = deleted
            .iter()
            .filter(|scope| self.give_up(&scope.name, scope.is_prefix));
        retired.map(|scope| scope.name.clone()).collect()
    }
}
