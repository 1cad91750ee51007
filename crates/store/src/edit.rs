//! One transaction that changes scopes or clients.

use scopemint_resolver::{Change, Client, Definition, Resolver};
use serde_json::{Value, json};
use tokio::sync::MutexGuard;
use uuid::Uuid;

use crate::catalog::{MATCHING, live_or_retired};
use crate::records::{
    OTHER_CLIENT_COLUMNS, all, client_columns, client_json, client_record, definition,
    scope_columns, scope_json, scope_record,
};
use crate::retired::configured_prefixes;
use crate::session::{Session, bigint};
use crate::{ClientRecord, ScopeRecord, Snapshot, Store, StoreError};

/// The advisory lock that every edit takes: "scopedt" in ASCII.
const LOCK: i64 = 0x73_636f_7065_6474;
/// Past this many keys, whole caches are dropped instead.
const MAX_CHANGES: usize = 256;

/// Edits take turns across all nodes. So what one reads still holds when it writes, two cannot
/// deadlock, and the audit trail is in commit order. Dropping it rolls back.
pub struct Edit<'a> {
    pub(crate) session: Session,
    resolver: &'a Resolver,
    pub(crate) changes: Vec<Change>,
    _turn: MutexGuard<'a, ()>,
}

impl Store {
    /// `actor` goes into the audit trail, and `resolver` learns of the changes at the commit.
    pub async fn edit<'a>(
        &'a self,
        actor: &str,
        resolver: &'a Resolver,
    ) -> Result<Edit<'a>, StoreError> {
        let timeout = self.settings.edit_timeout;
        let turn = tokio::time::timeout(timeout, self.edit_turn.lock()).await;
        let turn = turn.map_err(|_| StoreError::Unavailable("other edits take too long".into()))?;
        let mut session = self.session().await?;
        session.begin("READ COMMITTED", timeout).await?;
        let start = "SELECT pg_advisory_xact_lock($1), set_config('scopemint.actor', $2, true),
            set_config('scopemint.configured_clients', $3::text, true),
            set_config('scopemint.configured_prefixes', $4::text, true)";
        let prefixes = json!(configured_prefixes(resolver));
        let configured = resolver.settings().clients.iter();
        let configured: Value = configured.map(|client| client.id.as_str()).collect();
        session
            .query(start, &[&LOCK, &actor, &configured, &prefixes])
            .await?;
        Ok(Edit {
            session,
            resolver,
            changes: Vec::new(),
            _turn: turn,
        })
    }
}

