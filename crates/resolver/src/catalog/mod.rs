//! What the resolver needs from a database.

pub(crate) mod memory;
pub(crate) mod names;

use std::collections::HashSet;

use async_trait::async_trait;

use crate::{Api, Client, Definition, NameList};

/// Stored scopes and clients. Each call is one round trip, and none is made for a warm request.
///
/// Whoever changes the data tells the resolver, after the commit, with
/// [`Resolver::apply`](crate::Resolver::apply).
#[async_trait]
pub trait Catalog: Send + Sync {
    /// The stored client with this id, whatever its status.
    async fn client(&self, id: &str) -> Result<Option<Client>, Unavailable>;

    /// The definitions with these names. A name that has none is left out.
    async fn definitions(&self, names: &[&str]) -> Result<Vec<Definition>, Unavailable>;

    /// For each prefix, in order, the longer names that start with it, retired ones included. A
    /// list may be cut off once it has `limit` names.
    async fn names_under(
        &self,
        prefixes: &[&str],
        limit: usize,
    ) -> Result<Vec<NameList>, Unavailable>;

    /// Every definition that has one of the values as its name, or is a prefix scope that one of
    /// them starts with. Likewise every [retired name](Definition::retired).
    async fn matching(&self, values: &[&str]) -> Result<Vec<Definition>, Unavailable>;

    /// Up to `limit` definitions that are both required and allowed in ephemeral clients.
    async fn required_of_ephemeral(&self, limit: usize) -> Result<Vec<Definition>, Unavailable>;

    /// The names of all definitions that are exposed in metadata.
    async fn exposed(&self) -> Result<NameList, Unavailable>;

    /// Every stored API, in byte order of their audiences.
    async fn apis(&self) -> Result<Vec<Api>, Unavailable> {
        Ok(Vec::new())
    }

    /// The names of the exposed definitions that are bound to this API.
    async fn exposed_for(&self, audience: &str) -> Result<NameList, Unavailable> {
        let all = self.exposed().await?;
        let mut names = NameList::default();
        let scopes = self
            .definitions(&all.iter().map(|(name, _)| name).collect::<Vec<_>>())
            .await?;
        for scope in scopes
            .iter()
            .filter(|s| s.audiences.iter().any(|bound| bound == audience))
        {
            names.push(&scope.name, scope.is_prefix);
        }
        Ok(names)
    }

    /// The definitions with these names, and all that they imply, directly or not. The search from
    /// one name may stop once it has found `limit`. This default takes a round trip for each level.
    async fn implied(&self, names: &[&str], limit: usize) -> Result<Vec<Definition>, Unavailable> {
        let mut seen: HashSet<_> = names.iter().map(|name| (*name).to_owned()).collect();
        let (mut found, mut level) = (Vec::new(), self.definitions(names).await?);
        while !level.is_empty() && found.len() < limit * names.len() {
            let implied = level.iter().flat_map(|scope| &scope.implies);
            let next: Vec<_> = implied
                .filter(|name| seen.insert((*name).clone()))
                .map(String::as_str)
                .collect();
            let next = self.definitions(&next).await?;
            found.append(&mut level);
            level = next;
        }
        Ok(found)
    }
}

/// The catalog cannot be read, or the cached copy is too old to trust.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);

/// A committed change to the catalog.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A scope was edited, and its `is_prefix` and `expose_in_metadata` are as they were.
    ScopeFields(String),
    /// A scope was created, deleted, or edited in any way.
    Scope(String),
    /// This client was created, deleted or edited.
    Client(String),
    /// Any scope may have changed.
    AllScopes,
    /// Any client may have changed.
    AllClients,
    /// An API was created, deleted or edited.
    Apis,
}
