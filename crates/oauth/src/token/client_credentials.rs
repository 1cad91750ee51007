//! RFC 6749 §4.4.

use scopemint_resolver::Stage;

use super::call::Call;
use super::response::Tokens;
use crate::refusal::Refusal;
use crate::resources;
use crate::trace::Trace;

pub(super) async fn issue(call: Call<'_>, trace: &mut Trace) -> Result<String, Refusal> {
    let Call {
        server,
        client,
        form,
        ..
    } = call;
    call.admit()?;
    let resources = resources::requested(form);
    let request = call
        .request(Stage::ClientCredentials, server.clock.now())
        .scope(form.get("scope"))
        .resources(&resources);
    let resolution = server.resolver.resolve(&request).await;
    let tokens = Tokens::new(&request, trace.granted(&resolution)?, &resolution.verdicts);
    tokens.with_credential(client.credential()).sign(server)
}
