//! Rows of `scopes`, `apis` and `clients`, to and from the resolver's model.

use scopemint_resolver::{
    Api, Client, ClientKind, ClientStatus, Definition, GrantType, SecondaryVerifier, Verifier,
};
use serde_json::{Value, json};
use tokio_postgres::Row;
use uuid::Uuid;

use crate::StoreError;
use crate::sql::unsigned;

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

/// Declares, from a table of fields, their columns and how to read and write them.
macro_rules! plain_columns {
    ($module:ident, $model:ident; $($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*) => {
        pub(crate) mod $module {
            use super::*;

            pub(crate) const NAMES: &[&str] = &[$(stringify!($field)),*];

            pub(crate) fn read(row: &Row, model: &mut $model) -> Result<(), StoreError> {
                $(model.$field = Column::read(row, stringify!($field))?;)*
                Ok(())
            }

            pub(crate) fn write(model: &$model, mut row: Value) -> Value {
                $(row[stringify!($field)] = json!(model.$field);)*
                row
            }
        }
    };
}
scopemint_resolver::with_scope_fields!(plain_columns! { scope_columns, Definition; });
scopemint_resolver::with_api_fields!(plain_columns! { api_columns, Api; });
scopemint_resolver::with_client_fields!(plain_columns! { client_columns, Client; });

/// The columns that an edit of a client sets besides its plain fields.
pub(crate) const OTHER_CLIENT_COLUMNS: &[&str] = &[
    "name",
    "status",
    "primary_verifier",
    "secondary_verifier",
    "secondary_expires_at",
    "grant_types",
    "properties",
];

pub(crate) fn definition(row: &Row) -> Result<Definition, StoreError> {
    let mut scope = Definition::new(row.try_get::<_, String>("name")?);
    scope_columns::read(row, &mut scope)?;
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
    client_columns::read(row, &mut client)?;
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
    scope_columns::write(scope, json!({"name": scope.name}))
}

/// For `jsonb_populate_recordset`.
pub(crate) fn client_json(client: &Client) -> Value {
    let secondary = client.credentials.secondary.as_ref();
    let row = json!({
        "client_id": client.id,
        "name": client.name,
        "status": client.status,
        "primary_verifier": client.credentials.primary,
        "secondary_verifier": secondary.map(|secondary| &secondary.verifier),
        "secondary_expires_at": secondary.and_then(|secondary| secondary.expires_at),
        "grant_types": client.grant_types,
        "properties": client.properties,
    });
    client_columns::write(client, row)
}

pub(crate) fn meta(row: &Row) -> Result<Meta, StoreError> {
    Ok(Meta {
        created: row.try_get("created")?,
        last_modified: row.try_get("last_modified")?,
        version: row.try_get("version")?,
    })
}

/// A type that a plain field can have.
trait Column: Sized {
    fn read(row: &Row, column: &str) -> Result<Self, StoreError>;
}

macro_rules! native_columns {
    ($($type:ty),*) => {$(
        impl Column for $type {
            fn read(row: &Row, column: &str) -> Result<Self, StoreError> {
                Ok(row.try_get(column)?)
            }
        }
    )*};
}
native_columns!(bool, Option<String>, Vec<String>);

impl Column for Option<u32> {
    fn read(row: &Row, column: &str) -> Result<Self, StoreError> {
        let stored: Option<i64> = row.try_get(column)?;
        let number = stored.map(u32::try_from).transpose();
        number.map_err(|_| StoreError::Unreadable(format!("{column} is out of range")))
    }
}

pub(crate) fn insert(table: &str, key: &str, columns: &[&str]) -> String {
    let columns = columns.join(", ");
    format!(
        "INSERT INTO {table} ({key}, {columns})
         SELECT {key}, {columns} FROM jsonb_populate_recordset(NULL::{table}, $1) RETURNING *"
    )
}

pub(crate) fn update(table: &str, key: &str, columns: &[&str]) -> String {
    let given: Vec<_> = columns.iter().map(|c| format!("given.{c}")).collect();
    let columns = columns.join(", ");
    format!(
        "UPDATE {table} SET ({columns}) = ({})
         FROM jsonb_populate_recordset(NULL::{table}, $1) given
         WHERE {table}.{key} = given.{key} RETURNING {table}.*",
        given.join(", ")
    )
}
