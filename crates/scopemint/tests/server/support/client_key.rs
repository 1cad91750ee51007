//! A client that signs assertions.

use scopemint_tokens::{SigningAlgorithm, SigningKey, random};

use super::*;

pub(crate) struct ClientKey(pub(crate) SigningKey);

impl ClientKey {
    pub(crate) fn new() -> Self {
        Self::of(SigningAlgorithm::Es256)
    }

    pub(crate) fn of(algorithm: SigningAlgorithm) -> Self {
        Self(SigningKey::from_pem(&SigningKey::generate_pem(algorithm).unwrap()).unwrap())
    }

    pub(crate) fn jwks(&self) -> Value {
        json!({"keys": [self.0.jwk()]})
    }
}

/// Valid claims, but for `changes`.
pub(crate) fn assertion_claims(node: &Node, id: &str, changes: Value) -> Value {
    let expiry = node.site.clock.now() + 60;
    merged(
        json!({"iss": id, "sub": id, "aud": node.site.issuer(), "exp": expiry, "jti": random::id()}),
        changes,
    )
}

pub(crate) const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

impl Node {
    pub(crate) async fn token_by_assertion(&self, assertion: &str, more: &[(&str, &str)]) -> Reply {
        let form = [
            ("grant_type", "client_credentials"),
            ("client_assertion_type", ASSERTION_TYPE),
            ("client_assertion", assertion),
        ];
        send(self.post("/oauth/token").form(&[&form, more].concat())).await
    }

    pub(crate) async fn token_by_key(&self, key: &ClientKey, id: &str, scope: &str) -> Reply {
        self.token_by_assertion(
            &key.0.sign(&assertion_claims(self, id, json!({}))).unwrap(),
            &[("scope", scope)],
        )
        .await
    }
}
