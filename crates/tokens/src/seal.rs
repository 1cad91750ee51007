//! Text that only the holder of a random token can read (AES-256-GCM).

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};

use crate::{base64url, digest};

/// `secret` must be a random token, not a password. `purpose` keeps its uses apart.
pub fn seal(secret: &str, purpose: &str, text: &str) -> Option<String> {
    let mut bytes = text.as_bytes().to_vec();
    let nonce = key(secret, purpose)?
        .seal_in_place_append_tag(Aad::empty(), &mut bytes)
        .ok()?;
    let nonce: &[u8; NONCE_LEN] = nonce.as_ref();
    Some(base64url::encode([nonce.as_slice(), &bytes].concat()))
}

/// `None` for another secret or purpose, and for anything that was changed.
pub fn open(secret: &str, purpose: &str, sealed: &str) -> Option<String> {
    let mut bytes = base64url::decode(sealed)?;
    let (nonce, rest) = bytes.split_at_mut_checked(NONCE_LEN)?;
    let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
    let text = key(secret, purpose)?
        .open_in_place(nonce, Aad::empty(), rest)
        .ok()?;
    String::from_utf8(text.to_vec()).ok()
}

fn key(secret: &str, purpose: &str) -> Option<RandomizedNonceKey> {
    let bytes = base64url::decode(&digest::derive(secret, format!("seal {purpose}")))?;
    RandomizedNonceKey::new(&AES_256_GCM, &bytes).ok()
}
