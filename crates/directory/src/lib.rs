//! Finds a client of any kind by its id.

use std::sync::Arc;

use scopemint_remote::Failure;
use scopemint_resolver::{ClientKind, KnownClient, Resolver, Unavailable};

/// Configured clients first, then database clients, then the ephemeral ones that `D` finds.
pub struct Directory<D> {
    resolver: Arc<Resolver>,
    documents: Option<D>,
}

/// Where the clients come from that no operator has set up.
#[doc(hidden)]
pub trait EphemeralClients {
    fn find(&self, id: &str) -> impl Future<Output = Result<Arc<KnownClient>, LookupError>> + Send;

    /// Whether the operator has named the host of `url`, and not just admitted any host.
    fn names_host_of(&self, url: &str) -> bool;
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum LookupError {
    #[error("no client has this id")]
    Unknown,
    #[error("the client_id cannot be used as the URL of a metadata document: {0}")]
    Id(&'static str),
    #[error("the client's metadata document cannot be used: {0}")]
    Document(#[from] Failure),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl<D: EphemeralClients> Directory<D> {
    pub fn new(resolver: Arc<Resolver>, documents: Option<D>) -> Self {
        Self {
            resolver,
            documents,
        }
    }

    /// The client, whatever its status.
    pub async fn find(&self, id: &str) -> Result<Arc<KnownClient>, LookupError> {
        match (self.resolver.client(id).await?, &self.documents) {
            (Some(client), _) => Ok(client),
            (None, Some(documents)) => Box::pin(documents.find(id)).await,
            (None, None) => Err(LookupError::Unknown),
        }
    }

    /// Whether anybody could have published this client: it registered itself, or only `*` admits it.
    pub fn is_stranger(&self, client: &KnownClient) -> bool {
        let is_named = |documents: &D| documents.names_host_of(&client.id);
        client.kind == ClientKind::Ephemeral && !self.documents.as_ref().is_some_and(is_named)
    }

    /// Present when ephemeral clients are on.
    pub fn documents(&self) -> Option<&D> {
        self.documents.as_ref()
    }
}
