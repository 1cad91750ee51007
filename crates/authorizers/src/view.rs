//! What policy sees of a request, the same in CEL and over HTTP. No credential is in it.

use scopemint_resolver::{Client, Request};
use serde_json::{Value, json};

pub(crate) fn client(client: &Client) -> Value {
    json!({
        "id": client.id,
        "client_id": client.id,
        "name": client.name,
        "type": client.kind,
        "public": client.is_public(),
        "tags": client.tags,
        "properties": client.properties,
    })
}

pub(crate) fn request(request: &Request<'_>) -> Value {
    json!({
        "grant_type": request.stage.grant_type(),
        "resources": request.resources,
        "audiences": request.audiences,
        "time": request.now,
        "dry_run": request.dry_run,
    })
}
