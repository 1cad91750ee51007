//! Clients whose id is the URL of their document, served over https on loopback.

mod browser;
mod documents;
mod fetching;
mod scopes;

use scopemint_tokens::SigningAlgorithm;

use crate::support::*;

const CONFIG: &str = r#"
scopes = [{ name = "listed" }, { name = "unlisted" }]
[sign_in]
kind = "development"
[ephemeral_clients]
grant_types = ["authorization_code", "refresh_token", "client_credentials"]
scopes = ["openid", "listed"]
database_scopes = true
audiences = ["https://mcp.example.com/mcp"]
allowed_hosts = ["127.0.0.1"]
allow_loopback = true
ca_file = "ca.pem"
"#;
const BAD: &str = "401 invalid_client document_invalid";
const PASSING: &str = "503 temporarily_unavailable fetch_unavailable";

struct Publisher {
    node: Node,
    host: Mock,
    key: ClientKey,
}

impl Publisher {
    async fn new() -> Self {
        Self {
            node: Node::start(CONFIG).await,
            host: Mock::https(),
            key: ClientKey::new(),
        }
    }

    /// The document of a `client_credentials` client, but for `changes`.
    fn machine(&self, path: &str, changes: Value) -> Value {
        let base = json!({"client_id": self.host.url(path), "grant_types": ["client_credentials"], "token_endpoint_auth_method": "private_key_jwt", "jwks": self.key.jwks()});
        merged(base, changes)
    }

    fn publish_machine(&self, path: &str, changes: Value) -> String {
        self.host
            .serve(path, Canned::json(self.machine(path, changes)));
        self.host.url(path)
    }

    fn publish_app(&self, path: &str, changes: Value) -> Login {
        let base = json!({"client_id": self.host.url(path), "redirect_uris": [CALLBACK], "grant_types": ["authorization_code", "refresh_token"]});
        self.host.serve(path, Canned::json(merged(base, changes)));
        login(&self.host.url(path), "")
    }

    async fn token(&self, id: &str, scope: &str) -> Reply {
        self.node.token_by_key(&self.key, id, scope).await
    }
}
