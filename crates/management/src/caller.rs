//! Who calls the management API.

use actix_web::HttpRequest;
use actix_web::http::header::AUTHORIZATION;
use scopemint_resolver::{ADMIN_SCOPE, READ_SCOPE, Unavailable};
use scopemint_tokens::Issuer;

use crate::Admin;

/// A client whose management token holds at this moment.
pub(crate) struct Caller {
    pub(crate) client_id: String,
    pub(crate) may_write: bool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unauthorized {
    #[error("send a token with scopemint:admin or scopemint:read as Authorization: Bearer")]
    NoToken,
    #[error("the access token is refused: {0}")]
    BadToken(String),
    #[error("the token or its client has neither scopemint:admin nor scopemint:read")]
    NoScope,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl Caller {
    /// The token says what was granted, and the client as it is now says what still holds.
    pub(crate) async fn of(
        request: &HttpRequest,
        issuer: &Issuer,
        admin: &Admin,
    ) -> Result<Self, Unauthorized> {
        let header = request.headers().get(AUTHORIZATION);
        let header = header.and_then(|value| value.to_str().ok()?.split_once(' '));
        let bearer = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let (_, jwt) = bearer.ok_or(Unauthorized::NoToken)?;

        let bad = |cause: &str| Unauthorized::BadToken(cause.to_owned());
        let token = issuer.verify_access_token(jwt.trim(), admin.clock.now());
        let token = token.map_err(|error| bad(&error.to_string()))?;
        if !token.has_scope(ADMIN_SCOPE) && !token.has_scope(READ_SCOPE) {
            return Err(Unauthorized::NoScope);
        }
        if token.claims().audiences() != [issuer.url()] || token.grant_id().is_some() {
            return Err(bad("it is not a management token"));
        }
        if token.dpop_key().is_some() {
            return Err(bad(
                "it is bound to a DPoP key, and this API takes only bearer tokens",
            ));
        }
        let client = admin.resolver.client(token.client_id()).await?;
        let client = client.filter(|client| client.is_active() && token.is_of_instance(client));
        let client = client.ok_or_else(|| bad("its client is not active"))?;
        if !issuer.credential_holds(&token, &client, admin.clock.now()) {
            return Err(bad(
                "its client has given up the credential that obtained it",
            ));
        }
        let is_revoked = admin
            .store
            .is_access_token_revoked(&client.id, token.id())
            .await;
        if is_revoked.map_err(Unavailable::from)? {
            return Err(bad("it is revoked"));
        }

        let holds = |scope| token.has_scope(scope) && client.lists(scope);
        match holds(ADMIN_SCOPE) || holds(READ_SCOPE) {
            true => Ok(Self {
                client_id: client.id.clone(),
                may_write: holds(ADMIN_SCOPE),
            }),
            false => Err(Unauthorized::NoScope),
        }
    }
}
