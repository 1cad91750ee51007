//! A refresh token that a client has sent, and the writes that begin and replace one.

use scopemint_store::{Family, Grant, NewRefreshToken, Store, StoreError};
use scopemint_tokens::{digest, random};

use super::family::{self, SALT_BYTES};
use crate::sign_in::custody;

pub(crate) struct Presented {
    pub(crate) grant: Grant,
    /// Of the token, or of its family's newest if it was replaced.
    pub(crate) issued_at: u64,
    pub(crate) expires_at: u64,
    pub(crate) replaced: Option<Replaced>,
    /// The token under which the grant's key is sealed.
    pub(crate) key_holder: String,
    family: Option<Family>,
}

#[derive(Default)]
pub(crate) struct Replaced {
    pub(crate) at: u64,
    /// Known only until its salt is erased.
    pub(crate) successor: Option<String>,
}

impl Presented {
    pub(crate) async fn find(store: &Store, token: &str) -> Result<Option<Self>, StoreError> {
        let Some(hash) = family::hash(token) else {
            return Box::pin(Self::find_row(store, token)).await;
        };
        let Some((grant, family)) = store.family(hash).await? else {
            return Ok(None);
        };
        let (replaced, key_holder) = if digest::same(digest::sha256(token), family.newest.hash) {
            (None, token.to_owned())
        } else if let Some(earlier) = family::trace(token, &family.replaced, &family.newest.hash) {
            let (at, successor) = (earlier.replaced_at, Some(earlier.successor));
            (Some(Replaced { at, successor }), earlier.newest)
        } else {
            (Some(Replaced::default()), String::new())
        };
        Ok(Some(Self {
            grant,
            issued_at: family.issued_at,
            expires_at: family.newest.expires_at,
            replaced,
            key_holder,
            family: Some(family),
        }))
    }

    /// Replaces `token`, or starts its idle time anew where `grace` is `None`. Returns the token to
    /// use next, or `None` if this one has been replaced or revoked meanwhile.
    pub(crate) async fn use_up(
        &self,
        store: &Store,
        token: &str,
        terms: Terms,
    ) -> Result<Option<String>, StoreError> {
        let (mut grant, hash) = (self.grant.clone(), digest::sha256(token));
        let Terms {
            now, expires_at, ..
        } = terms;
        grant.expires_at = expires_at.max(terms.access_expires_at);
        let Some(grace) = terms.grace else {
            let newest = NewRefreshToken { hash, expires_at };
            let is_live = match self.family.clone() {
                Some(family) => {
                    store
                        .advance_family(
                            &grant,
                            &hash,
                            Family {
                                newest,
                                issued_at: now,
                                replaced: Vec::new(),
                                ..family
                            },
                        )
                        .await?
                }
                None => store.renew_refresh_token(&grant, newest, now).await?,
            };
            return Ok(is_live.then(|| token.to_owned()));
        };
        if self.family.is_none() && !store.may_begin_families() {
            let salt = random::bytes::<32>();
            let next = digest::derive(token, salt);
            custody::rotate(&mut grant, token, &next);
            let row = NewRefreshToken {
                hash: digest::sha256(&next),
                expires_at,
            };
            return Ok(store
                .rotate_refresh_token(&grant, &hash, &salt, row, now)
                .await?
                .then_some(next));
        }

        let salt = random::bytes::<SALT_BYTES>();
        let next = family::successor(token, &salt);
        custody::rotate(&mut grant, token, &next);
        let mut family = led_by(&next, now, expires_at);
        let is_first = match &self.family {
            Some(before) => {
                family.replaced = family::extend(&before.replaced, &salt, now, grace);
                store.advance_family(&grant, &hash, family).await?
            }
            None => Box::pin(store.rotate_into_family(&grant, &hash, &salt, &family)).await?,
        };
        Ok(is_first.then_some(next))
    }

    async fn find_row(store: &Store, token: &str) -> Result<Option<Self>, StoreError> {
        let row = store.refresh_token(&digest::sha256(token)).await?;
        // The salt's length tells which kind of successor was issued.
        let successor = |salt: Vec<u8>| match salt.len() {
            SALT_BYTES => family::successor(token, &salt),
            _ => digest::derive(token, salt),
        };
        Ok(row.map(|row| Self {
            grant: row.grant,
            issued_at: row.issued_at,
            expires_at: row.expires_at,
            replaced: row.used_at.map(|at| Replaced {
                at,
                successor: row.successor_salt.map(successor),
            }),
            key_holder: token.to_owned(),
            family: None,
        }))
    }
}

/// For the next token. Times are epoch seconds.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub(crate) now: u64,
    pub(crate) expires_at: u64,
    pub(crate) access_expires_at: u64,
    /// How long the old token can be retried. `None` for a client that keeps its token.
    pub(crate) grace: Option<u64>,
}

/// Uses up the grant's code, and returns its first refresh token. `None` if the code was used
/// meanwhile.
pub(crate) async fn begin(
    store: &Store,
    grant: &mut Grant,
    code: &str,
    now: u64,
    expires_at: u64,
) -> Result<Option<String>, StoreError> {
    let has_family = store.may_begin_families();
    let token = match has_family {
        true => family::successor(&random::token(), &[]),
        false => random::token(),
    };
    custody::redeem(grant, code, Some(&token));
    grant.expires_at = grant.expires_at.max(expires_at);
    let family = led_by(&token, now, expires_at);
    let is_first = match has_family {
        true => store.redeem_code_for_family(grant, &family).await?,
        false => store.redeem_code(grant, now, Some(family.newest)).await?,
    };
    Ok(is_first.then_some(token))
}

fn led_by(token: &str, issued_at: u64, expires_at: u64) -> Family {
    Family {
        hash: family::hash(token).unwrap_or_default(),
        newest: NewRefreshToken {
            hash: digest::sha256(token),
            expires_at,
        },
        issued_at,
        replaced: Vec::new(),
    }
}
