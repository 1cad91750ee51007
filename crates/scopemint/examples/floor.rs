//! The benchmark's floor: one actix-web worker that reads the body, signs a JWT of the same size
//! as the product's with a key parsed once, and does nothing else.
//!
//! Usage: `floor KEY.pem PORT SCOPE plain|batched|verifying`. A batched floor yields where the
//! product does, which shows how much of the product's speed is owed to batching. A verifying one
//! also checks one signature, of a JWT and with a key that were parsed once.

use std::error::Error;
use std::time::{SystemTime, UNIX_EPOCH};

use actix_web::web::{Bytes, Data, post};
use actix_web::{App, HttpResponse, HttpServer};
use futures_lite::future::yield_now;
use scopemint_tokens::{KeySet, SigningKey, UnverifiedJwt, random};
use serde::Serialize;
use serde_json::json;

/// As in the server.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

struct Floor {
    key: SigningKey,
    issuer: String,
    scope: String,
    batched: bool,
    verified: Option<(KeySet, UnverifiedJwt<'static>)>,
}

#[derive(Serialize)]
struct Claims<'a> {
    iss: &'a str,
    sub: &'a str,
    aud: &'a str,
    exp: u64,
    iat: u64,
    jti: String,
    client_id: &'a str,
    client_instance: &'a str,
    scope: &'a str,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [key, port, scope, mode] = &arguments[..] else {
        return Err("usage: floor KEY.pem PORT SCOPE plain|batched|verifying".into());
    };
    let key = SigningKey::from_pem(&std::fs::read_to_string(key)?)?;
    let keys = KeySet::parse(&json!({"keys": [key.jwk()]}))?;
    let jwt = UnverifiedJwt::parse(key.sign(&json!({}))?.leak())?;
    let floor = Data::new(Floor {
        key,
        verified: (mode == "verifying").then_some((keys, jwt)),
        issuer: format!("http://127.0.0.1:{port}"),
        scope: scope.clone(),
        batched: mode == "batched",
    });
    let app = move || {
        App::new()
            .app_data(floor.clone())
            .route("/oauth/token", post().to(token))
    };
    let server = HttpServer::new(app).workers(1).tcp_nodelay(true);
    let server = server.bind(("127.0.0.1", port.parse()?))?;
    Ok(actix_web::rt::System::new().block_on(async { server.run().await })?)
}

async fn token(floor: Data<Floor>, _body: Bytes) -> HttpResponse {
    if floor.batched {
        yield_now().await;
    }
    if floor
        .verified
        .as_ref()
        .is_some_and(|(keys, jwt)| keys.verify(jwt).is_err())
    {
        return HttpResponse::InternalServerError().finish();
    }
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |time| time.as_secs());
    let claims = Claims {
        iss: &floor.issuer,
        sub: "client-000001",
        aud: "https://api.example.com",
        exp: now + 300,
        iat: now,
        jti: random::token_id(),
        client_id: "client-000001",
        client_instance: "0123456789abcdef0123456789abcdef",
        scope: &floor.scope,
    };
    let mut body = String::with_capacity(1000);
    body.push_str(r#"{"access_token":""#);
    if floor.key.append_access_token(&claims, &mut body).is_err() {
        return HttpResponse::InternalServerError().finish();
    }
    body.extend([
        r#"","token_type":"Bearer","expires_in":300,"scope":""#,
        &floor.scope,
        r#""}"#,
    ]);
    if floor.batched {
        yield_now().await;
    }
    HttpResponse::Ok()
        .content_type("application/json")
        .insert_header(("cache-control", "no-store"))
        .body(body)
}
