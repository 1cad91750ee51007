//! A declared API's protected resource metadata (RFC 9728), for the API to serve or proxy.

use std::sync::Arc;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use serde_json::json;

use crate::form::Form;
use crate::published::Document;
use crate::refusal::Refusal;
use crate::{OAuth, metadata};

pub(crate) async fn handle(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    metadata::serve(
        &server,
        &request,
        "public, max-age=60",
        document(&server, &request),
    )
    .await
}

async fn document(server: &OAuth, request: &HttpRequest) -> Result<Arc<Document>, Refusal> {
    let query = Form::lenient(request.query_string().as_bytes())?;
    query.refuse_repeats(|_| true)?;
    let resource = query.require("resource")?;
    let apis = server.resolver.apis().await?;
    let api = apis.find(resource).ok_or(Refusal::UnknownApi)?;
    let listing = server.resolver.listing_for(&api.audience).await?;
    let named = |wanted: bool| -> Vec<_> {
        let names = listing.iter().filter(|(_, is_prefix)| *is_prefix == wanted);
        names.map(|(name, _)| name).collect()
    };
    let mut document = json!({
        "resource": api.audience,
        "authorization_servers": [server.url()],
        "bearer_methods_supported": ["header"],
    });
    // §3.2: a member with no values is left out.
    for (member, names) in [
        ("scopes_supported", named(false)),
        ("prefix_scopes_supported", named(true)),
    ] {
        if !names.is_empty() {
            document[member] = json!(names);
        }
    }
    if api.require_dpop {
        document["dpop_bound_access_tokens_required"] = json!(true);
    }
    if let Some(name) = &api.name {
        document["resource_name"] = json!(name);
    }
    Ok(Document::new(document.to_string()))
}
