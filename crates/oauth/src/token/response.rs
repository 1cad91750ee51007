//! Signs the tokens and writes the answer (RFC 6749 §5.1).

use std::fmt::Write;

use scopemint_resolver::{GrantType, Granted, OPENID, Origin, Request, User, Verdict, Verifier};
use scopemint_store::Uuid;
use scopemint_tokens::{AccessToken, Audience, Lineage};
use serde_json::{Value, json};

use crate::OAuth;
use crate::refusal::Refusal;

/// RFC 8693 §3.
pub(super) const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

pub(super) struct Tokens<'a> {
    request: &'a Request<'a>,
    granted: &'a Granted,
    verdicts: &'a [Verdict],
    grant_id: Option<String>,
    refresh_token: Option<String>,
    nonce: Option<String>,
    credential: Option<&'a Verifier>,
    lineage: Lineage<'a>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(
        request: &'a Request<'a>,
        granted: &'a Granted,
        verdicts: &'a [Verdict],
    ) -> Self {
        Self {
            verdicts,
            request,
            granted,
            grant_id: None,
            refresh_token: None,
            nonce: None,
            credential: None,
            lineage: Lineage::default(),
        }
    }

    pub(super) fn of_grant(mut self, id: Uuid, refresh_token: Option<String>) -> Self {
        self.grant_id = Some(id.to_string());
        self.refresh_token = refresh_token;
        self
    }

    pub(super) fn with_nonce(mut self, nonce: Option<String>) -> Self {
        self.nonce = nonce;
        self
    }

    pub(super) fn with_credential(mut self, credential: &'a Verifier) -> Self {
        self.credential = Some(credential);
        self
    }

    pub(super) fn with_lineage(mut self, lineage: Lineage<'a>) -> Self {
        self.lineage = lineage;
        self
    }

    /// The JSON is written by hand, around the JWT, which spares a copy and a scan of it. No part
    /// needs escaping: tokens are base64url, and scope values hold neither `"` nor `\`.
    pub(super) fn sign(&self, server: &OAuth) -> Result<String, Refusal> {
        let (request, granted, issuer) = (self.request, self.granted, server.issuer());
        let client = request.client;
        let audience = Audience::Many(granted.audiences());
        let mut token = AccessToken::new(granted, client, audience, request.now);
        token.grant = self.grant_id.as_deref().zip(request.user);
        (token.credential, token.dpop_key, token.lineage) =
            (self.credential, request.dpop_key, self.lineage);

        let mut body = String::with_capacity(1000);
        body.push_str(r#"{"access_token":""#);
        issuer.append_access_token(&token, &mut body)?;
        let kind = if request.dpop_key.is_some() {
            "DPoP"
        } else {
            "Bearer"
        };
        body.extend([r#"","token_type":""#, kind, r#"","expires_in":"#]);
        write!(body, "{}", granted.expires_in()).ok();
        // Only a user who signed in for this very client gets an ID token.
        let user = token
            .grant
            .map(|(_, user)| user)
            .filter(|_| granted.contains(OPENID));
        let id_token = user.map(|user| issuer.sign_id_token(&self.id_claims(server, user)));
        let members = [
            ("scope", granted.scope()),
            (
                "issued_token_type",
                self.lineage.exchange.map(|_| ACCESS_TOKEN_TYPE),
            ),
            ("refresh_token", self.refresh_token.as_deref()),
            (
                "id_token",
                id_token
                    .as_ref()
                    .map(|t| t.as_deref().map_err(|e| *e))
                    .transpose()?,
            ),
        ];
        for (name, value) in members {
            if let Some(value) = value {
                body.extend([",\"", name, "\":\"", value, "\""]);
            }
        }
        // ID-JAG asks for the resource that was granted.
        if request.stage.grant_type() == GrantType::JwtBearer && !request.grant_resources.is_empty()
        {
            let resource = match granted.audiences() {
                [one] => json!(one),
                several => json!(several),
            };
            write!(body, r#","resource":{resource}"#).ok();
        }
        body.push('}');

        // The values of an exchanged token are its own client's, which has used them already.
        let is_exchange = request.stage.grant_type() == GrantType::TokenExchange;
        let own = self
            .verdicts
            .iter()
            .filter(|v| !is_exchange || v.origin != Origin::Supporting);
        server.store.usage().note_token(client, own, request.now);
        if server.settings.log_issued_tokens {
            tracing::info!(
                client_id = client.id,
                grant_type = request.stage.grant_type().as_str(),
                subject = self.lineage.subject.or(request.user.map(User::subject)),
                grant_id = self.grant_id.as_deref().or(self.lineage.grant_id),
                scope = granted.scope(),
                audience = granted.audiences().join(" "),
                expires_in = granted.expires_in(),
                "token issued"
            );
        }
        Ok(body)
    }

    /// OpenID Connect Core §2.
    fn id_claims(&self, server: &OAuth, user: &User) -> Value {
        let now = self.request.now;
        let mut claims = json!({
            "iss": server.url(),
            "sub": user.subject(),
            "aud": self.request.client.id,
            "iat": now,
            "exp": now + u64::from(self.granted.expires_in()),
        });
        if let Some(nonce) = &self.nonce {
            claims["nonce"] = json!(nonce);
        }
        let configured = self
            .granted
            .claims()
            .iter()
            .map(|(name, value)| (&**name, value));
        for (name, value) in user.authentication().chain(configured) {
            claims[name] = value.clone();
        }
        claims
    }
}
