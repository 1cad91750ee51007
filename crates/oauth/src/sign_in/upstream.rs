//! This server as a client of an OpenID provider.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use reqwest::header::ACCEPT;
use reqwest::{Client, RequestBuilder};
use scopemint_outbound::{Trust, describe, read_body};
use scopemint_remote::{
    CachePolicy, Failure, FetchMetrics, Fetcher, KeyError, Reach, RemoteKeys, SystemLookup,
};
use scopemint_resolver::ErrorCode;
use scopemint_resolver::validation::{check_service_url, quote};
use scopemint_resolver::{Clock, Flights, User};
use scopemint_tokens::{InvalidJwt, UnverifiedJwt, base64url, digest};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::form_urlencoded::byte_serialize;

use super::id_token::{self, Expected};
use crate::form::Form;
use crate::refusal::Refusal;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: usize = 256 * 1024;
const DISCOVERY_TTL: u64 = 3600;
/// After a failed discovery, the last good one serves this long before the next try.
const DISCOVERY_RETRY: u64 = 60;

#[derive(Clone)]
#[non_exhaustive]
pub struct UpstreamSettings {
    pub issuer: String,
    pub client_id: String,
    /// None for a public client.
    pub client_secret: Option<String>,
    pub scopes: Vec<String>,
    /// Also read the user's claims from the userinfo endpoint, where the provider has one.
    pub userinfo: bool,
    /// Extra roots of trust.
    pub ca_file: Option<PathBuf>,
}

impl UpstreamSettings {
    pub fn new(issuer: String, client_id: String) -> Self {
        Self {
            issuer,
            client_id,
            client_secret: None,
            scopes: vec!["openid".into()],
            userinfo: true,
            ca_file: None,
        }
    }
}

pub struct Upstream {
    settings: UpstreamSettings,
    http: Client,
    keys: RemoteKeys,
    clock: Arc<dyn Clock>,
    /// With the time until which it serves.
    provider: ArcSwapOption<(Arc<Provider>, u64)>,
    discoveries: Flights<(), Result<Arc<Provider>, String>>,
}

#[derive(Deserialize)]
struct Provider {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    userinfo_endpoint: Option<String>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
    #[serde(default)]
    authorization_response_iss_parameter_supported: bool,
}

#[derive(Deserialize)]
struct Tokens {
    id_token: String,
    access_token: Option<String>,
}

/// One sign-in. The nonce and the PKCE verifier are derived from the browser's secret, so neither
/// is stored.
pub(crate) struct Attempt<'a> {
    pub(crate) callback: String,
    pub(crate) browser_secret: &'a str,
}

impl Attempt<'_> {
    fn nonce(&self) -> String {
        digest::derive(self.browser_secret, "nonce")
    }

    fn verifier(&self) -> String {
        digest::derive(self.browser_secret, "code_verifier")
    }
}

impl Upstream {
    /// Calls nothing yet: machine clients are served while the provider is down.
    pub fn new(
        settings: UpstreamSettings,
        clock: Arc<dyn Clock>,
        metrics: FetchMetrics,
    ) -> Result<Self, String> {
        let trust = settings
            .ca_file
            .as_deref()
            .map_or(Trust::System, Trust::SystemAnd);
        let fetcher = Fetcher::new(Reach::Internal, trust, TIMEOUT, Arc::new(SystemLookup))?;
        let http = scopemint_outbound::client(trust, TIMEOUT)?.build();
        Ok(Self {
            http: http.map_err(|error| describe(&error))?,
            keys: RemoteKeys::new(fetcher, CachePolicy::default(), clock.clone(), metrics),
            provider: ArcSwapOption::empty(),
            discoveries: Flights::default(),
            settings,
            clock,
        })
    }

    /// Whether the provider's metadata can be read and used.
    pub async fn check(&self) -> Result<(), String> {
        self.discover().await.map(drop)
    }

    /// Where to send the browser. `hints` are the client's `prompt`, `max_age` and the like.
    pub(crate) async fn authorization_url(
        &self,
        attempt: &Attempt<'_>,
        state: &str,
        hints: &[(&str, &str)],
    ) -> Result<String, Refusal> {
        let endpoint = check_service_url(&self.provider().await?.authorization_endpoint);
        let mut url = endpoint.map_err(Refusal::UpstreamUnavailable)?;
        url.query_pairs_mut()
            .append_pair("response_type", "code")
            .append_pair("client_id", &self.settings.client_id)
            .append_pair("redirect_uri", &attempt.callback)
            .append_pair("scope", &self.settings.scopes.join(" "))
            .append_pair("state", state)
            .append_pair("nonce", &attempt.nonce())
            .append_pair(
                "code_challenge",
                &base64url::encode(digest::sha256(attempt.verifier())),
            )
            .append_pair("code_challenge_method", "S256")
            .extend_pairs(hints);
        Ok(url.into())
    }

