//! Serves the console's files, which are part of the binary.

use actix_web::HttpResponse;
use actix_web::http::header;
use actix_web::web::{ServiceConfig, get};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../console/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = files![
    "access.js",
    "address.js",
    "api-fields.js",
    "api.js",
    "apis.js",
    "audit.js",
    "calls.js",
    "catalog.js",
    "client-fields.js",
    "client-scopes.js",
    "client-token.js",
    "client.js",
    "clients.js",
    "connection-card.js",
    "controls.css",
    "credentials.js",
    "dialog.js",
    "dom.js",
    "editor.js",
    "explain.js",
    "fields.js",
    "form.js",
    "format.js",
    "grants.js",
    "icon.svg",
    "impact.js",
    "implications.js",
    "index.html",
    "links.js",
    "list.js",
    "main.js",
    "marks.js",
    "names-field.js",
    "page.css",
    "person.js",
    "query.js",
    "registrations.js",
    "retired-names.js",
    "scope-fields.js",
    "scope.js",
    "scopes.js",
    "search.js",
    "session.js",
    "sign-in.js",
    "suggestions.js",
    "timeline.js",
    "usage.js",
    "views.css",
];

pub(crate) fn configure(app: &mut ServiceConfig) {
    app.route("/", get().to(|| async { redirect("/console") }));
    for &(name, text) in FILES {
        let paths = match name {
            "index.html" => vec!["/console".to_owned(), "/console/".to_owned()],
            _ => vec![format!("/console/{name}")],
        };
        for path in paths {
            app.route(&path, get().to(move || async move { file(name, text) }));
        }
    }
}

pub(crate) fn redirect(location: &'static str) -> HttpResponse {
    HttpResponse::SeeOther()
        .insert_header((header::LOCATION, location))
        .finish()
}

fn file(name: &str, text: &'static str) -> HttpResponse {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    HttpResponse::Ok()
        .content_type(content_type)
        .insert_header((header::CONTENT_SECURITY_POLICY, POLICY))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .insert_header((header::X_FRAME_OPTIONS, "DENY"))
        .insert_header((header::REFERRER_POLICY, "no-referrer"))
        .insert_header((header::CACHE_CONTROL, "no-cache"))
        .body(text)
}
