//! Public keys that verify JWTs.

use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::Value;

use crate::{Claims, InvalidJwt, UnverifiedJwt, base64url};

/// Asymmetric only. `Ed25519` is RFC 9864's name for EdDSA on that curve.
pub const ACCEPTED_ALGORITHMS: [&str; 10] = [
    "ES256", "ES384", "EdDSA", "Ed25519", "PS256", "PS384", "PS512", "RS256", "RS384", "RS512",
];

const MAX_KEYS: usize = 64;
/// The most signature checks that one JWT can cause.
const MAX_TRIES: usize = 8;
const PRIVATE_MEMBERS: [&str; 9] = ["d", "p", "q", "dp", "dq", "qi", "oth", "k", "priv"];

/// The signature keys of a JWK Set.
pub struct KeySet(Vec<PublicKey>);

struct PublicKey {
    kid: Option<String>,
    algorithms: Vec<Algorithm>,
    key: DecodingKey,
}

impl KeySet {
    /// Keys of other types or uses are passed over. Private or symmetric ones refuse the set.
    pub fn parse(jwks: &Value) -> Result<Self, String> {
        let keys = jwks.get("keys").and_then(Value::as_array);
        let keys = keys.ok_or("the key set must be an object with a `keys` array")?;
        if keys.len() > MAX_KEYS {
            return Err(format!("the key set has more than {MAX_KEYS} keys"));
        }
        if Self::holds_secrets(jwks) {
            return Err(
                "the key set holds a private or symmetric key; give public keys only".into(),
            );
        }
        let usable: Vec<_> = keys.iter().filter_map(PublicKey::parse).collect();
        if usable.is_empty() {
            return Err("the key set has no signature key that is P-256, P-384, Ed25519, or RSA of at least 2048 bits".into());
        }
        Ok(Self(usable))
    }

    /// Whether a JWK Set has a private or symmetric key.
    pub fn holds_secrets(jwks: &Value) -> bool {
        let mut keys = jwks["keys"].as_array().into_iter().flatten();
        keys.any(|key| PRIVATE_MEMBERS.iter().any(|name| key.get(name).is_some()))
    }

    /// Checks the signature, and nothing else.
    pub fn verify(&self, jwt: &UnverifiedJwt<'_>) -> Result<Claims, InvalidJwt> {
        let algorithm = accepted(&jwt.header.alg).ok_or(InvalidJwt::Algorithm)?;
        let fits = |key: &&PublicKey| {
            let is_named =
                jwt.header.kid.is_none() || key.kid.is_none() || key.kid == jwt.header.kid;
            is_named && key.algorithms.contains(&algorithm)
        };
        let mut error = InvalidJwt::UnknownKey;
        for key in self.0.iter().filter(fits).take(MAX_TRIES) {
            let message = jwt.message.as_bytes();
            match jsonwebtoken::crypto::verify(jwt.signature, message, &key.key, algorithm) {
                Ok(true) => return Ok(Claims(jwt.claims.clone())),
                _ => error = InvalidJwt::Signature,
            }
        }
        Err(error)
    }

    /// An estimate of its bytes in memory.
    pub fn weight(&self) -> usize {
        let weight = |key: &PublicKey| 1200 + key.kid.as_ref().map_or(0, String::len);
        self.0.iter().map(weight).sum()
    }
}

impl UnverifiedJwt<'_> {
    /// Checks the signature by the key in its own header, which proves only that the sender has that
    /// key. Returns the key's thumbprint (RFC 7638) too.
    #[doc(hidden)]
    pub fn verify_by_own_key(self) -> Result<(Claims, String), InvalidJwt> {
        let is_public = |jwk: &&Value| PRIVATE_MEMBERS.iter().all(|name| jwk.get(name).is_none());
        let jwk = self
            .header
            .jwk
            .as_ref()
            .filter(is_public)
            .ok_or(InvalidJwt::OwnKey)?;
        let algorithm = accepted(&self.header.alg).ok_or(InvalidJwt::Algorithm)?;
        let (key, material) = PublicKey::with_material(jwk)
            .filter(|(key, _)| key.algorithms.contains(&algorithm))
            .ok_or(InvalidJwt::OwnKey)?;
        let thumbprint = material
            .thumbprint(ThumbprintHash::SHA256)
            .map_err(|_| InvalidJwt::OwnKey)?;
        match jsonwebtoken::crypto::verify(
            self.signature,
            self.message.as_bytes(),
            &key.key,
            algorithm,
        ) {
            Ok(true) => Ok((Claims(self.claims), thumbprint)),
            _ => Err(InvalidJwt::Signature),
        }
    }
}

impl PublicKey {
    fn parse(jwk: &Value) -> Option<Self> {
        Some(Self::with_material(jwk)?.0)
    }

    fn with_material(jwk: &Value) -> Option<(Self, Jwk)> {
        use Algorithm::*;
        let text = |name: &str| jwk.get(name).and_then(Value::as_str);
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        if text("use").is_some_and(|purpose| purpose != "sig")
            || operations.is_some_and(|all| !all.iter().any(|one| one == "verify"))
        {
            return None;
        }
        // RFC 7518 §6.3.1.1 forbids a leading zero, but some libraries write one.
        let modulus = text("n").and_then(base64url::decode).unwrap_or_default();
        let modulus: Vec<u8> = modulus.into_iter().skip_while(|byte| *byte == 0).collect();
        let mut algorithms = match (text("kty")?, text("crv")) {
            ("EC", Some("P-256")) => vec![ES256],
            ("EC", Some("P-384")) => vec![ES384],
            ("OKP", Some("Ed25519")) => vec![EdDSA],
            ("RSA", _) if (256..=1024).contains(&modulus.len()) => {
                vec![RS256, RS384, RS512, PS256, PS384, PS512]
            }
            _ => return None,
        };
        if let Some(only) = text("alg") {
            let only = accepted(only).filter(|only| algorithms.contains(only))?;
            algorithms = vec![only];
        }
        let material = ["kty", "crv", "x", "y", "n", "e"].into_iter();
        let material = material.filter_map(|name| Some((name.to_owned(), jwk.get(name)?.clone())));
        let mut material: serde_json::Map<_, _> = material.collect();
        if let Some(n) = material.get_mut("n") {
            *n = base64url::encode(modulus).into();
        }
        let material: Jwk = serde_json::from_value(Value::Object(material)).ok()?;
        let (kid, key) = (
            text("kid").map(str::to_owned),
            DecodingKey::from_jwk(&material).ok()?,
        );
        Some((
            Self {
                kid,
                algorithms,
                key,
            },
            material,
        ))
    }
}

fn accepted(name: &str) -> Option<Algorithm> {
    match name {
        "Ed25519" => Some(Algorithm::EdDSA),
        _ if ACCEPTED_ALGORITHMS.contains(&name) => name.parse().ok(),
        _ => None,
    }
}
