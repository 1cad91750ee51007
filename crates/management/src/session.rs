//! People's sessions in the console.
//!
//! A session takes two secrets: a cookie that no script can read, and a key that the console keeps
//! and sends in a header. Another site can send neither the header nor the key, which rules out
//! CSRF. Another port of the same host gets the cookie, and not the key.

use actix_web::HttpRequest;
use actix_web::cookie::Cookie;
use actix_web::http::header::COOKIE;
use scopemint_tokens::{Issuer, base64url, digest};

const KEY_HEADER: &str = "x-scopemint-session";

pub(crate) fn is_claimed(request: &HttpRequest) -> bool {
    request.headers().contains_key(KEY_HEADER)
}

/// The key of the session's row, if the request has both secrets.
pub(crate) fn hash_in(request: &HttpRequest, issuer: &Issuer) -> Option<[u8; 32]> {
    let key = request.headers().get(KEY_HEADER)?.to_str().ok()?;
    // One by one, because `HttpRequest::cookies` fails as a whole on another application's malformed cookie.
    let pairs = request
        .headers()
        .get_all(COOKIE)
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let cookies: Vec<_> = pairs
        .filter_map(|pair| Cookie::parse(str::from_utf8(pair).ok()?).ok())
        .collect();
    let names = [true, false].map(|is_secure| cookie_name(issuer, is_secure));
    let cookie = names
        .iter()
        .find_map(|name| cookies.iter().find(|cookie| cookie.name() == name))?;
    Some(hash(cookie.value(), key))
}

pub(crate) fn hash(secret: &str, key: &str) -> [u8; 32] {
    digest::sha256(format!("{secret}\n{key}"))
}

pub(crate) fn cookie(issuer: &Issuer, is_secure: bool, secret: &str, max_age: u64) -> String {
    let (name, secure) = (
        cookie_name(issuer, is_secure),
        if is_secure { "; Secure" } else { "" },
    );
    format!("{name}={secret}; Path=/; Max-Age={max_age}; HttpOnly; SameSite=Strict{secure}")
}

/// Cookies do not tell ports apart, so each issuer has a name of its own.
fn cookie_name(issuer: &Issuer, is_secure: bool) -> String {
    let prefix = if is_secure { "__Host-" } else { "" };
    format!(
        "{prefix}scopemint-console-{}",
        base64url::encode(&digest::sha256(issuer.url())[..6])
    )
}
