//! This server as a client of an OpenID provider.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use reqwest::{Client, StatusCode};
use scopemint_outbound::{Proxy, Trust, describe};
use scopemint_remote::{CachePolicy, Failure, FetchMetrics, Fetcher, KeyError, RemoteKeys};
use scopemint_resolver::validation::{check_service_url, is_protocol_claim, quote};
use scopemint_resolver::{Clock, ErrorCode, Flights, User};
use scopemint_tokens::{InvalidJwt, UnverifiedJwt, base64url, digest};
use serde::Deserialize;
use serde_json::{Map, Value};
use url::form_urlencoded::byte_serialize;

use super::custody::Session;
use super::id_token::{self, Expected};
use super::response::{ProviderResponse, passed_on, quote_long};
use super::{ClientAuthMethod, UpstreamSettings, is_subject};
use crate::form::Form;
use crate::refusal::Refusal;

const TIMEOUT: Duration = Duration::from_secs(10);
const NOT_ALLOWED: Refusal =
    Refusal::Authorization(ErrorCode::AccessDenied, "this user may not sign in here");
const DISCOVERY_TTL: u64 = 3600;
/// After a failed discovery, the last good one serves this long before the next try.
const DISCOVERY_RETRY: u64 = 60;

pub struct Upstream {
    settings: UpstreamSettings,
    http: Client,
    keys: RemoteKeys,
    clock: Arc<dyn Clock>,
    /// With the time until which it serves.
    provider: ArcSwapOption<(Arc<Provider>, u64)>,
    discoveries: Flights<(), Result<Arc<Provider>, DiscoveryError>>,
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

/// Why the provider's metadata cannot be used. All who waited for the same fetch get a copy.
#[derive(Clone, Debug, thiserror::Error)]
enum DiscoveryError {
    #[error("{0}")]
    Response(String),
    #[error("the provider's discovery document has no {0}")]
    Missing(&'static str),
    #[error("the provider calls itself {}; set sign_in.issuer to exactly that", quote_long(.0))]
    OtherIssuer(String),
    #[error("{0}")]
    Endpoint(String),
}

#[derive(Deserialize)]
struct Tokens {
    id_token: Option<String>,
    refresh_token: Option<String>,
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
        let proxy = settings.proxy.as_ref();
        let fetcher = Fetcher::internal(trust, TIMEOUT, proxy)?;
        let http = Proxy::route(proxy, scopemint_outbound::client(trust, TIMEOUT)?).build();
        Ok(Self {
            http: http.map_err(|error| describe(&error))?,
            keys: RemoteKeys::new(fetcher, CachePolicy::default(), clock.clone(), metrics),
            provider: ArcSwapOption::empty(),
            discoveries: Flights::default(),
            settings,
            clock,
        })
    }

    /// Whether the provider's metadata and keys can be read and used.
    pub async fn check(&self) -> Result<(), String> {
        let provider = self.discover().await.map_err(|error| error.to_string())?;
        self.keys
            .check(&provider.jwks_uri)
            .await
            .map_err(|error| error.to_string())
    }

    pub(super) fn recheck_after(&self) -> Option<u32> {
        self.settings.recheck_after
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
        let is_hinted = |name: &str| hints.iter().any(|(hint, _)| *hint == name);
        let parameters = self.settings.parameters.iter();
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
            .extend_pairs(hints)
            .extend_pairs(parameters.filter(|(name, _)| !is_hinted(name)));
        Ok(url.into())
    }

    /// The user that the provider's `answer` at the callback stands for. If rechecks are on, with
    /// the provider's refresh token, sealed under the browser's secret.
    pub(crate) async fn user(
        &self,
        attempt: &Attempt<'_>,
        answer: &Form<'_>,
        signed_in_since: Option<u64>,
    ) -> Result<(User, Option<String>), Refusal> {
        let provider = self.provider().await?;
        let names_itself = match answer.get("iss") {
            Some(issuer) => self.settings.is_issuer(issuer),
            None => !provider.authorization_response_iss_parameter_supported,
        };
        if !names_itself {
            return Err(Refusal::UpstreamRefused(
                "iss is missing or wrong (RFC 9207)".into(),
            ));
        }
        if let Some(error) = answer.get("error") {
            return Err(passed_on(
                error,
                answer.get("error_description").unwrap_or(""),
            ));
        }
        let (verifier, nonce) = (attempt.verifier(), attempt.nonce());
        let form = [
            ("grant_type", "authorization_code"),
            ("code", answer.require("code")?),
            ("redirect_uri", &attempt.callback),
            ("code_verifier", &verifier),
        ];
        let tokens: Tokens = self.ask_for_tokens(&provider, &form).await?.read()?;
        let id_token = tokens.id_token.as_deref();
        let id_token =
            id_token.ok_or_else(|| Refusal::UpstreamRefused("it sent no ID token".into()))?;
        let (mut user, subject) = self
            .verify(&provider, id_token, Some(&nonce), signed_in_since)
            .await?;
        if signed_in_since.is_some() && user.auth_time().is_none() {
            let cause = "max_age was sent, and the identity provider gave no auth_time";
            return Err(Refusal::Authorization(ErrorCode::LoginRequired, cause));
        }
        let userinfo_claims = match self.userinfo(&provider, &tokens).await? {
            Some(userinfo) => add_userinfo(&mut user, &subject, userinfo)?,
            None => Vec::new(),
        };
        if !self.admits(&user) {
            return Err(NOT_ALLOWED);
        }

        if self.settings.recheck_after.is_none() {
            return Ok((user, None));
        }
        let Some(refresh_token) = tokens.refresh_token else {
            tracing::warn!(
                subject = user.subject(),
                "the identity provider gave no refresh token, so the grant ends after sign_in.recheck_after; most need offline_access in sign_in.scopes"
            );
            return Ok((user, None));
        };
        let session = Session {
            refresh_token,
            subject,
            userinfo_claims,
        };
        Ok((user, session.seal(attempt.browser_secret)))
    }

