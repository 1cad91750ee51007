//! Rows of `scopes` and `clients`, to and from the resolver's model.

use scopemint_resolver::{
    Client, ClientKind, ClientStatus, Definition, GrantType, SecondaryVerifier, Verifier,
};
use serde_json::{Value, json};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::StoreError;
use crate::session::unsigned;

/// What the database keeps about every row. Times are epoch seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meta {
    pub created: i64,
    pub last_modified: i64,
    pub version: i64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScopeRecord {
    pub id: Uuid,
    pub definition: Definition,
    pub meta: Meta,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClientRecord {
    pub client: Client,
    pub meta: Meta,
}

/// The columns that an edit sets, less the key.
pub(crate) const SCOPE_COLUMNS: &str = "description, claims, token_issuance_authorizer, is_prefix,
    time_to_live, required, expose_in_metadata, allowed_in_ephemeral_client";
pub(crate) const CLIENT_COLUMNS: &str = "name, description, status, primary_verifier,
    secondary_verifier, secondary_expires_at, grant_types, introspection, scopes, default_scopes,
    audiences, redirect_uris, access_token_ttl, refresh_token_ttl, grant_ttl, skip_consent, tags,
    properties";

pub(crate) fn all<T>(
    rows: &[Row],
    read: fn(&Row) -> Result<T, StoreError>,
) -> Result<Vec<T>, StoreError> {
    rows.iter().map(read).collect()
}

pub(crate) fn definition(row: &Row) -> Result<Definition, StoreError> {
    let mut scope = Definition::new(row.try_get::<_, String>("name")?);
    scope.description = row.try_get("description")?;
    scope.claims = row.try_get("claims")?;
    scope.token_issuance_authorizer = row.try_get("token_issuance_authorizer")?;
    scope.is_prefix = row.try_get("is_prefix")?;
    scope.time_to_live = seconds(row, "time_to_live")?;
    scope.required = row.try_get("required")?;
    scope.expose_in_metadata = row.try_get("expose_in_metadata")?;
    scope.allowed_in_ephemeral_client = row.try_get("allowed_in_ephemeral_client")?;
    Ok(scope)
}

/// For the resolver, which records in a grant which row the user approved.
pub(crate) fn identified_definition(row: &Row) -> Result<Definition, StoreError> {
    let id = row.try_get::<_, Uuid>("id")?.as_u128();
    Ok(definition(row)?.stored_as(id, unsigned(row.try_get("created")?)))
}

pub(crate) fn scope_record(row: &Row) -> Result<ScopeRecord, StoreError> {
    Ok(ScopeRecord {
        id: row.try_get("id")?,
        definition: definition(row)?,
        meta: meta(row)?,
    })
}

pub(crate) fn client_record(row: &Row) -> Result<ClientRecord, StoreError> {
    let id: &str = row.try_get("client_id")?;
    // serde's message would quote the value, which may be a hash.
    let unreadable = |column| StoreError::Unreadable(format!("{column} of the client {id:?}"));
    let verifier = |column, stored: Value| {
        serde_json::from_value::<Verifier>(stored).map_err(|_| unreadable(column))
    };

    let mut client = Client::new(id, ClientKind::Database);
    client.instance = Some(row.try_get::<_, Uuid>("instance")?.simple().to_string());
    client.name = row.try_get("name")?;
    client.description = row.try_get("description")?;
    client.status = match row.try_get("status")? {
        "active" => ClientStatus::Active,
        "inactive" => ClientStatus::Inactive,
        _ => ClientStatus::Revoked,
    };
    client.credentials.primary = verifier("primary_verifier", row.try_get("primary_verifier")?)?;
    if let Some(stored) = row.try_get("secondary_verifier")? {
        let expires_at: Option<i64> = row.try_get("secondary_expires_at")?;
        client.credentials.secondary = Some(SecondaryVerifier {
            verifier: verifier("secondary_verifier", stored)?,
            expires_at: expires_at.map(unsigned),
        });
    }
    let grant_types: Vec<&str> = row.try_get("grant_types")?;
    client.grant_types = grant_types
        .into_iter()
        .filter_map(GrantType::parse)
        .collect();
    client.introspection = row.try_get("introspection")?;
    client.scopes = row.try_get("scopes")?;
    client.default_scopes = row.try_get("default_scopes")?;
    client.audiences = row.try_get("audiences")?;
    client.redirect_uris = row.try_get("redirect_uris")?;
    client.access_token_ttl = seconds(row, "access_token_ttl")?;
    client.refresh_token_ttl = seconds(row, "refresh_token_ttl")?;
    client.grant_ttl = seconds(row, "grant_ttl")?;
    client.skip_consent = row.try_get("skip_consent")?;
    client.tags = row.try_get("tags")?;
    let Value::Object(properties) = row.try_get("properties")? else {
        return Err(unreadable("properties"));
    };
    client.properties = properties;
    Ok(ClientRecord {
        client,
        meta: meta(row)?,
    })
}

/// For `jsonb_populate_recordset`.
pub(crate) fn scope_json(scope: &Definition) -> Value {
    json!({
        "name": scope.name,
        "description": scope.description,
        "claims": scope.claims,
        "token_issuance_authorizer": scope.token_issuance_authorizer,
        "is_prefix": scope.is_prefix,
        "time_to_live": scope.time_to_live,
        "required": scope.required,
        "expose_in_metadata": scope.expose_in_metadata,
        "allowed_in_ephemeral_client": scope.allowed_in_ephemeral_client,
    })
}

/// For `jsonb_populate_recordset`.
pub(crate) fn client_json(client: &Client) -> Value {
    let secondary = client.credentials.secondary.as_ref();
    json!({
        "client_id": client.id,
        "name": client.name,
        "description": client.description,
        "status": client.status,
        "primary_verifier": client.credentials.primary,
        "secondary_verifier": secondary.map(|secondary| &secondary.verifier),
        "secondary_expires_at": secondary.and_then(|secondary| secondary.expires_at),
        "grant_types": client.grant_types,
        "introspection": client.introspection,
        "scopes": client.scopes,
        "default_scopes": client.default_scopes,
        "audiences": client.audiences,
        "redirect_uris": client.redirect_uris,
        "access_token_ttl": client.access_token_ttl,
        "refresh_token_ttl": client.refresh_token_ttl,
        "grant_ttl": client.grant_ttl,
        "skip_consent": client.skip_consent,
        "tags": client.tags,
        "properties": client.properties,
    })
}

fn meta(row: &Row) -> Result<Meta, StoreError> {
    Ok(Meta {
        created: row.try_get("created")?,
        last_modified: row.try_get("last_modified")?,
        version: row.try_get("version")?,
    })
}

fn seconds(row: &Row, column: &str) -> Result<Option<u32>, StoreError> {
    let stored: Option<i64> = row.try_get(column)?;
    let seconds = stored.map(u32::try_from).transpose();
    seconds.map_err(|_| StoreError::Unreadable(format!("{column} is out of range")))
}
