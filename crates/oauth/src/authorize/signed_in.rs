//! The browser is back from signing in, for any purpose.

use actix_web::HttpResponse;
use scopemint_resolver::{ErrorCode, User};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::flow::Flow;
use super::pages;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::{OAuth, SignIn, sign_in};

pub(super) enum Arrival {
    /// With the provider's sealed refresh token, if rechecks are on.
    User(User, Option<String>),
    /// The development form, with what was wrong in it.
    AskAgain(HttpResponse),
}

/// `application` is the name of what the user signs in to.
pub(super) async fn arrival<P: Serialize + DeserializeOwned>(
    server: &OAuth,
    flow: &Flow<P>,
    application: &str,
    form: &Form<'_>,
) -> Result<Arrival, Refusal> {
    let (user, provider_token) = match &server.sign_in {
        Some(SignIn::Oidc(upstream)) => {
            upstream
                .user(&flow.attempt(server), form, flow.sign_in.signed_in_since)
                .await?
        }
        Some(SignIn::Development) => {
            let name = form.get("username").unwrap_or("");
            match sign_in::development_user(name, server.clock.now()) {
                Some(user) => (user, None),
                None => {
                    return Ok(Arrival::AskAgain(pages::sign_in(
                        server,
                        flow,
                        application,
                        name,
                        true,
                    )));
                }
            }
        }
        None => return Err(Refusal::Flow("flow_unknown")),
    };
    if let Some(issuer) = server.asserter_of(user.subject()) {
        tracing::warn!(
            subject = user.subject(),
            issuer = issuer.id,
            "a user's subject starts with the subject_prefix of a trusted issuer"
        );
        return Err(Refusal::Authorization(
            ErrorCode::AccessDenied,
            "this user's subject is reserved for another issuer",
        ));
    }
    Ok(Arrival::User(user, provider_token))
}