    /// The user as the provider knows them now, or `None` if they are refused. `session` is brought
    /// up to date even if a later step fails.
    pub(super) async fn user_again(
        &self,
        earlier: &User,
        session: &mut Session,
    ) -> Result<Option<User>, Refusal> {
        let provider = self.provider().await?;
        let refused = |cause: &str| {
            tracing::info!(subject = earlier.subject(), cause, "a recheck ends a grant");
            Ok(None)
        };
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", session.refresh_token.as_str()),
        ];
        let answer = self.ask_for_tokens(&provider, &form).await?;
        if answer.refuses_user() {
            return refused(&answer.describe());
        }
        let tokens: Tokens = answer.read()?;
        if let Some(next) = tokens.refresh_token.clone().filter(|next| !next.is_empty()) {
            session.refresh_token = next;
        }
        if tokens.id_token.is_none() && tokens.access_token.is_none() {
            return Err(Refusal::UpstreamRefused("it sent no token".into()));
        }

        let mut user = match &tokens.id_token {
            Some(id_token) => match self.verify(&provider, id_token, None, None).await {
                Ok((user, subject))
                    // OpenID Connect Core §12.2. With several tenants, `tid` tells the issuers apart.
                    if subject == session.subject && ["sub", "iss", "tid"].iter().all(|name| user.0.get(*name) == earlier.0.get(*name)) =>
                {
                    user
                }
                Ok(_) => return refused("the ID token names another user"),
                Err(Refusal::Authorization(_, cause)) => return refused(cause),
                Err(refusal) => return Err(refusal),
            },
            None => earlier.clone(),
        };
        if let Some(userinfo) = self.userinfo(&provider, &tokens).await? {
            if tokens.id_token.is_none() {
                user.0
                    .retain(|name, _| !session.userinfo_claims.contains(name));
            }
            session.userinfo_claims = add_userinfo(&mut user, &session.subject, userinfo)?;
        }
        // The user has not signed in again, so how and when they did stays as it was.
        for name in ["auth_time", "acr", "amr"] {
            user.0.remove(name);
        }
        user.0.extend(
            earlier
                .authentication()
                .map(|(name, value)| (name.to_owned(), value.clone())),
        );
        Ok(self.admits(&user).then_some(user))
    }

    /// Applies `allow_if`, and logs what an operator needs to explain the outcome.
    fn admits(&self, user: &User) -> bool {
        let subject = user.subject();
        if let Some(names) = user.0.get("_claim_names").and_then(Value::as_object) {
            let names: Vec<_> = names.keys().map(String::as_str).collect();
            let claims = quote_long(&names.join(" "));
            tracing::warn!(
                subject,
                claims,
                "the identity provider withheld claims (_claim_names); rules that read them deny"
            );
        }
        let denial = self
            .settings
            .allow_if
            .as_ref()
            .and_then(|rule| rule(user).err());
        if let Some(cause) = &denial {
            tracing::info!(subject, cause, "sign_in.allow_if denies a user");
        }
        denial.is_none()
    }

    /// The user of an ID token, and the provider's own `sub` for them.
    async fn verify(
        &self,
        provider: &Provider,
        id_token: &str,
        nonce: Option<&str>,
        signed_in_since: Option<u64>,
    ) -> Result<(User, String), Refusal> {
        let refused = |error: InvalidJwt| Refusal::UpstreamRefused(format!("ID token: {error}"));
        let jwt = UnverifiedJwt::parse(id_token).map_err(refused)?;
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
        if self.settings.issuer_of(claims.text("tid")).is_none() {
            let (subject, tenant) = (claims.text("sub").map(quote), claims.text("tid").map(quote));
            tracing::info!(
                subject,
                tenant,
                "sign_in.tenants does not list a user's tenant"
            );
            return Err(NOT_ALLOWED);
        }
        let expected = Expected {
            provider: &self.settings,
            nonce,
            signed_in_since,
            now: self.clock.now(),
        };
        let mut user = id_token::user(claims, &expected).map_err(refused)?;

        let (own_subject, name) = (user.subject().to_owned(), &self.settings.subject_claim);
        let subject = user
            .0
            .get(name)
            .filter(|value| value.as_str().is_some_and(is_subject));
        let subject = subject.cloned().ok_or_else(|| {
            Refusal::UpstreamRefused(format!(
                "ID token: it has no usable {}, which sign_in.subject_claim names",
                quote(name)
            ))
        })?;
        user.0.insert("sub".into(), subject);
        Ok((user, own_subject))
    }

