//! What every management request works with.

use std::ops::Deref;
use std::sync::Arc;

use scopemint_catalog::file::{ApplyError, ApplyOptions, CatalogFile, Plan};
use scopemint_catalog::{CatalogAdmin, Issuance};
use scopemint_ephemeral::Directory;
use scopemint_resolver::{Clock, Resolver};
use scopemint_store::Store;
use scopemint_tokens::SecretChecker;
use tokio::sync::Semaphore;

use crate::{ApiError, PeopleRule};

/// One GraphQL document can ask for hundreds of reads at once, and token requests share the pool.
const CONCURRENT_READS: usize = 4;

pub struct Admin {
    pub(crate) catalog: CatalogAdmin,
    pub(crate) people: Vec<PeopleRule>,
    reads: Semaphore,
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
        Self::from(CatalogAdmin {
            resolver,
            store,
            directory,
            secrets,
            clock,
            issuance,
        })
    }

    /// Returns what was changed, or would be. `progress` gets the rows written and their total.
    pub async fn apply(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Plan, ApplyError> {
        self.catalog.apply(file, options, progress).await
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_people(self, people: Vec<PeopleRule>) -> Self {
        Self { people, ..self }
    }

    /// Runs a read that involves usage, with what this node has gathered so far.
    pub(crate) async fn read_usage<T, E: Into<ApiError>>(
        &self,
        read: impl Future<Output = Result<T, E>>,
    ) -> Result<T, ApiError> {
        self.read(async {
            // If that fails, the answer is a few seconds behind, as it is for the other nodes' usage.
            self.store.flush_usage(&self.resolver).await.ok();
            read.await
        })
        .await
    }

    /// Runs a read when it is its turn.
    pub(crate) async fn read<T, E: Into<ApiError>>(
        &self,
        read: impl Future<Output = Result<T, E>>,
    ) -> Result<T, ApiError> {
        let _turn = self.reads.acquire().await;
        read.await.map_err(Into::into)
    }
}

#[doc(hidden)]
impl From<CatalogAdmin> for Admin {
    fn from(catalog: CatalogAdmin) -> Self {
        Self {
            catalog,
            people: Vec::new(),
            reads: Semaphore::new(CONCURRENT_READS),
        }
    }
}

#[doc(hidden)]
impl Deref for Admin {
    type Target = CatalogAdmin;

    fn deref(&self) -> &CatalogAdmin {
        &self.catalog
    }
}
