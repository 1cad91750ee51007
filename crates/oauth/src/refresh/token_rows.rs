//! Tokens in the form of schema 4, with a row each. One still works, and its successor begins a
//! family. New ones are made only while a node that cannot read families may be running.

use scopemint_store::{Grant, NewRefreshToken, RefreshToken, Store, StoreError};
use scopemint_tokens::{digest, random};

use super::family::{self, SALT_BYTES};
use crate::sign_in::custody;

/// The token's row, and its successor if it was replaced and the salt is not yet erased.
pub(super) async fn find(
    store: &Store,
    token: &str,
) -> Result<Option<(RefreshToken, Option<String>)>, StoreError> {
    let row = store.refresh_token(&digest::sha256(token)).await?;
    Ok(row.map(|row| {
        // The salt's length tells which kind of successor was issued.
        let successor = row.successor_salt.as_ref().map(|salt| match salt.len() {
            SALT_BYTES => family::successor(token, salt),
            _ => digest::derive(token, salt),
        });
        (row, successor)
    }))
}

/// Uses up the grant's code, and returns its first token. `None` if the code was used meanwhile.
pub(super) async fn begin(
    store: &Store,
    grant: &mut Grant,
    code: &str,
    now: u64,
    expires_at: u64,
) -> Result<Option<String>, StoreError> {
    let token = random::token();
    custody::redeem(grant, code, Some(&token));
    let is_first = store
        .redeem_code(grant, now, Some(row(&token, expires_at)))
        .await?;
    Ok(is_first.then_some(token))
}

/// Starts the token's idle time anew. False if it has been replaced or revoked meanwhile.
pub(super) async fn renew(
    store: &Store,
    grant: &Grant,
    token: &str,
    now: u64,
    expires_at: u64,
) -> Result<bool, StoreError> {
    store
        .renew_refresh_token(grant, row(token, expires_at), now)
        .await
}

/// Replaces the token, and returns its successor. `None` if it has been replaced or revoked
/// meanwhile.
pub(super) async fn rotate(
    store: &Store,
    grant: &mut Grant,
    token: &str,
    now: u64,
    expires_at: u64,
) -> Result<Option<String>, StoreError> {
    let hash = digest::sha256(token);
    if store.may_begin_families() {
        let salt = random::bytes::<SALT_BYTES>();
        let next = family::successor(token, &salt);
        custody::rotate(grant, token, &next);
        let family = family::led_by(&next, now, expires_at);
        let is_first = store
            .rotate_into_family(grant, &hash, &salt, &family)
            .await?;
        return Ok(is_first.then_some(next));
    }
    let salt = random::bytes::<32>();
    let next = digest::derive(token, salt);
    custody::rotate(grant, token, &next);
    let is_first = store
        .rotate_refresh_token(grant, &hash, &salt, row(&next, expires_at), now)
        .await?;
    Ok(is_first.then_some(next))
}

fn row(token: &str, expires_at: u64) -> NewRefreshToken {
    NewRefreshToken {
        hash: digest::sha256(token),
        expires_at,
    }
}