    /// `None` where userinfo is not to be asked.
    async fn userinfo(
        &self,
        provider: &Provider,
        tokens: &Tokens,
    ) -> Result<Option<Map<String, Value>>, Refusal> {
        let endpoint = provider
            .userinfo_endpoint
            .as_ref()
            .filter(|_| self.settings.userinfo);
        let Some((endpoint, token)) = endpoint.zip(tokens.access_token.as_ref()) else {
            return Ok(None);
        };
        let answer =
            ProviderResponse::to("userinfo", self.http.get(endpoint).bearer_auth(token)).await?;
        if matches!(
            answer.status,
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN
        ) {
            return Err(Refusal::UpstreamRefused(format!(
                "{}; if the access token is for another API, set userinfo = false in [sign_in]",
                answer.describe()
            )));
        }
        answer.read().map(Some)
    }

    async fn ask_for_tokens(
        &self,
        provider: &Provider,
        grant: &[(&str, &str)],
    ) -> Result<ProviderResponse, Refusal> {
        let (mut form, id) = (grant.to_vec(), self.settings.client_id.as_str());
        let methods = provider.token_endpoint_auth_methods_supported.as_ref();
        let takes_basic = match self.settings.client_auth_method {
            Some(method) => method == ClientAuthMethod::ClientSecretBasic,
            None => methods.is_none_or(|all| all.iter().any(|m| m == "client_secret_basic")),
        };
        let mut request = self.http.post(&provider.token_endpoint);
        match self.settings.client_secret.as_deref() {
            Some(secret) if takes_basic => {
                let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
                request = request.basic_auth(encoded(id), Some(encoded(secret)));
            }
            Some(secret) => form.extend([("client_id", id), ("client_secret", secret)]),
            None => form.push(("client_id", id)),
        }
        ProviderResponse::to("token endpoint", request.form(&form)).await
    }

    async fn provider(&self) -> Result<Arc<Provider>, Refusal> {
        let (known, now) = (self.provider.load_full(), self.clock.now());
        if let Some((provider, _)) = known.as_deref().filter(|(_, until)| now < *until) {
            return Ok(Arc::clone(provider));
        }
        let (provider, ttl) = match (self.discoveries.run((), self.discover()).await, known) {
            (Ok(provider), _) => (provider, DISCOVERY_TTL),
            (Err(_), Some(known)) => (Arc::clone(&known.0), DISCOVERY_RETRY),
            (Err(cause), None) => return Err(Refusal::UpstreamUnavailable(cause.to_string())),
        };
        self.provider
            .store(Some(Arc::new((Arc::clone(&provider), now + ttl))));
        Ok(provider)
    }

    async fn discover(&self) -> Result<Arc<Provider>, DiscoveryError> {
        let answer =
            ProviderResponse::to("discovery", self.http.get(self.settings.metadata_url())).await;
        let unusable = |refusal: Refusal| DiscoveryError::Response(refusal.to_string());
        let answer = answer.map_err(unusable)?;
        let mut needed = [
            "issuer",
            "authorization_endpoint",
            "token_endpoint",
            "jwks_uri",
        ]
        .into_iter();
        let missing = needed.find(|name| answer.text(name).is_empty());
        if let Some(name) =
            missing.filter(|_| answer.status.is_success() && answer.json.is_object())
        {
            return Err(DiscoveryError::Missing(name));
        }
        let provider: Provider = answer.read().map_err(unusable)?;
        if provider.issuer != self.settings.issuer {
            return Err(DiscoveryError::OtherIssuer(provider.issuer));
        }
        let endpoints = [
            &provider.authorization_endpoint,
            &provider.token_endpoint,
            &provider.jwks_uri,
        ];
        for endpoint in endpoints.into_iter().chain(&provider.userinfo_endpoint) {
            check_service_url(endpoint).map_err(DiscoveryError::Endpoint)?;
        }
        Ok(Arc::new(provider))
    }
}

/// Returns the names of the claims that userinfo gave.
fn add_userinfo(
    user: &mut User,
    subject: &str,
    userinfo: Map<String, Value>,
) -> Result<Vec<String>, Refusal> {
    let names = userinfo.keys().filter(|name| !is_protocol_claim(name));
    let names = names.cloned().collect();
    id_token::merge(user, subject, userinfo)
        .map_err(|_| Refusal::UpstreamRefused("userinfo names another user".into()))?;
    Ok(names)
}
