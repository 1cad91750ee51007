//! Who calls the management API, and what they may do.

use actix_web::HttpRequest;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, AUTHORIZATION};
use scopemint_catalog::Authority;
use scopemint_resolver::{ADMIN_SCOPE, Unavailable, is_management_scope, owned_prefix};
use scopemint_store::ConsoleSession;
use scopemint_tokens::Issuer;

use crate::rejection::Rejection;
use crate::{Admin, ErrorCode, people, session};

/// Starts the actor of a person, and of nobody else.
const PERSON: &str = "user:";

/// A client whose management token holds at this moment, or a person whose session does.
pub(crate) struct Caller {
    /// As the audit trail names them.
    pub(crate) actor: String,
    pub(crate) identity: Identity,
    /// The management scopes that hold. Each of them includes reading.
    pub(crate) scopes: Vec<String>,
    pub(crate) authority: Authority,
}

pub(crate) enum Identity {
    Client(String),
    Person(ConsoleSession),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unauthorized {
    #[error(
        "send a token with scopemint:admin, scopemint:read or scopemint:own:PREFIX as Authorization: Bearer"
    )]
    NoToken,
    #[error("the access token is refused: {0}")]
    BadToken(String),
    #[error(
        "the token or its client has neither scopemint:admin nor scopemint:read, nor an owner's scope"
    )]
    NoScope,
    #[error("the session has ended; sign in again")]
    NoSession,
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl Caller {
    pub(crate) async fn of(
        request: &HttpRequest,
        issuer: &Issuer,
        admin: &Admin,
    ) -> Result<Self, Unauthorized> {
        let header = request.headers().get(AUTHORIZATION);
        let header = header.and_then(|value| value.to_str().ok()?.split_once(' '));
        match header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, jwt)) => Self::by_token(jwt.trim(), issuer, admin).await,
            None if session::is_claimed(request) => Self::by_session(request, issuer, admin).await,
            None => Err(Unauthorized::NoToken),
        }
    }

    /// The token says what was granted, and the client as it is now says what still holds.
    async fn by_token(jwt: &str, issuer: &Issuer, admin: &Admin) -> Result<Self, Unauthorized> {
        let bad = |cause: &str| Unauthorized::BadToken(cause.to_owned());
        let token = issuer.verify_access_token(jwt, admin.clock.now());
        let token = token.map_err(|error| bad(&error.to_string()))?;
        let granted = || token.values().filter(|value| is_management_scope(value));
        if granted().next().is_none() {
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

        let scopes = granted()
            .filter(|scope| client.lists(scope))
            .map(str::to_owned)
            .collect();
        let actor = match client.id.starts_with(PERSON) {
            true => format!("client:{}", client.id),
            false => client.id.clone(),
        };
        Self::new(actor, Identity::Client(client.id.clone()), scopes).ok_or(Unauthorized::NoScope)
    }

    /// The session says who it is, and this node's configuration what they may do.
    async fn by_session(
        request: &HttpRequest,
        issuer: &Issuer,
        admin: &Admin,
    ) -> Result<Self, Unauthorized> {
        let hash = session::hash_in(request, issuer).ok_or(Unauthorized::NoSession)?;
        let session = admin.store.console_session(&hash, admin.clock.now()).await;
        let session = session
            .map_err(Unavailable::from)?
            .ok_or(Unauthorized::NoSession)?;
        let (subject, scopes) = (
            session.user.subject(),
            people::scopes_of(&admin.people, &session.user),
        );
        let actor = match session.user.label().filter(|label| *label != subject) {
            Some(label) => format!(
                "{PERSON}{subject} ({:.255})",
                label.replace(char::is_control, " ")
            ),
            None => format!("{PERSON}{subject}"),
        };
        Self::new(actor, Identity::Person(session), scopes).ok_or(Unauthorized::NoSession)
    }

    fn new(actor: String, identity: Identity, scopes: Vec<String>) -> Option<Self> {
        let owned = scopes.iter().filter_map(|scope| owned_prefix(scope));
        let authority = match scopes.iter().any(|scope| scope == ADMIN_SCOPE) {
            true => Authority::Admin,
            false => Authority::Owner(owned.map(str::to_owned).collect()),
        };
        (!scopes.is_empty()).then_some(Self {
            actor,
            identity,
            scopes,
            authority,
        })
    }
}

impl From<Unauthorized> for Rejection {
    fn from(error: Unauthorized) -> Self {
        let (status, challenge) = match error {
            Unauthorized::Unavailable(cause) => return cause.into(),
            Unauthorized::NoToken | Unauthorized::NoSession => (StatusCode::UNAUTHORIZED, "Bearer"),
            Unauthorized::BadToken(_) => {
                (StatusCode::UNAUTHORIZED, r#"Bearer error="invalid_token""#)
            }
            Unauthorized::NoScope => (
                StatusCode::FORBIDDEN,
                r#"Bearer error="insufficient_scope""#,
            ),
        };
        Self::new(status, ErrorCode::Forbidden, error.to_string())
            .with(header::WWW_AUTHENTICATE, challenge)
    }
}
