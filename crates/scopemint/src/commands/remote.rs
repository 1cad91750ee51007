//! The catalog through the management API, for a caller that holds a token and no database password.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use reqwest::{Client, RequestBuilder, StatusCode};
use scopemint_catalog::file::{ApplyOptions, CatalogFile, Fault, Outcome};
use scopemint_management::MAX_CATALOG_BYTES;
use scopemint_outbound::{Trust, describe, read_body};
use scopemint_resolver::validation::is_loopback;
use serde_json::Value;
use url::Url;

use crate::Error;

const TOKEN_VARIABLE: &str = "SCOPEMINT_TOKEN";
const TIMEOUT: Duration = Duration::from_secs(1800);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: usize = 1 << 30;

#[derive(Args)]
pub(super) struct RemoteFlags {
    /// Go through the management API at this URL, with the token in SCOPEMINT_TOKEN
    #[arg(long, value_name = "URL", conflicts_with = "config")]
    url: Option<Url>,
    /// More certificate authorities to trust for --url
    #[arg(long, value_name = "FILE", requires = "url")]
    ca_file: Option<PathBuf>,
    /// Send the token with no TLS to a host that is not loopback
    #[arg(long, requires = "url")]
    allow_http: bool,
}

pub(super) struct Remote {
    http: Client,
    url: Url,
    token: String,
}

pub(super) enum Failure {
    /// Nothing was changed.
    Faults(Vec<Fault>),
    Other(Error),
}

impl RemoteFlags {
    pub(super) fn open(&self) -> Result<Option<Remote>, Error> {
        let Some(mut url) = self.url.clone() else {
            return Ok(None);
        };
        if !matches!(url.scheme(), "http" | "https")
            || !url.username().is_empty()
            || url.password().is_some()
        {
            return Err(Error::of(
                "--url is the management listener's http(s) URL, with no user name or password",
            ));
        }
        if url.scheme() == "http" && !is_loopback(&url) && !self.allow_http {
            return Err(Error::of(
                "--url is not https, so the token would be sent in clear; if the network can be trusted, pass --allow-http",
            ));
        }
        let path = url.path().trim_end_matches('/');
        let base = ["/graphql", "/catalog", "/console"]
            .iter()
            .find_map(|route| path.strip_suffix(route));
        url.set_path(&format!("{}/catalog", base.unwrap_or(path)));
        url.set_query(None);

        let token = std::env::var(TOKEN_VARIABLE)
            .unwrap_or_default()
            .trim()
            .to_owned();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error(format!(
                "--url needs an access token with a management scope, and nothing else, in {TOKEN_VARIABLE}"
            )));
        }
        let trust = self
            .ca_file
            .as_deref()
            .map_or(Trust::System, Trust::SystemAnd);
        let http = scopemint_outbound::client(trust, TIMEOUT)
            .map_err(Error)?
            .connect_timeout(CONNECT_TIMEOUT)
            .build();
        Ok(Some(Remote {
            http: http.map_err(|error| Error(describe(&error)))?,
            url,
            token,
        }))
    }
}

impl Remote {
    pub(super) async fn export(&self, format: &str, prefixes: &[String]) -> Result<Vec<u8>, Error> {
        let mut url = self.with_prefixes(prefixes);
        url.query_pairs_mut().append_pair("format", format);
        match self.send(self.http.get(url)).await? {
            (StatusCode::OK, body) => Ok(body),
            (status, body) => Err(self.refusal(status, &body)),
        }
    }

    pub(super) async fn apply(
        &self,
        file: &CatalogFile,
        options: &ApplyOptions,
        max_listed: usize,
    ) -> Result<Outcome, Failure> {
        let body = file.to_request().map_err(Failure::Faults)?;
        if body.len() > MAX_CATALOG_BYTES {
            let (size, limit) = (body.len().div_ceil(1 << 20), MAX_CATALOG_BYTES >> 20);
            return Err(Error(format!("as JSON the catalog has {size} MiB, and the management API takes {limit} MiB; apply it in parts, or without --url")).into());
        }
        let mut url = self.with_prefixes(&options.prefixes);
        let switches = [
            ("dry_run", options.dry_run),
            ("prune", options.prune),
            ("restore_credentials", options.restore_credentials),
        ];
        url.query_pairs_mut()
            .extend_pairs(switches.map(|(name, is_on)| (name, is_on.to_string())))
            .extend_pairs(
                options
                    .expected_deletions
                    .iter()
                    .map(|digest| ("expected_deletions", digest)),
            )
            .append_pair("max_listed", &max_listed.to_string());
        let request = self
            .http
            .post(url)
            .header("content-type", "application/json")
            .body(body);
        let (status, body) = self.send(request).await?;
        if status == StatusCode::OK {
            let outcome = serde_json::from_slice::<Outcome>(&body);
            let mut outcome = outcome.map_err(|_| self.refusal(status, &body))?;
            outcome.warnings = outcome
                .warnings
                .into_iter()
                .map(|warning| file.trace_back(warning))
                .collect();
            return Ok(outcome);
        }
        let errors = errors(&body)
            .into_iter()
            .filter(|error| error["extensions"]["cause"].is_string());
        let fault = |mut error: Value| {
            let is_forbidden = error["extensions"]["code"] == "FORBIDDEN";
            let mut fault: Fault = serde_json::from_value(error["extensions"].take()).ok()?;
            fault.is_forbidden = is_forbidden;
            Some(file.trace_back(fault))
        };
        match errors.filter_map(fault).collect::<Vec<_>>() {
            faults if faults.is_empty() => Err(self.refusal(status, &body).into()),
            faults => Err(Failure::Faults(faults)),
        }
    }

    fn with_prefixes(&self, prefixes: &[String]) -> Url {
        let mut url = self.url.clone();
        url.query_pairs_mut()
            .extend_pairs(prefixes.iter().map(|prefix| ("prefix", prefix)));
        url
    }

    async fn send(&self, request: RequestBuilder) -> Result<(StatusCode, Vec<u8>), Error> {
        let broken = |cause: String| Error(format!("{}: {cause}", self.url));
        let response = request
            .bearer_auth(&self.token)
            .send()
            .await
            .map_err(|error| broken(describe(&error)))?;
        let status = response.status();
        let body = read_body(response, MAX_ANSWER_BYTES).await;
        Ok((
            status,
            body.map_err(|error| broken(error.describe(MAX_ANSWER_BYTES)))?,
        ))
    }

    fn refusal(&self, status: StatusCode, body: &[u8]) -> Error {
        let said = errors(body)
            .first()
            .and_then(|error| Some(error["message"].as_str()?.replace(char::is_control, " ")));
        let cause = said.unwrap_or(
            "that is no answer of the management API; --url is the listener of /graphql".into(),
        );
        Error(format!("{}: {status}: {cause}", self.url))
    }
}

fn errors(body: &[u8]) -> Vec<Value> {
    match serde_json::from_slice::<Value>(body)
        .ok()
        .and_then(|mut answer| answer.get_mut("errors").map(Value::take))
    {
        Some(Value::Array(errors)) => errors.into_iter().filter(Value::is_object).collect(),
        _ => Vec::new(),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}
