//! The rules for URIs that clients and operators give.

use url::{Host, Url};

use super::text::quote;

const MAX_URI_BYTES: usize = 2048;

/// Schemes that a browser runs or reads itself, where a redirect must never lead.
const UNSAFE_SCHEMES: [&str; 12] = [
    "javascript",
    "vbscript",
    "data",
    "blob",
    "file",
    "filesystem",
    "about",
    "view-source",
    "ftp",
    "ws",
    "wss",
    "urn",
];

/// https, http on loopback (RFC 8252 §7.3), or an application's own scheme (§7.1).
pub fn check_redirect_uri(uri: &str) -> Result<(), String> {
    let url = parse(uri)?;
    match url.scheme() {
        "http" | "https" => check_service_url(uri).map(drop),
        scheme if UNSAFE_SCHEMES.contains(&scheme) => Err(format!(
            "{} has a scheme that cannot be redirected to",
            quote(uri)
        )),
        _ => Ok(()),
    }
}

/// An https URL, or an http one on loopback.
pub fn check_service_url(uri: &str) -> Result<Url, String> {
    let url = parse(uri)?;
    // A parser reads `https:path` as a host, where a browser may read it as a relative path.
    match (uri.starts_with("https://"), uri.starts_with("http://")) {
        (true, _) => Ok(url),
        (_, true) if is_loopback(&url) => Ok(url),
        _ => Err(format!(
            "{} must start with https://, or with http:// for a loopback host",
            quote(uri)
        )),
    }
}

/// Whether its host is `localhost` or a loopback address.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// The same string, but for the port of an http URI on loopback (RFC 9700 §4.1.3).
pub fn redirect_uri_matches(registered: &str, requested: &str) -> bool {
    registered == requested
        || without_port(registered).is_some_and(|parts| Some(parts) == without_port(requested))
}

pub(super) fn check_audience(audience: &str) -> Result<(), String> {
    let is_visible = audience.bytes().all(|byte| byte.is_ascii_graphic());
    match is_visible && (1..=MAX_URI_BYTES).contains(&audience.len()) {
        true => Ok(()),
        false => Err(format!(
            "{} must be 1 to {MAX_URI_BYTES} ASCII characters with no spaces",
            quote(audience)
        )),
    }
}

fn parse(uri: &str) -> Result<Url, String> {
    check_audience(uri)?;
    let fault = |cause: &str| format!("{} {cause}", quote(uri));
    let url = Url::parse(uri).map_err(|error| fault(&format!("is no absolute URI: {error}")))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("a URI must not hold a user name or a password".into());
    }
    match uri.contains(['#', '\\']) {
        true => Err(fault("must not have a fragment or a backslash")),
        false => Ok(url),
    }
}

/// The host of a loopback URI, and what follows its port.
fn without_port(uri: &str) -> Option<(&str, &str)> {
    let rest = uri.strip_prefix("http://")?;
    let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let mut hosts = ["localhost", "127.0.0.1", "[::1]"].into_iter();
    let host = hosts.find(|host| authority.starts_with(host))?;
    let is_port = |port: &str| port.parse::<u16>().is_ok() && !port.starts_with('+');
    match &authority[host.len()..] {
        "" => Some((host, tail)),
        port => is_port(port.strip_prefix(':')?).then_some((host, tail)),
    }
}
