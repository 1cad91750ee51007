//! Cookies that hold a secret, for both of Scopemint's listeners.

use actix_web::HttpRequest;
use actix_web::cookie::time::Duration;
use actix_web::cookie::{Cookie, SameSite};
use actix_web::http::header::COOKIE;

/// A cookie that no script can read, and that only this host gets.
#[doc(hidden)]
pub struct SecretCookie {
    name: String,
    same_site: SameSite,
    is_secure: bool,
}

impl SecretCookie {
    /// A secure one's name starts with `__Host-`, which keeps a sibling domain from planting it.
    pub fn new(name: &str, same_site: SameSite, is_secure: bool) -> Self {
        let prefix = if is_secure { "__Host-" } else { "" };
        Self {
            name: format!("{prefix}{name}"),
            same_site,
            is_secure,
        }
    }

    /// `max_age` is in seconds.
    pub fn holding(self, secret: &str, max_age: u64) -> Cookie<'static> {
        Cookie::build(self.name, secret.to_owned())
            .path("/")
            .max_age(Duration::seconds(max_age.try_into().unwrap_or(i64::MAX)))
            .http_only(true)
            .same_site(self.same_site)
            .secure(self.is_secure)
            .finish()
    }

    /// Makes the browser forget it.
    pub fn removal(self) -> Cookie<'static> {
        self.holding("", 0)
    }

    /// Each value that the request has under this name.
    ///
    /// Cookies are parsed one by one, because `HttpRequest::cookies` fails as a whole on another
    /// application's malformed cookie.
    pub fn values(&self, request: &HttpRequest) -> impl Iterator<Item = String> {
        let lines = request.headers().get_all(COOKIE);
        lines
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
            .filter_map(|pair| Cookie::parse(str::from_utf8(pair).ok()?).ok())
            .filter(|cookie| cookie.name() == self.name)
            .map(|cookie| cookie.value().to_owned())
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    #[test]
    fn a_secure_cookie_has_what_its_prefix_demands() {
        let cookie = SecretCookie::new("ours", SameSite::Lax, true).holding("s", 60);
        assert_eq!(
            cookie.to_string(),
            "__Host-ours=s; HttpOnly; SameSite=Lax; Secure; Path=/; Max-Age=60"
        );
    }

    #[test]
    fn a_malformed_neighbour_hides_no_value() {
        let request = TestRequest::default()
            .append_header((COOKIE, &b"nameless; ours=1; other=\xff; =x"[..]))
            .append_header((COOKIE, "ours=2"))
            .to_http_request();
        let cookie = SecretCookie::new("ours", SameSite::Lax, false);
        assert_eq!(Vec::from_iter(cookie.values(&request)), ["1", "2"]);
    }
}
