//! One guarded GET of a JSON document.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use moka::sync::Cache;
use prometheus::{IntCounterVec, Registry, opts};
use reqwest::header::{ACCEPT, AGE, CACHE_CONTROL, CONTENT_TYPE, HeaderMap};
use reqwest::{Client, Response, StatusCode};
use scopemint_outbound::{BodyError, Proxy, Trust, causes, describe, read_body};
use scopemint_resolver::validation::quote;
use serde_json::Value;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use url::{Host, Origin, Position, Url};

use crate::address::{ForbiddenAddress, Guard};
use crate::{NameLookup, Reach, SystemLookup};

const MAX_BYTES: usize = 64 * 1024;
const MAX_FETCHES: usize = 64;
const MAX_FETCHES_PER_HOST: usize = 4;
const MAX_WAITING: usize = 1024;

/// Why a URL gave nothing usable. The text is fit to show to whoever chose the URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// It may work a moment later.
    #[error("{0}")]
    Passing(String),
    #[error("{0}")]
    Bad(String),
    #[error("its client_id is not the URL that it was fetched from")]
    OtherClientId,
}

impl Failure {
    /// Whether it may work a moment later.
    #[doc(hidden)]
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Passing(_))
    }
}

pub(crate) enum FetchError {
    /// This server's own queue is full, which does not count against the URL.
    Busy,
    Failed(Failure),
}

impl From<Failure> for FetchError {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub(crate) struct Fetched {
    pub(crate) json: Value,
    /// For how many more seconds the host wants it cached, if it says.
    pub(crate) max_age: Option<u64>,
}

type ReadToken = Box<dyn Fn() -> Result<String, String> + Send + Sync>;

pub struct Fetcher {
    client: Client,
    reach: Reach,
    timeout: Duration,
    queue: Semaphore,
    all: Semaphore,
    per_host: Cache<String, Arc<Semaphore>>,
    bearer: Option<(Origin, ReadToken)>,
}

impl Fetcher {
    pub fn new(
        reach: Reach,
        trust: Trust<'_>,
        timeout: Duration,
        lookup: Arc<dyn NameLookup>,
    ) -> Result<Arc<Self>, String> {
        Self::build(reach, trust, timeout, lookup, None)
    }

    /// Only for URLs that an operator chose: a proxy looks names up itself, out of the guard's sight.
    #[doc(hidden)]
    pub fn internal(
        trust: Trust<'_>,
        timeout: Duration,
        proxy: Option<&Proxy>,
    ) -> Result<Arc<Self>, String> {
        Self::build(
            Reach::Internal,
            trust,
            timeout,
            Arc::new(SystemLookup),
            proxy,
        )
    }

    fn build(
        reach: Reach,
        trust: Trust<'_>,
        timeout: Duration,
        lookup: Arc<dyn NameLookup>,
        proxy: Option<&Proxy>,
    ) -> Result<Arc<Self>, String> {
        let builder = Proxy::route(proxy, scopemint_outbound::client(trust, timeout)?)
            .dns_resolver(Guard { reach, lookup })
            .https_only(reach != Reach::Internal)
            // Fetches are rare, and strangers must not be able to pile up open sockets.
            .pool_max_idle_per_host(0);
        let per_host = Cache::builder()
            .max_capacity(100_000)
            .time_to_idle(timeout * 3);
        Ok(Arc::new(Self {
            client: builder.build().map_err(|error| describe(&error))?,
            reach,
            timeout,
            queue: Semaphore::new(MAX_WAITING),
            all: Semaphore::new(MAX_FETCHES),
            per_host: per_host.build(),
            bearer: None,
        }))
    }

    /// Sends a bearer token to `origin`, and to no other. It is read anew for each fetch.
    #[doc(hidden)]
    pub fn authorize(&mut self, origin: Origin, token: ReadToken) {
        self.bearer = Some((origin, token));
    }

    pub(crate) async fn get(&self, url: &str) -> Result<Fetched, FetchError> {
        let url = Url::parse(url).map_err(|error| Failure::Bad(error.to_string()))?;
        // A literal address never reaches the resolver.
        let literal = match url.host() {
            Some(Host::Ipv4(address)) => Some(IpAddr::V4(address)),
            Some(Host::Ipv6(address)) => Some(IpAddr::V6(address)),
            _ => None,
        };
        if literal.is_some_and(|address| !self.reach.admits(address)) {
            return Err(Failure::Bad(ForbiddenAddress.to_string()).into());
        }
        let _places = self.places(&url).await.ok_or(FetchError::Busy)?;
        Ok(self.exchange(url).await?)
    }

