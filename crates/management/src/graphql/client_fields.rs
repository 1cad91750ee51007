//! The fields that a client is created or updated with.

use async_graphql::{Enum, ID, InputObject, MaybeUndefined, SimpleObject};
use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, ClientStatus, GrantType};

use super::clients::DatabaseClientStatus;
use super::credentials::ClientAuthenticationInput;
use super::{set, set_or, set_seconds};
use crate::error::bad_input;
use crate::{ApiError, Long, Object};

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
    /// Shown on the consent page. Default: its id.
    name: MaybeUndefined<String>,
    /// For operators. At most 4 KiB.
    description: MaybeUndefined<String>,
    /// Default ACTIVE.
    status: MaybeUndefined<DatabaseClientStatus>,
    /// Default: a secret is generated and returned once.
    pub(super) client_authentication: MaybeUndefined<ClientAuthenticationInput>,
    /// Names of built-in, configured and database scopes; at most 256 of the last kind.
    pub(super) scopes: MaybeUndefined<Vec<String>>,
    /// The values that stand in when a request has no `scope`.
    pub(super) default_scopes: MaybeUndefined<Vec<String>>,
    /// The resources that it may name. The first is the default `aud`.
    audiences: MaybeUndefined<Vec<String>>,
    /// https, http on loopback, or an application's own scheme.
    redirect_uris: MaybeUndefined<Vec<String>>,
    /// Seconds. Default: the server's setting.
    access_token_ttl: MaybeUndefined<Long>,
    /// Default: a client with the code capability gets refresh tokens by the server's settings.
    refresh_token: MaybeUndefined<RefreshTokenInput>,
    /// Spare users the consent page, unless an authorizer demands it. Default false.
    skip_consent: MaybeUndefined<bool>,
    /// Labels, for filters and policy.
    tags: MaybeUndefined<Vec<String>>,
    /// Any data of up to 64 KiB, for authorizers and claims. Not for secrets.
    properties: MaybeUndefined<Object>,
}

/// What a client may do: those that are present.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct CapabilitiesInput {
    /// Get tokens for itself.
    client_credentials: Option<ClientCredentialsCapability>,
    /// Get tokens for users.
    code: Option<CodeCapability>,
    /// Call the introspection endpoint.
    introspection: Option<IntrospectionCapability>,
}

/// What a client may do: those that are not null.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct Capabilities {
    /// Get tokens for itself.
    client_credentials: Option<ClientCredentialsCapability>,
    /// Get tokens for users.
    code: Option<CodeCapability>,
    /// Call the introspection endpoint.
    introspection: Option<IntrospectionCapability>,
}

macro_rules! capability {
    ($object:ident, $input:literal, $name:ident, $doc:literal) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Default, PartialEq, Eq, Enum)]
        enum $name {
            /// Its only value.
            #[default]
            $name,
        }

        #[doc = $doc]
        #[derive(Default, InputObject, SimpleObject)]
        #[graphql(input_name = $input)]
        struct $object {
            /// Which capability this is.
            r#type: $name,
        }
    };
}
capability!(
    ClientCredentialsCapability,
    "ClientCredentialsInput",
    ClientCredentials,
    "The client credentials grant."
);
capability!(
    CodeCapability,
    "CodeInput",
    Code,
    "The authorization code grant."
);
capability!(
    IntrospectionCapability,
    "IntrospectionInput",
    Introspection,
    "Token introspection."
);

/// A client's own refresh token lifetimes, in seconds.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct RefreshTokenInput {
    /// An unused refresh token expires after this. With 0 none is issued.
    refresh_token_ttl: Long,
    /// No refresh after this, counted from the grant's first token.
    refresh_token_max_rolling_lifetime: MaybeUndefined<Long>,
}

/// A client's own refresh token lifetimes, in seconds. Null is the server's setting.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct RefreshTokenSettings {
    /// An unused refresh token expires after this. With 0 none is issued.
    pub(super) refresh_token_ttl: Option<Long>,
    /// No refresh after this, counted from the grant's first token.
    pub(super) refresh_token_max_rolling_lifetime: Option<Long>,
}

impl SharedFields {
    /// Applies all but `client_authentication`, which is hashed before the edit begins.
    pub(super) fn apply(
        self,
        capabilities: Option<CapabilitiesInput>,
        client: &mut Client,
    ) -> Result<(), ApiError> {
        use GrantType::*;
        set_or(&mut client.name, self.name, client.id.clone());
        self.description.update_to(&mut client.description);
        set_or(
            &mut client.status,
            self.status.map_value(Into::into),
            ClientStatus::Active,
        );
        set(&mut client.scopes, self.scopes);
        set(&mut client.default_scopes, self.default_scopes);
        set(&mut client.audiences, self.audiences);
        set(&mut client.redirect_uris, self.redirect_uris);
        set_seconds(
            &mut client.access_token_ttl,
            self.access_token_ttl,
            "access_token_ttl",
        )?;
        set(&mut client.skip_consent, self.skip_consent);
        set(&mut client.tags, self.tags);
        set(
            &mut client.properties,
            self.properties.map_value(|object| object.0),
        );

        let mut refreshes = client.may_use(RefreshToken) || !client.may_use(AuthorizationCode);
        refreshes |= !self.refresh_token.is_undefined();
        match self.refresh_token {
            MaybeUndefined::Value(given) => {
                client.refresh_token_ttl = Some(given.refresh_token_ttl.seconds("refresh_token")?);
                set_seconds(
                    &mut client.grant_ttl,
                    given.refresh_token_max_rolling_lifetime,
                    "refresh_token",
                )?;
            }
            MaybeUndefined::Null => (client.refresh_token_ttl, client.grant_ttl) = (None, None),
            MaybeUndefined::Undefined => {}
        }
        let has = capabilities.map_or_else(|| Capabilities::of(client), Capabilities::from);
        refreshes &= has.code.is_some() && client.refresh_token_ttl != Some(0);
        client.introspection = has.introspection.is_some();
        client.grant_types.clear();
        client
            .grant_types
            .extend(has.client_credentials.map(|_| ClientCredentials));
        client
            .grant_types
            .extend(has.code.map(|_| AuthorizationCode));
        client.grant_types.extend(refreshes.then_some(RefreshToken));
        Ok(())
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

impl Capabilities {
    pub(super) fn of(client: &Client) -> Self {
        Self {
            client_credentials: client
                .may_use(GrantType::ClientCredentials)
                .then(Default::default),
            code: client
                .may_use(GrantType::AuthorizationCode)
                .then(Default::default),
            introspection: client.introspection.then(Default::default),
        }
    }
}

impl From<CapabilitiesInput> for Capabilities {
    fn from(input: CapabilitiesInput) -> Self {
        Self {
            client_credentials: input.client_credentials,
            code: input.code,
            introspection: input.introspection,
        }
    }
}
