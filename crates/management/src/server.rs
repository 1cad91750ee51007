//! What the routes share.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use scopemint_tokens::Issuer;

use crate::Admin;
use crate::catalog_turns::Turns;
use crate::graphql::{self, Api};

/// The `/graphql`, `/catalog` and `/console` routes.
pub struct Management {
    pub(crate) admin: Arc<Admin>,
    pub(crate) issuer: ArcSwap<Issuer>,
    pub(crate) api: Api,
    pub(crate) body_timeout: Duration,
    pub(crate) catalog_turns: Turns,
}

impl Management {
    pub fn new(admin: Arc<Admin>, issuer: Arc<Issuer>, body_timeout: Duration) -> Arc<Self> {
        Arc::new(Self {
            api: graphql::builder().data(Arc::clone(&admin)).finish(),
            admin,
            issuer: ArcSwap::new(issuer),
            body_timeout,
            catalog_turns: Default::default(),
        })
    }

    /// For the same issuer with other keys.
    #[doc(hidden)]
    pub fn replace_issuer(&self, issuer: Arc<Issuer>) {
        self.issuer.store(issuer);
    }
}
