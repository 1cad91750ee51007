//! The list of routes, and GraphQL over HTTP.

use std::collections::HashMap;
use std::sync::Arc;

use actix_web::http::header::{self, Accept, Header, Quality};
use actix_web::http::{Method, StatusCode};
use actix_web::web::{Data, Payload, Query, ServiceConfig, resource};
use actix_web::{HttpRequest, HttpResponse};
use async_graphql::Variables;
use async_graphql::parser::types::OperationType;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::caller::Caller;
use crate::graphql::limits;
use crate::rejection::{JSON, Rejection, answer_as, errors};
use crate::{ErrorCode, Management, body, catalog_route, console, graphql, session_route};

const MAX_REQUEST_ERRORS: usize = 100;
const MAX_BODY_BYTES: usize = 1024 * 1024;
const GRAPHQL_JSON: &str = "application/graphql-response+json";

impl Management {
    /// Where the console expects the token endpoint on its own listener.
    pub const CONSOLE_TOKEN_PATH: &str = "/console/token";

    pub fn configure(self: &Arc<Self>, app: &mut ServiceConfig) {
        app.app_data(Data::from(Arc::clone(self)))
            .service(resource("/graphql").to(handle))
            .service(resource("/catalog").to(catalog_route::handle))
            .service(
                resource("/console/session")
                    .post(session_route::sign_in)
                    .delete(session_route::sign_out),
            )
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

async fn handle(server: Data<Management>, request: HttpRequest, body: Payload) -> HttpResponse {
    if is_visit(&request) {
        return console::redirect("/console#/query");
    }
    let Some(media_type) = negotiate(&request) else {
        return Rejection::bad(
            StatusCode::NOT_ACCEPTABLE,
            format!("accept {GRAPHQL_JSON} or {JSON}"),
        )
        .answer("graphql");
    };
    match execute(&server, &request, body).await {
        Ok(body) => {
            // With the older media type, a client cannot tell our 400 from a proxy's.
            let status = match body.get("data").is_none() && media_type == GRAPHQL_JSON {
                true => StatusCode::BAD_REQUEST,
                false => StatusCode::OK,
            };
            answer_as(
                &mut HttpResponse::build(status),
                media_type,
                body.to_string(),
            )
        }
        Err(rejection) => rejection.answer_as("graphql", media_type),
    }
}

/// Whether somebody has opened the address in a browser.
fn is_visit(request: &HttpRequest) -> bool {
    let wants_page = |accept: Accept| accept.preference().essence_str() == "text/html";
    request.method() == Method::GET
        && request.query_string().is_empty()
        && !request.headers().contains_key(header::AUTHORIZATION)
        && Accept::parse(request).is_ok_and(wants_page)
}

async fn execute(
    server: &Management,
    http: &HttpRequest,
    body: Payload,
) -> Result<Value, Rejection> {
    let caller = Caller::of(http, &server.issuer.load_full(), &server.admin).await?;
    let parameters = match *http.method() {
        Method::GET => from_query(http)?,
        Method::POST => body::json_object(http, body, MAX_BODY_BYTES, server.body_timeout).await?,
        _ => return Err(Rejection::not_allowed("GET, POST", "use GET or POST")),
    };
    let parameters: Parameters = serde_path_to_error::deserialize(parameters).map_err(|error| {
        let path = error.path().to_string();
        let at = if path == "." { "query" } else { &path };
        Rejection::bad(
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
            Err(Rejection::not_allowed("POST", "send a mutation by POST"))
        }
        Ok((request, _)) => Ok(finish(server.api.execute(request.data(caller)).await)),
        Err(cause) => Ok(errors(ErrorCode::BadUserInput, &cause.to_string())),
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
    let bad = |cause: String| Rejection::bad(StatusCode::BAD_REQUEST, cause);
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
