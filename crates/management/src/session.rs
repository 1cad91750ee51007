//! People's sessions in the console.
//!
//! A session takes two secrets: a cookie that no script can read, and a key that the console keeps
//! and sends in a header. Another site can send neither the header nor the key, which rules out
//! CSRF. Another port of the same host gets the cookie, and not the key.

use actix_web::HttpRequest;
use actix_web::cookie::SameSite;
use scopemint_cookies::SecretCookie;
use scopemint_tokens::{Issuer, base64url, digest};

const KEY_HEADER: &str = "x-scopemint-session";

pub(crate) fn is_claimed(request: &HttpRequest) -> bool {
    request.headers().contains_key(KEY_HEADER)
}

/// The key of the session's row, if the request has both secrets.
pub(crate) fn hash_in(request: &HttpRequest, issuer: &Issuer) -> Option<[u8; 32]> {
    let key = request.headers().get(KEY_HEADER)?.to_str().ok()?;
    let secret = [true, false]
        .into_iter()
        .find_map(|is_secure| cookie(issuer, is_secure).values(request).next())?;
    Some(hash(&secret, key))
}

pub(crate) fn hash(secret: &str, key: &str) -> [u8; 32] {
    digest::sha256(format!("{secret}\n{key}"))
}

/// Cookies do not tell ports apart, so each issuer has a name of its own.
pub(crate) fn cookie(issuer: &Issuer, is_secure: bool) -> SecretCookie {
    let name = format!(
        "scopemint-console-{}",
        base64url::encode(&digest::sha256(issuer.url())[..6])
    );
    SecretCookie::new(&name, SameSite::Strict, is_secure)
}
