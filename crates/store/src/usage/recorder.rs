//! Gathers usage in memory. It makes no query, and cannot fail.
//!
//! Most requests repeat their client's last one. The client's own entry tells that, and is already in
//! the processor's cache, where the large table of [`Seen`] is not.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use scopemint_resolver::{Client, ClientKind, KnownClient, Reason, Verdict, Verifier};

use super::seen::Seen;
use super::{EPHEMERAL, PERIOD};

/// Past this, a use is not marked as seen, and so is recorded when it next happens.
const MAX_WAITING: usize = 100_000;

/// It records nothing until it is started.
#[doc(hidden)]
#[derive(Default)]
pub struct Recorder {
    seen: OnceLock<Seen>,
    waiting: Mutex<Vec<Use>>,
    /// So that a flush returns only when what was waiting has been written.
    pub(super) write_turn: tokio::sync::Mutex<()>,
    pub(super) written: AtomicU64,
    pub(super) failures: AtomicU64,
    dropped: AtomicU64,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct RecorderStats {
    pub waiting: usize,
    pub written: u64,
    pub failures: u64,
    pub dropped: u64,
}

pub(super) struct Use {
    pub(super) client_id: String,
    /// Of a database client.
    pub(super) instance: Option<String>,
    pub(super) at: u64,
    pub(super) what: Used,
}

pub(super) enum Used {
    /// With the credential of a database client. No digest of a configured secret is stored.
    Client(Option<Verifier>),
    Scope {
        name: String,
        /// Of a database scope.
        row_id: Option<u128>,
        /// If not, the scopes that imply it were used too.
        is_listed: bool,
    },
}

impl Recorder {
    pub fn start(&self) {
        self.seen.get_or_init(Seen::new);
    }

    /// The client has passed the check of `credential`, which is one of its own.
    pub fn note_client(&self, client: &KnownClient, credential: &Verifier, now: u64) {
        let Some(seen) = self.seen.get() else { return };
        let is_primary = std::ptr::eq(credential, &client.credentials.primary);
        let ([last, _], digest) = (&client.last_noted, seen.hash((now / PERIOD, is_primary)));
        if last.load(Relaxed) == digest {
            return;
        }
        let credential = Some(credential).filter(|_| client.kind == ClientKind::Database);
        let which = match credential {
            Some(Verifier::SecretHash(hash)) => seen.hash(&hash.0),
            Some(Verifier::JwksUri(uri)) => seen.hash(uri),
            Some(Verifier::Jwks(keys)) => seen.hash(keys),
            Some(Verifier::Workload(workload)) => {
                seen.hash((&workload.issuer, &workload.subject, &workload.claims))
            }
            _ => 0,
        };
        if let Some(place) = seen.vacancy(now / PERIOD, (identity(client), which)) {
            if !self.add(client, now, Used::Client(credential.cloned())) {
                return;
            }
            place.mark();
        }
        last.store(digest, Relaxed);
    }

    /// The client has got a token by these verdicts.
    pub fn note_token<'a>(
        &self,
        client: &KnownClient,
        verdicts: impl Iterator<Item = &'a Verdict> + Clone,
        now: u64,
    ) {
        let Some(seen) = self.seen.get() else { return };
        if client.is_public() {
            self.note_client(client, &Verifier::None, now);
        }
        // A refresh also depends on the held values that it does not name.
        let used = verdicts.filter(|v| matches!(v.reason, Reason::Granted | Reason::NotAsked));
        let used = used.filter_map(|verdict| verdict.definition.as_ref());
        let digest = used
            .clone()
            .fold(now / PERIOD, |digest, scope| match scope.row_id() {
                Some(id) => seen.hash((digest, id)),
                None => seen.hash((digest, &scope.name)),
            });
        let [_, last] = &client.last_noted;
        if last.load(Relaxed) == digest {
            return;
        }
        let who = seen.hash(identity(client));
        for scope in used {
            let (name, row_id) = (&scope.name, scope.row_id());
            let Some(place) = seen.vacancy(now / PERIOD, (who, name, row_id)) else {
                continue;
            };
            let used = Used::Scope {
                name: name.clone(),
                row_id,
                is_listed: client.lists(name),
            };
            if !self.add(client, now, used) {
                return;
            }
            place.mark();
        }
        last.store(digest, Relaxed);
    }

    pub fn stats(&self) -> RecorderStats {
        RecorderStats {
            waiting: self.waiting().len(),
            written: self.written.load(Relaxed),
            failures: self.failures.load(Relaxed),
            dropped: self.dropped.load(Relaxed),
        }
    }

    /// Up to `limit` of the uses that wait.
    pub(super) fn take(&self, limit: usize) -> Vec<Use> {
        let mut waiting = self.waiting();
        let rest = waiting.len().saturating_sub(limit);
        waiting.split_off(rest)
    }

    pub(super) fn put_back(&self, mut uses: Vec<Use>) {
        self.waiting().append(&mut uses);
    }

    #[cold]
    fn add(&self, client: &Client, at: u64, what: Used) -> bool {
        let (id, instance) = identity(client);
        let (client_id, instance) = (id.to_owned(), instance.map(str::to_owned));
        let mut waiting = self.waiting();
        let has_room = waiting.len() < MAX_WAITING;
        match has_room {
            true => waiting.push(Use {
                client_id,
                instance,
                at,
                what,
            }),
            false => drop(self.dropped.fetch_add(1, Relaxed)),
        }
        has_room
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<Use>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn identity(client: &Client) -> (&str, Option<&str>) {
    match client.kind {
        ClientKind::Ephemeral => (EPHEMERAL, None),
        _ => (&client.id, client.instance.as_deref()),
    }
}
