//! The pages that a user sees. askama escapes every value.

use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use scopemint_resolver::validation::is_loopback;
use scopemint_resolver::{Client, ClientKind};
use scopemint_tokens::digest;
use serde::Serialize;
use serde::de::DeserializeOwned;
use url::Url;

use super::code_flow::CodeFlow;
use super::consent_items::{Group, Item, ShownAudience, groups};
use super::flow::Flow;
use super::offer::Offer;
use super::return_address::ReturnAddress;
use crate::OAuth;
use crate::refusal::Refusal;

const STYLE: &str = include_str!("../../templates/page.css");

/// The only script of any page. It submits the form of `response_mode=form_post`.
const SUBMIT: &str = "document.forms[0].submit()";

/// There is no `form-action`: browsers apply it to every redirect after a form, so it would block
/// the way back to the client, and wherever the client sends the user next.
static POLICY: LazyLock<String> = LazyLock::new(|| {
    let style = STANDARD.encode(digest::sha256(STYLE));
    format!(
        "default-src 'none'; style-src 'sha256-{style}'; base-uri 'none'; frame-ancestors 'none'"
    )
});
static FORM_POST_POLICY: LazyLock<String> = LazyLock::new(|| {
    format!(
        "{}; script-src 'sha256-{}'",
        *POLICY,
        STANDARD.encode(digest::sha256(SUBMIT))
    )
});

/// A way to the client that takes a click, or a script.
pub(super) struct Link<'a> {
    url: String,
    name: String,
    /// The fields of a form that posts to `url`. Empty for a plain link.
    fields: &'a [(&'a str, &'a str)],
}

impl<'a> Link<'a> {
    pub(super) fn new(address: &ReturnAddress, parameters: &'a [(&'a str, &'a str)]) -> Self {
        let (url, fields) = match address.is_posted {
            true => (address.redirect_uri.clone(), parameters),
            false => (address.url(parameters), &[][..]),
        };
        Self {
            url,
            fields,
            name: Destination::of(&address.redirect_uri).name,
        }
    }
}

#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPostPage<'a> {
    link: &'a Link<'a>,
}

/// What each form needs to find its flow again.
struct FormAction<'a> {
    action: String,
    handle: &'a str,
    csrf: String,
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage<'a> {
    action: FormAction<'a>,
    client: String,
    username: &'a str,
    is_refused: bool,
}

#[derive(Template)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    action: FormAction<'a>,
    client: String,
    /// The host of an ephemeral client's id: the one thing about it that is proven.
    client_host: Option<String>,
    is_self_registered: bool,
    destination: Destination,
    /// A refresh token will be issued, and no `offline_access` among the items says so.
    lasts_unasked: bool,
    user: String,
    audiences: &'a [ShownAudience],
    groups: Vec<Group<'a>>,
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    link: Option<Link<'a>>,
    is_transient: bool,
    code: &'static str,
    description: String,
}

pub(super) fn sign_in<P: Serialize + DeserializeOwned>(
    server: &OAuth,
    flow: &Flow<P>,
    application: &str,
    username: &str,
    is_refused: bool,
) -> HttpResponse {
    let page = SignInPage {
        action: FormAction::new(server, "/oauth/callback", flow),
        client: plain(application),
        username,
        is_refused,
    };
    render(
        if is_refused {
            StatusCode::BAD_REQUEST
        } else {
            StatusCode::OK
        },
        &page,
    )
}

pub(super) fn consent(
    server: &OAuth,
    flow: &CodeFlow,
    client: &Client,
    offer: &Offer,
) -> HttpResponse {
    let id = Url::parse(&client.id)
        .ok()
        .filter(|_| client.kind == ClientKind::Ephemeral);

    let page = ConsentPage {
        action: FormAction::new(server, "/oauth/consent", flow),
        client: plain(&client.name),
        client_host: id.as_ref().map(host),
        is_self_registered: client.kind == ClientKind::Ephemeral && id.is_none(),
        destination: Destination::of(&flow.purpose.terms.redirect_uri),
        lasts_unasked: offer.is_refreshable() && !offer.asked_offline_access,
        user: plain(offer.user.label().unwrap_or(offer.user.subject())),
        audiences: &offer.audiences,
        groups: groups(&offer.items, &offer.audiences),
    };
    render(StatusCode::OK, &page)
}

/// OAuth 2.0 Form Post Response Mode.
pub(super) fn form_post(link: &Link<'_>) -> HttpResponse {
    render_under(&FORM_POST_POLICY, StatusCode::OK, &FormPostPage { link })
}

pub(super) fn error(refusal: &Refusal, link: Option<Link<'_>>) -> HttpResponse {
    let page = ErrorPage {
        link,
        is_transient: matches!(
            refusal.status(),
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS
        ),
        code: refusal.code().as_str(),
        description: match refusal {
            Refusal::UnknownClient | Refusal::InactiveClient => {
                "the application is unknown here, or disabled".into()
            }
            _ => refusal.description(),
        },
    };
    match refusal.status() {
        StatusCode::UNAUTHORIZED => render(StatusCode::BAD_REQUEST, &page),
        status => render(status, &page),
    }
}

impl<'a> FormAction<'a> {
    fn new<P: Serialize + DeserializeOwned>(
        server: &OAuth,
        route: &str,
        flow: &'a Flow<P>,
    ) -> Self {
        Self {
            action: format!("{}{route}", server.base_path()),
            handle: &flow.handle,
            csrf: flow.csrf_token(),
        }
    }
}

/// Where a redirect URI leads.
struct Destination {
    name: String,
    is_loopback: bool,
    is_application: bool,
}

impl Destination {
    fn of(redirect_uri: &str) -> Self {
        let web = Url::parse(redirect_uri)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        Self {
            // After an application's own scheme any part may decide, so all of it is shown.
            name: web.as_ref().map_or(redirect_uri.to_owned(), host),
            is_loopback: web.as_ref().is_some_and(is_loopback),
            is_application: web.is_none(),
        }
    }
}

impl Item {
    /// In its two largest units, rounded up, so that it never promises less than is granted.
    fn lifetime(&self) -> Option<String> {
        const UNITS: [(u64, &str); 4] = [
            (86_400, "day"),
            (3600, "hour"),
            (60, "minute"),
            (1, "second"),
        ];
        let seconds = u64::from(self.time_to_live?);
        let largest = UNITS.iter().position(|(size, _)| seconds >= *size)?;
        let mut left = seconds.next_multiple_of(UNITS[(largest + 1).min(3)].0);
        let parts = UNITS.iter().filter_map(|(size, unit)| {
            let count = left / size;
            left %= size;
            (count > 0).then(|| format!("{count} {unit}{}", if count == 1 { "" } else { "s" }))
        });
        Some(parts.collect::<Vec<_>>().join(" "))
    }
}

fn host(url: &Url) -> String {
    let host = url.host_str().unwrap_or("");
    url.port()
        .map_or(host.to_owned(), |port| format!("{host}:{port}"))
}

/// Without the characters that could reorder the text around it.
fn plain(text: &str) -> String {
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || reorders(c), "")
}

fn render(status: StatusCode, page: &impl Template) -> HttpResponse {
    render_under(&POLICY, status, page)
}

fn render_under(policy: &str, status: StatusCode, page: &impl Template) -> HttpResponse {
    let Ok(html) = page.render() else {
        return HttpResponse::InternalServerError().finish();
    };
    HttpResponse::build(status)
        .content_type("text/html; charset=utf-8")
        .insert_header((header::CONTENT_SECURITY_POLICY, policy))
        .insert_header((header::X_FRAME_OPTIONS, "DENY"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .body(html)
}
