//! A token of a family is the family's secret, followed by a secret of its own.
//!
//! The first part finds the grant, so a token that is not the newest is known to be an earlier one.
//! A successor is derived from its token and a stored salt. So it is stored nowhere, and neither a
//! copy of the database nor an old token alone yields it.

use scopemint_store::{Family, NewRefreshToken};
use scopemint_tokens::digest;

/// 132 bits.
const SHARED_CHARACTERS: usize = 22;
/// No more: tokens are HMAC keys, and HMAC replaces a longer key by its SHA-256, which is stored.
const TOKEN_CHARACTERS: usize = 64;
/// How many tokens before the newest can be retried. It bounds the size of the row.
const MAX_GENERATIONS: usize = 16;

pub(super) const SALT_BYTES: usize = 16;
const TIME_BYTES: usize = 8;
/// When a token was replaced, and the salt of its successor.
type Generation = [u8; TIME_BYTES + SALT_BYTES];

/// The hash by which the token's family is stored, unless it is a token with a row of its own.
pub(super) fn hash(token: &str) -> Option<[u8; 32]> {
    shared_part(token).map(digest::sha256)
}

/// A token with no family begins one.
pub(super) fn successor(token: &str, salt: &[u8]) -> String {
    let mut successor = shared_part(token).map_or_else(
        || digest::derive(token, [b"family", salt].concat()),
        str::to_owned,
    );
    successor.truncate(SHARED_CHARACTERS);
    successor.push_str(&digest::derive(token, salt));
    successor.truncate(TOKEN_CHARACTERS);
    successor
}

/// The family whose newest token is `token`, with nothing to retry.
pub(super) fn led_by(token: &str, issued_at: u64, expires_at: u64) -> Family {
    Family {
        hash: hash(token).unwrap_or_default(),
        newest: NewRefreshToken {
            hash: digest::sha256(token),
            expires_at,
        },
        issued_at,
        replaced: Vec::new(),
    }
}

/// A token that was replaced recently.
pub(super) struct Earlier {
    pub(super) replaced_at: u64,
    pub(super) successor: String,
    pub(super) newest: String,
}

/// Finds the generation from which the salts in `replaced` lead `token` to the newest one.
pub(super) fn trace(token: &str, replaced: &[u8], newest_hash: &[u8]) -> Option<Earlier> {
    let generations: &[Generation] = replaced.as_chunks().0;
    let step =
        |token: String, generation: &Generation| successor(&token, &generation[TIME_BYTES..]);
    generations
        .iter()
        .enumerate()
        .rev()
        .find_map(|(place, generation)| {
            let successor = step(token.to_owned(), generation);
            let newest = generations[place + 1..]
                .iter()
                .fold(successor.clone(), step);
            digest::same(digest::sha256(&newest), newest_hash).then(|| Earlier {
                replaced_at: time_of(generation),
                successor,
                newest,
            })
        })
}

/// `replaced` with one more generation, less those whose grace period is over.
pub(super) fn extend(replaced: &[u8], salt: &[u8; SALT_BYTES], now: u64, grace: u64) -> Vec<u8> {
    if grace == 0 {
        return Vec::new();
    }
    let generations: &[Generation] = replaced.as_chunks().0;
    let is_over = |generation: &&Generation| now > time_of(generation).saturating_add(grace);
    let over = generations.iter().take_while(is_over).count();
    let first = over.max((generations.len() + 1).saturating_sub(MAX_GENERATIONS));
    [
        generations[first..].as_flattened(),
        &now.to_be_bytes(),
        salt,
    ]
    .concat()
}

fn time_of(generation: &Generation) -> u64 {
    generation
        .first_chunk()
        .map_or(0, |time| u64::from_be_bytes(*time))
}

fn shared_part(token: &str) -> Option<&str> {
    token
        .get(..SHARED_CHARACTERS)
        .filter(|_| token.len() == TOKEN_CHARACTERS)
}
