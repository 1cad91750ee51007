//! Token exchange (RFC 8693) of this server's own access tokens.

use scopemint_resolver::{Bounds, Stage, User};
use scopemint_store::Grant;
use scopemint_tokens::{Lineage, VerifiedAccessToken};
use serde_json::{Value, json};

use super::call::Call;
use super::response::{ACCESS_TOKEN_TYPE as ACCESS_TOKEN, Tokens};
use crate::introspect::is_live;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{dpop, resources};

const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";
const MAX_ACTORS: usize = 8;

pub(super) async fn issue(call: Call<'_>, trace: &mut Trace) -> Result<String, Refusal> {
    let Call {
        server,
        client,
        form,
        ..
    } = call;
    let now = server.clock.now();
    let token = subject_token(call, now).await?;
    let is_of_api = is_client_of_its_api(call, &token).await?;
    if !is_of_api && token.client_id() != client.id {
        return Err(Refusal::SubjectToken(
            "it was issued to another client, and is for no API that lists this one",
        ));
    }
    // An API never has the key. Whoever held the token on its way here must show it, or a thief of
    // that client's credential could take the binding off.
    if token.holders().any(|holder| holder == client.id) {
        dpop::require_key(call.proof, token.dpop_key()).map_err(|_| {
            Refusal::SubjectToken("it is bound to a key; send a DPoP proof by that key")
        })?;
    }
    call.admit()?;

    let (user, grant) = user_and_grant(call, &token).await?;
    let origin = token.origin();
    let started_at = grant
        .as_ref()
        .and_then(|grant| grant.started_at)
        .unwrap_or(origin.iat);
    let own: Vec<_> = token
        .claims()
        .audiences()
        .into_iter()
        .map(str::to_owned)
        .collect();
    let expiry = token.claims().time("exp").unwrap_or(0);
    let bounds = Bounds {
        values: Some(token.values().map(str::to_owned).collect()),
        audiences: (!is_of_api).then(|| own.clone()),
        lifetime: Some(u32::try_from(expiry.saturating_sub(now)).unwrap_or(u32::MAX)),
        age: now.saturating_sub(started_at),
        issued_at: token.claims().time("iat"),
        grant: grant.map(|grant| grant.held),
        has_user: user.is_some(),
    };
    // A client's own id is an audience that it has without listing it.
    let is_tied = !is_of_api && (own != [client.id.as_str()] || !client.audiences.is_empty());
    let resources = resources::requested(form);
    let request = call
        .request(Stage::Exchange(&bounds), now)
        .scope(form.get("scope"))
        .user(user.as_ref())
        .resources(&resources)
        .grant_resources(if is_tied { &own } else { &[] });
    let resolution = server.resolver.resolve(&request).await;

    let mut actor = json!({"sub": client.id});
    if let Some(earlier) = token.claims().as_map().get("act") {
        actor["act"] = earlier.clone();
    }
    let lineage = Lineage {
        user: user.as_ref(),
        subject: token.claims().text("sub"),
        grant_id: token.grant_id(),
        asserted_by: token.asserted_by(),
        exchange: Some((&actor, &origin)),
    };
    Tokens::new(&request, trace.granted(&resolution)?, &resolution.verdicts)
        .with_lineage(lineage)
        .sign(server)
}

/// §2.1. An unacceptable token is `invalid_request` (§2.2.2).
async fn subject_token(call: Call<'_>, now: u64) -> Result<VerifiedAccessToken, Refusal> {
    let Call { server, form, .. } = call;
    let requested = form.get("requested_token_type").unwrap_or(ACCESS_TOKEN);
    if ![ACCESS_TOKEN, JWT].contains(&form.require("subject_token_type")?)
        || requested != ACCESS_TOKEN
    {
        return Err(Refusal::malformed(format!(
            "subject_token_type and requested_token_type must be {ACCESS_TOKEN}"
        )));
    }
    if form
        .get("actor_token")
        .or(form.get("actor_token_type"))
        .is_some()
    {
        return Err(Refusal::malformed(
            "leave out actor_token: the actor is the client that authenticates",
        ));
    }
    let token = server
        .issuer()
        .verify_access_token(form.require("subject_token")?, now);
    let token = token
        .map_err(|_| Refusal::SubjectToken("it is not an unexpired access token of this server"))?;
    if token.values().any(|value| value.starts_with("scopemint:")) {
        return Err(Refusal::SubjectToken(
            "a management token cannot be exchanged",
        ));
    }
    if token.actors().count() >= MAX_ACTORS {
        return Err(Refusal::SubjectToken(
            "it has been exchanged 8 times, which is the limit",
        ));
    }
    match is_live(server, &token).await? {
        true => Ok(token),
        false => Err(REVOKED),
    }
}

const REVOKED: Refusal = Refusal::SubjectToken("it is revoked");

async fn is_client_of_its_api(
    call: Call<'_>,
    token: &VerifiedAccessToken,
) -> Result<bool, Refusal> {
    let apis = call.server.resolver.apis().await?;
    let mut own = token
        .claims()
        .audiences()
        .into_iter()
        .filter_map(|name| apis.find(name));
    Ok(own.any(|api| api.clients.contains(&call.client.id)))
}

/// Of a user who came by an assertion, only what the token says is known.
async fn user_and_grant(
    call: Call<'_>,
    token: &VerifiedAccessToken,
) -> Result<(Option<User>, Option<Grant>), Refusal> {
    if let Some(id) = token.grant_id() {
        let grant = call
            .server
            .store
            .grant(id.parse().map_err(|_| REVOKED)?)
            .await?
            .ok_or(REVOKED)?;
        return Ok((Some(grant.user.clone()), Some(grant)));
    }
    let claims = token.claims().as_map();
    let known = ["sub", "auth_time", "acr", "amr"].into_iter();
    let known = known.filter_map(|name| Some((name.to_owned(), Value::clone(claims.get(name)?))));
    Ok((token.asserted_by().map(|_| User(known.collect())), None))
}
