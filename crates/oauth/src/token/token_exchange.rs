//! Token exchange (RFC 8693) of this server's own access tokens.

use std::sync::Arc;

use scopemint_resolver::{GrantType, KnownClient, Stage, SubjectToken, User};
use scopemint_store::Grant;
use scopemint_tokens::{Lineage, VerifiedAccessToken};
use serde_json::{Value, json};

use super::call::Call;
use super::response::{ACCESS_TOKEN_TYPE as ACCESS_TOKEN, Tokens};
use crate::introspect::live_client;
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
    let (token, holder) = subject_token(call, now).await?;
    // An API never has the key. Whoever held the token on its way here must show it, or a thief of
    // that client's credential could take the binding off.
    if token.holders().any(|holder| holder == client.id) {
        dpop::require_key(call.proof, token.dpop_key()).map_err(|_| {
            Refusal::SubjectToken("it is bound to a key; send a DPoP proof by that key")
        })?;
    }
    call.admit()?;

    let (user, grant) = user_and_grant(call, &token).await?;
    let (origin, subject) = (token.origin(), describe(&token, holder, grant));
    let resources = resources::requested(form);
    let request = call
        .request(Stage::Exchange(&subject), now)
        .scope(form.get("scope"))
        .user(user.as_ref())
        .resources(&resources);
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

/// §2.1: the token and its client. An unacceptable token is `invalid_request` (§2.2.2).
async fn subject_token(
    call: Call<'_>,
    now: u64,
) -> Result<(VerifiedAccessToken, Arc<KnownClient>), Refusal> {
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
    let holder = live_client(server, &token).await?.ok_or(REVOKED)?;
    Ok((token, holder))
}

const REVOKED: Refusal = Refusal::SubjectToken("it is revoked");

/// The token as the resolver takes it.
fn describe(
    token: &VerifiedAccessToken,
    client: Arc<KnownClient>,
    grant: Option<Grant>,
) -> SubjectToken {
    let time = |name| token.claims().time(name).unwrap_or(0);
    let started_at = grant.as_ref().and_then(|grant| grant.started_at);
    let grant_type = match started_at {
        _ if token.is_exchanged() => GrantType::TokenExchange,
        Some(first) if first == time("iat") => GrantType::AuthorizationCode,
        Some(_) => GrantType::RefreshToken,
        None if token.asserted_by().is_some() => GrantType::JwtBearer,
        None => GrantType::ClientCredentials,
    };
    let audiences = token
        .claims()
        .audiences()
        .into_iter()
        .map(str::to_owned)
        .collect();
    let mut subject = SubjectToken::new(client, grant_type, audiences, time("iat"), time("exp"));
    subject.values = token.values().map(str::to_owned).collect();
    subject.started_at = started_at.unwrap_or(token.origin().iat);
    subject.grant = grant.map(|grant| grant.held);
    subject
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
