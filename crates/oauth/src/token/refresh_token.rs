//! RFC 6749 §6, with rotation (RFC 9700 §4.14.2).

use scopemint_resolver::{Client, ClientKind, Stage};

use super::call::Call;
use super::expiry::refresh_expiry;
use super::response::Tokens;
use crate::refresh::{Presented, Renewal};
use crate::refusal::Refusal;
use crate::sign_in::recheck;
use crate::trace::Trace;
use crate::{OAuth, dpop, resources};

/// The token is used up only once the request is known to succeed.
pub(super) async fn issue(call: Call<'_>, trace: &mut Trace) -> Result<String, Refusal> {
    let Call {
        server,
        client,
        form,
        ..
    } = call;
    let (now, presented) = (server.clock.now(), form.require("refresh_token")?);
    let mut token = find(server, client, presented).await?;
    check_key(call, &token).await?;
    let mut successor = earlier_successor(server, client, &token, now).await?;
    let started_at = token.grant.started_at.unwrap_or(0);
    // A retry returns the earlier successor, so it is that token's expiry that counts.
    let expiry = match &token.replaced {
        Some(replaced) => refresh_expiry(server, client, started_at, replaced.at),
        None => refresh_expiry(server, client, started_at, token.issued_at).min(token.expires_at),
    };
    if now >= expiry {
        return Err(Refusal::RefreshToken("refresh_token_expired"));
    }

    call.admit()?;
    let resources = resources::requested(form);
    recheck::if_due(server, &mut token, presented).await?;
    // The provider may have taken a while, which must not come out of the grace period.
    let now = server.clock.now();
    let stage = Stage::Refresh {
        grant: &token.grant.held,
        age: now.saturating_sub(started_at),
    };
    let request = call
        .request(stage, now)
        .scope(form.get("scope"))
        .user(Some(&token.grant.user))
        .resources(&resources)
        .grant_resources(&token.grant.resources);
    let resolution = server.resolver.resolve(&request).await;
    // Shorter lifetimes are stored even if the request is refused. Otherwise an expired scope would
    // come back when its `time_to_live` is lengthened.
    let mut held = token.grant.held.clone();
    held.update(&resolution);
    if held != token.grant.held {
        server.store.shorten_grant(&token.grant, &held).await?;
    }
    let granted = trace.granted(&resolution)?;

    if successor.is_none() {
        if let Some(key) = call
            .refresh_key()
            .filter(|_| token.grant.dpop_key.is_none())
            && !server.store.bind_grant(token.grant.id, key).await?
        {
            return Err(Refusal::BoundToKey("dpop_key_differs"));
        }
        let terms = Renewal {
            now,
            expires_at: refresh_expiry(server, client, started_at, now),
            access_expires_at: now + u64::from(granted.expires_in()),
            grace: client
                .rotates_refresh_tokens()
                .then(|| grace(server, client)),
        };
        successor = match token.use_up(&server.store, presented, terms).await? {
            Some(next) => Some(next),
            // Another request was first, or the grant has just been revoked.
            None => {
                let token = find(server, client, presented).await?;
                earlier_successor(server, client, &token, now).await?
            }
        };
    }
    let successor = successor.ok_or(Refusal::RefreshToken("refresh_token_unknown"))?;
    let tokens = Tokens::new(&request, granted, &resolution.verdicts)
        .of_grant(token.grant.id, Some(successor));
    tokens.sign(server)
}

async fn find(server: &OAuth, client: &Client, presented: &str) -> Result<Presented, Refusal> {
    match Presented::find(&server.store, presented).await? {
        Some(token) if token.grant.client_id == client.id => Ok(token),
        Some(_) => Err(Refusal::RefreshToken("refresh_token_of_other_client")),
        None => Err(Refusal::RefreshToken("refresh_token_unknown")),
    }
}

async fn check_key(call: Call<'_>, token: &Presented) -> Result<(), Refusal> {
    let bound_to = token.grant.dpop_key.as_deref();
    match dpop::require_key(call.proof, bound_to) {
        // Whoever replaced it had another key, and may be a thief who has bound the grant to it.
        Err(_) if token.replaced.is_some() => {
            call.server.store.revoke_grant(token.grant.id).await?;
            Err(Refusal::RefreshTokenReused(
                "it came without the key that the grant is bound to",
            ))
        }
        // Its successor was issued unbound, and a retry must not pass for a bound one.
        Ok(())
            if token.replaced.is_some() && bound_to.is_none() && call.refresh_key().is_some() =>
        {
            Err(Refusal::RefreshToken("retry_with_new_key"))
        }
        outcome => outcome,
    }
}

fn grace(server: &OAuth, client: &Client) -> u64 {
    let own = server
        .settings
        .ephemeral_refresh_grace
        .filter(|_| client.kind == ClientKind::Ephemeral);
    own.unwrap_or(server.settings.refresh_grace).into()
}

/// For a used token: its successor again within the grace period, and the grant's end after it.
async fn earlier_successor(
    server: &OAuth,
    client: &Client,
    token: &Presented,
    now: u64,
) -> Result<Option<String>, Refusal> {
    let Some(replaced) = &token.replaced else {
        return Ok(None);
    };
    let grace = grace(server, client);
    match &replaced.successor {
        Some(successor) if grace > 0 && now <= replaced.at + grace => Ok(Some(successor.clone())),
        _ => {
            server.store.revoke_grant(token.grant.id).await?;
            Err(Refusal::RefreshTokenReused(match client.kind {
                ClientKind::Ephemeral => {
                    "processes that share a token need a longer ephemeral_clients.refresh_grace"
                }
                _ if client.is_public() => {
                    "processes that share a token need a longer tokens.refresh_grace"
                }
                _ => "a client that keeps its first token needs rotate_refresh_tokens = false",
            }))
        }
    }
}
