//! RFC 6749 §6, with rotation (RFC 9700 §4.14.2).

use scopemint_resolver::{Client, Request, Stage};
use scopemint_store::{NewRefreshToken, RefreshToken};
use scopemint_tokens::{digest, random};

use super::expiry::refresh_expiry;
use super::response::Tokens;
use crate::authenticate::Authenticated;
use crate::form::Form;
use crate::refusal::Refusal;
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
    let token = find(server, client, presented).await?;
    let mut successor = earlier_successor(server, &token, presented, now).await?;
    let started_at = token.grant.started_at.unwrap_or(0);
    // A retry returns the earlier successor, so it is that token's expiry that counts.
    let expiry = match token.used_at {
        Some(used_at) => refresh_expiry(server, client, started_at, used_at),
        None => refresh_expiry(server, client, started_at, token.issued_at).min(token.expires_at),
    };
    if now >= expiry {
        return Err(Refusal::RefreshToken("refresh_token_expired"));
    }

    let resources = resources::within_grant(form, client, &token.grant.resources)?;
    let stage = Stage::Refresh {
        grant: &token.grant.held,
        age: now.saturating_sub(started_at),
    };
    let request = Request::new(client, stage, now)
        .scope(form.get("scope"))
        .user(Some(&token.grant.user))
        .resources(&resources);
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
        let salt = random::bytes::<32>();
        let derived = digest::derive(presented, salt);
        let stored = NewRefreshToken {
            hash: digest::sha256(&derived),
            expires_at: refresh_expiry(server, client, started_at, now),
        };
        let mut grant = token.grant.clone();

        grant.expires_at = stored.expires_at.max(now + u64::from(granted.expires_in()));
        let hash = digest::sha256(presented);
        successor = match server
            .store
            .rotate_refresh_token(&grant, &hash, &salt, stored, now)
            .await?
        {
            true => Some(derived),
            // Another request was first, or the grant has just been revoked.
            false => {
                let token = find(server, client, presented).await?;
                earlier_successor(server, &token, presented, now).await?
            }
        };
    }
    let successor = successor.ok_or(Refusal::RefreshToken("refresh_token_unknown"))?;
    let tokens = Tokens::new(&request, granted).of_grant(token.grant.id, Some(successor));
    tokens.sign(server)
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
    token: &RefreshToken,
    presented: &str,
    now: u64,
) -> Result<Option<String>, Refusal> {
    let Some(used_at) = token.used_at else {
        return Ok(None);
    };
    let grace = u64::from(server.settings.refresh_grace);
    match &token.successor_salt {
        Some(salt) if grace > 0 && now <= used_at + grace => {
            Ok(Some(digest::derive(presented, salt)))
        }
        _ => {
            server.store.revoke_grant(token.grant.id).await?;
            Err(Refusal::RefreshToken("refresh_token_reused"))
        }
    }
}
