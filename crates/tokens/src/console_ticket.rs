//! The ticket that carries a sign-in from the OAuth listener to the console.

use crate::{base64url, digest};

/// What may be known of the verifier, which only the console's tab holds.
pub fn challenge(verifier: &str) -> String {
    base64url::encode(digest::sha256(verifier))
}

/// The key of the ticket's row. It takes both to find it.
pub fn key(ticket: &str, challenge: &str) -> [u8; 32] {
    digest::sha256(format!("console ticket\n{challenge}\n{ticket}"))
}
