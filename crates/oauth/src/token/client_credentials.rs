//! RFC 6749 §4.4.

use scopemint_resolver::{Request, Stage, find_audience};

use super::response::Tokens;
use crate::authenticate::Authenticated;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, resources};

pub(super) async fn issue(
    server: &OAuth,
    client: &Authenticated,
    form: &Form<'_>,
    trace: &mut Trace,
) -> Result<String, Refusal> {
    let issuer = std::slice::from_ref(&server.resolver.settings().issuer);
    let find =
        |name: &str| find_audience(&client.audiences, name).or_else(|| find_audience(issuer, name));
    let resources = resources::requested(form, find)?;
    let request = Request::new(client, Stage::ClientCredentials, server.clock.now())
        .scope(form.get("scope"))
        .resources(&resources);
    let resolution = server.resolver.resolve(&request).await;
    let tokens = Tokens::new(&request, trace.granted(&resolution)?);
    tokens.with_credential(client.credential()).sign(server)
}
