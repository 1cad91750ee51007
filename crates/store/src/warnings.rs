//! What an operator should know about a database that works.

use crate::migrations::{HOME, tables_after};
use crate::sql::{Sql, unsigned};
use crate::{Store, StoreError};

/// In seconds. Well inside the margin that the sweeper leaves.
const MAX_SKEW: u64 = 30;

impl Store {
    /// Warnings for a start and for `check`. `now` is this node's time. Needs no migration.
    #[doc(hidden)]
    pub async fn warnings(&self, now: u64) -> Result<Vec<String>, StoreError> {
        // Until the tables exist, the default privileges say what they will get.
        let sql = format!(
            "WITH ours AS (
                SELECT relacl, relowner FROM pg_class
                WHERE relnamespace = {HOME} AND relname = ANY ($1)
                AND to_regclass('scopemint_migrations') IS NOT NULL
            ), lists (acl, owner) AS (
                SELECT * FROM ours UNION ALL
                SELECT defaclacl, defaclrole FROM pg_default_acl
                WHERE defaclobjtype = 'r' AND pg_get_userbyid(defaclrole) = current_user
                AND defaclnamespace IN (0, {HOME}) AND NOT EXISTS (SELECT FROM ours)
            ) SELECT floor(extract(epoch FROM clock_timestamp()))::bigint,
                current_setting('transaction_read_only')::bool,
                string_agg(DISTINCT CASE grantee
                    WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, ', ')
            FROM lists, aclexplode(acl)
            WHERE privilege_type IN ('INSERT', 'UPDATE', 'DELETE', 'TRUNCATE', 'TRIGGER')
            AND grantee <> owner AND pg_get_userbyid(grantee) <> current_user"
        );
        let mut session = self.patient_session().await?;
        let row = session
            .query_one(Sql::Read(&sql), &[&&tables_after(0)[..]])
            .await?;
        let mut warnings = Vec::from_iter(skew_warning(now, unsigned(row.try_get(0)?)));
        if row.try_get(1)? {
            warnings.push("the database is read-only, so whatever writes will fail".into());
        }
        if let Some(roles) = row.try_get::<_, Option<&str>>(2)? {
            warnings.push(format!(
                "other database roles can write Scopemint's tables, and so grant themselves any token: {roles}; unless that is meant, REVOKE their rights on the tables, and any that ALTER DEFAULT PRIVILEGES gives them"
            ));
        }
        Ok(warnings)
    }
}

pub(crate) fn skew_warning(node: u64, database: u64) -> Option<String> {
    let skew = node.abs_diff(database);
    let side = if node > database {
        "ahead of"
    } else {
        "behind"
    };
    (skew > MAX_SKEW).then(|| format!("this node's clock is {skew} s {side} the database's"))
}
