//! Hashes, and values derived from secrets.

use aws_lc_rs::{constant_time, digest, hmac};

use crate::base64url::encode;

/// The form in which a random token is stored.
pub fn sha256(token: impl AsRef<[u8]>) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest::digest(&digest::SHA256, token.as_ref()).as_ref());
    hash
}

/// A token that only a holder of both `secret` and `label` can compute (HMAC-SHA-256).
pub fn derive(secret: &str, label: impl AsRef<[u8]>) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    encode(hmac::sign(&key, label.as_ref()))
}

/// Compares in constant time.
pub fn same(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    constant_time::verify_slices_are_equal(a.as_ref(), b.as_ref()).is_ok()
}
