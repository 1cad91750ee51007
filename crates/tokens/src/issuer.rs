//! This server's identity: its URL and its keys.

use scopemint_resolver::{Client, TokenType, Verifier};
use serde::Serialize;
use serde_json::{Value, json};

use crate::access_token::{CREDENTIAL_CLAIM, Payload};
use crate::{
    AccessToken, Claims, InvalidJwt, KeySet, SigningAlgorithm, SigningFailed, SigningKey,
    UnverifiedJwt, VerifiedAccessToken,
};

/// How far another node's clock may be ahead of this one's.
const NODE_SKEW: u64 = 60;

pub struct Issuer {
    url: String,
    /// Never empty.
    keys: Vec<SigningKey>,
    jwks: Value,
    public_keys: KeySet,
    access_token_type: TokenType,
}

impl Issuer {
    /// The first key signs access tokens, unless their API asks for another algorithm, and all are published.
    pub fn new(url: String, keys: Vec<SigningKey>) -> Result<Self, String> {
        let jwks = json!({"keys": keys.iter().map(SigningKey::jwk).collect::<Vec<_>>()});
        Ok(Self {
            public_keys: KeySet::parse(&jwks)?,
            url,
            keys,
            jwks,
            access_token_type: TokenType::default(),
        })
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_access_token_type(self, access_token_type: TokenType) -> Self {
        Self {
            access_token_type,
            ..self
        }
    }

    /// The algorithms of all keys, that of ID tokens first.
    #[doc(hidden)]
    pub fn algorithms(&self) -> Vec<SigningAlgorithm> {
        let mut algorithms = vec![self.id_token_key().algorithm()];
        for key in &self.keys {
            if !algorithms.contains(&key.algorithm()) {
                algorithms.push(key.algorithm());
            }
        }
        algorithms
    }

    /// The algorithm of each key.
    #[doc(hidden)]
    pub fn key_algorithms(&self) -> Vec<&'static str> {
        self.keys
            .iter()
            .map(|key| key.algorithm().as_str())
            .collect()
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// The URL of a route, such as `/oauth/token`.
    pub fn endpoint(&self, route: &str) -> String {
        format!("{}{route}", self.url.trim_end_matches('/'))
    }

    pub fn jwks(&self) -> &Value {
        &self.jwks
    }

    pub fn access_token_algorithm(&self) -> SigningAlgorithm {
        self.keys[0].algorithm()
    }

    /// Appends the JWT to `out`, so that a response needs no copy of it.
    pub fn append_access_token(
        &self,
        token: &AccessToken<'_>,
        out: &mut String,
    ) -> Result<(), SigningFailed> {
        let format = token.granted.format();
        let fits = |key: &&SigningKey| {
            format
                .signing_algorithm
                .is_none_or(|name| name == key.algorithm().as_str())
        };
        let key = self.keys.iter().find(fits).ok_or(SigningFailed)?;
        let credential = token.credential.filter(|_| token.granted.is_management());
        let payload = Payload {
            credential_digest: credential.map(|verifier| credential_digest(key, verifier)),
            issuer: &self.url,
            token,
        };
        match format.token_type.unwrap_or(self.access_token_type) {
            TokenType::AccessToken => key.append_access_token(&payload, out),
            TokenType::Jwt => key.append_plain(&payload, out),
        }
    }

    /// False for a management token that was obtained with a credential which `client` no longer
    /// has.
    #[doc(hidden)]
    pub fn credential_holds(&self, token: &VerifiedAccessToken, client: &Client, now: u64) -> bool {
        let Some(digest) = token.claims().text(CREDENTIAL_CLAIM) else {
            return true;
        };
        client.credentials.verifiers(now).any(|verifier| {
            let mut keys = self.keys.iter();
            keys.any(|key| credential_digest(key, verifier) == digest)
        })
    }

    /// The claims of an ID token of this issuer, however long ago it expired.
    #[doc(hidden)]
    pub fn verify_id_token_hint(&self, jwt: &str) -> Result<Claims, InvalidJwt> {
        let jwt = UnverifiedJwt::parse(jwt)?;
        let claims = self.public_keys.verify(&jwt)?;
        claims.require("iss", &self.url)?;
        // Every access token names its client, and no ID token does.
        match claims.text("client_id") {
            None => Ok(claims),
            Some(_) => Err(InvalidJwt::Type),
        }
    }

    /// Checks the type, the signature, the issuer and the expiry. The audience and any revocation
    /// are the caller's to check.
    pub fn verify_access_token(
        &self,
        jwt: &str,
        now: u64,
    ) -> Result<VerifiedAccessToken, InvalidJwt> {
        let jwt = UnverifiedJwt::parse(jwt)?;
        // ID tokens have the type JWT too. They never have a `client_id`, which cannot be configured.
        let is_plain = jwt.has_type(&["jwt"]) && jwt.claims.contains_key("client_id");
        if !jwt.has_type(&["at+jwt"]) && !is_plain {
            return Err(InvalidJwt::Type);
        }
        let claims = self.public_keys.verify(&jwt)?;
        claims.require("iss", &self.url)?;
        match now < claims.require_current(now, NODE_SKEW)? {
            true => Ok(VerifiedAccessToken(claims)),
            false => Err(InvalidJwt::Expired),
        }
    }

    pub fn sign_id_token(&self, claims: &impl Serialize) -> Result<String, SigningFailed> {
        self.id_token_key().sign(claims)
    }

    /// The first RSA key if there is one, because OpenID clients expect RS256 unless told otherwise.
    pub fn id_token_key(&self) -> &SigningKey {
        let mut keys = self.keys.iter();
        let rsa = keys.find(|key| key.algorithm() == SigningAlgorithm::Rs256);
        rsa.unwrap_or(&self.keys[0])
    }
}

/// Keyed, so that a token's reader cannot test guesses at a secret against it.
fn credential_digest(key: &SigningKey, verifier: &Verifier) -> String {
    let mut stored = json!(verifier);
    stored.sort_all_objects();
    key.keyed_digest(stored.to_string().as_bytes())
}