    /// The user that the provider's `answer` at the callback stands for.
    pub(crate) async fn user(
        &self,
        attempt: &Attempt<'_>,
        answer: &Form<'_>,
        signed_in_since: Option<u64>,
    ) -> Result<User, Refusal> {
        let provider = self.provider().await?;
        let names_itself = match answer.get("iss") {
            Some(issuer) => issuer == provider.issuer,
            None => !provider.authorization_response_iss_parameter_supported,
        };
        if !names_itself {
            return Err(Refusal::UpstreamRefused(
                "iss is missing or wrong (RFC 9207)".into(),
            ));
        }
        if let Some(error) = answer.get("error") {
            return Err(passed_on(error));
        }
        let tokens = self
            .redeem(&provider, attempt, answer.require("code")?)
            .await?;

        let refused = |error: InvalidJwt| Refusal::UpstreamRefused(format!("ID token: {error}"));
        let jwt = UnverifiedJwt::parse(&tokens.id_token).map_err(refused)?;
        if jwt.has_type(&["at+jwt", "logout+jwt"]) {
            return Err(refused(InvalidJwt::Type));
        }
        let claims = self
            .keys
            .verify(&provider.jwks_uri, &jwt)
            .await
            .map_err(|e| match e {
                KeyError::Fetch(Failure::Passing(cause)) => Refusal::UpstreamUnavailable(cause),
                other => Refusal::UpstreamRefused(format!("ID token: {other}")),
            })?;
        let expected = Expected {
            provider: &self.settings,
            nonce: &attempt.nonce(),
            signed_in_since,
            now: self.clock.now(),
        };
        let mut user = id_token::user(claims, &expected).map_err(refused)?;

        let endpoint = provider
            .userinfo_endpoint
            .as_ref()
            .filter(|_| self.settings.userinfo);
        if let Some((endpoint, token)) = endpoint.zip(tokens.access_token) {
            let userinfo = call("userinfo", self.http.get(endpoint).bearer_auth(token)).await?;
            let other_user = |_| Refusal::UpstreamRefused("userinfo names another user".into());
            id_token::merge(&mut user, userinfo).map_err(other_user)?;
        }
        Ok(user)
    }

    async fn redeem(
        &self,
        provider: &Provider,
        attempt: &Attempt<'_>,
        code: &str,
    ) -> Result<Tokens, Refusal> {
        let (verifier, id) = (attempt.verifier(), self.settings.client_id.as_str());
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &attempt.callback),
            ("code_verifier", &verifier),
        ];
        let methods = provider.token_endpoint_auth_methods_supported.as_ref();
        let takes_basic = methods.is_none_or(|all| all.iter().any(|m| m == "client_secret_basic"));
        let mut request = self.http.post(&provider.token_endpoint);
        match self.settings.client_secret.as_deref() {
            Some(secret) if takes_basic => {
                let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
                request = request.basic_auth(encoded(id), Some(encoded(secret)));
            }
            Some(secret) => form.extend([("client_id", id), ("client_secret", secret)]),
            None => form.push(("client_id", id)),
        }
        call("token endpoint", request.form(&form)).await
    }

    async fn provider(&self) -> Result<Arc<Provider>, Refusal> {
        let (known, now) = (self.provider.load_full(), self.clock.now());
        if let Some((provider, _)) = known.as_deref().filter(|(_, until)| now < *until) {
            return Ok(Arc::clone(provider));
        }
        let (provider, ttl) = match (self.discoveries.run((), self.discover()).await, known) {
            (Ok(provider), _) => (provider, DISCOVERY_TTL),
            (Err(_), Some(known)) => (Arc::clone(&known.0), DISCOVERY_RETRY),
            (Err(cause), None) => return Err(Refusal::UpstreamUnavailable(cause)),
        };
        self.provider
            .store(Some(Arc::new((Arc::clone(&provider), now + ttl))));
        Ok(provider)
    }

    async fn discover(&self) -> Result<Arc<Provider>, String> {
        let base = self.settings.issuer.trim_end_matches('/');
        let request = self
            .http
            .get(format!("{base}/.well-known/openid-configuration"));
        let provider: Provider = call("discovery", request)
            .await
            .map_err(|e| e.to_string())?;
        if provider.issuer != self.settings.issuer {
            let named = quote(&provider.issuer);
            return Err(format!(
                "the provider calls itself {named}; set sign_in.issuer to exactly that"
            ));
        }
        let endpoints = [
            &provider.authorization_endpoint,
            &provider.token_endpoint,
            &provider.jwks_uri,
        ];
        for endpoint in endpoints.into_iter().chain(&provider.userinfo_endpoint) {
            check_service_url(endpoint)?;
        }
        Ok(Arc::new(provider))
    }
}

async fn call<T: DeserializeOwned>(what: &str, request: RequestBuilder) -> Result<T, Refusal> {
    let unavailable = |cause| Refusal::UpstreamUnavailable(format!("{what}: {cause}"));
    let refused = |cause| Refusal::UpstreamRefused(format!("{what}: {cause}"));
    let response = request.header(ACCEPT, "application/json").send().await;
    let response = response.map_err(|error| unavailable(describe(&error)))?;
    let status = response.status();
    let body = read_body(response, MAX_ANSWER_BYTES).await;
    let body = body.map_err(|error| unavailable(error.describe(MAX_ANSWER_BYTES)))?;
    let json: Value = serde_json::from_slice(&body).unwrap_or_default();
    match status.as_u16() {
        // serde's message could quote a token.
        200 => {
            T::deserialize(json).map_err(|_| refused("not the JSON that OpenID specifies".into()))
        }
        429 | 500.. => Err(unavailable(format!("status {status}"))),
        _ => Err(refused(format!(
            "status {status}, {}",
            quote(json["error"].as_str().unwrap_or(""))
        ))),
    }
}

/// The provider's errors that mean something to the client are passed on.
fn passed_on(error: &str) -> Refusal {
    let known = [
        ErrorCode::AccessDenied,
        ErrorCode::LoginRequired,
        ErrorCode::ConsentRequired,
        ErrorCode::InteractionRequired,
        ErrorCode::AccountSelectionRequired,
        ErrorCode::UnmetAuthenticationRequirements,
        ErrorCode::TemporarilyUnavailable,
    ];
    match known.into_iter().find(|code| code.as_str() == error) {
        Some(code) => {
            Refusal::Authorization(code, "the identity provider did not sign the user in")
        }
        None => Refusal::UpstreamRefused(format!("it answered {}", quote(error))),
    }
}
