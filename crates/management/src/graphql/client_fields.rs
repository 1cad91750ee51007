//! The fields that a client is created or updated with.

use async_graphql::{Enum, ID, InputObject, MaybeUndefined};
use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, ClientStatus};

use super::capabilities::{CapabilitiesInput, RefreshTokenInput, set_grant_types};
use super::credentials::ClientAuthenticationInput;
use super::curity::CurityFields;
use super::fields::{PlainClientInput, set_or};
use crate::error::bad_input;
use crate::{ApiError, Object};

/// A new client. Null is the same as omitted.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct DatabaseClientCreateFields {
    /// Generated when omitted. Never an http(s) URL or a configured client's id.
    pub(super) client_id: Option<ID>,
    /// What it may do.
    pub(super) capabilities: CapabilitiesInput,
    #[graphql(flatten)]
    pub(super) shared: SharedFields,
    #[graphql(flatten)]
    pub(super) curity: CurityFields,
}

/// Changes to a client. An omitted field is kept, null resets it, and a list is replaced.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct DatabaseClientUpdateFields {
    /// What it may do. All capabilities are replaced together.
    pub(super) capabilities: MaybeUndefined<CapabilitiesInput>,
    #[graphql(flatten)]
    pub(super) shared: SharedFields,
    /// Scopes to add to the list, whatever else it holds by now.
    pub(super) add_scopes: Option<Vec<String>>,
    /// Scopes to take from the list, together with their default values.
    pub(super) remove_scopes: Option<Vec<String>>,
}

#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct SharedFields {
    /// Shown on the consent page. Default, or if it is empty: its id.
    name: MaybeUndefined<String>,
    /// Default ACTIVE.
    status: MaybeUndefined<DatabaseClientStatus>,
    /// Default: a secret is generated and returned once.
    pub(super) client_authentication: MaybeUndefined<ClientAuthenticationInput>,
    #[graphql(flatten)]
    pub(super) plain: PlainClientInput,
    /// Default: a client with the code capability gets refresh tokens by the server's settings.
    refresh_token: MaybeUndefined<RefreshTokenInput>,
    /// Any data of up to 64 KiB, for authorizers and claims. Not for secrets.
    properties: MaybeUndefined<Object>,
}

impl SharedFields {
    /// Applies all but `client_authentication`, which is hashed before the edit begins.
    pub(super) fn apply(
        self,
        capabilities: Option<CapabilitiesInput>,
        client: &mut Client,
    ) -> Result<(), ApiError> {
        let name = self.name.map_value(|name| {
            if name.is_empty() {
                client.id.clone()
            } else {
                name
            }
        });
        set_or(&mut client.name, name, client.id.clone());
        set_or(
            &mut client.status,
            self.status.map_value(Into::into),
            ClientStatus::Active,
        );
        let properties = self.properties.map_value(|object| object.0);
        set_or(&mut client.properties, properties, Default::default());
        self.plain.apply(client)?;
        set_grant_types(client, capabilities, self.refresh_token)
    }
}

pub(super) fn add_and_remove(
    client: &mut Client,
    add: &[String],
    remove: &[String],
) -> Result<(), ApiError> {
    const LIMIT: usize = 4096;
    for (field, names) in [("add_scopes", add), ("remove_scopes", remove)] {
        if names.len() > LIMIT {
            return Err(bad_input(field, format!("has more than {LIMIT} items")));
        }
    }
    if let Some(name) = add.iter().find(|name| remove.contains(name)) {
        return Err(bad_input(
            "remove_scopes",
            format!("{} is in add_scopes too", quote(name)),
        ));
    }
    client.scopes.retain(|name| !remove.contains(name));
    for name in add {
        if !client.lists(name) {
            client.scopes.push(name.clone());
        }
    }
    Ok(())
}

/// Whether a client can get tokens.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(remote = "ClientStatus")]
pub(super) enum DatabaseClientStatus {
    /// It can.
    Active,
    /// It cannot, and keeps its grants for when it is active again.
    Inactive,
    /// It never can again, and its grants have ended.
    Revoked,
}
