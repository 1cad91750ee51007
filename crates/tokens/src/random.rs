//! Random values.

use std::cell::RefCell;

// Their released paths.
pub use crate::base64url::{decode, encode};
pub use crate::digest::{derive, same, sha256};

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
