//! Reading database clients.

use std::collections::HashSet;
use std::sync::Arc;

use async_graphql::{ComplexObject, Context, ID, Object, SimpleObject};
use scopemint_resolver::validation::{check_database_client_id, quote};
use scopemint_store::{ClientFilter, ClientRecord};
use tokio::sync::OnceCell;

use super::capabilities::{Capabilities, RefreshTokenSettings};
use super::client_fields::DatabaseClientStatus;
use super::context::admin;
use super::credentials::ClientAuthentication;
use super::fields::PlainClientFields;
use super::meta::Meta;
use super::paging::{self, Page, connection};
use super::scopes;
use super::usage::ClientUsage;
use crate::{Admin, ApiError};

/// A client that is stored in PostgreSQL. No field shows a secret or its hash.
#[derive(SimpleObject)]
#[graphql(complex, rename_fields = "snake_case")]
pub(super) struct DatabaseClient {
    /// It never changes.
    client_id: ID,
    /// Shown on the consent page.
    name: String,
    /// Whether it can get tokens.
    status: DatabaseClientStatus,
    /// What it may do.
    capabilities: Capabilities,
    /// How it proves who it is.
    client_authentication: ClientAuthentication,
    #[graphql(flatten)]
    plain: PlainClientFields,
    /// Null is the server's settings.
    refresh_token: Option<RefreshTokenSettings>,
    /// Any data, for authorizers and claims.
    #[graphql(complexity = 50)]
    properties: crate::Object,
    #[graphql(skip)]
    row: scopemint_store::Meta,
    #[graphql(skip)]
    names: Arc<ScopeNames>,
    /// Known only to the mutation that was given the secret.
    #[graphql(skip)]
    secret_warning: Option<String>,
}

/// The scope names of all the clients of one answer, looked up once if any `meta` is asked for.
#[derive(Default)]
struct ScopeNames {
    listed: HashSet<String>,
    stored: OnceCell<Result<HashSet<String>, ApiError>>,
}

#[ComplexObject]
impl DatabaseClient {
    /// When it, its credentials and its scopes were last used.
    #[graphql(complexity = "200 + child_complexity")]
    async fn usage(&self, context: &Context<'_>) -> Result<ClientUsage, ApiError> {
        ClientUsage::of(admin(context), &self.client_id).await
    }

    /// Times, version and warnings.
    async fn meta(&self, context: &Context<'_>) -> Option<Result<Meta, ApiError>> {
        let admin = admin(context);
        let lookup = || async {
            let listed: Vec<_> = self.names.listed.iter().map(String::as_str).collect();
            admin.read(admin.store.existing_scopes(&listed)).await
        };
        let stored = self.names.stored.get_or_init(lookup).await.as_ref();
        Some(
            stored
                .map_err(Clone::clone)
                .map(|stored| Meta::new(self.row, self.warnings(admin, stored))),
        )
    }
}

connection!(
    DatabaseClientConnection,
    DatabaseClientEdge,
    DatabaseClient,
    ClientFilter,
    |admin, filter| admin.store.count_clients(filter)
);

#[derive(Default)]
pub(super) struct ClientQueries;

