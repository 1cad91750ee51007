//! Credentials that clients have given up. A trigger records them.

use std::collections::HashMap;

use scopemint_resolver::Verifier;

use crate::connection::Session;
use crate::sql::Sql;
use crate::{Store, StoreError};

/// By client id, the latest first.
pub(crate) type FormerCredentials = HashMap<String, Vec<Verifier>>;

impl Store {
    /// The latest first.
    #[doc(hidden)]
    pub async fn former_credentials(&self, client_id: &str) -> Result<Vec<Verifier>, StoreError> {
        let mut found = read(&mut self.session().await?, Some(client_id)).await?;
        Ok(found.remove(client_id).unwrap_or_default())
    }
}

/// Of one client, or of all.
pub(crate) async fn read(
    session: &mut Session,
    client_id: Option<&str>,
) -> Result<FormerCredentials, StoreError> {
    let sql = "SELECT client_id, verifier FROM former_credentials
        WHERE $1 IS NULL OR client_id = $1 ORDER BY id DESC";
    let mut found = FormerCredentials::new();
    for row in session.query(Sql::Read(sql), &[&client_id]).await? {
        // One that cannot be read never authenticated anybody.
        let verifier = serde_json::from_value::<Verifier>(row.try_get(1)?).ok();
        found.entry(row.try_get(0)?).or_default().extend(verifier);
    }
    Ok(found)
}
