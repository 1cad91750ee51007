//! The stored forms of client secrets.

use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use argon2::{Argon2, Params};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use scopemint_resolver::SecretHash;

use crate::{base64url, digest, random};

/// The longest secret that is hashed. SHA-crypt's cost grows with the length.
pub const MAX_SECRET_BYTES: usize = 1024;

const SHA256_TAG: &str = "$sha256$";

// Caps on an imported hash. Each is a second or two of one core.
const MAX_ARGON2_KIB: u32 = 256 * 1024;
const MAX_ARGON2_KIB_PASSES: u64 = 1024 * 1024;
const MAX_ARGON2_LANES: u32 = 16;
const MAX_BCRYPT_COST: u32 = 14;
const MAX_SHA_CRYPT_ROUNDS: u32 = 1_000_000;

/// Why a text cannot be a secret. No message holds the text.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum BadSecret {
    #[error("a secret has 1 to {MAX_SECRET_BYTES} bytes, and no NUL")]
    Length,
    #[error(
        "it is a placeholder of the form '{0}', and variables are not expanded here; give the secret itself, or a file that holds it"
    )]
    Placeholder(String),
    #[error("it looks like a hash, but {0}")]
    Hash(BadHash),
}

/// Why a hash cannot be imported. No message holds the hash.
#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum BadHash {
    #[error("a hash has at most 512 ASCII characters, and no spaces")]
    Characters,
    #[error(
        "the hash must be argon2 ($argon2id$...), bcrypt ($2b$...) or SHA-crypt ($5$... or $6$...)"
    )]
    UnknownKind,
    #[error("the {0} hash is malformed")]
    Malformed(&'static str),
    #[error("the SHA-crypt hash is malformed; its salt must be of letters, digits, . and /")]
    ShaCryptSalt,
    #[error("the SHA-crypt rounds must be 1000 to {MAX_SHA_CRYPT_ROUNDS}")]
    ShaCryptRounds,
    #[error("the bcrypt cost must be 4 to {MAX_BCRYPT_COST}")]
    BcryptCost,
    #[error(
        "the argon2 hash costs too much: m is at most {MAX_ARGON2_KIB}, m times t at most {MAX_ARGON2_KIB_PASSES}, and p at most {MAX_ARGON2_LANES}"
    )]
    Argon2Cost,
}

/// A new secret of 256 random bits, and its stored form.
pub fn generate() -> (String, SecretHash) {
    let secret = random::token();
    let hash = fast_hash(&secret);
    (secret, hash)
}

/// SHA-256: right for a random secret, and for one whose hash never leaves memory.
pub fn fast_hash(secret: &str) -> SecretHash {
    let digest = base64url::encode(digest::sha256(secret));
    SecretHash(format!("{SHA256_TAG}{digest}"))
}

/// Whether checking a secret against `hash` costs next to nothing.
#[doc(hidden)]
pub fn is_fast(hash: &SecretHash) -> bool {
    hash.0.starts_with(SHA256_TAG)
}

/// Whether a secret can be used. The message never holds the secret.
pub fn check_secret(secret: &str) -> Result<(), String> {
    check_length(secret).map_err(|cause| cause.to_string())
}

pub(crate) fn check_length(secret: &str) -> Result<(), BadSecret> {
    match (1..=MAX_SECRET_BYTES).contains(&secret.len()) && !secret.contains('\0') {
        true => Ok(()),
        false => Err(BadSecret::Length),
    }
}

/// Accepts a hash from an export or another server, if its kind is known and its cost bounded.
/// The message never holds the hash.
pub fn import_hash(hash: &str) -> Result<SecretHash, String> {
    parse_hash(hash).map_err(|cause| cause.to_string())
}

pub(crate) fn parse_hash(hash: &str) -> Result<SecretHash, BadHash> {
    Scheme::of(hash).map(|_| SecretHash(hash.to_owned()))
}

/// Argon2id, for a secret that a person chose.
pub(crate) fn slow_hash(secret: &str) -> Option<SecretHash> {
    let hash = Argon2::default().hash_password(secret.as_bytes()).ok()?;
    Some(SecretHash(hash.to_string()))
}

/// `None` when the hash is a slow one.
pub(crate) fn verify_fast(hash: &SecretHash, secret: &str) -> Option<bool> {
    let digest = hash.0.strip_prefix(SHA256_TAG)?;
    let mut encoded = [0; 43];
    let written = URL_SAFE_NO_PAD.encode_slice(digest::sha256(secret), &mut encoded);
    Some(written.is_ok() && digest::same(digest, encoded))
}

