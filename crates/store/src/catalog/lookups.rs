//! The resolver's view of the database. Each call is one statement.

use scopemint_resolver::{Api, Catalog, Client, Definition, NameList, Unavailable, async_trait};

use super::apis;
use super::implications::IMPLIED;
use super::matching::{MATCHING, live_or_retired};
use super::records::{client_record, identified_definition};
use crate::batching::Column;
use crate::sql::{Parameter, Sql, all, bigint};
use crate::{Store, StoreError};

/// No name holds DEL, so it sorts after every name that starts with the prefix.
const NAMES_UNDER: &str = "
    SELECT place, name, is_prefix
    FROM unnest($1) WITH ORDINALITY asked (prefix, place), LATERAL (
        (SELECT name, is_prefix FROM scopes
         WHERE name > prefix AND name < prefix || chr(127) ORDER BY name LIMIT $2)
        UNION ALL
        (SELECT name, is_prefix FROM retired_scopes
         WHERE name > prefix AND name < prefix || chr(127) ORDER BY name LIMIT $2)) under";

#[async_trait]
impl Catalog for Store {
    async fn client(&self, id: &str) -> Result<Option<Client>, Unavailable> {
        let rows = self
            .batchers
            .client
            .run(self, vec![Column::texts(&[id])])
            .await?;
        Ok(rows
            .first()
            .map(client_record)
            .transpose()?
            .map(|record| record.client))
    }

    async fn definitions(&self, names: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        let mut names = names.to_vec();
        names.sort_unstable();
        names.dedup();
        let rows = self
            .batchers
            .definitions
            .run(self, vec![Column::texts(&names)]);
        Ok(all(&rows.await?, identified_definition)?)
    }

    async fn names_under(
        &self,
        prefixes: &[&str],
        limit: usize,
    ) -> Result<Vec<NameList>, Unavailable> {
        let parameters: [&dyn Parameter; 2] = [&prefixes, &bigint(limit)];
        Ok(self
            .name_lists(NAMES_UNDER, &parameters, prefixes.len())
            .await?)
    }

    async fn matching(&self, values: &[&str]) -> Result<Vec<Definition>, Unavailable> {
        Ok(all(
            &self.query(Sql::Read(MATCHING), &[&values]).await?,
            live_or_retired,
        )?)
    }

    async fn required_of_ephemeral(&self, limit: usize) -> Result<Vec<Definition>, Unavailable> {
        let sql = "SELECT * FROM scopes WHERE required AND allowed_in_ephemeral_client
            ORDER BY name LIMIT $1";
        Ok(all(
            &self.query(Sql::Read(sql), &[&bigint(limit)]).await?,
            identified_definition,
        )?)
    }

    async fn apis(&self) -> Result<Vec<Api>, Unavailable> {
        Ok(apis::read_all(&mut self.session().await?).await?)
    }

    async fn implied(&self, names: &[&str], limit: usize) -> Result<Vec<Definition>, Unavailable> {
        Ok(all(
            &self
                .query(Sql::Read(IMPLIED), &[&names, &bigint(limit)])
                .await?,
            identified_definition,
        )?)
    }

    async fn exposed_for(&self, audience: &str) -> Result<NameList, Unavailable> {
        let sql = "SELECT 1::bigint, name, is_prefix FROM scopes
            WHERE expose_in_metadata AND audiences <> '{}' AND audiences @> ARRAY[$1] ORDER BY name";
        Ok(self
            .name_lists(sql, &[&audience], 1)
            .await?
            .pop()
            .unwrap_or_default())
    }

    async fn exposed(&self) -> Result<NameList, Unavailable> {
        let sql = "SELECT 1::bigint, name, is_prefix FROM scopes WHERE expose_in_metadata
            ORDER BY name";
        Ok(self
            .name_lists(sql, &[], 1)
            .await?
            .pop()
            .unwrap_or_default())
    }
}

impl Store {
    /// Sorts rows of (list number from 1, name, is_prefix) into `count` lists.
    async fn name_lists(
        &self,
        sql: &str,
        parameters: &[&dyn Parameter],
        count: usize,
    ) -> Result<Vec<NameList>, StoreError> {
        let mut lists = vec![NameList::default(); count];
        let mut session = self.session().await?;
        let reading = session.for_each(Sql::Read(sql), parameters, |row| {
            let place = usize::try_from(row.try_get::<_, i64>(0)? - 1).ok();
            let list = place.and_then(|place| lists.get_mut(place));
            let list = list.ok_or_else(|| StoreError::Unreadable("a stray name".into()))?;
            list.push(row.try_get(1)?, row.try_get(2)?);
            Ok(())
        });
        reading.await?;
        Ok(lists)
    }
}
