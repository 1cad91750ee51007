//! Where the browser goes back to the client.

use scopemint_resolver::validation::{check_redirect_uri, is_loopback, redirect_uri_matches};
use scopemint_resolver::{Client, KnownClient};
use url::Url;
use url::form_urlencoded::Serializer;

use crate::OAuth;
use crate::refusal::Refusal;

pub(super) struct ReturnAddress {
    pub(super) redirect_uri: String,
    state: Option<String>,
    /// `response_mode=form_post`
    pub(super) is_posted: bool,
    /// Whether an error may redirect with no click. For a stranger's client it would make this an
    /// open redirector (RFC 9700 §4.11.2), and tell any web page what policy says of the user.
    pub(super) is_trusted: bool,
}

impl ReturnAddress {
    /// `redirect_uri` must be one of the client's own.
    pub(super) fn new(
        server: &OAuth,
        client: &KnownClient,
        redirect_uri: &str,
        state: Option<String>,
    ) -> Self {
        let is_local =
            Url::parse(redirect_uri).is_ok_and(|url| url.scheme() == "http" && is_loopback(&url));
        Self {
            redirect_uri: redirect_uri.to_owned(),
            state,
            is_posted: false,
            is_trusted: is_local || !server.directory.is_stranger(client),
        }
    }

    /// `parameters` with `state` and `iss` (RFC 9207) added.
    pub(super) fn parameters<'a>(
        &'a self,
        server: &'a OAuth,
        parameters: &[(&'a str, &'a str)],
    ) -> Vec<(&'a str, &'a str)> {
        let state = self.state.as_deref().map(|state| ("state", state));
        let added = state.into_iter().chain([("iss", server.url())]);
        parameters.iter().copied().chain(added).collect()
    }

    /// The redirect URI with `parameters` in its query.
    pub(super) fn url(&self, parameters: &[(&str, &str)]) -> String {
        let query = Serializer::new(String::new())
            .extend_pairs(parameters)
            .finish();
        let joint = if self.redirect_uri.contains('?') {
            '&'
        } else {
            '?'
        };
        format!("{}{joint}{query}", self.redirect_uri)
    }
}

/// With one registered URI the parameter may be left out (RFC 6749 §3.1.2.3).
pub(super) fn choose_redirect_uri<'a>(
    client: &'a Client,
    asked: Option<&'a str>,
) -> Result<&'a str, Refusal> {
    let uri = match (asked, &client.redirect_uris[..]) {
        (Some(asked), _) => asked,
        (None, [only]) => only,
        (None, _) => return Err(Refusal::RedirectUri("the request has no redirect_uri")),
    };
    let mut registered = client.redirect_uris.iter();
    // Its form is checked again, because plain SQL can register anything.
    match registered.any(|one| redirect_uri_matches(one, uri)) && check_redirect_uri(uri).is_ok() {
        true => Ok(uri),
        false => Err(Refusal::RedirectUri(
            "the redirect_uri is not registered for this client",
        )),
    }
}
