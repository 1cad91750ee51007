//! Logs on standard error, one event a line, each with the id of the request that caused it.

use std::cell::OnceCell;
use std::fmt::{self, Write};

use actix_web::dev::ServiceResponse;
use actix_web::http::header::{HeaderMap, HeaderName, HeaderValue};
use futures_util::TryFutureExt;
use scopemint_tokens::random;
use serde_json::Value;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::config::keys::{Log, LogFormat};

const HEADER: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 64;

tokio::task_local! {
    // Not a tracing span, whose fields would be formatted for every request, logged or not.
    static REQUEST_ID: OnceCell<HeaderValue>;
}

pub(crate) fn start(log: &Log) {
    let subscriber = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        // It would report a closed standard error to standard error, and panic.
        .log_internal_errors(false)
        .with_env_filter(filter(&log.level).unwrap_or_default())
        .event_format(Lines(log.format));
    // It fails only where a program that embeds this one has its own subscriber.
    tracing::subscriber::set_global_default(subscriber.finish()).ok();
}

/// Libraries stay at `warn` whatever the level: their debug events can hold query parameters.
pub(crate) fn filter(level: &str) -> Result<EnvFilter, &'static str> {
    let libraries = match level {
        "error" => "error",
        "warn" | "info" | "debug" => "warn",
        _ => return Err("must be error, warn, info or debug"),
    };
    Ok(EnvFilter::new(format!("{libraries},scopemint={level}")))
}

/// The `X-Request-Id` of a request: a proxy's if it is short and plain, else a new one that is
/// made for the request's first event. A request that logs nothing needs none.
pub(crate) struct RequestId(OnceCell<HeaderValue>);

impl RequestId {
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let is_plain = |id: &&HeaderValue| {
            let mut bytes = id.as_bytes().iter();
            (1..=MAX_ID_BYTES).contains(&id.len())
                && bytes.all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(b))
        };
        let given = headers.get(HEADER).filter(is_plain).cloned();
        Self(given.map_or_else(OnceCell::new, OnceCell::from))
    }

    /// Puts the id into every event of `work`, and into its response.
    pub(crate) fn around<E>(
        self,
        work: impl Future<Output = Result<ServiceResponse, E>>,
    ) -> impl Future<Output = Result<ServiceResponse, E>> {
        let label = |mut response: ServiceResponse| {
            if let Some(id) = REQUEST_ID.with(|id| id.get().cloned()) {
                response.headers_mut().insert(HEADER, id);
            }
            response
        };
        REQUEST_ID.scope(self.0, work.map_ok(label))
    }
}

fn new_id() -> HeaderValue {
    HeaderValue::try_from(random::id()).unwrap_or(HeaderValue::from_static("none"))
}

struct Lines(LogFormat);

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    /// Values are JSON in both formats, so no text of a user can start a line or reach a terminal.
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut fields = Fields(Vec::new());
        event.record(&mut fields);
        let id = REQUEST_ID.try_with(|id| id.get_or_init(new_id).to_str().unwrap_or("").to_owned());
        fields.0.extend(id.ok().map(|id| ("request_id", id.into())));
        let mut time = String::new();
        SystemTime.format_time(&mut Writer::new(&mut time))?;
        let level = event.metadata().level();

        let mut line = String::with_capacity(256);
        match self.0 {
            LogFormat::Json => write!(line, r#"{{"timestamp":"{time}","level":"{level}""#)?,
            LogFormat::Text => write!(line, "{time} {level:5}")?,
        }
        for (name, value) in fields.0 {
            match self.0 {
                LogFormat::Json => write!(line, r#","{name}":{value}"#)?,
                LogFormat::Text if name == "message" => {
                    write!(line, " {}", value.to_string().trim_matches('"'))?
                }
                LogFormat::Text => write!(line, " {name}={value}")?,
            }
        }
        writeln!(
            out,
            "{line}{}",
            if self.0 == LogFormat::Json { "}" } else { "" }
        )
    }
}

struct Fields(Vec<(&'static str, Value)>);

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.push((field.name(), value.into()));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.push((field.name(), value.into()));
    }
}
