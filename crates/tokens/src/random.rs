//! Random values, and values derived from them.

use std::cell::RefCell;

use aws_lc_rs::{constant_time, digest, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

/// Bytes from the system's generator.
#[allow(
    clippy::expect_used,
    reason = "AWS-LC aborts rather than fail here, and nothing is safe without randomness"
)]
pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("the random generator failed");
    bytes
}

/// 256 random bits, URL-safe: a secret, a code or a refresh token.
pub fn token() -> String {
    encode(bytes::<32>())
}

/// 128 random bits in hexadecimal, which no command line mistakes for a flag.
pub fn id() -> String {
    format!("{:032x}", u128::from_be_bytes(bytes()))
}

/// A `jti`: 128 random bits. It is no secret, so many are drawn at once, which costs little more
/// than drawing one.
pub fn token_id() -> String {
    thread_local! {
        static DRAWN: RefCell<Vec<[u8; 16]>> = const { RefCell::new(Vec::new()) };
    }
    DRAWN.with_borrow_mut(|drawn| {
        if drawn.is_empty() {
            drawn.extend(bytes::<1024>().as_chunks().0);
        }
        encode(drawn.pop().unwrap_or_else(bytes))
    })
}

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

/// Base64url without padding.
pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn decode(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}
