//! A client's grant types, as this API shows them: capabilities, and refresh token settings.

use async_graphql::{Enum, InputObject, MaybeUndefined, SimpleObject};
use scopemint_resolver::{Client, ExhaustiveGrantType, GrantType};

use super::fields::set;
use crate::{ApiError, Long};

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
pub(super) struct RefreshTokenInput {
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

/// What is omitted is kept.
pub(super) fn set_grant_types(
    client: &mut Client,
    capabilities: Option<CapabilitiesInput>,
    refresh_token: MaybeUndefined<RefreshTokenInput>,
) -> Result<(), ApiError> {
    // The code capability brings refresh tokens, unless they were turned off and stay untouched.
    let keeps_refresh_off = client.may_use(GrantType::AuthorizationCode)
        && !client.may_use(GrantType::RefreshToken)
        && refresh_token.is_undefined();
    match refresh_token {
        MaybeUndefined::Value(given) => {
            client.refresh_token_ttl = Some(given.refresh_token_ttl.seconds("refresh_token")?);
            set(
                &mut client.grant_ttl,
                given.refresh_token_max_rolling_lifetime,
                None,
                "refresh_token",
            )?;
        }
        MaybeUndefined::Null => (client.refresh_token_ttl, client.grant_ttl) = (None, None),
        MaybeUndefined::Undefined => {}
    }
    let has = capabilities.map_or_else(|| Capabilities::of(client), Capabilities::from);
    let refreshes = !keeps_refresh_off && client.refresh_token_ttl != Some(0);
    let is_on = |grant_type: &GrantType| match grant_type.exhaustive() {
        ExhaustiveGrantType::ClientCredentials => has.client_credentials.is_some(),
        ExhaustiveGrantType::AuthorizationCode => has.code.is_some(),
        ExhaustiveGrantType::RefreshToken => has.code.is_some() && refreshes,
    };
    client.grant_types = GrantType::ALL.iter().copied().filter(is_on).collect();
    client.introspection = has.introspection.is_some();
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

impl RefreshTokenSettings {
    pub(super) fn of(client: &Client) -> Option<Self> {
        let is_off = client.may_use(GrantType::AuthorizationCode)
            && !client.may_use(GrantType::RefreshToken);
        let ttl = if is_off {
            Some(0)
        } else {
            client.refresh_token_ttl
        };
        ttl.or(client.grant_ttl).map(|_| Self {
            refresh_token_ttl: ttl.map(Long::from),
            refresh_token_max_rolling_lifetime: client.grant_ttl.map(Long::from),
        })
    }
}
