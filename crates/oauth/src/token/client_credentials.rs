//! RFC 6749 §4.4.

use scopemint_resolver::{Request, Stage};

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
    server.limits.admit_token(client)?;
    let resources = resources::requested(form);
    let request = Request::new(client, Stage::ClientCredentials, server.clock.now())
        .scope(form.get("scope"))
        .resources(&resources);
    let resolution = server.resolver.resolve(&request).await;
    let tokens = Tokens::new(&request, trace.granted(&resolution)?);
    tokens.with_credential(client.credential()).sign(server)
}