/// The part of `secret` that `hash` depends on: bcrypt reads only the first 72 bytes.
pub(crate) fn significant_bytes<'a>(hash: &SecretHash, secret: &'a str) -> &'a [u8] {
    let bytes = secret.as_bytes();
    match hash.0.starts_with("$2") {
        true => bytes.get(..72).unwrap_or(bytes),
        false => bytes,
    }
}

/// The caps hold here too, because plain SQL can store any hash.
pub(crate) fn verify_slow(hash: &SecretHash, secret: &str) -> bool {
    let (hash, secret) = (hash.0.as_str(), secret.as_bytes());
    match Scheme::of(hash) {
        Ok(Scheme::Argon2(parsed)) => Argon2::default().verify_password(secret, &*parsed).is_ok(),
        Ok(Scheme::Bcrypt) => bcrypt::verify(secret, hash).unwrap_or(false),
        Ok(Scheme::ShaCrypt) => {
            let verifier = sha_crypt::ShaCrypt::SHA512;
            verifier.verify_password(secret, hash).is_ok()
        }
        Ok(Scheme::Sha256) | Err(_) => false,
    }
}

enum Scheme {
    Sha256,
    Argon2(Box<PasswordHash>),
    Bcrypt,
    ShaCrypt,
}

impl Scheme {
    fn of(hash: &str) -> Result<Self, BadHash> {
        let fields: Vec<_> = hash.splitn(8, '$').collect();
        match fields[..] {
            _ if hash.len() > 512 || !hash.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Err(BadHash::Characters)
            }
            ["", "sha256", digest] if base64url::decode(digest).is_some_and(|d| d.len() == 32) => {
                Ok(Self::Sha256)
            }
            ["", "argon2id" | "argon2i" | "argon2d", ..] => Self::argon2(hash),
            ["", "2a" | "2b" | "2y", ..] => Self::bcrypt(hash),
            ["", "5" | "6", ..] if sha_crypt::PasswordHashRef::new(hash).is_err() => {
                Err(BadHash::ShaCryptSalt)
            }
            ["", "5", ref rest @ ..] => Self::sha_crypt(rest, 43),
            ["", "6", ref rest @ ..] => Self::sha_crypt(rest, 86),
            _ => Err(BadHash::UnknownKind),
        }
    }

    fn argon2(hash: &str) -> Result<Self, BadHash> {
        let malformed = || BadHash::Malformed("argon2");
        let parsed = PasswordHash::new(hash).map_err(|_| malformed())?;
        let params = Params::try_from(&parsed).map_err(|_| malformed())?;
        if parsed.salt.is_none() || parsed.hash.is_none() {
            return Err(malformed());
        }
        let work = u64::from(params.m_cost()) * u64::from(params.t_cost());
        if params.m_cost() > MAX_ARGON2_KIB
            || work > MAX_ARGON2_KIB_PASSES
            || params.p_cost() > MAX_ARGON2_LANES
        {
            return Err(BadHash::Argon2Cost);
        }
        Ok(Self::Argon2(Box::new(parsed)))
    }

    fn bcrypt(hash: &str) -> Result<Self, BadHash> {
        match hash.parse::<bcrypt::HashParts>().map(|p| p.get_cost()) {
            Ok(4..=MAX_BCRYPT_COST) => Ok(Self::Bcrypt),
            Ok(_) => Err(BadHash::BcryptCost),
            Err(_) => Err(BadHash::Malformed("bcrypt")),
        }
    }

    fn sha_crypt(fields: &[&str], digest_length: usize) -> Result<Self, BadHash> {
        let (rounds, digest) = match fields {
            [salt, digest] if !salt.starts_with("rounds=") => (Some(5000), digest),
            [rounds, _salt, digest] => {
                let rounds = rounds.strip_prefix("rounds=");
                (rounds.and_then(|rounds| rounds.parse().ok()), digest)
            }
            _ => (None, &""),
        };
        match rounds.filter(|_| digest.len() == digest_length) {
            Some(1000..=MAX_SHA_CRYPT_ROUNDS) => Ok(Self::ShaCrypt),
            Some(_) => Err(BadHash::ShaCryptRounds),
            None => Err(BadHash::Malformed("SHA-crypt")),
        }
    }
}
