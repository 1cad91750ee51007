//! One policy service, called over HTTP.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Client, StatusCode, Url};
use scopemint_outbound::{Trust, describe, read_body};
use scopemint_resolver::PolicyError;
use scopemint_resolver::validation::{Invalid, check_service_url};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::Semaphore;

use crate::AuthorizerConfig;
use crate::config::needed;

pub(crate) struct Service {
    client: Client,
    url: Url,
    timeout: Duration,
    in_flight: Semaphore,
    max_answer_bytes: usize,
}

impl Service {
    pub(crate) fn new(config: &AuthorizerConfig, base: &Path) -> Result<Self, Invalid> {
        let url = check_service_url(needed("url", &config.url)?);
        let url = url.map_err(|cause| Invalid::new("url", cause))?;
        let timeout = bounded("timeout_ms", config.timeout_ms, 500, 1..=30_000)?;
        let timeout = Duration::from_millis(timeout as u64);
        let in_flight = bounded("max_in_flight", config.max_in_flight, 64, 1..=10_000)?;
        let limit = config.max_answer_bytes;
        let max_answer_bytes = bounded("max_answer_bytes", limit, 256 << 10, 64..=16 << 20)?;

        let mut headers = HeaderMap::new();
        headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
        if let Some(file) = &config.bearer_token_file {
            headers.insert(AUTHORIZATION, bearer(&base.join(file))?);
        }
        let ca_file = config.ca_file.as_ref().map(|file| base.join(file));
        let trust = ca_file.as_deref().map_or(Trust::System, Trust::Only);
        let client = scopemint_outbound::client(trust, timeout).and_then(|builder| {
            let builder = builder
                .default_headers(headers)
                .pool_max_idle_per_host(in_flight);
            builder.build().map_err(|error| describe(&error))
        });
        Ok(Self {
            client: client.map_err(|cause| Invalid::new("ca_file", cause))?,
            url,
            timeout,
            in_flight: Semaphore::new(in_flight),
            max_answer_bytes,
        })
    }

    /// The time limit covers the wait for a free place too.
    pub(crate) async fn call<T: DeserializeOwned>(&self, body: &Value) -> Result<T, PolicyError> {
        let answer = tokio::time::timeout(self.timeout, self.exchange(body)).await;
        let late = |_| PolicyError(format!("no answer within {} ms", self.timeout.as_millis()));
        serde_json::from_slice(&answer.map_err(late)??)
            .map_err(|error| PolicyError(format!("the answer is not the expected JSON: {error}")))
    }

    async fn exchange(&self, body: &Value) -> Result<Vec<u8>, PolicyError> {
        let _place = self
            .in_flight
            .acquire()
            .await
            .map_err(|e| PolicyError(e.to_string()))?;
        let sent = self.client.post(self.url.clone()).json(body).send().await;
        let response = sent.map_err(|error| PolicyError(describe(&error)))?;
        if response.status() != StatusCode::OK {
            return Err(PolicyError(format!(
                "it answered with status {}",
                response.status()
            )));
        }
        let limit = self.max_answer_bytes;
        read_body(response, limit)
            .await
            .map_err(|error| PolicyError(error.describe(limit)))
    }
}

fn bounded(
    key: &'static str,
    value: Option<u32>,
    default: u32,
    range: RangeInclusive<u32>,
) -> Result<usize, Invalid> {
    match value.unwrap_or(default) {
        value if range.contains(&value) => Ok(value as usize),
        _ => Err(Invalid::new(
            key,
            format!("must be {} to {}", range.start(), range.end()),
        )),
    }
}

fn bearer(file: &Path) -> Result<HeaderValue, Invalid> {
    let name = file.display();
    let fault = |cause| Invalid::new("bearer_token_file", cause);
    let text =
        std::fs::read_to_string(file).map_err(|e| fault(format!("cannot read {name}: {e}")))?;
    let token = text.trim_start_matches('\u{feff}').trim();
    let header = HeaderValue::from_str(&format!("Bearer {token}")).ok();
    let header = header.filter(|_| !token.is_empty());
    let mut header =
        header.ok_or_else(|| fault(format!("{name} must hold one line: the token")))?;
    header.set_sensitive(true);
    Ok(header)
}
