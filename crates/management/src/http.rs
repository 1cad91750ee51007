//! GraphQL over HTTP.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use actix_web::http::header::{self, Accept, Header, Quality};
use actix_web::http::{Method, StatusCode};
use actix_web::web::{Data, Payload, Query, ServiceConfig, resource};
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use arc_swap::ArcSwap;
use async_graphql::Variables;
use async_graphql::parser::types::OperationType;
use scopemint_tokens::Issuer;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::caller::{Caller, Unauthorized};
use crate::graphql::{Api, limits};
use crate::{Admin, ErrorCode, console, graphql};

const MAX_REQUEST_ERRORS: usize = 100;
const MAX_BODY_BYTES: usize = 1024 * 1024;
const JSON: &str = "application/json";
const GRAPHQL_JSON: &str = "application/graphql-response+json";

/// The `/graphql` and `/console` routes.
pub struct Management {
    admin: Arc<Admin>,
    issuer: ArcSwap<Issuer>,
    api: Api,
    body_timeout: Duration,
}

impl Management {
    /// Where the console expects the token endpoint on its own listener.
    pub const CONSOLE_TOKEN_PATH: &str = "/console/token";

    pub fn new(admin: Arc<Admin>, issuer: Arc<Issuer>, body_timeout: Duration) -> Arc<Self> {
        Arc::new(Self {
            api: graphql::builder().data(Arc::clone(&admin)).finish(),
            admin,
            issuer: ArcSwap::new(issuer),
            body_timeout,
        })
    }

    /// For the same issuer with other keys.
    #[doc(hidden)]
    pub fn replace_issuer(&self, issuer: Arc<Issuer>) {
        self.issuer.store(issuer);
    }

