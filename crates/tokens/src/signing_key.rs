//! One private key, parsed once.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256,
    RsaKeyPair,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use jsonwebtoken::{Algorithm, Header};
use serde::Serialize;
use serde_json::{Value, json};

use crate::base64url::encode;
use crate::digest::derive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SigningAlgorithm {
    Es256,
    Rs256,
    EdDsa,
}

impl SigningAlgorithm {
    /// Its name in JOSE.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Es256 => "ES256",
            Self::Rs256 => "RS256",
            Self::EdDsa => "EdDSA",
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    #[error("it holds no PEM private key; make one with `scopemint keys generate`")]
    NoKey,
    #[error("the key is encrypted; decrypt it with `openssl pkey`")]
    Encrypted,
    #[error("the key must be P-256, Ed25519, or RSA of 2048 to 8192 bits")]
    Unsupported,
    #[error("no key could be generated")]
    Generation,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the token could not be signed")]
pub struct SigningFailed;

/// Signs JWTs. `jsonwebtoken::encode` parses its key on every call, which doubles the cost, so
/// this holds an aws-lc-rs key pair and headers that are already encoded.
pub struct SigningKey {
    pair: Pair,
    kid: String,
    jwk: Value,
    access_header: String,
    plain_header: String,
    /// A secret that all nodes with this key share.
    shared_secret: String,
}

enum Pair {
    Es256(EcdsaKeyPair),
    Rs256(RsaKeyPair),
    EdDsa(Ed25519KeyPair),
}

impl SigningKey {
    /// Reads PKCS #8, or OpenSSL's older EC and RSA forms. The key's type picks the algorithm.
    pub fn from_pem(text: &str) -> Result<Self, KeyError> {
        if text.contains("ENCRYPTED") {
            return Err(KeyError::Encrypted);
        }
        let blocks = pem::parse_many(text).map_err(|_| KeyError::NoKey)?;
        let key = blocks.iter().find(|b| b.tag().ends_with("PRIVATE KEY"));
        let der = key.ok_or(KeyError::NoKey)?.contents();
        let pair = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, der)
            .map(Pair::Es256)
            .or_else(|_| Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).map(Pair::EdDsa))
            .or_else(|_| RsaKeyPair::from_pkcs8(der).map(Pair::Rs256))
            .or_else(|_| RsaKeyPair::from_der(der).map(Pair::Rs256));
        let shared_secret = derive(&encode(der), "scopemint shared secret");
        let key = pair.ok().and_then(|pair| Self::new(pair, shared_secret));
        key.ok_or(KeyError::Unsupported)
    }

    /// A new private key as PKCS #8 PEM.
    pub fn generate_pem(algorithm: SigningAlgorithm) -> Result<String, KeyError> {
        let der = match algorithm {
            SigningAlgorithm::Es256 => EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)
                .and_then(|pair| Ok(pair.to_pkcs8v1()?.as_ref().to_vec())),
            SigningAlgorithm::Rs256 => RsaKeyPair::generate(KeySize::Rsa2048)
                .and_then(|pair| Ok(pair.as_der()?.as_ref().to_vec())),
            SigningAlgorithm::EdDsa => {
                Ed25519KeyPair::generate().and_then(|pair| Ok(pair.to_pkcs8v1()?.as_ref().to_vec()))
            }
        };
        let block = pem::Pem::new("PRIVATE KEY", der.map_err(|_| KeyError::Generation)?);
        let unix = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
        Ok(pem::encode_config(&block, unix))
    }

    pub fn algorithm(&self) -> SigningAlgorithm {
        match self.pair {
            Pair::Es256(_) => SigningAlgorithm::Es256,
            Pair::Rs256(_) => SigningAlgorithm::Rs256,
            Pair::EdDsa(_) => SigningAlgorithm::EdDsa,
        }
    }

    /// The RFC 7638 thumbprint.
    pub fn kid(&self) -> &str {
        &self.kid
    }

    /// The public key.
    pub fn jwk(&self) -> &Value {
        &self.jwk
    }

    /// A JWT of type `JWT`.
    pub fn sign(&self, claims: &impl Serialize) -> Result<String, SigningFailed> {
        let mut jwt = String::new();
        self.append(&self.plain_header, claims, &mut jwt)?;
        Ok(jwt)
    }

    /// Appends a JWT of type `at+jwt` (RFC 9068) to `out`.
    pub fn append_access_token(
        &self,
        claims: &impl Serialize,
        out: &mut String,
    ) -> Result<(), SigningFailed> {
        self.append(&self.access_header, claims, out)
    }

    /// Appends an access token of type `JWT`, for verifiers that refuse `at+jwt`.
    pub(crate) fn append_plain(
        &self,
        claims: &impl Serialize,
        out: &mut String,
    ) -> Result<(), SigningFailed> {
        self.append(&self.plain_header, claims, out)
    }

    /// A digest of `message` that only a holder of this key can compute.
    pub(crate) fn keyed_digest(&self, message: &[u8]) -> String {
        derive(&self.shared_secret, message)
    }

    fn new(pair: Pair, shared_secret: String) -> Option<Self> {
        let (algorithm, mut jwk) = match &pair {
            Pair::Es256(pair) => {
                let (x, y) = pair.public_key().as_ref().get(1..)?.split_at_checked(32)?;
                let jwk = json!({"kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y)});
                (Algorithm::ES256, jwk)
            }
            Pair::Rs256(pair) => {
                let key = pair.public_key();
                let n = encode(key.modulus().big_endian_without_leading_zero());
                let e = encode(key.exponent().big_endian_without_leading_zero());
                (Algorithm::RS256, json!({"kty": "RSA", "n": n, "e": e}))
            }
            Pair::EdDsa(pair) => {
                let jwk = json!({"kty": "OKP", "crv": "Ed25519", "x": encode(pair.public_key())});
                (Algorithm::EdDSA, jwk)
            }
        };
        let parsed: Jwk = serde_json::from_value(jwk.clone()).ok()?;
        let kid = parsed.thumbprint(ThumbprintHash::SHA256).ok()?;
        jwk["kid"] = json!(kid);
        jwk["alg"] = json!(algorithm);
        jwk["use"] = json!("sig");
        let header = |typ: &str| {
            let mut header = Header::new(algorithm);
            header.typ = Some(typ.to_owned());
            header.kid = Some(kid.clone());
            serde_json::to_vec(&header).ok().map(encode)
        };
        Some(Self {
            access_header: header("at+jwt")?,
            plain_header: header("JWT")?,
            shared_secret,
            pair,
            kid,
            jwk,
        })
    }

    fn append(
        &self,
        header: &str,
        claims: &impl Serialize,
        out: &mut String,
    ) -> Result<(), SigningFailed> {
        let mut payload = Vec::with_capacity(512);
        serde_json::to_writer(&mut payload, claims).map_err(|_| SigningFailed)?;
        let start = out.len();
        out.push_str(header);
        out.push('.');
        URL_SAFE_NO_PAD.encode_string(&payload, out);

        let (message, random) = (&out.as_bytes()[start..], SystemRandom::new());
        let signature = match &self.pair {
            Pair::Es256(pair) => pair.sign(&random, message).map(encode),
            Pair::EdDsa(pair) => Ok(encode(pair.sign(message))),
            Pair::Rs256(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                let signed = pair.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature);
                signed.map(|()| encode(signature))
            }
        };
        out.push('.');
        out.push_str(&signature.map_err(|_| SigningFailed)?);
        Ok(())
    }
}
