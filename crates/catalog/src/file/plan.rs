//! The difference between a file and the database.

use std::collections::HashSet;
use std::fmt;

use scopemint_resolver::{Api, Client, Definition};
use scopemint_store::RetiredName;
use scopemint_tokens::{base64url, digest};

use super::{Difference, Fault};

/// What `apply` does, or would do. `Display` lists every change, and shows no secret or hash.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Plan {
    pub scopes: Changes<Definition>,
    pub apis: Changes<Api>,
    pub clients: Changes<Client>,
    /// The file's retired names that the database lacks.
    pub(crate) retired: Vec<RetiredName>,
    /// Deleted scopes whose names stay behind, retired.
    pub(super) retiring: HashSet<String>,
    /// What the operator should know, each naming its entry.
    #[doc(hidden)]
    pub warnings: Vec<Fault>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Changes<T> {
    pub created: Vec<T>,
    /// Before and after.
    pub updated: Vec<(T, T)>,
    /// Names or ids.
    pub deleted: Vec<String>,
    pub unchanged: usize,
}

impl<T> Default for Changes<T> {
    fn default() -> Self {
        Self {
            created: Vec::new(),
            updated: Vec::new(),
            deleted: Vec::new(),
            unchanged: 0,
        }
    }
}

impl<T: PartialEq> Changes<T> {
    /// How many rows it writes.
    pub fn count(&self) -> usize {
        self.created.len() + self.updated.len() + self.deleted.len()
    }

    #[doc(hidden)]
    pub fn add(&mut self, old: Option<T>, new: T) {
        match old {
            None => self.created.push(new),
            Some(old) if old == new => self.unchanged += 1,
            Some(old) => self.updated.push((old, new)),
        }
    }

    /// Each entry that is created or updated, after what it was.
    pub(crate) fn written(&self) -> impl Iterator<Item = (Option<&T>, &T)> + Clone {
        let created = self.created.iter().map(|new| (None, new));
        created.chain(self.updated.iter().map(|(old, new)| (Some(old), new)))
    }
}

impl Plan {
    pub fn count(&self) -> usize {
        self.scopes.count() + self.apis.count() + self.clients.count() + self.retired.len()
    }

    /// A digest of all that it deletes.
    pub(super) fn deletions(&self) -> String {
        let lists = [
            &self.apis.deleted,
            &self.scopes.deleted,
            &self.clients.deleted,
        ];
        base64url::encode(digest::sha256(lists.map(|keys| keys.join("\n")).join("\0")))
    }

    /// One line for scopes and one for clients, after one for APIs if any is involved.
    pub fn summary(&self) -> String {
        Difference::of(self, 0).summary.to_string()
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Difference::of(self, usize::MAX)
            .changes
            .iter()
            .try_for_each(|change| write!(f, "{change}"))
    }
}
