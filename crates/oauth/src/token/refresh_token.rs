//! RFC 6749 §6, with rotation (RFC 9700 §4.14.2).

use scopemint_resolver::{Client, ClientKind, Request, Stage};
use scopemint_store::{NewRefreshToken, RefreshToken};
use scopemint_tokens::{digest, random};

use super::expiry::refresh_expiry;
use super::response::Tokens;
use crate::authenticate::Authenticated;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::sign_in::{custody, recheck};
use crate::trace::Trace;
use crate::{OAuth, resources};

/// The token is used up only once the request is known to succeed.
pub(super) async fn issue(
    server: &OAuth,
    client: &Authenticated,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<String, Refusal> {
    let (now, presented) = (server.clock.now(), form.require("refresh_token")?);
    let mut token = find(server, client, presented).await?;
    let mut successor = earlier_successor(server, client, &token, presented, now).await?;
    let started_at = token.grant.started_at.unwrap_or(0);
    // A retry returns the earlier successor, so it is that token's expiry that counts.
    let expiry = match token.used_at {
        Some(used_at) => refresh_expiry(server, client, started_at, used_at),
        None => refresh_expiry(server, client, started_at, token.issued_at).min(token.expires_at),
    };
    if now >= expiry {
        return Err(Refusal::RefreshToken("refresh_token_expired"));
    }

    let resources = resources::requested(form);
    recheck::if_due(server, &mut token.grant, presented).await?;
    // The provider may have taken a while, which must not come out of the grace period.
    let now = server.clock.now();
    let stage = Stage::Refresh {
        grant: &token.grant.held,
        age: now.saturating_sub(started_at),
    };
    let request = Request::new(client, stage, now)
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
        let access_expiry = now + u64::from(granted.expires_in());
        successor = match next_token(server, client, &token, presented, access_expiry, now).await? {
            Some(next) => Some(next),
            // Another request was first, or the grant has just been revoked.
            None => {
                let token = find(server, client, presented).await?;
                earlier_successor(server, client, &token, presented, now).await?
            }
        };
    }
    let successor = successor.ok_or(Refusal::RefreshToken("refresh_token_unknown"))?;
    let tokens = Tokens::new(&request, granted).of_grant(token.grant.id, Some(successor));
    tokens.sign(server)
}

/// Stores the token that the client is to use next: a new one, or the same again where the client
/// does not rotate. `None` if `token` has been used or revoked meanwhile.
async fn next_token(
    server: &OAuth,
    client: &Client,
    token: &RefreshToken,
    presented: &str,
    access_expiry: u64,
    now: u64,
) -> Result<Option<String>, Refusal> {
    let (mut grant, hash) = (token.grant.clone(), digest::sha256(presented));
    let expires_at = refresh_expiry(server, client, grant.started_at.unwrap_or(0), now);
    grant.expires_at = expires_at.max(access_expiry);
    if !client.rotates_refresh_tokens() {
        let renewed = NewRefreshToken { hash, expires_at };
        let is_live = server
            .store
            .renew_refresh_token(&grant, renewed, now)
            .await?;
        return Ok(is_live.then(|| presented.to_owned()));
    }
    let salt = random::bytes::<32>();
    let successor = digest::derive(presented, salt);
    custody::rotate(&mut grant, presented, &successor);
    let stored = NewRefreshToken {
        hash: digest::sha256(&successor),
        expires_at,
    };
    let is_first = server
        .store
        .rotate_refresh_token(&grant, &hash, &salt, stored, now)
        .await?;
    Ok(is_first.then_some(successor))
}

async fn find(server: &OAuth, client: &Client, presented: &str) -> Result<RefreshToken, Refusal> {
    match server
        .store
        .refresh_token(&digest::sha256(presented))
        .await?
    {
        Some(token) if token.grant.client_id == client.id => Ok(token),
        Some(_) => Err(Refusal::RefreshToken("refresh_token_of_other_client")),
        None => Err(Refusal::RefreshToken("refresh_token_unknown")),
    }
}

/// For a used token: its successor again within the grace period, and the grant's end after it.
///
/// The successor is derived from the token and a stored salt. So it is stored nowhere, and neither
/// a copy of the database nor an old token alone yields it.
async fn earlier_successor(
    server: &OAuth,
    client: &Client,
    token: &RefreshToken,
    presented: &str,
    now: u64,
) -> Result<Option<String>, Refusal> {
    let Some(used_at) = token.used_at else {
        return Ok(None);
    };
    let own_grace = server
        .settings
        .ephemeral_refresh_grace
        .filter(|_| client.kind == ClientKind::Ephemeral);
    let grace = u64::from(own_grace.unwrap_or(server.settings.refresh_grace));
    match &token.successor_salt {
        Some(salt) if grace > 0 && now <= used_at + grace => {
            Ok(Some(digest::derive(presented, salt)))
        }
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