impl Edit<'_> {
    pub async fn scope(&mut self, id: Uuid) -> Result<Option<ScopeRecord>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE id = $1 FOR NO KEY UPDATE";
        let rows = self.session.query(sql, &[&id]).await?;
        rows.first().map(scope_record).transpose()
    }

    /// The scopes with these names. Not even plain SQL can delete them before the commit.
    pub async fn definitions(&mut self, names: &[&str]) -> Result<Vec<Definition>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE name = ANY ($1) FOR KEY SHARE";
        all(&self.session.query(sql, &[&names]).await?, definition)
    }

    /// The definitions and retired names that these values could belong to.
    #[doc(hidden)]
    pub async fn matching(&mut self, values: &[&str]) -> Result<Vec<Definition>, StoreError> {
        all(
            &self.session.query(MATCHING, &[&values]).await?,
            live_or_retired,
        )
    }

    pub async fn client(&mut self, id: &str) -> Result<Option<ClientRecord>, StoreError> {
        let sql = "SELECT * FROM clients WHERE client_id = $1 FOR UPDATE";
        let rows = self.session.query(sql, &[&id]).await?;
        rows.first().map(client_record).transpose()
    }

    /// Everything, with plain SQL edits held off until the commit. Reads go on.
    pub async fn snapshot(&mut self) -> Result<Snapshot, StoreError> {
        let lock = "LOCK TABLE scopes, clients, apis IN SHARE ROW EXCLUSIVE MODE";
        self.session.batch(lock).await?;
        Snapshot::read(&mut self.session).await
    }

    pub async fn insert_scopes(
        &mut self,
        scopes: &[Definition],
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let sql = insert("scopes", "name", scope_columns::NAMES);
        self.write_scopes(&sql, scopes, Change::Scope).await
    }

    /// Replaces every field of the scopes with these names.
    pub async fn update_scopes(
        &mut self,
        scopes: &[Definition],
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let shape = |scope: &Definition| (scope.is_prefix, scope.expose_in_metadata);
        let keeps_shape = match scopes {
            [only] => self
                .definitions(&[&only.name])
                .await?
                .iter()
                .any(|old| shape(old) == shape(only)),
            _ => false,
        };
        let change = if keeps_shape {
            Change::ScopeFields
        } else {
            Change::Scope
        };
        self.write_scopes(
            &update("scopes", "name", scope_columns::NAMES),
            scopes,
            change,
        )
        .await
    }

    /// Deletes scopes and takes them from every client, unless the configuration overrides them.
    pub async fn delete_scopes(&mut self, names: &[&str]) -> Result<(), StoreError> {
        let is_overridden = |name: &&&str| self.resolver.configured_scope(name).is_some();
        let overridden = json!(names.iter().filter(is_overridden).collect::<Vec<_>>());
        let keep = "SELECT set_config('scopemint.overridden', $1::text, true)";
        self.session.query(keep, &[&overridden]).await?;

        if let [name] = names {
            let sql = "SELECT client_id FROM clients WHERE scopes @> ARRAY[$1] LIMIT $2";
            let rows = self
                .session
                .query(sql, &[name, &bigint(MAX_CHANGES + 1)])
                .await?;
            let holders: Result<Vec<&str>, _> = rows.iter().map(|row| row.try_get(0)).collect();
            self.note(&holders?, Change::Client, Change::AllClients);
        } else {
            self.changes.push(Change::AllClients);
        }
        self.note(names, Change::Scope, Change::AllScopes);
        let sql = "DELETE FROM scopes WHERE name = ANY ($1)";
        self.session.query(sql, &[&names]).await.map(drop)
    }

    pub async fn insert_clients(
        &mut self,
        clients: &[Client],
    ) -> Result<Vec<ClientRecord>, StoreError> {
        self.write_clients(
            &insert("clients", "client_id", &all_client_columns()),
            clients,
        )
        .await
    }

    /// Replaces every field of the clients with these ids.
    pub async fn update_clients(
        &mut self,
        clients: &[Client],
    ) -> Result<Vec<ClientRecord>, StoreError> {
        self.write_clients(
            &update("clients", "client_id", &all_client_columns()),
            clients,
        )
        .await
    }

    /// Deletes clients and their grants, and returns how many clients there were.
    pub async fn delete_clients(&mut self, ids: &[&str]) -> Result<usize, StoreError> {
        self.note(ids, Change::Client, Change::AllClients);
        self.changes.push(Change::Apis);
        let sql = "DELETE FROM clients WHERE client_id = ANY ($1) RETURNING true";
        Ok(self.session.query(sql, &[&ids]).await?.len())
    }

    /// When this returns, the changes hold on this node. The feed takes them to the others.
    pub async fn commit(mut self) -> Result<(), StoreError> {
        let committed = self.session.commit().await;
        // After an error too: the commit may have happened and only its answer be lost.
        self.changes
            .iter()
            .for_each(|change| self.resolver.apply(change));
        committed
    }

    async fn write_scopes(
        &mut self,
        sql: &str,
        scopes: &[Definition],
        change: fn(String) -> Change,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let names: Vec<_> = scopes.iter().map(|scope| scope.name.as_str()).collect();
        self.note(&names, change, Change::AllScopes);
        let rows: Value = scopes.iter().map(scope_json).collect();
        all(&self.session.query(sql, &[&rows]).await?, scope_record)
    }

    async fn write_clients(
        &mut self,
        sql: &str,
        clients: &[Client],
    ) -> Result<Vec<ClientRecord>, StoreError> {
        let ids: Vec<_> = clients.iter().map(|client| client.id.as_str()).collect();
        self.note(&ids, Change::Client, Change::AllClients);
        let rows: Value = clients.iter().map(client_json).collect();
        all(&self.session.query(sql, &[&rows]).await?, client_record)
    }

    pub(crate) fn note(&mut self, keys: &[&str], one: fn(String) -> Change, all: Change) {
        match keys.len() > MAX_CHANGES {
            true => self.changes.push(all),
            false => self
                .changes
                .extend(keys.iter().map(|key| one((*key).to_owned()))),
        }
    }
}

fn all_client_columns() -> Vec<&'static str> {
    [OTHER_CLIENT_COLUMNS, client_columns::NAMES].concat()
}

pub(crate) fn insert(table: &str, key: &str, columns: &[&str]) -> String {
    let columns = columns.join(", ");
    format!(
        "INSERT INTO {table} ({key}, {columns})
         SELECT {key}, {columns} FROM jsonb_populate_recordset(NULL::{table}, $1) RETURNING *"
    )
}

pub(crate) fn update(table: &str, key: &str, columns: &[&str]) -> String {
    let given: Vec<_> = columns.iter().map(|c| format!("given.{c}")).collect();
    let columns = columns.join(", ");
    format!(
        "UPDATE {table} SET ({columns}) = ({})
         FROM jsonb_populate_recordset(NULL::{table}, $1) given
         WHERE {table}.{key} = given.{key} RETURNING {table}.*",
        given.join(", ")
    )
}
