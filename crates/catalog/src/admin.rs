//! What every operation on the catalog works with.

use std::sync::Arc;

use scopemint_ephemeral::Directory;
use scopemint_resolver::{Clock, Resolver};
use scopemint_store::{Edit, Snapshot, Store, StoreError};
use scopemint_tokens::SecretChecker;

/// The longest time for which one can ask what was not used.
#[doc(hidden)]
pub const MAX_UNUSED_DAYS: u32 = 3650;

#[doc(hidden)]
#[derive(Clone)]
pub struct CatalogAdmin {
    pub resolver: Arc<Resolver>,
    pub store: Arc<Store>,
    pub directory: Arc<Directory>,
    pub secrets: Arc<SecretChecker>,
    pub clock: Arc<dyn Clock>,
    pub issuance: Issuance,
}

impl CatalogAdmin {
    pub async fn edit(&self, actor: &str) -> Result<Edit<'_>, StoreError> {
        self.store.edit(actor, &self.resolver).await
    }

    /// From so many days ago until now, in epoch seconds.
    pub fn last_days(&self, days: u32) -> [u64; 2] {
        let now = self.clock.now();
        [now.saturating_sub(u64::from(days) * 86_400), now]
    }

    /// What `export` writes.
    pub async fn snapshot(&self) -> Result<Snapshot, StoreError> {
        let mut snapshot = self.store.snapshot().await?;
        snapshot
            .retired
            .retain(|name| name.is_in_force(&self.resolver));
        Ok(snapshot)
    }
}

/// What the token endpoint goes by besides the resolver, so that explanations agree with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Issuance {
    pub issuer: String,
    /// For clients that have none of their own.
    pub grant_ttl: u32,
    /// Without a sign-in, there is no code flow.
    #[doc(hidden)]
    pub has_sign_in: bool,
    /// Without an issuer that is trusted for users, there is no JWT grant.
    #[doc(hidden)]
    pub trusts_for_users: bool,
}

impl Issuance {
    pub fn new(issuer: String, grant_ttl: u32) -> Self {
        Self {
            issuer,
            grant_ttl,
            has_sign_in: true,
            trusts_for_users: false,
        }
    }
}
