//! Reads for operators: single rows, keyset pages and counts.

use std::collections::HashSet;
use std::sync::LazyLock;

use scopemint_resolver::{Api, Client, Definition};
use uuid::Uuid;

use crate::former_credentials::{self, FormerCredentials};
use crate::records::{all, client_record, definition, scope_record};
use crate::search::{self, Search};
use crate::session::{Parameter, Session, bigint};
use crate::{ClientRecord, RetiredName, ScopeRecord, Store, StoreError, apis, retired};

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

/// Which scopes to list. Every condition that is set must hold.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ScopeFilter {
    pub prefix: String,
    /// An API that the scope is bound to.
    pub audience: Option<String>,
    /// Literal text in the name or the description, in any letter case.
    pub search: Option<String>,
}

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

// Statements are planned with their values, so a condition that is not set costs nothing.
static SCOPES: LazyLock<String> = LazyLock::new(|| {
    let [name, description] = ["name", "description"].map(|column| search::holds(column, 3, 4));
    format!(
        "FROM scopes WHERE name >= $1 AND name < $1 || chr(127)
        AND ($2 IS NULL OR (audiences <> '{{}}' AND audiences @> ARRAY[$2]))
        AND ($3 IS NULL OR {name} OR {description})"
    )
});
const CLIENTS: &str = "FROM clients WHERE (NOT $1 OR status = 'active')
    AND ($2 IS NULL OR strpos(lower(name), lower($2)) > 0 OR strpos(lower(client_id), lower($2)) > 0)
    AND (cardinality($3) = 0 OR tags @> $3) AND ($4 IS NULL OR scopes @> ARRAY[$4])";

impl Store {
    pub async fn scope_by_id(&self, id: Uuid) -> Result<Option<ScopeRecord>, StoreError> {
        let rows = self
            .query("SELECT * FROM scopes WHERE id = $1", &[&id])
            .await?;
        rows.first().map(scope_record).transpose()
    }

    pub async fn scope_by_name(&self, name: &str) -> Result<Option<ScopeRecord>, StoreError> {
        let rows = self
            .query("SELECT * FROM scopes WHERE name = $1", &[&name])
            .await?;
        rows.first().map(scope_record).transpose()
    }

