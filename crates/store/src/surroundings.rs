//! The part of the catalog that a change of a few scopes can reach.

use scopemint_resolver::{Client, ClientKind, Definition};

use crate::records::{all, definition};
use crate::{Store, StoreError};

#[doc(hidden)]
impl Store {
    /// Every scope that implies another.
    pub async fn implying_scopes(&self) -> Result<Vec<Definition>, StoreError> {
        all(
            &self
                .query("SELECT * FROM scopes WHERE implies <> '{}'", &[])
                .await?,
            definition,
        )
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
            .for_each(&sql, &[&names], |row| {
                let mut client = Client::new(row.try_get::<_, String>(0)?, ClientKind::Database);
                (client.scopes, client.audiences) = (row.try_get(1)?, row.try_get(2)?);
                take(client);
                Ok(())
            })
            .await
    }
}
