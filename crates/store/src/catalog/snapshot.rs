//! The whole catalog at one moment.

use scopemint_resolver::{Api, Client, Definition};

use super::former_credentials::FormerCredentials;
use super::records::{client_record, definition};
use super::retired_names::RetiredName;
use super::{apis, former_credentials, retired_names};
use crate::connection::Session;
use crate::sql::Sql;
use crate::{Edit, Store, StoreError};

/// All scopes, APIs and clients at one moment, in byte order of their keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshot {
    pub scopes: Vec<Definition>,
    pub apis: Vec<Api>,
    pub clients: Vec<Client>,
    #[doc(hidden)]
    pub retired: Vec<RetiredName>,
    #[doc(hidden)]
    pub former_credentials: FormerCredentials,
}

impl Store {
    pub async fn snapshot(&self) -> Result<Snapshot, StoreError> {
        let mut session = self.patient_session().await?;
        session
            .begin("REPEATABLE READ READ ONLY", self.settings.edit_timeout)
            .await?;
        let snapshot = Snapshot::read(&mut session).await?;
        session.commit().await?;
        Ok(snapshot)
    }
}

impl Edit<'_> {
    /// Everything, with plain SQL edits held off until the commit. Reads go on.
    pub async fn snapshot(&mut self) -> Result<Snapshot, StoreError> {
        let lock = "LOCK TABLE scopes, clients, apis IN SHARE ROW EXCLUSIVE MODE";
        self.session.script(lock).await?;
        Snapshot::read(&mut self.session).await
    }
}

impl Snapshot {
    async fn read(session: &mut Session) -> Result<Self, StoreError> {
        let mut snapshot = Self::default();
        let scopes = session.for_each(
            Sql::Read("SELECT * FROM scopes ORDER BY name"),
            &[],
            |row| definition(&row).map(|scope| snapshot.scopes.push(scope)),
        );
        scopes.await?;
        let clients = session.for_each(
            Sql::Read("SELECT * FROM clients ORDER BY client_id"),
            &[],
            |row| client_record(&row).map(|record| snapshot.clients.push(record.client)),
        );
        clients.await?;
        snapshot.apis = apis::read_all(session).await?;
        snapshot.retired = retired_names::read_all(session).await?;
        snapshot.former_credentials = former_credentials::read(session, None).await?;
        Ok(snapshot)
    }
}
