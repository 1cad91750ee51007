//! §3 of the draft: which URLs can be a client's id.

use url::Url;

const MAX_BYTES: usize = 2048;

/// Checks the text as it was sent, because a parser would quietly mend most of these faults and
/// fetch another URL than the one that is compared. Returns the host.
pub(crate) fn check(id: &str) -> Result<String, &'static str> {
    let rest = id
        .strip_prefix("https://")
        .ok_or("it must start with https://")?;
    if id.len() > MAX_BYTES {
        return Err("it is longer than 2048 bytes");
    }
    if !id
        .bytes()
        .all(|b| b.is_ascii_graphic() && !br#"\"<>`{}|^"#.contains(&b))
    {
        return Err("it holds a character that a URL cannot");
    }
    if id.contains('#') {
        return Err("it must not have a fragment");
    }
    let before_query = rest.split('?').next().unwrap_or(rest);
    let (authority, path) = before_query.split_once('/').unwrap_or((before_query, ""));
    if authority.contains('@') {
        return Err("it must not hold a user name or a password");
    }
    if path.is_empty() {
        return Err("it must have a path other than /");
    }
    let path = path.to_lowercase().replace("%2e", ".");
    if path.split('/').any(|segment| matches!(segment, "." | "..")) {
        return Err("its path must not have . or .. segments");
    }

    let url = Url::parse(id).map_err(|_| "it is not a URL")?;
    let host = url.host_str().unwrap_or("");
    let port = authority
        .to_lowercase()
        .strip_prefix(host)
        .map(str::to_owned);
    let is_plain = port.is_some_and(|port| port.is_empty() || port.starts_with(':'));
    match is_plain && !host.ends_with('.') {
        true => Ok(host.to_owned()),
        false => Err("its host must be written in the plain form"),
    }
}
