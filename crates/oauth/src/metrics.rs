//! Counts and logs what the endpoints answer. No label holds anything that a client chose.

use std::time::Instant;

use actix_web::http::StatusCode;
use prometheus::{Histogram, HistogramVec, IntCounter, IntCounterVec, Registry};
use prometheus::{histogram_opts, opts};
use scopemint_resolver::ErrorCode;
use scopemint_resolver::GrantType;

use crate::refusal::Refusal;

use crate::trace::Trace;

pub(crate) struct Metrics {
    requests: IntCounterVec,
    refusals: IntCounterVec,
    // Looked up once, so that an issued token hashes no labels.
    issued: Vec<IntCounter>,
    duration: Vec<Histogram>,
    pub(crate) registrations: IntCounter,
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
        let registrations = IntCounter::new(
            "scopemint_registrations_total",
            "Clients that registered themselves.",
        )?;
        registry.register(Box::new(registrations.clone()))?;
        let labels = || (0..=GrantType::ALL.len()).map(label);
        for grant in labels() {
            // So that an alert sees the first outage as an increase.
            requests.with_label_values(&[grant, ErrorCode::TemporarilyUnavailable.as_str()]);
        }
        Ok(Self {
            issued: labels()
                .map(|grant| requests.with_label_values(&[grant, "issued"]))
                .collect(),
            duration: labels()
                .map(|grant| duration.with_label_values(&[grant]))
                .collect(),
            requests,
            refusals,
            registrations,
        })
    }

    pub(crate) fn token_request(&self, trace: &Trace, refusal: Option<&Refusal>, started: Instant) {
        let grant = trace
            .grant_type
            .map_or(GrantType::ALL.len(), |known| known as usize);
        self.duration[grant].observe(started.elapsed().as_secs_f64());
        match refusal.map(Refusal::code) {
            None => self.issued[grant].inc(),
            Some(code) => self
                .requests
                .with_label_values(&[label(grant), code.as_str()])
                .inc(),
        }
    }

    /// The one log event of a refusal.
    pub(crate) fn refusal(&self, endpoint: &'static str, refusal: &Refusal, trace: &Trace) {
        let (error, reason) = (refusal.code().as_str(), refusal.label());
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
        match refusal.status() {
            // A flood must not fill the log. The metric shows it.
            StatusCode::TOO_MANY_REQUESTS => log!(debug),
            status if status.is_server_error() => log!(warn),
            _ => log!(info),
        }
    }
}

/// The label of the grant type at `place` in [`GrantType::ALL`]. Past its end: any other.
fn label(place: usize) -> &'static str {
    GrantType::ALL
        .get(place)
        .map_or("other", |grant_type| grant_type.as_str())
}
