//! A flow whose purpose is a person's session in the console.
//!
//! The console is on another origin than the provider's callback. So it opens a flow on its own
//! listener, the browser signs in here, and returns with a ticket. Only the tab that opened the
//! flow can redeem that ticket, since only it has the verifier, as with PKCE.

use actix_web::http::Method;
use actix_web::http::header::ORIGIN;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};

use scopemint_tokens::{console_ticket, digest, random};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::flow::{Flow, SignInTerms};
use super::pages;
use super::signed_in::{self, Arrival};
use super::visit::Visit;
use crate::answer::{self, redirect};
use crate::form::Form;
use crate::refusal::Refusal;
use crate::{OAuth, SignIn};

/// The start of such a flow's handle, by which the callback tells it from a client's.
pub(super) const HANDLE_START: &str = "console.";
const NAME: &str = "the Scopemint console";
/// For each of the two redirects between the listeners.
const HANDOVER_TTL: u64 = 60;

/// Its serde form is the stored one.
#[derive(Deserialize, Serialize)]
struct ConsoleSignIn {
    console_origin: String,
    console_challenge: String,
}

/// `/console/sign-in`, on the management listener. A GET says whether people can sign in, and where.
pub(crate) async fn open(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    let outcome = match *request.method() {
        Method::GET => Ok(json!({"people": server.settings.has_people, "origin": console_origin(&server, &request)}).to_string()),
        Method::POST => open_flow(&server, &request).await,
        _ => Err(Refusal::Method("GET, POST")),
    };
    let mut response = answer::finish(&server, "console", &request, &Default::default(), outcome);
    response.headers_mut().remove("access-control-allow-origin");
    response
}

async fn open_flow(server: &OAuth, request: &HttpRequest) -> Result<String, Refusal> {
    if !server.settings.has_people {
        return Err(Refusal::malformed(
            "the configuration has no [[management.people]]",
        ));
    }
    server.limits.admit_stranger(request)?;
    let console_origin = console_origin(server, request);
    if request
        .headers()
        .get(ORIGIN)
        .is_none_or(|origin| *origin != *console_origin)
    {
        return Err(Refusal::malformed(format!(
            "open the console at {console_origin}, or set management.url"
        )));
    }
    let (verifier, start) = (random::token(), random::token());
    let purpose = ConsoleSignIn {
        console_origin,
        console_challenge: console_ticket::challenge(&verifier),
    };
    let (state, end) = (
        json!(purpose).to_string(),
        server.clock.now() + HANDOVER_TTL,
    );
    server
        .store
        .start_flow(&start_key(&start), &state, end)
        .await?;
    let url = format!(
        "{}?start={start}",
        server.issuer().endpoint("/oauth/console")
    );
    Ok(json!({"url": url, "verifier": verifier}).to_string())
}

/// The ticket is sent there, so the caller has no say in it. Even `localhost` may lead to another
/// process, which listens on `::1`.
fn console_origin(server: &OAuth, request: &HttpRequest) -> String {
    server.settings.console_origin.clone().unwrap_or_else(|| {
        let listener = request.app_config();
        let scheme = if listener.secure() { "https" } else { "http" };
        let url = url::Url::parse(&format!("{scheme}://{}", listener.local_addr()));
        url.map(|url| url.origin().ascii_serialization())
            .unwrap_or_default()
    })
}

/// `/oauth/console`
pub(super) async fn start(visit: &mut Visit<'_>) -> Result<HttpResponse, Refusal> {
    let server = visit.server;
    server.limits.admit_stranger(visit.request)?;
    let query = Form::parse(visit.request.query_string().as_bytes())?;
    let key = start_key(query.require("start")?);
    let opened = server.store.flow(&key, server.clock.now()).await?;
    let purpose = opened.and_then(|state| serde_json::from_str::<ConsoleSignIn>(&state).ok());
    let purpose = purpose.ok_or(Refusal::Flow("flow_unknown"))?;
    if !server.store.end_flow(&key).await? {
        return Err(visit.overtaken());
    }
    let mut flow = Flow::new(SignInTerms::default(), purpose);
    flow.handle.insert_str(0, HANDLE_START);
    let response = match &server.sign_in {
        Some(SignIn::Oidc(upstream)) => redirect(
            &upstream
                .authorization_url(&flow.attempt(server), &flow.handle, &[])
                .await?,
        ),
        _ => pages::sign_in(server, &flow, NAME, "", false),
    };
    flow.begin(visit, None).await?;
    Ok(response)
}

/// The browser is back from signing in. What the person may do is decided with the ticket.
pub(super) async fn resume(
    visit: &mut Visit<'_>,
    form: &Form<'_>,
) -> Result<HttpResponse, Refusal> {
    let (server, mut flow) = (
        visit.server,
        Flow::<ConsoleSignIn>::resume(visit, form).await?,
    );
    let user = match signed_in::arrival(server, &flow, NAME, form).await {
        Ok(Arrival::User(user, _)) => user,
        Ok(Arrival::AskAgain(page)) => return Ok(page),
        Err(refusal) => return Err(flow.refuse(visit, refusal).await),
    };
    flow.save(visit, &user).await?;
    let (ticket, purpose) = (random::token(), &flow.purpose);
    let key = console_ticket::key(&ticket, &purpose.console_challenge);
    let state = json!({"user": user, "origin": purpose.console_origin}).to_string();
    let end = server.clock.now() + HANDOVER_TTL;
    flow.clear_cookie(visit);
    match server
        .store
        .move_flow(&flow.hash(), &key, &state, end)
        .await?
    {
        // In the fragment, which no server or log sees.
        true => Ok(redirect(&format!(
            "{}/console#/signed-in?ticket={ticket}",
            purpose.console_origin
        ))),
        false => Err(visit.overtaken()),
    }
}

fn start_key(start: &str) -> [u8; 32] {
    digest::sha256(format!("console start\n{start}"))
}
