//! The user of a code flow has signed in: the consent page, or the code at once.

use actix_web::HttpResponse;

use scopemint_resolver::{ErrorCode, GrantType, HeldGrant, KnownClient, Request, Stage, User};

use super::code_flow::CodeFlow;
use super::consent_items;
use super::offer::Offer;
use super::pages;
use super::signed_in::{Arrival, arrival};
use super::visit::Visit;
use crate::form::Form;
use crate::refusal::{CONSENT_REQUIRED, LOGIN_REQUIRED, Refusal};
use crate::sign_in;

pub(super) async fn resume(
    visit: &mut Visit<'_>,
    form: &Form<'_>,
) -> Result<HttpResponse, Refusal> {
    let server = visit.server;
    let (mut flow, client) = CodeFlow::resume_with_client(visit, form).await?;
    if let Some(offer) = &flow.purpose.offer {
        // The page was loaded again.
        return Ok(pages::consent(server, &flow, &client, offer));
    }

    let offered = match arrival(server, &flow, &client.name, form).await {
        Ok(Arrival::AskAgain(page)) => return Ok(page),
        Ok(Arrival::User(user, provider_token)) => {
            // Before the authorizers, so that a revocation while they decide finds the flow.
            flow.save(visit, &user).await?;
            let subject = user.subject().to_owned();
            let offer = make_offer(visit, &flow, &client, user, provider_token).await;
            offer.inspect_err(|refusal| {
                tracing::info!(
                    subject,
                    cause = refusal.label(),
                    "a signed-in user is refused"
                );
            })
        }
        Err(refusal) => Err(refusal),
    };
    match offered {
        Ok(offer) if offer.held.consented => {
            let page = pages::consent(server, &flow, &client, &offer);
            let user = offer.user.clone();
            flow.purpose.offer = Some(offer);
            flow.save(visit, &user).await.map(|()| page)
        }
        Ok(offer) => {
            let code = flow.grant(visit, &offer).await?;
            super::reply::send_code(visit, &code)
        }
        Err(refusal) => Err(flow.refuse(visit, refusal).await),
    }
}

/// Asks the resolver, authorizers included. `held.consented` says that the user must be asked.
async fn make_offer(
    visit: &mut Visit<'_>,
    flow: &CodeFlow,
    client: &KnownClient,
    user: User,
    provider_token: Option<String>,
) -> Result<Offer, Refusal> {
    // The user's browser carries `prompt` to the provider, and can drop it on the way.
    let forced = flow.sign_in.login_forced_at.zip(user.auth_time());
    if forced.is_some_and(|(asked, signed_in)| signed_in + sign_in::CLOCK_SKEW < asked) {
        return Err(LOGIN_REQUIRED);
    }
    let expected = flow.sign_in.expected_subject.as_deref();
    if expected.is_some_and(|subject| subject != user.subject()) {
        let cause = "the user who signed in is not the one that id_token_hint names";
        return Err(Refusal::Authorization(ErrorCode::LoginRequired, cause));
    }
    let always_asks = client.always_asks_consent() || flow.purpose.forces_consent;
    // This comes before the authorizers. Otherwise a silent request, which the user never sees,
    // would learn from the error code whether policy denies that user.
    if always_asks && flow.purpose.is_silent {
        return Err(CONSENT_REQUIRED);
    }
    let request = Request::new(client, Stage::BeforeConsent, visit.server.clock.now())
        .scope(flow.purpose.scope.as_deref())
        .user(Some(&user))
        .resources(flow.purpose.sent_resources())
        .grant_resources(&flow.purpose.resources);
    let resolution = visit.server.resolver.resolve(&request).await;
    let granted = visit.trace.granted(&resolution)?;
    let must_ask = granted.needs_consent() || always_asks;
    if must_ask && flow.purpose.is_silent {
        return Err(CONSENT_REQUIRED);
    }
    let apis = visit.server.resolver.apis().await?;
    Ok(Offer {
        held: HeldGrant::of(&resolution, must_ask),
        cannot_refresh: !client.may_use(GrantType::RefreshToken),
        items: consent_items::items(&resolution.verdicts),
        audiences: consent_items::audiences(granted, &apis),
        asked_offline_access: resolution.has_offline_access(),
        user,
        provider_token,
    })
}
