//! The ways to get a token.

use serde::{Deserialize, Serialize};

macro_rules! grant_types {
    ($($variant:ident = $name:literal $(| $urn:literal)?,)*) => {
        /// A way to get a token.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
        #[non_exhaustive]
        pub enum GrantType {
            $(#[doc = concat!("`", $name, "`")] #[serde(rename = $name $(, alias = $urn)?)] $variant,)*
        }

        /// [`GrantType`] for this workspace's own crates. A match on it needs no wildcard, so a new
        /// grant type is a compile error wherever it has to be handled.
        #[doc(hidden)]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum ExhaustiveGrantType {
            $($variant,)*
        }

        impl GrantType {
            /// In the order of their declaration.
            #[doc(hidden)]
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// As files and logs name it.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// As the parameter `grant_type` and the metadata have it.
            pub fn on_the_wire(self) -> &'static str {
                match self {
                    $(Self::$variant => [$($urn,)? $name][0],)*
                }
            }

            #[doc(hidden)]
            pub fn exhaustive(self) -> ExhaustiveGrantType {
                match self {
                    $(Self::$variant => ExhaustiveGrantType::$variant,)*
                }
            }
        }
    };
}

grant_types! {
    ClientCredentials = "client_credentials",
    AuthorizationCode = "authorization_code",
    RefreshToken = "refresh_token",
    JwtBearer = "jwt_bearer" | "urn:ietf:params:oauth:grant-type:jwt-bearer",
    TokenExchange = "token_exchange" | "urn:ietf:params:oauth:grant-type:token-exchange",
}

impl GrantType {
    /// From its name, or from its URN.
    pub fn parse(name: &str) -> Option<Self> {
        let mut all = Self::ALL.iter().copied();
        all.find(|grant_type| grant_type.as_str() == name || grant_type.on_the_wire() == name)
    }

    /// Whether it is off on a server that has no `[sign_in]`.
    #[doc(hidden)]
    pub fn needs_sign_in(self) -> bool {
        match self {
            Self::ClientCredentials | Self::JwtBearer | Self::TokenExchange => false,
            Self::AuthorizationCode | Self::RefreshToken => true,
        }
    }

    /// Whether a client with no credential may use it.
    #[doc(hidden)]
    pub fn is_open_to_public_clients(self) -> bool {
        match self {
            Self::ClientCredentials | Self::JwtBearer | Self::TokenExchange => false,
            Self::AuthorizationCode | Self::RefreshToken => true,
        }
    }
}