#[Object]
impl ClientQueries {
    /// The database client with this id, whatever its status, or null.
    async fn database_client_by_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The client's id.")] id: ID,
    ) -> Result<Option<DatabaseClient>, ApiError> {
        if check_database_client_id(&id).is_err() {
            return Ok(None);
        }
        let admin = admin(context);
        Ok(admin
            .read(admin.store.client_by_id(&id))
            .await?
            .map(DatabaseClient::alone))
    }

    /// Database clients in byte order of their ids.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn database_clients(
        &self,
        context: &Context<'_>,
        #[graphql(
            default_with = "Some(true)",
            desc = "Leave out inactive and revoked clients."
        )]
        active_clients_only: Option<bool>,
        #[graphql(desc = "Only clients whose name or id holds this literal text, in any case.")]
        client_name: Option<String>,
        #[graphql(desc = "Only clients that have all these tags.")] tags: Option<Vec<String>>,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<DatabaseClientConnection, ApiError> {
        let mut filter = ClientFilter::default();
        filter.active_only = active_clients_only.unwrap_or(true);
        filter.text = paging::filter("clientName", client_name)?;
        for tag in tags.unwrap_or_default() {
            filter.tags.extend(paging::filter("tags", Some(tag))?);
        }
        list(admin(context), filter, Page::new('c', first, after)?).await
    }

    /// The database clients that list a scope, whatever their status. Empty for an unknown scope.
    #[graphql(complexity = "paging::complexity(first, child_complexity)")]
    async fn database_clients_by_scope_id(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The scope's id.")] scope_id: ID,
        #[graphql(desc = "Rows in the page: 100 by default, 1,000 at most.")] first: Option<i32>,
        #[graphql(desc = "The cursor that the page follows.")] after: Option<String>,
    ) -> Result<DatabaseClientConnection, ApiError> {
        let (admin, page) = (admin(context), Page::new('c', first, after)?);
        let scope = scopes::by_id(admin, &scope_id).await?;
        let mut filter = ClientFilter::default();
        // No client lists the empty name.
        filter.scope = Some(scope.map(|scope| scope.definition.name).unwrap_or_default());
        list(admin, filter, page).await
    }
}

async fn list(
    admin: &Admin,
    filter: ClientFilter,
    page: Page,
) -> Result<DatabaseClientConnection, ApiError> {
    let rows = admin
        .read(admin.store.clients(&filter, &page.after, page.limit()))
        .await?;
    let names = ScopeNames::of(&rows);
    let rows = page.cut(rows, |row| row.client.id.clone());
    Ok(DatabaseClientConnection::new(rows, filter, |row| {
        DatabaseClient::new(row, &names)
    }))
}

impl ScopeNames {
    fn of(records: &[ClientRecord]) -> Arc<Self> {
        Arc::new(Self {
            listed: records
                .iter()
                .flat_map(|r| &r.client.scopes)
                .cloned()
                .collect(),
            ..Self::default()
        })
    }
}

impl DatabaseClient {
    pub(super) fn alone(record: ClientRecord) -> Self {
        let names = ScopeNames::of(std::slice::from_ref(&record));
        Self::new(record, &names)
    }

    pub(super) fn warning_of(mut self, secret_warning: Option<String>) -> Self {
        self.secret_warning = secret_warning;
        self
    }

    fn new(record: ClientRecord, names: &Arc<ScopeNames>) -> Self {
        let client = record.client;
        Self {
            plain: PlainClientFields::of(&client),
            capabilities: Capabilities::of(&client),
            refresh_token: RefreshTokenSettings::of(&client),
            client_authentication: client.credentials.into(),
            client_id: client.id.into(),
            name: client.name,
            status: client.status.into(),
            properties: crate::Object(client.properties),
            row: record.meta,
            names: Arc::clone(names),
            secret_warning: None,
        }
    }

    fn warnings(&self, admin: &Admin, stored: &HashSet<String>) -> Vec<(&'static str, String)> {
        let resolver = &admin.resolver;
        let is_stored = |name: &str| resolver.settings().database_scopes && stored.contains(name);
        let named = |is_configured: bool| {
            // Both sources have the name, or neither has.
            let names = self.plain.scopes.iter().filter(|name| {
                resolver.is_fixed_scope(name) == is_configured && is_stored(name) == is_configured
            });
            Some(names.map(|name| quote(name)).collect::<Vec<_>>().join(", "))
                .filter(|n| !n.is_empty())
        };
        let mut warnings = Vec::new();
        warnings.extend(self.secret_warning.clone().map(|text| ("secret", text)));
        warnings
            .extend(named(false).map(|names| ("scopes", format!("no scope resolves for {names}"))));
        warnings.extend(named(true).map(|n| {
            (
                "overridden_scopes",
                format!("overridden by configuration: {n}"),
            )
        }));
        if resolver.is_configured_client(&self.client_id) {
            warnings.push((
                "overridden",
                "it is overridden by the configured client of this id".into(),
            ));
        }
        warnings
    }
}
