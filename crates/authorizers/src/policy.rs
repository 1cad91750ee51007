//! What every kind has: a lifetime, consent, `on_error` and metrics.

use std::time::Instant;

use prometheus::{Histogram, HistogramVec, IntCounter, IntCounterVec, Registry};
use prometheus::{histogram_opts, opts};
use scopemint_resolver::{Answer, Authorizer, Decision, PolicyError, Question, async_trait};

use crate::{AuthorizerConfig, OnError};

pub(crate) struct Policy {
    id: String,
    kind: Box<dyn Authorizer>,
    /// Added to each of the kind's decisions.
    terms: Decision,
    on_error: OnError,
    duration: Histogram,
    failures: IntCounter,
}

impl Policy {
    pub(crate) fn new(
        kind: Box<dyn Authorizer>,
        config: &AuthorizerConfig,
        metrics: &Metrics,
    ) -> Self {
        let terms = Decision::ALLOW.lasting(config.time_to_live);
        Self {
            id: config.id.clone(),
            kind,
            terms: terms.requiring_consent(config.require_consent),
            on_error: config.on_error,
            duration: metrics.duration.with_label_values(&[&config.id]),
            failures: metrics.failures.with_label_values(&[&config.id]),
        }
    }
}

#[async_trait]
impl Authorizer for Policy {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let started = Instant::now();
        let answer = self.kind.decide(question).await;
        self.duration.observe(started.elapsed().as_secs_f64());
        let error = match answer {
            Ok(mut answer) => {
                for decision in answer.0.iter_mut().flatten() {
                    *decision = decision.and(self.terms);
                }
                return Ok(answer);
            }
            Err(error) => error,
        };
        self.failures.inc();
        if self.on_error == OnError::Fail {
            return Err(error);
        }
        tracing::warn!(
            authorizer = self.id,
            cause = error.0,
            "authorizer failed; denying"
        );
        Ok(question.answer(|_| Decision::DENY))
    }
}

pub(crate) struct Metrics {
    duration: HistogramVec,
    failures: IntCounterVec,
}

impl Metrics {
    pub(crate) fn register(registry: &Registry) -> prometheus::Result<Self> {
        let duration = histogram_opts!(
            "scopemint_authorizer_duration_seconds",
            "Time that an authorizer takes to decide.",
            vec![0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0]
        );
        let failures = opts!(
            "scopemint_authorizer_failures_total",
            "Calls in which an authorizer failed or timed out."
        );
        let metrics = Self {
            duration: HistogramVec::new(duration, &["authorizer"])?,
            failures: IntCounterVec::new(failures, &["authorizer"])?,
        };
        registry.register(Box::new(metrics.duration.clone()))?;
        registry.register(Box::new(metrics.failures.clone()))?;
        Ok(metrics)
    }
}
