//! When two audiences are the same.

use std::borrow::Cow;

/// The form in which audiences are compared. For a URI with a host, the scheme and the host are in
/// lower case, a default port is dropped, and an empty path is `/` (RFC 3986 §6.2.2.1, §6.2.3).
/// Nothing else changes, since a resource server may tell paths apart that a URL parser would merge.
#[doc(hidden)]
pub fn audience_key(audience: &str) -> Cow<'_, str> {
    let is_scheme = |scheme: &str| {
        scheme
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
    };
    let Some((scheme, rest)) = audience
        .split_once("://")
        .filter(|(scheme, _)| is_scheme(scheme))
    else {
        return audience.into();
    };
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (user, host) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    let default_port = match scheme {
        _ if scheme.eq_ignore_ascii_case("https") => ":443",
        _ if scheme.eq_ignore_ascii_case("http") => ":80",
        _ => ":",
    };
    let bare_host = host
        .strip_suffix(default_port)
        .or(host.strip_suffix(':'))
        .unwrap_or(host);
    let is_lower_case = !scheme
        .bytes()
        .chain(host.bytes())
        .any(|b| b.is_ascii_uppercase());
    if is_lower_case && bare_host == host && tail.starts_with('/') {
        return audience.into();
    }
    let (scheme, host) = (scheme.to_ascii_lowercase(), bare_host.to_ascii_lowercase());
    let slash = if tail.starts_with('/') { "" } else { "/" };
    format!("{scheme}://{user}{host}{slash}{tail}").into()
}

/// The one of `audiences` that `resource` means: itself, or else another spelling of it.
#[doc(hidden)]
pub fn find_audience<'a>(audiences: &'a [String], resource: &str) -> Option<&'a String> {
    audiences.iter().find(|name| *name == resource).or_else(|| {
        let key = audience_key(resource);
        audiences.iter().find(|name| audience_key(name) == key)
    })
}
