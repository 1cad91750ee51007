//! `[database]`

use std::sync::Arc;
use std::time::Duration;

use scopemint_catalog::file::read_secret;
use scopemint_store::{Store, StoreSettings};

use super::{Config, Faults};

impl Config {
    /// Opens no connection.
    pub(crate) fn store(&self, faults: &mut Faults<'_>) -> Option<Arc<Store>> {
        let database = &self.keys.database;
        let url = match (&database.url, &database.url_file) {
            (Some(url), _) => Some(url.clone()),
            (None, Some(file)) => {
                faults.check("database.url_file", read_secret(&self.base().join(file)))
            }
            (None, None) => {
                let hint = "set it, such as postgres://scopemint@localhost/scopemint, or SCOPEMINT_DATABASE__URL";
                faults.check("database.url", Err(hint))
            }
        };
        let seconds = |seconds: u32| Duration::from_secs(seconds.into());
        let mut settings = StoreSettings::new(url?);
        settings.listen_url.clone_from(&database.listen_url);
        settings.base = self.base().to_owned();
        settings.pool_size = database.pool_size.clamp(1, 1000) as usize;
        settings.connect_timeout = seconds(database.connect_timeout);
        settings.pool_timeout = seconds(database.pool_timeout);
        settings.statement_timeout = seconds(database.statement_timeout);
        settings.edit_timeout = seconds(database.edit_timeout);
        if let Err(fault) = settings.check() {
            faults.within("database", [fault]);
            return None;
        }
        faults.check("database.url", Store::new(settings))
    }
}
