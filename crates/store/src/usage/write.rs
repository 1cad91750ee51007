//! Writes the usage that has gathered.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use scopemint_resolver::{Client, ClientKind, KnownClient, Resolver, Unavailable};
use serde_json::{Value, json};
use uuid::Uuid;

use super::recorder::{Recorder, Use, Used};
use super::{EPHEMERAL, PERIOD};
use crate::sql::Sql;
use crate::{Store, StoreError};

const BATCH: usize = 2000;

/// A use of what has been deleted or replaced meanwhile is dropped. Every node writes in the same
/// order, so no two deadlock. Another node's recent row is as good as this one's, and stays.
const WRITE: &str = "WITH given AS (
        SELECT * FROM jsonb_to_recordset($1)
        AS given (client_id text, instance uuid, at bigint, scope text, scope_id uuid, verifier jsonb)
        WHERE (instance IS NULL OR (
            SELECT c.instance = given.instance
                AND (verifier IS NULL OR verifier IN (primary_verifier, secondary_verifier))
            FROM clients c WHERE c.client_id = given.client_id))
        AND (scope_id IS NULL OR (SELECT true FROM scopes WHERE id = scope_id))
    ), of_scopes AS (
        INSERT INTO scope_usage AS old (client_id, scope, last_used_at)
        SELECT client_id, scope, max(at) FROM given WHERE scope IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2
        ON CONFLICT (client_id, scope) DO UPDATE SET last_used_at = excluded.last_used_at
        WHERE old.last_used_at / 3600 < excluded.last_used_at / 3600
    ) INSERT INTO client_usage AS old (client_id, credential, last_used_at)
    SELECT client_id, coalesce(scopemint_digest(verifier), ''), max(at) FROM given
    WHERE scope IS NULL GROUP BY 1, 2 ORDER BY 1, 2
    ON CONFLICT (client_id, credential) DO UPDATE SET last_used_at = excluded.last_used_at
    WHERE old.last_used_at / 3600 < excluded.last_used_at / 3600";

#[doc(hidden)]
impl Store {
    pub fn usage(&self) -> &Recorder {
        &self.usage
    }

    /// Writes what waits now. After a failure it waits on.
    pub async fn flush_usage(&self, resolver: &Resolver) -> Result<(), Unavailable> {
        let _turn = self.usage.write_turn.lock().await;
        for _ in 0..self.usage.stats().waiting.div_ceil(BATCH) {
            let mut batch = Batch {
                recorder: &self.usage,
                uses: self.usage.take(BATCH),
            };
            let written = self.write_usage(resolver, &batch.uses).await;
            written.inspect_err(|_| {
                self.usage.failures.fetch_add(1, Relaxed);
            })?;
            self.usage
                .written
                .fetch_add(batch.uses.len() as u64, Relaxed);
            batch.uses.clear();
        }
        Ok(())
    }

    async fn write_usage(&self, resolver: &Resolver, uses: &[Use]) -> Result<(), Unavailable> {
        let (mut rows, mut implying) = (Vec::new(), HashSet::new());
        for one in uses {
            let row = |key: &str, value: Value| json!({"client_id": one.client_id, "instance": one.instance, "at": one.at, key: value});
            match &one.what {
                Used::Client(credential) => {
                    rows.push(row("verifier", Value::Null));
                    rows.extend(
                        credential
                            .iter()
                            .map(|verifier| row("verifier", json!(verifier))),
                    );
                }
                Used::Scope {
                    name,
                    row_id,
                    is_listed,
                } => {
                    let mut own = row("scope", json!(name));
                    own["scope_id"] = json!(row_id.map(|id| Uuid::from_u128(id).to_string()));
                    rows.push(own);
                    // Chains overlap, and one can be thousands of scopes long.
                    let key = |name: &str| (&one.client_id, one.at / PERIOD, name.to_owned());
                    if !is_listed
                        && !implying.contains(&key(name))
                        && let Some(client) = find(resolver, &one.client_id).await?
                    {
                        let chain = resolver.implying(&client, name).await?.into_iter();
                        rows.extend(
                            chain
                                .filter(|name| implying.insert(key(name)))
                                .map(|name| row("scope", name.into())),
                        );
                        tokio::task::yield_now().await;
                    }
                }
            }
            if rows.len() >= 2 * BATCH {
                self.write_rows(std::mem::take(&mut rows)).await?;
                implying.clear();
            }
        }
        Ok(self.write_rows(rows).await?)
    }

    /// As a batch, it gives way to an edit that holds one of these rows.
    async fn write_rows(&self, rows: Vec<Value>) -> Result<(), StoreError> {
        let mut session = self.session().await?.uncounted();
        session
            .query_for_many(Sql::Write(WRITE), &[&Value::from(rows)], false)
            .await
            .map(drop)
    }

    /// For a node that issues tokens and records none of it: nothing is known of the time until now.
    pub async fn note_unrecorded_time(&self) -> Result<(), StoreError> {
        let sql = "UPDATE usage_period SET since = greatest(since, scopemint_now())";
        self.session()
            .await?
            .uncounted()
            .query(Sql::Write(sql), &[])
            .await
            .map(drop)
    }
}

/// Uses on their way to the database. They wait again if the write fails or is abandoned.
struct Batch<'a> {
    recorder: &'a Recorder,
    uses: Vec<Use>,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        self.recorder.put_back(std::mem::take(&mut self.uses));
    }
}

async fn find(resolver: &Resolver, id: &str) -> Result<Option<Arc<KnownClient>>, Unavailable> {
    match id {
        EPHEMERAL => Ok(Some(KnownClient::new(Client::new(
            id,
            ClientKind::Ephemeral,
        )))),
        id => resolver.client(id).await,
    }
}
