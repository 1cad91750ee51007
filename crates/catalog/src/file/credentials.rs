//! The credentials of a file against those that a client has, or has had.

use scopemint_resolver::validation::check_database_client_id;
use scopemint_resolver::{Credentials, SecondaryVerifier, Verifier};
use scopemint_tokens::chosen_secret::ChosenSecret;
use scopemint_tokens::secret;

use super::apply_options::ApplyError;
use super::client_entry::{Given, Pair};
use crate::CatalogAdmin;

/// Each costs a slow hash when a file has a new secret. Generated secrets do not count.
const MAX_FORMER_SLOW_HASHES: usize = 16;

impl CatalogAdmin {
    /// The stored forms of an entry's credentials.
    pub(super) async fn hash_secrets(
        &self,
        id: &str,
        given: Pair<Given>,
    ) -> Result<Pair<Verifier>, ApplyError> {
        let mut verifiers = [None, None];
        for (slot, given) in verifiers.iter_mut().zip(given) {
            *slot = match given {
                Some(Given::Secret(ChosenSecret::Clear(clear))) => {
                    Some(self.hash_secret(id, &clear).await?)
                }
                Some(Given::Secret(ChosenSecret::Hash(hash))) => Some(Verifier::SecretHash(hash)),
                Some(Given::Verifier(verifier)) => Some(verifier),
                None => None,
            };
        }
        Ok(verifiers)
    }

    /// A secret that the client has or had gets the same hash again, so that comparing hashes
    /// tells an unchanged or outdated secret from a new one.
    async fn hash_secret(&self, id: &str, clear: &str) -> Result<Verifier, ApplyError> {
        let mut known = Vec::new();
        if check_database_client_id(id).is_ok()
            && let Some(record) = self.store.client_by_id(id).await?
        {
            known.extend(record.client.credentials.verifiers(0).cloned());
            let former = self.store.former_credentials(id).await?.into_iter();
            let is_slow =
                |v: &Verifier| matches!(v, Verifier::SecretHash(h) if !secret::is_fast(h));
            let (slow, fast): (Vec<_>, Vec<_>) = former.partition(is_slow);
            known.extend(fast);
            known.extend(slow.into_iter().take(MAX_FORMER_SLOW_HASHES));
        }
        for verifier in known {
            if let Verifier::SecretHash(hash) = &verifier
                && self.secrets.matches([hash].into_iter(), &[clear]).await?
            {
                return Ok(verifier);
            }
        }
        Ok(Verifier::SecretHash(self.secrets.hash(clear).await?))
    }
}

/// Undoes whatever in `wanted` would bring back, or prolong, a credential that was given up.
/// Returns whether there was any such thing.
pub(super) fn keep_newer(
    wanted: &mut Credentials,
    stored: &Credentials,
    former: &[Verifier],
) -> bool {
    if wanted.primary != stored.primary && former.contains(&wanted.primary) {
        *wanted = stored.clone();
        return true;
    }
    let end = |secondary: &SecondaryVerifier| secondary.expires_at.unwrap_or(u64::MAX);
    let is_outdated = match (&wanted.secondary, &stored.secondary) {
        (Some(new), Some(old)) if new.verifier == old.verifier => end(new) > end(old),
        (Some(new), _) => new.verifier != stored.primary && former.contains(&new.verifier),
        (None, _) => false,
    };
    if is_outdated {
        wanted.secondary.clone_from(&stored.secondary);
    }
    is_outdated
}
