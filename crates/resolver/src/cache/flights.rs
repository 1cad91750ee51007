//! Merges simultaneous loads of one key.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OnceCell;

/// Lets callers that want the same thing at the same time share one load, and its error too.
///
/// moka merges only loads that end in one entry of one cache. A load here may fill many entries,
/// or the separate cache of unknown names.
#[derive(Debug)]
pub struct Flights<K, V>(Mutex<HashMap<K, Arc<OnceCell<V>>>>);

impl<K, V> Default for Flights<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Flights<K, V> {
    /// Runs `load` unless a load of `key` is under way. If that one is cancelled, a waiter's own
    /// `load` takes over.
    pub async fn run(&self, key: K, load: impl Future<Output = V>) -> V {
        let cell = Arc::clone(self.lock().entry(key.clone()).or_default());
        let waiter = Waiter {
            flights: self,
            key,
            cell,
        };
        waiter.cell.get_or_init(|| load).await.clone()
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<K, Arc<OnceCell<V>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Waiter<'a, K: Hash + Eq + Clone, V: Clone> {
    flights: &'a Flights<K, V>,
    key: K,
    cell: Arc<OnceCell<V>>,
}

impl<K: Hash + Eq + Clone, V: Clone> Drop for Waiter<'_, K, V> {
    fn drop(&mut self) {
        let mut flights = self.flights.lock();
        // Let go under the lock, so that the last of two cancelled callers sees that it is last.
        let cell = std::mem::take(&mut self.cell);
        let listed = flights.get(&self.key);
        let is_listed = listed.is_some_and(|listed| Arc::ptr_eq(listed, &cell));
        if is_listed && (cell.initialized() || Arc::strong_count(&cell) == 2) {
            flights.remove(&self.key);
        }
    }
}
