//! A refresh token that a client has sent, and the writes that begin and replace one.

use scopemint_store::{Family, Grant, Store, StoreError};
use scopemint_tokens::{digest, random};

use super::family::{self, SALT_BYTES};
use super::token_rows;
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
        renewal: Renewal,
    ) -> Result<Option<String>, StoreError> {
        let Renewal {
            now, expires_at, ..
        } = renewal;
        let mut grant = self.grant.clone();
        grant.expires_at = expires_at.max(renewal.access_expires_at);
        let Some(before) = &self.family else {
            return match renewal.grace {
                Some(_) => {
                    Box::pin(token_rows::rotate(
                        store, &mut grant, token, now, expires_at,
                    ))
                    .await
                }
                None => Ok(token_rows::renew(store, &grant, token, now, expires_at)
                    .await?
                    .then(|| token.to_owned())),
            };
        };
        let (next, replaced) = match renewal.grace {
            Some(grace) => {
                let salt = random::bytes::<SALT_BYTES>();
                let next = family::successor(token, &salt);
                custody::rotate(&mut grant, token, &next);
                (next, family::extend(&before.replaced, &salt, now, grace))
            }
            None => (token.to_owned(), Vec::new()),
        };
        let family = Family {
            replaced,
            ..family::led_by(&next, now, expires_at)
        };
        let is_live = store
            .advance_family(&grant, &digest::sha256(token), family)
            .await?;
        Ok(is_live.then_some(next))
    }

    async fn find_row(store: &Store, token: &str) -> Result<Option<Self>, StoreError> {
        let found = token_rows::find(store, token).await?;
        Ok(found.map(|(row, successor)| Self {
            grant: row.grant,
            issued_at: row.issued_at,
            expires_at: row.expires_at,
            replaced: row.used_at.map(|at| Replaced { at, successor }),
            key_holder: token.to_owned(),
            family: None,
        }))
    }
}

/// What a refresh sets for the next token. Times are epoch seconds.
#[derive(Clone, Copy)]
pub(crate) struct Renewal {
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
    grant.expires_at = grant.expires_at.max(expires_at);
    if !store.may_begin_families() {
        return token_rows::begin(store, grant, code, now, expires_at).await;
    }
    let token = family::successor(&random::token(), &[]);
    custody::redeem(grant, code, Some(&token));
    let family = family::led_by(&token, now, expires_at);
    let is_first = store.redeem_code_for_family(grant, &family).await?;
    Ok(is_first.then_some(token))
}