    pub fn configure(self: &Arc<Self>, app: &mut ServiceConfig) {
        app.app_data(Data::from(Arc::clone(self)))
            .service(resource("/graphql").to(handle))
            .configure(console::configure);
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parameters {
    query: String,
    operation_name: Option<String>,
    variables: Option<Map<String, Value>>,
    /// None is read, but they must be a map.
    #[serde(rename = "extensions")]
    _extensions: Option<Map<String, Value>>,
}

/// A request that never reached execution.
struct Rejection {
    status: StatusCode,
    code: ErrorCode,
    message: String,
    header: Option<(header::HeaderName, &'static str)>,
}

async fn handle(server: Data<Management>, request: HttpRequest, body: Payload) -> HttpResponse {
    let media_type = negotiate(&request);
    let outcome = match media_type {
        Some(_) => execute(&server, &request, body).await,
        None => Err(reject(
            StatusCode::NOT_ACCEPTABLE,
            format!("accept {GRAPHQL_JSON} or {JSON}"),
        )),
    };
    let mut response = HttpResponse::Ok();
    let body = match outcome {
        Ok(body) => {
            // With the older media type, a client cannot tell our 400 from a proxy's.
            if body.get("data").is_none() && media_type == Some(GRAPHQL_JSON) {
                response.status(StatusCode::BAD_REQUEST);
            }
            body
        }
        Err(rejection) => {
            let status = rejection.status.as_u16();
            tracing::info!(
                endpoint = "graphql",
                status,
                detail = rejection.message,
                "request refused"
            );
            response.status(rejection.status);
            if let Some(header) = rejection.header {
                response.insert_header(header);
            }
            errors(rejection.code, &rejection.message)
        }
    };
    response
        .content_type(format!("{}; charset=utf-8", media_type.unwrap_or(JSON)))
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .body(body.to_string())
}

async fn execute(
    server: &Management,
    http: &HttpRequest,
    body: Payload,
) -> Result<Value, Rejection> {
    let caller = Caller::of(http, &server.issuer.load_full(), &server.admin).await?;
    let parameters = match *http.method() {
        Method::GET => from_query(http)?,
        Method::POST => from_body(http, body, server.body_timeout).await?,
        _ => return Err(not_allowed("GET, POST", "use GET or POST")),
    };
    let parameters: Parameters = serde_path_to_error::deserialize(parameters).map_err(|error| {
        let path = error.path().to_string();
        let at = if path == "." { "query" } else { &path };
        reject(
            StatusCode::BAD_REQUEST,
            format!("the parameter {at} is missing or of the wrong type"),
        )
    })?;
    let name = parameters
        .operation_name
        .as_deref()
        .filter(|name| !name.is_empty());
    let variables = Variables::from_json(parameters.variables.unwrap_or_default().into());
    match graphql::prepare(&parameters.query, name, variables) {
        Ok((_, OperationType::Mutation)) if http.method() == Method::GET => {
            Err(not_allowed("POST", "send a mutation by POST"))
        }
        Ok((request, _)) => Ok(finish(server.api.execute(request.data(caller)).await)),
        Err(cause) => Ok(errors(ErrorCode::BadUserInput, &cause)),
    }
}

/// Gives the engine's own errors a code, and drops `data` if nothing was executed.
fn finish(mut response: async_graphql::Response) -> Value {
    let mut was_executed = response.data != async_graphql::Value::Null;
    for error in &mut response.errors {
        let extensions = error.extensions.get_or_insert_default();
        if extensions.get("code").is_some() {
            was_executed = true;
        } else {
            extensions.set("code", ErrorCode::BadUserInput.as_str());
            error.message = limits::without_values(&error.message);
        }
    }
    if !was_executed {
        response.errors.truncate(MAX_REQUEST_ERRORS);
    }
    let mut body = json!(response);
    if let Some(members) = body.as_object_mut().filter(|_| !was_executed) {
        members.remove("data");
    }
    body
}

fn from_query(request: &HttpRequest) -> Result<Value, Rejection> {
    let bad = |cause: String| reject(StatusCode::BAD_REQUEST, cause);
    let query = Query::<HashMap<String, String>>::from_query(request.query_string());
    let parameter = |(name, text): (String, String)| match name.as_str() {
        "variables" | "extensions" if text.is_empty() => Ok((name, Value::Null)),
        "variables" | "extensions" => match serde_json::from_str(&text) {
            Ok(value) => Ok((name, value)),
            Err(error) => Err(bad(format!("{name} is not JSON: {error}"))),
        },
        _ => Ok((name, text.into())),
    };
    let query = query.map_err(|error| bad(error.to_string()))?.into_inner();
    query
        .into_iter()
        .map(parameter)
        .collect::<Result<_, _>>()
        .map(Value::Object)
}

async fn from_body(
    request: &HttpRequest,
    body: Payload,
    timeout: Duration,
) -> Result<Value, Rejection> {
    if !request.content_type().eq_ignore_ascii_case(JSON) {
        return Err(reject(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("send the body as {JSON}"),
        ));
    }
    let body = tokio::time::timeout(timeout, body.to_bytes_limited(MAX_BODY_BYTES)).await;
    let body = body
        .map_err(|_| {
            reject(
                StatusCode::REQUEST_TIMEOUT,
                "the body did not arrive in time",
            )
        })?
        .map_err(|_| {
            reject(
                StatusCode::PAYLOAD_TOO_LARGE,
                "the body is larger than 1 MiB",
            )
        })?
        .map_err(|_| reject(StatusCode::BAD_REQUEST, "the body is cut short"))?;
    let json = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
    match serde_json::from_slice(json) {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(_) => Err(reject(
            StatusCode::BAD_REQUEST,
            "the body must be one JSON object",
        )),
        Err(error) => Err(reject(
            StatusCode::BAD_REQUEST,
            format!("the body is not JSON: {error}"),
        )),
    }
}

fn negotiate(request: &HttpRequest) -> Option<&'static str> {
    let Some(mut accept) = Accept::parse(request)
        .ok()
        .filter(|accept| !accept.is_empty())
    else {
        return Some(JSON);
    };
    accept.retain(|item| item.quality != Quality::ZERO);
    accept
        .ranked()
        .iter()
        .find_map(|media| match media.essence_str() {
            GRAPHQL_JSON => Some(GRAPHQL_JSON),
            JSON | "application/*" | "*/*" => Some(JSON),
            _ => None,
        })
}

fn errors(code: ErrorCode, message: &str) -> Value {
    json!({"errors": [{"message": message, "extensions": {"code": code.as_str()}}]})
}

fn reject(status: StatusCode, message: impl Into<String>) -> Rejection {
    Rejection {
        status,
        code: ErrorCode::BadUserInput,
        message: message.into(),
        header: None,
    }
}

fn not_allowed(allowed: &'static str, message: &str) -> Rejection {
    Rejection {
        header: Some((header::ALLOW, allowed)),
        ..reject(StatusCode::METHOD_NOT_ALLOWED, message)
    }
}

impl From<Unauthorized> for Rejection {
    fn from(error: Unauthorized) -> Self {
        let challenge = |status, text| {
            (
                status,
                ErrorCode::Forbidden,
                (header::WWW_AUTHENTICATE, text),
            )
        };
        let (status, code, header) = match error {
            Unauthorized::NoToken => challenge(StatusCode::UNAUTHORIZED, "Bearer"),
            Unauthorized::BadToken(_) => {
                challenge(StatusCode::UNAUTHORIZED, r#"Bearer error="invalid_token""#)
            }
            Unauthorized::NoScope => challenge(
                StatusCode::FORBIDDEN,
                r#"Bearer error="insufficient_scope""#,
            ),
            Unauthorized::Unavailable(_) => (
                StatusCode::SERVICE_UNAVAILABLE,
                ErrorCode::Unavailable,
                (header::RETRY_AFTER, "1"),
            ),
        };
        Self {
            status,
            code,
            message: error.to_string(),
            header: Some(header),
        }
    }
}