    /// Those of `names` that a database scope has.
    pub async fn existing_scopes(&self, names: &[&str]) -> Result<HashSet<String>, StoreError> {
        let sql = "SELECT name FROM scopes WHERE name = ANY ($1)";
        let rows = self.query(sql, &[&names]).await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Up to `limit` scopes that start with `prefix` and sort after `after`.
    pub async fn scopes(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        self.scope_page(&ScopeFilter::starting_with(prefix), after, limit)
            .await
    }

    pub async fn count_scopes(&self, prefix: &str) -> Result<i64, StoreError> {
        self.count_scopes_in(&ScopeFilter::starting_with(prefix))
            .await
    }

    /// Up to `limit` scopes that sort after `after`.
    #[doc(hidden)]
    pub async fn scope_page(
        &self,
        filter: &ScopeFilter,
        after: &str,
        limit: usize,
    ) -> Result<Vec<ScopeRecord>, StoreError> {
        let sql = format!("SELECT * {} AND name > $5 ORDER BY name LIMIT $6", *SCOPES);
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        let (prefix, audience) = (filter.prefix.as_str(), filter.audience.as_deref());
        all(
            &self
                .query(
                    &sql,
                    &[
                        &prefix,
                        &audience,
                        &ascii.as_deref(),
                        &pattern.as_deref(),
                        &after,
                        &bigint(limit),
                    ],
                )
                .await?,
            scope_record,
        )
    }

    #[doc(hidden)]
    pub async fn count_scopes_in(&self, filter: &ScopeFilter) -> Result<i64, StoreError> {
        let Search { ascii, pattern } = Search::new(filter.search.as_deref());
        self.count(
            &SCOPES,
            &[
                &filter.prefix.as_str(),
                &filter.audience.as_deref(),
                &ascii.as_deref(),
                &pattern.as_deref(),
            ],
        )
        .await
    }

    /// Those of `ids` that a database client has.
    #[doc(hidden)]
    pub async fn existing_clients(&self, ids: &[String]) -> Result<HashSet<String>, StoreError> {
        let rows = self
            .query(
                "SELECT client_id FROM clients WHERE client_id = ANY ($1)",
                &[&ids],
            )
            .await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Up to `limit` scopes that name a claim or an authorizer outside the given ones.
    pub async fn scopes_with_other_references(
        &self,
        claims: &[&str],
        authorizers: &[&str],
        limit: usize,
    ) -> Result<Vec<Definition>, StoreError> {
        let sql = "SELECT * FROM scopes WHERE NOT claims <@ $1
            OR (token_issuance_authorizer IS NOT NULL AND token_issuance_authorizer <> ALL ($2))
            ORDER BY name LIMIT $3";
        let rows = self
            .query(sql, &[&claims, &authorizers, &bigint(limit)])
            .await?;
        all(&rows, definition)
    }

    pub async fn client_by_id(&self, id: &str) -> Result<Option<ClientRecord>, StoreError> {
        let rows = self
            .query("SELECT * FROM clients WHERE client_id = $1", &[&id])
            .await?;
        rows.first().map(client_record).transpose()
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
            .query(&sql, &[&active, &text, &tags, &scope, &after, &limit])
            .await?;
        all(&rows, client_record)
    }

    /// Up to `limit` active clients that list a scope whose name starts with `scopemint:`.
    #[doc(hidden)]
    pub async fn management_clients(&self, limit: usize) -> Result<Vec<ClientRecord>, StoreError> {
        let sql = "SELECT * FROM clients WHERE status = 'active'
            AND strpos(' ' || array_to_string(scopes, ' '), ' scopemint:') > 0 ORDER BY client_id LIMIT $1";
        all(&self.query(sql, &[&bigint(limit)]).await?, client_record)
    }

    pub async fn count_clients(&self, filter: &ClientFilter) -> Result<i64, StoreError> {
        let (active, text, tags, scope) = filter.parameters();
        self.count(CLIENTS, &[&active, &text, &tags, &scope]).await
    }

    pub async fn snapshot(&self) -> Result<Snapshot, StoreError> {
        let mut session = self.patient_session().await?;
        session
            .begin("REPEATABLE READ READ ONLY", self.settings.edit_timeout)
            .await?;
        let snapshot = Snapshot::read(&mut session).await?;
        session.commit().await?;
        Ok(snapshot)
    }

    pub(crate) async fn count(
        &self,
        from: &str,
        parameters: &[&dyn Parameter],
    ) -> Result<i64, StoreError> {
        let rows = self
            .query(&format!("SELECT count(*) {from}"), parameters)
            .await?;
        Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
    }
}

impl ScopeFilter {
    fn starting_with(prefix: &str) -> Self {
        Self {
            prefix: prefix.to_owned(),
            ..Self::default()
        }
    }
}

impl ClientFilter {
    fn parameters(&self) -> (bool, Option<&str>, &[String], Option<&str>) {
        let (text, scope) = (self.text.as_deref(), self.scope.as_deref());
        (self.active_only, text, &self.tags, scope)
    }
}

impl Snapshot {
    pub(crate) async fn read(session: &mut Session) -> Result<Self, StoreError> {
        let mut snapshot = Self::default();
        let scopes = session.for_each("SELECT * FROM scopes ORDER BY name", &[], |row| {
            definition(&row).map(|scope| snapshot.scopes.push(scope))
        });
        scopes.await?;
        let clients = session.for_each("SELECT * FROM clients ORDER BY client_id", &[], |row| {
            client_record(&row).map(|record| snapshot.clients.push(record.client))
        });
        clients.await?;
        snapshot.apis = apis::read_all(session).await?;
        snapshot.retired = retired::read_all(session).await?;
        snapshot.former_credentials = former_credentials::read(session, None).await?;
        Ok(snapshot)
    }
}
