//! Bounds the catalogs that `/catalog` holds at once.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, Weak};
use std::time::Duration;

use scopemint_resolver::Unavailable;
use tokio::sync::{Mutex, OwnedMutexGuard};

/// For the body to arrive, and for the catalog before it to be done.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// A catalog is held whole in memory. So each caller sends one at a time, and one is worked on at a time.
#[derive(Default)]
pub(crate) struct Turns {
    sending: std::sync::Mutex<HashMap<String, Weak<Mutex<()>>>>,
    working: Arc<Mutex<()>>,
}

impl Turns {
    pub(crate) async fn to_send(&self, actor: &str) -> Result<OwnedMutexGuard<()>, Unavailable> {
        let own = {
            let mut sending = self.sending.lock().unwrap_or_else(PoisonError::into_inner);
            sending.retain(|_, turn| turn.strong_count() > 0);
            let own = sending
                .get(actor)
                .and_then(Weak::upgrade)
                .unwrap_or_default();
            sending.insert(actor.to_owned(), Arc::downgrade(&own));
            own
        };
        Self::wait(own).await
    }

    pub(crate) async fn to_work(&self) -> Result<OwnedMutexGuard<()>, Unavailable> {
        Self::wait(Arc::clone(&self.working)).await
    }

    async fn wait(turn: Arc<Mutex<()>>) -> Result<OwnedMutexGuard<()>, Unavailable> {
        let turn = tokio::time::timeout(PATIENCE, turn.lock_owned()).await;
        turn.map_err(|_| Unavailable("other catalogs take too long".into()))
    }
}
