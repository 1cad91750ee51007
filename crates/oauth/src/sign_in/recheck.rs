//! A refresh asks the provider whether its user is still welcome.

use std::time::{Duration, Instant};

use scopemint_resolver::User;
use scopemint_store::Grant;

use super::SignIn;
use super::custody::Session;
use crate::OAuth;
use crate::refresh::Presented;
use crate::refusal::Refusal;

/// In seconds. Longer than the time limits of all of a recheck's calls together.
const LEASE: u64 = 90;
/// How long a request waits for another one's recheck.
const PATIENCE: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(100);
const GONE: Refusal = Refusal::RefreshToken("refresh_token_unknown");

/// Brings the grant's user up to date if that is due. Of parallel requests one asks, since the
/// provider may take a second use of its token for theft. The others wait for its result.
pub(crate) async fn if_due(
    server: &OAuth,
    token: &mut Presented,
    presented: &str,
) -> Result<(), Refusal> {
    let Some(SignIn::Oidc(upstream)) = &server.sign_in else {
        return Ok(());
    };
    let Some(interval) = upstream.recheck_after() else {
        return Ok(());
    };
    let Presented {
        grant, key_holder, ..
    } = token;
    let (began, seen) = (Instant::now(), grant.rechecked_at);
    if server.clock.now() < seen.or(grant.started_at).unwrap_or(0) + u64::from(interval) {
        return Ok(());
    }
    while grant.rechecked_at == seen {
        let Some((session, key)) = Session::of(grant, key_holder) else {
            tracing::warn!(
                subject = grant.user.subject(),
                "a grant ends: sign_in.recheck_after is due, and it has no refresh token of the provider"
            );
            return Err(end(server, grant, "no_provider_token").await);
        };
        let now = server.clock.now();
        if server.store.lease_recheck(grant, now, now + LEASE).await? {
            // A task of its own: if the client hangs up after the provider has replaced its token,
            // the new one must still be stored.
            let (server, leased) = (server.shared()?, grant.clone());
            let asking = tokio::spawn(async move { ask(&server, &leased, session, &key).await });
            grant.user = asking
                .await
                .map_err(|error| Refusal::UpstreamUnavailable(error.to_string()))??;
            return Ok(());
        }
        if began.elapsed() > PATIENCE {
            return Err(Refusal::UpstreamUnavailable(
                "another request's recheck has not finished".into(),
            ));
        }
        tokio::time::sleep(POLL).await;
        let again = Presented::find(&server.store, presented)
            .await?
            .ok_or(GONE)?;
        (*grant, *key_holder) = (again.grant, again.key_holder);
    }
    Ok(())
}

async fn ask(
    server: &OAuth,
    grant: &Grant,
    mut session: Session,
    key: &str,
) -> Result<User, Refusal> {
    let Some(SignIn::Oidc(upstream)) = &server.sign_in else {
        return Err(GONE);
    };
    let outcome = match upstream.user_again(&grant.user, &mut session).await {
        Ok(Some(user)) => Ok(user),
        Ok(None) => return Err(end(server, grant, "user_refused").await),
        // A wrong secret of ours, or a broken answer, says nothing about the user.
        Err(Refusal::UpstreamRefused(cause)) => Err(Refusal::UpstreamUnavailable(cause)),
        Err(refusal) => Err(refusal),
    };
    // Also after a failure: the provider may have replaced its token before a later call failed.
    let sealed = session
        .seal(key)
        .ok_or_else(|| Refusal::UpstreamUnavailable("its token could not be encrypted".into()))?;
    let fresh = outcome.as_ref().ok().map(|user| (user, server.clock.now()));
    if !server.store.finish_recheck(grant, &sealed, fresh).await? {
        return Err(GONE);
    }
    outcome
}

async fn end(server: &OAuth, grant: &Grant, label: &'static str) -> Refusal {
    match server.store.revoke_grant(grant.id).await {
        Ok(()) => Refusal::RefreshToken(label),
        Err(error) => error.into(),
    }
}
