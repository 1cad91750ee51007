//! `/catalog`: export and apply over HTTP, for callers that hold no database password.

use actix_web::http::{Method, StatusCode};
use actix_web::web::{Data, Payload, Query};
use actix_web::{HttpRequest, HttpResponse};
use scopemint_catalog::file::{self, ApplyError, ApplyOptions, CatalogFile, Fault, Format, Source};
use scopemint_resolver::Unavailable;
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_text, quote};
use serde_json::json;

use crate::caller::Caller;
use crate::catalog_turns::PATIENCE;
use crate::rejection::{JSON, Rejection, answer_as, json_answer};
use crate::{ErrorCode, Management, body};

/// The largest catalog that the management API takes.
#[doc(hidden)]
pub const MAX_CATALOG_BYTES: usize = 64 << 20;
const MAX_PREFIXES: usize = 256;

struct Parameters {
    options: ApplyOptions,
    format: Format,
    max_listed: usize,
}

pub(crate) async fn handle(
    server: Data<Management>,
    request: HttpRequest,
    payload: Payload,
) -> HttpResponse {
    answer(&server, &request, payload)
        .await
        .unwrap_or_else(|rejection| rejection.answer("catalog"))
}

async fn answer(
    server: &Management,
    request: &HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Rejection> {
    let caller = Caller::of(request, &server.issuer.load_full(), &server.admin).await?;
    let mut parameters = Parameters::of(request)?;
    let is_export = match *request.method() {
        Method::GET => true,
        Method::POST => false,
        _ => {
            return Err(Rejection::not_allowed(
                "GET, POST",
                "use GET to export, or POST to apply",
            ));
        }
    };
    let may_write = caller.authority.is_admin() || !caller.authority.owned_prefixes().is_empty();
    if !is_export && !parameters.options.dry_run && !may_write {
        return Err(Rejection::forbidden(
            "applying needs the scope scopemint:admin, or an owner's; a dry run does not",
        ));
    }
    let turns = &server.catalog_turns;
    let _own_turn = turns.to_send(&caller.actor).await?;
    if is_export {
        let _turn = turns.to_work().await?;
        return export(server, parameters).await;
    }
    (parameters.options.actor, parameters.options.authority) = (caller.actor, caller.authority);
    let body = body::json_bytes(request, payload, MAX_CATALOG_BYTES, PATIENCE).await?;
    let _turn = turns.to_work().await?;
    apply(server, body.into(), parameters).await
}

async fn export(
    server: &Management,
    Parameters {
        options, format, ..
    }: Parameters,
) -> Result<HttpResponse, Rejection> {
    let mut snapshot = server.admin.snapshot().await?;
    let write = move || {
        let mut text = Vec::new();
        file::keep_prefixes(&mut snapshot, &options.prefixes);
        file::export(snapshot, format, false, &mut text).map(|()| text)
    };
    let text = off_the_worker(write)
        .await?
        .map_err(|error| Unavailable(error.to_string()))?;
    let media_type = match format {
        Format::Toml => "application/toml",
        Format::Yaml => "application/yaml",
        _ => JSON,
    };
    Ok(answer_as(&mut HttpResponse::Ok(), media_type, text))
}

async fn apply(
    server: &Management,
    body: Vec<u8>,
    parameters: Parameters,
) -> Result<HttpResponse, Rejection> {
    let bad = |cause| Rejection::bad(StatusCode::BAD_REQUEST, cause);
    let text = String::from_utf8(body).map_err(|_| bad("the body is not UTF-8".to_owned()))?;
    let file = off_the_worker(|| CatalogFile::read(vec![Source::received(text)]))
        .await?
        .map_err(|cause| bad(cause.to_string()))?;
    let (
        admin,
        Parameters {
            options,
            max_listed,
            ..
        },
    ) = (&server.admin, parameters);
    if options.dry_run {
        admin.store.flush_usage(&admin.resolver).await.ok();
    }
    match admin
        .apply_and_report(file, &options, max_listed, &mut |_, _| ())
        .await
    {
        Ok(outcome) => {
            let text = off_the_worker(move || serde_json::to_vec(&outcome)).await?;
            Ok(answer_as(
                &mut HttpResponse::Ok(),
                JSON,
                text.map_err(|error| Unavailable(error.to_string()))?,
            ))
        }
        Err(ApplyError::Found(faults)) => Ok(refuse(&faults)),
        Err(other) => Err(Unavailable(other.to_string()).into()),
    }
}

/// Each fault is an error in GraphQL's form, whose extensions say where in the catalog it is.
fn refuse(faults: &[Fault]) -> HttpResponse {
    let error = |fault: &Fault| {
        let code = if fault.is_forbidden {
            ErrorCode::Forbidden
        } else {
            ErrorCode::BadUserInput
        };
        let mut extensions = json!(fault);
        extensions["code"] = json!(code.as_str());
        json!({"message": fault.to_string(), "extensions": extensions})
    };
    let status = match faults.iter().any(|fault| fault.is_forbidden) {
        true => StatusCode::FORBIDDEN,
        false => StatusCode::BAD_REQUEST,
    };
    tracing::info!(
        endpoint = "catalog",
        status = status.as_u16(),
        faults = faults.len(),
        "request refused"
    );
    json_answer(
        &mut HttpResponse::build(status),
        &json!({"errors": faults.iter().map(error).collect::<Vec<_>>()}),
    )
}

/// So that probes are answered meanwhile.
async fn off_the_worker<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Unavailable> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| Unavailable("the server is stopping".into()))
}

impl Parameters {
    /// An unknown name is refused: a misspelt `dry_run` must not apply.
    fn of(request: &HttpRequest) -> Result<Self, Rejection> {
        let bad = |cause: String| Rejection::bad(StatusCode::BAD_REQUEST, cause);
        let pairs = Query::<Vec<(String, String)>>::from_query(request.query_string())
            .map_err(|error| bad(error.to_string()))?;
        let mut found = Self {
            options: ApplyOptions::default(),
            format: Format::Json,
            max_listed: usize::MAX,
        };
        for (name, value) in pairs.into_inner() {
            let options = &mut found.options;
            let is_prefix = !value.is_empty()
                && check_text(&value, MAX_NAME_BYTES).is_ok()
                && options.prefixes.len() < MAX_PREFIXES;
            match (name.as_str(), value.as_str()) {
                ("dry_run", "true" | "false") => options.dry_run |= value == "true",
                ("prune", "true" | "false") => options.prune = value == "true",
                ("restore_credentials", "true" | "false") => {
                    options.restore_credentials = value == "true"
                }
                ("prefix", _) if is_prefix => options.prefixes.push(value),
                ("expected_deletions", _) => options.expected_deletions = Some(value),
                ("max_listed", number) => {
                    found.max_listed = number
                        .parse()
                        .map_err(|_| bad("max_listed must be a whole number".into()))?
                }
                ("format", "json") => found.format = Format::Json,
                ("format", "toml") => found.format = Format::Toml,
                ("format", "yaml") => found.format = Format::Yaml,
                _ => {
                    return Err(bad(format!(
                        "the parameter {} is unknown, or cannot be {}",
                        quote(&name),
                        quote(&value)
                    )));
                }
            }
        }
        Ok(found)
    }
}
