//! Fields that Curity's migration tool sends with every client, and that this server has no use for.
//!
//! Each is accepted when it is null, false, empty, or says what this server does anyway. Any other
//! value is refused by name, so that no feature of a client is dropped in silence. None is stored.

use async_graphql::{Enum, InputObject};
use scopemint_resolver::Client;
use scopemint_resolver::validation::is_loopback;
use serde_json::{Value, json};

use crate::error::bad_input;
use crate::{ApiError, Object};

/// Declares input fields that are accepted only when they ask for nothing.
macro_rules! only_if_empty {
    ($name:ident at $path:literal { $($field:ident: $type:ty,)* } $($others:tt)*) => {
        #[derive(Default, InputObject)]
        #[graphql(rename_fields = "snake_case")]
        pub(super) struct $name {
            $(
                /// From Curity. Only null, false or empty is accepted.
                $field: Option<$type>,
            )*
            $($others)*
        }

        impl $name {
            fn check_empty(&self) -> Result<(), ApiError> {
                $(refuse_unless(self.$field.as_ref().is_none_or(AsksNothing::asks_nothing), concat!($path, stringify!($field)))?;)*
                Ok(())
            }
        }
    };
}

only_if_empty!(CurityFields at "" {
        allow_per_request_redirect_uris: bool,
        allowed_origins: Vec<String>,
        application_url: String,
        claim_mapper_id: String,
        logo_uri: String,
        policy_uri: String,
        redirect_uri_validation_policy_id: String,
        require_secured_authorization_response: bool,
        sector_identifier: String,
        tos_uri: String,
        userinfo_signed_issuer_id: String,
    }
    /// From Curity. Its members must be empty, but for an `id_token_ttl` that equals `access_token_ttl`.
    id_token: Option<Object>,
    /// From Curity. Only null or `{}` is accepted: any member turns request objects on.
    request_object: Option<Object>,
    /// From Curity. Only `public` is accepted.
    subject_type: Option<SubjectType>,
    /// From Curity. Its members must be empty, but for `consent.allow_deselection`. Users can untick a scope whatever that says.
    user_authentication: Option<Object>,
    /// From Curity. True is accepted only if no redirect URI is http on loopback, where any port matches.
    validate_port_on_loopback_interfaces: Option<bool>,
);

only_if_empty!(CurityCapabilities at "capabilities." {
    assertion: Object,
    assisted_token: Object,
    backchannel: Object,
    haapi: Object,
    implicit: Object,
    resource_owner_password: Object,
});

only_if_empty!(CurityCode at "capabilities.code." {
    require_pushed_authorization_request: bool,
});

#[derive(Default, InputObject)]
#[graphql(rename_fields = "snake_case")]
pub(super) struct CurityProofKey {
    /// From Curity. The method `plain` is refused whatever this says.
    disallow_challenge_method_plain: Option<bool>,
    /// From Curity. Only null or false is accepted.
    #[graphql(name = "disallow_challenge_method_s256")]
    disallow_challenge_method_s256: Option<bool>,
}

/// From Curity: whether each client sees another `sub` for a user.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(rename_items = "lowercase")]
enum SubjectType {
    /// All clients see the same.
    Public,
    /// Not supported.
    Pairwise,
}

impl CurityFields {
    /// `client` has all its other fields.
    pub(super) fn check(self, client: &Client) -> Result<(), ApiError> {
        self.check_empty()?;
        let id_token = without(
            self.id_token,
            "/id_token_ttl",
            &json!(client.access_token_ttl),
        );
        refuse_unless(id_token.asks_nothing(), "id_token")?;
        refuse_unless(
            self.request_object.is_none_or(|given| given.0.is_empty()),
            "request_object",
        )?;
        refuse_unless(
            self.subject_type != Some(SubjectType::Pairwise),
            "subject_type",
        )?;
        let user_authentication = without(
            self.user_authentication,
            "/consent/allow_deselection",
            &json!(true),
        );
        refuse_unless(user_authentication.asks_nothing(), "user_authentication")?;
        let takes_any_port = |uri: &String| {
            url::Url::parse(uri).is_ok_and(|url| url.scheme() == "http" && is_loopback(&url))
        };
        let wants_exact_port = self.validate_port_on_loopback_interfaces == Some(true);
        refuse_unless(
            !wants_exact_port || !client.redirect_uris.iter().any(takes_any_port),
            "validate_port_on_loopback_interfaces",
        )
    }
}

pub(super) fn check_capabilities(
    capabilities: &CurityCapabilities,
    code: Option<&CurityCode>,
    proof_key: Option<&CurityProofKey>,
) -> Result<(), ApiError> {
    capabilities.check_empty()?;
    code.map_or(Ok(()), CurityCode::check_empty)?;
    let takes_s256 =
        proof_key.is_none_or(|given| given.disallow_challenge_method_s256 != Some(true));
    refuse_unless(
        takes_s256,
        "capabilities.code.proof_key.disallow_challenge_method_s256",
    )
}

/// `object` with null at `pointer`, if what is there is `usual`.
fn without(object: Option<Object>, pointer: &str, usual: &Value) -> Value {
    let mut value = Value::from(object.unwrap_or_default().0);
    value
        .pointer_mut(pointer)
        .filter(|member| *member == usual)
        .map(Value::take);
    value
}

fn refuse_unless(is_accepted: bool, field: &'static str) -> Result<(), ApiError> {
    match is_accepted {
        true => Ok(()),
        false => Err(bad_input(
            field,
            "this feature of Curity is not supported; if the client can do without it, leave the field out",
        )),
    }
}

trait AsksNothing {
    fn asks_nothing(&self) -> bool;
}

impl AsksNothing for bool {
    fn asks_nothing(&self) -> bool {
        !self
    }
}

impl AsksNothing for String {
    fn asks_nothing(&self) -> bool {
        self.is_empty()
    }
}

impl AsksNothing for Vec<String> {
    fn asks_nothing(&self) -> bool {
        self.is_empty()
    }
}

impl AsksNothing for Object {
    fn asks_nothing(&self) -> bool {
        self.0.values().all(Value::asks_nothing)
    }
}

impl AsksNothing for Value {
    fn asks_nothing(&self) -> bool {
        match self {
            Self::Null | Self::Bool(false) => true,
            Self::String(text) => text.is_empty(),
            Self::Array(items) => items.is_empty(),
            Self::Object(members) => members.values().all(Self::asks_nothing),
            Self::Bool(true) | Self::Number(_) => false,
        }
    }
}