    /// Waits for a turn, but neither for long nor in an endless queue.
    async fn places(&self, url: &Url) -> Option<(OwnedSemaphorePermit, SemaphorePermit<'_>)> {
        let _waiting = self.queue.try_acquire().ok()?;
        let authority = &url[Position::BeforeHost..Position::AfterPort];
        let host = self
            .per_host
            .get_with_by_ref(authority, || Arc::new(Semaphore::new(MAX_FETCHES_PER_HOST)));
        // The host's place first, so that one slow host cannot hold all the others.
        let places = async {
            Some((
                host.acquire_owned().await.ok()?,
                self.all.acquire().await.ok()?,
            ))
        };
        tokio::time::timeout(self.timeout, places).await.ok()?
    }

    async fn exchange(&self, url: Url) -> Result<Fetched, Failure> {
        let bearer = self
            .bearer
            .as_ref()
            .filter(|(origin, _)| *origin == url.origin());
        let mut request = self.client.get(url).header(ACCEPT, "application/json");
        if let Some((_, token)) = bearer {
            request = request.bearer_auth(token().map_err(Failure::Passing)?);
        }
        let response = request.send().await.map_err(|error| {
            match causes(&error).any(|cause| cause.is::<ForbiddenAddress>()) {
                true => Failure::Bad(ForbiddenAddress.to_string()),
                false => Failure::Passing(describe(&error)),
            }
        })?;
        check_head(&response)?;
        let max_age = max_age(response.headers());
        let body = read_body(response, MAX_BYTES)
            .await
            .map_err(|error| match error {
                BodyError::TooLarge => Failure::Bad(error.describe(MAX_BYTES)),
                BodyError::Broken(_) => Failure::Passing(error.describe(MAX_BYTES)),
            })?;
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
        let json = serde_json::from_slice(body)
            .map_err(|error| Failure::Bad(format!("the answer is not JSON: {error}")))?;
        Ok(Fetched { json, max_age })
    }
}

/// Counts fetches by what was fetched and how it went.
#[derive(Clone)]
pub struct FetchMetrics(IntCounterVec);

impl FetchMetrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        let opts = opts!(
            "scopemint_document_fetches_total",
            "Fetches of client metadata documents and key sets."
        );
        let counter = IntCounterVec::new(opts, &["kind", "outcome"])?;
        registry.register(Box::new(counter.clone()))?;
        for kind in ["document", "keys"] {
            for outcome in ["ok", "unavailable", "invalid"] {
                counter.with_label_values(&[kind, outcome]);
            }
        }
        Ok(Self(counter))
    }

    pub(crate) fn count(&self, kind: &str, failure: Option<&Failure>) {
        let outcome = match failure {
            None => "ok",
            Some(Failure::Passing(_)) => "unavailable",
            Some(_) => "invalid",
        };
        self.0.with_label_values(&[kind, outcome]).inc();
    }
}

fn check_head(response: &Response) -> Result<(), Failure> {
    let status = response.status();
    let content_type = response.headers().get(CONTENT_TYPE);
    let content_type = content_type
        .and_then(|value| value.to_str().ok())
        .unwrap_or("");
    let media_type = content_type
        .split(';')
        .next()
        .unwrap_or("")
        .trim()
        .to_lowercase();
    let is_json = media_type == "application/json"
        || (media_type.starts_with("application/") && media_type.ends_with("+json"));
    if status == StatusCode::OK && is_json {
        return Ok(());
    }
    let mut cause = format!(
        "the host answered with status {} and content type {}, not 200 and JSON",
        status.as_u16(),
        quote(&media_type)
    );
    if status.is_redirection() {
        cause.push_str("; redirects are not followed");
    }
    match status.as_u16() {
        408 | 429 | 500.. => Err(Failure::Passing(cause)),
        _ => Err(Failure::Bad(cause)),
    }
}

/// RFC 9111 §5.2.2. Of conflicting directives the strictest holds.
fn max_age(headers: &HeaderMap) -> Option<u64> {
    let lines = headers.get_all(CACHE_CONTROL).iter();
    let directives = lines
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(','));
    let ages = directives.filter_map(|directive| {
        let directive = directive.trim().to_lowercase();
        match directive.strip_prefix("max-age=") {
            Some(seconds) => Some(seconds.trim_matches('"').parse().unwrap_or(0)),
            None => matches!(directive.as_str(), "no-store" | "no-cache").then_some(0u64),
        }
    });
    let age = headers
        .get(AGE)
        .and_then(|age| age.to_str().ok()?.parse().ok());
    Some(ages.min()?.saturating_sub(age.unwrap_or(0)))
}
