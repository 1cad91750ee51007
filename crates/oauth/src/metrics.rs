//! Counts and logs what the endpoints answer. No label holds anything that a client chose.

use std::time::Instant;

use actix_web::http::StatusCode;
use prometheus::{Histogram, HistogramVec, IntCounter, IntCounterVec, Registry};
use prometheus::{histogram_opts, opts};
use scopemint_resolver::GrantType;

use crate::refusal::Refusal;

const GRANT_LABELS: [&str; 4] = [
    "client_credentials",
    "authorization_code",
    "refresh_token",
    "other",
];

pub(crate) struct Metrics {
    requests: IntCounterVec,
    refusals: IntCounterVec,
    // Looked up once, so that an issued token hashes no labels.
    issued: [IntCounter; 4],
    duration: [Histogram; 4],
}

/// What is known about a request so far, for its log event.
#[derive(Default)]
pub(crate) struct Trace {
    /// As claimed, and kept only when it is found to be a client's: a mistyped id may be a secret.
    pub(crate) client_id: Option<String>,
    pub(crate) grant_type: Option<GrantType>,
    /// Why each value that was not granted was not.
    pub(crate) values: Option<String>,
}

impl Metrics {
    pub(crate) fn register(registry: &Registry) -> prometheus::Result<Self> {
        let requests = opts!("scopemint_token_requests_total", "Token requests.");
        let requests = IntCounterVec::new(requests, &["grant_type", "outcome"])?;
        let refusals = opts!(
            "scopemint_refusals_total",
            "Refusals, by their private reason."
        );
        let refusals = IntCounterVec::new(refusals, &["endpoint", "reason"])?;
        let duration = histogram_opts!(
            "scopemint_token_request_duration_seconds",
            "Time from a token request's head to its answer.",
            vec![
                0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 1.0, 5.0
            ]
        );
        let duration = HistogramVec::new(duration, &["grant_type"])?;
        registry.register(Box::new(requests.clone()))?;
        registry.register(Box::new(refusals.clone()))?;
        registry.register(Box::new(duration.clone()))?;
        for grant in GRANT_LABELS {
            // So that an alert sees the first outage as an increase.
            requests.with_label_values(&[grant, "temporarily_unavailable"]);
        }
        Ok(Self {
            issued: GRANT_LABELS.map(|grant| requests.with_label_values(&[grant, "issued"])),
            duration: GRANT_LABELS.map(|grant| duration.with_label_values(&[grant])),
            requests,
            refusals,
        })
    }

    pub(crate) fn token_request(&self, trace: &Trace, refusal: Option<&Refusal>, started: Instant) {
        let grant = match trace.grant_type {
            Some(GrantType::ClientCredentials) => 0,
            Some(GrantType::AuthorizationCode) => 1,
            Some(GrantType::RefreshToken) => 2,
            _ => 3,
        };
        self.duration[grant].observe(started.elapsed().as_secs_f64());
        match refusal.map(Refusal::code) {
            None => self.issued[grant].inc(),
            Some(code) => self
                .requests
                .with_label_values(&[GRANT_LABELS[grant], code])
                .inc(),
        }
    }

    /// The one log event of a refusal.
    pub(crate) fn refusal(&self, endpoint: &'static str, refusal: &Refusal, trace: &Trace) {
        let (error, reason) = (refusal.code(), refusal.label());
        self.refusals.with_label_values(&[endpoint, reason]).inc();
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    endpoint,
                    error,
                    reason,
                    detail = refusal.to_string(),
                    client_id = trace.client_id,
                    grant_type = trace.grant_type.map(GrantType::as_str),
                    values = trace.values,
                    "request refused"
                )
            };
        }
        match refusal.status() >= StatusCode::INTERNAL_SERVER_ERROR {
            true => log!(warn),
            false => log!(info),
        }
    }
}

impl Trace {
    /// Unwraps a resolution's outcome, and keeps its reasons if it is a refusal.
    pub(crate) fn granted<'a>(
        &mut self,
        resolution: &'a scopemint_resolver::Resolution,
    ) -> Result<&'a scopemint_resolver::Granted, Refusal> {
        resolution.outcome.as_ref().map_err(|denial| {
            let verdicts = resolution.verdicts.iter().take(16);
            let reasons = verdicts.map(|v| format!("{:.128}: {:?}", v.value, v.reason));
            self.values = Some(reasons.collect::<Vec<_>>().join(", ")).filter(|v| !v.is_empty());
            denial.clone().into()
        })
    }
}
