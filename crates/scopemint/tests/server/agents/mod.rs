//! Tokens for workloads and agents: workload identity, the JWT grant, token exchange and DPoP.

mod dpop;
mod exchange;
mod exchange_chains;
mod explained_flows;
mod jwt_grant;
mod reach;
mod workloads;

use scopemint_tokens::{SigningAlgorithm, SigningKey, random};

use crate::support::*;

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";

/// A key that signs JWTs with any header.
struct Signer {
    key: jsonwebtoken::EncodingKey,
    jwk: Value,
}

impl Signer {
    fn new() -> Self {
        let pem = SigningKey::generate_pem(SigningAlgorithm::Es256).unwrap();
        let base64: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
        let der = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, base64).unwrap();
        Self {
            key: jsonwebtoken::EncodingKey::from_ec_der(&der),
            jwk: SigningKey::from_pem(&pem).unwrap().jwk().clone(),
        }
    }

    fn jwks(&self) -> Value {
        json!({"keys": [self.jwk]})
    }

    fn thumbprint(&self) -> String {
        text(&self.jwk["kid"])
    }

    fn sign(&self, header: Value, claims: Value) -> String {
        let header = merged(json!({"alg": "ES256", "kid": self.jwk["kid"]}), header);
        let message = [header, claims]
            .map(|part| random::encode(part.to_string()))
            .join(".");
        let signature = jsonwebtoken::crypto::sign(
            message.as_bytes(),
            &self.key,
            jsonwebtoken::Algorithm::ES256,
        );
        format!("{message}.{}", signature.unwrap())
    }

    /// A proof for the token endpoint, but for `changes`.
    fn proof(&self, node: &Node, changes: Value) -> String {
        let htu = format!("{}/oauth/token", node.site.issuer());
        let claims =
            json!({"jti": random::id(), "htm": "POST", "htu": htu, "iat": node.site.clock.now()});
        self.sign(
            json!({"typ": "dpop+jwt", "jwk": self.jwk}),
            merged(claims, changes),
        )
    }
}

/// A token request with the members of `form`, and perhaps a DPoP proof.
async fn ask(node: &Node, (id, secret): &Login, form: Value, proof: Option<String>) -> Reply {
    let form = merged(json!({"client_id": id, "client_secret": secret}), form);
    let request = node.post("/oauth/token").form(&form);
    send(
        proof
            .into_iter()
            .fold(request, |request, proof| request.header("dpop", proof)),
    )
    .await
}

/// The form that exchanges the access token in `tokens`.
fn exchange_of(tokens: &Reply, more: Value) -> Value {
    let form = json!({"grant_type": EXCHANGE, "subject_token_type": ACCESS_TOKEN, "subject_token": tokens.member("access_token")});
    merged(form, more)
}

/// A client with every capability.
async fn able_client(node: &Node, fields: Value) -> Login {
    let capabilities = [
        "client_credentials",
        "code",
        "introspection",
        "jwt_bearer",
        "token_exchange",
    ];
    let capabilities: serde_json::Map<_, _> = capabilities
        .map(|name| (name.into(), json!({"type": name.to_uppercase()})))
        .into_iter()
        .collect();
    node.client(web_client(merged(
        json!({"capabilities": capabilities}),
        fields,
    )))
    .await
}

async fn introspect(node: &Node, caller: &Login, tokens: &Reply) -> Value {
    node.call(
        "/oauth/introspect",
        caller,
        &[("token", &tokens.member("access_token"))],
    )
    .await
    .json
}
