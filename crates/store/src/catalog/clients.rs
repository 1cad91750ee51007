//! Stored clients: single rows, keyset pages, counts and edits.

use std::collections::HashSet;

use scopemint_resolver::{Change, Client, ClientKind};
use serde_json::Value;

use super::records::{
    ClientRecord, OTHER_CLIENT_COLUMNS, client_columns, client_json, client_record, insert, update,
};
use crate::sql::{Sql, all, bigint};
use crate::{Edit, Store, StoreError};

/// Which clients to list. Every condition that is set must hold.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClientFilter {
    pub active_only: bool,
    /// Literal text in the name or the id, in any letter case.
    pub text: Option<String>,
    pub tags: Vec<String>,
    /// The name of a scope that the client lists.
    pub scope: Option<String>,
}

const CLIENTS: &str = "FROM clients WHERE (NOT $1 OR status = 'active')
    AND ($2 IS NULL OR strpos(lower(name), lower($2)) > 0 OR strpos(lower(client_id), lower($2)) > 0)
    AND (cardinality($3) = 0 OR tags @> $3) AND ($4 IS NULL OR scopes @> ARRAY[$4])";

impl Store {
    pub async fn client_by_id(&self, id: &str) -> Result<Option<ClientRecord>, StoreError> {
        let rows = self
            .query(
                Sql::Read("SELECT * FROM clients WHERE client_id = $1"),
                &[&id],
            )
            .await?;
        rows.first().map(client_record).transpose()
    }

    /// Those of `ids` that a database client has.
    #[doc(hidden)]
    pub async fn existing_clients(&self, ids: &[String]) -> Result<HashSet<String>, StoreError> {
        let rows = self
            .query(
                Sql::Read("SELECT client_id FROM clients WHERE client_id = ANY ($1)"),
                &[&ids],
            )
            .await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Up to `limit` clients whose ids sort after `after`.
    pub async fn clients(
        &self,
        filter: &ClientFilter,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ClientRecord>, StoreError> {
        let sql = format!("SELECT * {CLIENTS} AND client_id > $5 ORDER BY client_id LIMIT $6");
        let (active, text, tags, scope) = filter.parameters();
        let limit = bigint(limit);
        let rows = self
            .query(
                Sql::Read(&sql),
                &[&active, &text, &tags, &scope, &after, &limit],
            )
            .await?;
        all(&rows, client_record)
    }

    /// Up to `limit` active clients that list a scope whose name starts with `scopemint:`.
    #[doc(hidden)]
    pub async fn management_clients(&self, limit: usize) -> Result<Vec<ClientRecord>, StoreError> {
        let sql = "SELECT * FROM clients WHERE status = 'active'
            AND strpos(' ' || array_to_string(scopes, ' '), ' scopemint:') > 0 ORDER BY client_id LIMIT $1";
        all(
            &self.query(Sql::Read(sql), &[&bigint(limit)]).await?,
            client_record,
        )
    }

    pub async fn count_clients(&self, filter: &ClientFilter) -> Result<i64, StoreError> {
        let (active, text, tags, scope) = filter.parameters();
        self.count(CLIENTS, &[&active, &text, &tags, &scope]).await
    }

    /// Calls `take` for each client that lists one of `names` and is not revoked. Only its id, its scopes and
    /// its audiences are read.
    pub async fn for_each_holder(
        &self,
        names: &[&str],
        mut take: impl FnMut(Client) + Send,
    ) -> Result<(), StoreError> {
        // The index serves a few names well, and thousands badly.
        let lists = match names.len() {
            ..=64 => "scopes && $1",
            _ => "EXISTS (SELECT FROM unnest(scopes) listed WHERE listed IN (SELECT unnest($1)))",
        };
        let sql = format!(
            "SELECT client_id, scopes, audiences FROM clients WHERE status <> 'revoked' AND {lists}"
        );
        let mut session = self.session().await?;
        session
            .for_each(Sql::Read(&sql), &[&names], |row| {
                let mut client = Client::new(row.try_get::<_, String>(0)?, ClientKind::Database);
                (client.scopes, client.audiences) = (row.try_get(1)?, row.try_get(2)?);
                take(client);
                Ok(())
            })
            .await
    }
}

impl Edit<'_> {
    pub async fn client(&mut self, id: &str) -> Result<Option<ClientRecord>, StoreError> {
        let sql = "SELECT * FROM clients WHERE client_id = $1 FOR UPDATE";
        let rows = self.session.query(Sql::Write(sql), &[&id]).await?;
        rows.first().map(client_record).transpose()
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
        Ok(self.session.query(Sql::Write(sql), &[&ids]).await?.len())
    }

    async fn write_clients(
        &mut self,
        sql: &str,
        clients: &[Client],
    ) -> Result<Vec<ClientRecord>, StoreError> {
        let ids: Vec<_> = clients.iter().map(|client| client.id.as_str()).collect();
        self.note(&ids, Change::Client, Change::AllClients);
        let rows: Value = clients.iter().map(client_json).collect();
        all(
            &self.session.query(Sql::Write(sql), &[&rows]).await?,
            client_record,
        )
    }
}

impl ClientFilter {
    fn parameters(&self) -> (bool, Option<&str>, &[String], Option<&str>) {
        let (text, scope) = (self.text.as_deref(), self.scope.as_deref());
        (self.active_only, text, &self.tags, scope)
    }
}

fn all_client_columns() -> Vec<&'static str> {
    [OTHER_CLIENT_COLUMNS, client_columns::NAMES].concat()
}
