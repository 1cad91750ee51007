//! A client's grant types, as this API shows them: capabilities, and refresh token settings.

use async_graphql::{Enum, InputObject, MaybeUndefined, SimpleObject};
use scopemint_resolver::{Client, ExhaustiveGrantType, GrantType};

use super::curity::{self, CurityCapabilities, CurityCode, CurityProofKey};
use super::fields::{set, set_or};
use crate::{ApiError, Long};

/// What a client may do: those that are present.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct CapabilitiesInput {
    /// Get tokens for itself.
    client_credentials: Option<ClientCredentialsCapability>,
    /// Get tokens for users.
    code: Option<CodeInput>,
    /// Call the introspection endpoint.
    introspection: Option<IntrospectionCapability>,
    /// Get tokens for users whom a trusted issuer names.
    jwt_bearer: Option<JwtBearerCapability>,
    /// Exchange access tokens.
    token_exchange: Option<TokenExchangeCapability>,
    #[graphql(flatten)]
    curity: CurityCapabilities,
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
    /// Get tokens for users whom a trusted issuer names.
    jwt_bearer: Option<JwtBearerCapability>,
    /// Exchange access tokens.
    token_exchange: Option<TokenExchangeCapability>,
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
        #[graphql(input_name = $input, rename_fields = "snake_case")]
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
    IntrospectionCapability,
    "IntrospectionInput",
    Introspection,
    "Token introspection."
);

capability!(
    JwtBearerCapability,
    "JwtBearerInput",
    JwtBearer,
    "The JWT grant (RFC 7523)."
);

capability!(
    TokenExchangeCapability,
    "TokenExchangeInput",
    TokenExchange,
    "Token exchange (RFC 8693)."
);

/// The authorization code grant.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
enum Code {
    /// Its only value.
    Code,
}

/// The authorization code grant.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct CodeCapability {
    /// Which capability this is.
    r#type: Code,
    /// Whether it needs PKCE.
    proof_key: Option<ProofKey>,
}

/// The authorization code grant.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct CodeInput {
    /// Which capability this is.
    r#type: Code,
    /// Default: PKCE is required.
    proof_key: Option<ProofKeyInput>,
    #[graphql(flatten)]
    curity: CurityCode,
}

/// PKCE (RFC 7636).
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct ProofKey {
    /// Whether each authorization request needs a challenge.
    require_proof_key: bool,
}

/// PKCE (RFC 7636).
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
struct ProofKeyInput {
    /// Only a client with a credential can have false. A challenge that it sends still binds. Default true.
    require_proof_key: Option<bool>,
    #[graphql(flatten)]
    curity: CurityProofKey,
}

/// A client's own refresh token settings. Lifetimes are seconds. An omitted field is kept.
#[derive(InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct RefreshTokenInput {
    /// An unused refresh token expires after this. With 0 none is issued.
    refresh_token_ttl: MaybeUndefined<Long>,
    /// No refresh after this, counted from the grant's first token.
    refresh_token_max_rolling_lifetime: MaybeUndefined<Long>,
    /// Keep the token instead of replacing it at each refresh. Only for a client with a credential.
    reuse_refresh_tokens: MaybeUndefined<bool>,
}

/// A client's own refresh token lifetimes, in seconds. Null is the server's setting.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct RefreshTokenSettings {
    /// An unused refresh token expires after this. With 0 none is issued.
    pub(super) refresh_token_ttl: Option<Long>,
    /// No refresh after this, counted from the grant's first token.
    pub(super) refresh_token_max_rolling_lifetime: Option<Long>,
    /// Whether a refresh keeps the token instead of replacing it.
    reuse_refresh_tokens: bool,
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
        && match &refresh_token {
            MaybeUndefined::Value(given) => given.refresh_token_ttl.is_undefined(),
            other => other.is_undefined(),
        };
    match refresh_token {
        MaybeUndefined::Value(given) => {
            set(
                &mut client.refresh_token_ttl,
                given.refresh_token_ttl,
                None,
                "refresh_token",
            )?;
            let rotates = given.reuse_refresh_tokens.map_value(|reuses| !reuses);
            set_or(&mut client.rotate_refresh_tokens, rotates, true);
            set(
                &mut client.grant_ttl,
                given.refresh_token_max_rolling_lifetime,
                None,
                "refresh_token",
            )?;
        }
        MaybeUndefined::Null => {
            (client.refresh_token_ttl, client.grant_ttl) = (None, None);
            client.rotate_refresh_tokens = true;
        }
        MaybeUndefined::Undefined => {}
    }
    let has = capabilities.map_or_else(|| Ok(Capabilities::of(client)), Capabilities::try_from)?;
    let refreshes = !keeps_refresh_off && client.refresh_token_ttl != Some(0);
    let is_on = |grant_type: &GrantType| match grant_type.exhaustive() {
        ExhaustiveGrantType::ClientCredentials => has.client_credentials.is_some(),
        ExhaustiveGrantType::AuthorizationCode => has.code.is_some(),
        ExhaustiveGrantType::RefreshToken => has.code.is_some() && refreshes,
        ExhaustiveGrantType::JwtBearer => has.jwt_bearer.is_some(),
        ExhaustiveGrantType::TokenExchange => has.token_exchange.is_some(),
    };
    client.grant_types = GrantType::ALL.iter().copied().filter(is_on).collect();
    client.introspection = has.introspection.is_some();
    let proof_key = has.code.and_then(|code| code.proof_key);
    client.require_pkce = proof_key.is_none_or(|given| given.require_proof_key);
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
                .then_some(CodeCapability {
                    proof_key: Some(ProofKey {
                        require_proof_key: client.require_pkce,
                    }),
                    r#type: Code::Code,
                }),
            introspection: client.introspection.then(Default::default),
            jwt_bearer: client.may_use(GrantType::JwtBearer).then(Default::default),
            token_exchange: client
                .may_use(GrantType::TokenExchange)
                .then(Default::default),
        }
    }
}

impl TryFrom<CapabilitiesInput> for Capabilities {
    type Error = ApiError;

    fn try_from(input: CapabilitiesInput) -> Result<Self, ApiError> {
        let code = input.code.as_ref();
        let proof_key = code.and_then(|code| code.proof_key.as_ref());
        curity::check_capabilities(
            &input.curity,
            code.map(|code| &code.curity),
            proof_key.map(|key| &key.curity),
        )?;
        let require_proof_key = proof_key
            .and_then(|key| key.require_proof_key)
            .unwrap_or(true);
        Ok(Self {
            code: code.map(|code| CodeCapability {
                r#type: code.r#type,
                proof_key: Some(ProofKey { require_proof_key }),
            }),
            client_credentials: input.client_credentials,
            introspection: input.introspection,
            jwt_bearer: input.jwt_bearer,
            token_exchange: input.token_exchange,
        })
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
        let is_own = ttl.or(client.grant_ttl).is_some() || !client.rotate_refresh_tokens;
        is_own.then(|| Self {
            reuse_refresh_tokens: !client.rotate_refresh_tokens,
            refresh_token_ttl: ttl.map(Long::from),
            refresh_token_max_rolling_lifetime: client.grant_ttl.map(Long::from),
        })
    }
}
