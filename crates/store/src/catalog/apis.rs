//! Stored APIs.

use scopemint_resolver::{Api, Change};
use serde_json::{Value, json};
use tokio_postgres::Row;

use super::records::{Meta, api_columns, insert, meta, update};
use crate::connection::Session;
use crate::sql::{Sql, all, bigint};
use crate::{Edit, Store, StoreError};

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct ApiRecord {
    pub api: Api,
    pub meta: Meta,
}

#[doc(hidden)]
impl Store {
    pub async fn api_by_audience(&self, audience: &str) -> Result<Option<ApiRecord>, StoreError> {
        let rows = self
            .query(
                Sql::Read("SELECT * FROM apis WHERE audience = $1"),
                &[&audience],
            )
            .await?;
        rows.first().map(record).transpose()
    }

    /// Up to `limit` APIs whose audiences sort after `after`.
    pub async fn api_page(&self, after: &str, limit: usize) -> Result<Vec<ApiRecord>, StoreError> {
        let sql = "SELECT * FROM apis WHERE audience > $1 ORDER BY audience LIMIT $2";
        all(
            &self
                .query(Sql::Read(sql), &[&after, &bigint(limit)])
                .await?,
            record,
        )
    }

    pub async fn count_apis(&self) -> Result<i64, StoreError> {
        self.count("FROM apis", &[]).await
    }
}

#[doc(hidden)]
impl Edit<'_> {
    pub async fn api(&mut self, audience: &str) -> Result<Option<ApiRecord>, StoreError> {
        let sql = "SELECT * FROM apis WHERE audience = $1 FOR UPDATE";
        self.session
            .query(Sql::Write(sql), &[&audience])
            .await?
            .first()
            .map(record)
            .transpose()
    }

    pub async fn apis(&mut self) -> Result<Vec<Api>, StoreError> {
        read_all(&mut self.session).await
    }

    /// The first few stored scopes that are bound to an API.
    pub async fn names_bound_to(&mut self, audience: &str) -> Result<Vec<String>, StoreError> {
        let sql = "SELECT name FROM scopes WHERE audiences <> '{}' AND audiences @> ARRAY[$1] ORDER BY name LIMIT 5";
        all(
            &self.session.query(Sql::Read(sql), &[&audience]).await?,
            |row| Ok(row.try_get(0)?),
        )
    }

    pub async fn insert_apis(&mut self, apis: &[Api]) -> Result<Vec<ApiRecord>, StoreError> {
        self.write_apis(&insert("apis", "audience", api_columns::NAMES), apis)
            .await
    }

    /// Replaces every field of the APIs with these audiences.
    pub async fn update_apis(&mut self, apis: &[Api]) -> Result<Vec<ApiRecord>, StoreError> {
        self.write_apis(&update("apis", "audience", api_columns::NAMES), apis)
            .await
    }

    pub async fn delete_apis(&mut self, audiences: &[&str]) -> Result<(), StoreError> {
        self.changes.push(Change::Apis);
        let sql = "DELETE FROM apis WHERE audience = ANY ($1)";
        self.session
            .query(Sql::Write(sql), &[&audiences])
            .await
            .map(drop)
    }

    async fn write_apis(&mut self, sql: &str, apis: &[Api]) -> Result<Vec<ApiRecord>, StoreError> {
        self.changes.push(Change::Apis);
        let row = |api: &Api| api_columns::write(api, json!({"audience": api.audience}));
        let rows: Value = apis.iter().map(row).collect();
        all(
            &self.session.query(Sql::Write(sql), &[&rows]).await?,
            record,
        )
    }
}

pub(crate) async fn read_all(session: &mut Session) -> Result<Vec<Api>, StoreError> {
    let rows = session
        .query(Sql::Read("SELECT * FROM apis ORDER BY audience"), &[])
        .await?;
    all(&rows, |row| Ok(record(row)?.api))
}

fn record(row: &Row) -> Result<ApiRecord, StoreError> {
    let mut api = Api::new(row.try_get::<_, String>("audience")?);
    api_columns::read(row, &mut api)?;
    Ok(ApiRecord {
        api,
        meta: meta(row)?,
    })
}
