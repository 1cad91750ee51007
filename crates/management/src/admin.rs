//! What every management operation works with.

use std::sync::Arc;

use scopemint_ephemeral::Directory;
use scopemint_resolver::{Clock, Resolver};
use scopemint_store::{Edit, Snapshot, Store, StoreError};
use scopemint_tokens::SecretChecker;
use tokio::sync::Semaphore;

/// One GraphQL document can ask for hundreds of reads at once, and token requests share the pool.
const CONCURRENT_READS: usize = 4;

pub struct Admin {
    pub(crate) resolver: Arc<Resolver>,
    pub(crate) store: Arc<Store>,
    pub(crate) directory: Arc<Directory>,
    pub(crate) secrets: Arc<SecretChecker>,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) issuance: Issuance,
    reads: Semaphore,
}

/// What the token endpoint goes by besides the resolver, so that explanations agree with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Issuance {
    pub issuer: String,
    /// For clients that have none of their own.
    pub grant_ttl: u32,
    /// Without a sign-in, `client_credentials` is the only grant.
    #[doc(hidden)]
    pub has_sign_in: bool,
}

impl Issuance {
    pub fn new(issuer: String, grant_ttl: u32) -> Self {
        Self {
            issuer,
            grant_ttl,
            has_sign_in: true,
        }
    }
}

impl Admin {
    pub fn new(
        resolver: Arc<Resolver>,
        store: Arc<Store>,
        directory: Arc<Directory>,
        secrets: Arc<SecretChecker>,
        clock: Arc<dyn Clock>,
        issuance: Issuance,
    ) -> Self {
        Self {
            resolver,
            store,
            directory,
            secrets,
            clock,
            issuance,
            reads: Semaphore::new(CONCURRENT_READS),
        }
    }

    /// What `export` writes.
    #[doc(hidden)]
    pub async fn snapshot(&self) -> Result<Snapshot, StoreError> {
        let mut snapshot = self.store.snapshot().await?;
        snapshot
            .retired
            .retain(|name| name.is_in_force(&self.resolver));
        Ok(snapshot)
    }

    pub(crate) async fn edit(&self, actor: &str) -> Result<Edit<'_>, StoreError> {
        self.store.edit(actor, &self.resolver).await
    }

    /// Runs a read when it is its turn.
    pub(crate) async fn read<T, E: Into<crate::ApiError>>(
        &self,
        read: impl Future<Output = Result<T, E>>,
    ) -> Result<T, crate::ApiError> {
        let _turn = self.reads.acquire().await;
        read.await.map_err(Into::into)
    }
}
