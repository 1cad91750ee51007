//! RFC 6749 §4.1.3, with PKCE (RFC 7636).

use scopemint_resolver::{GrantType, Stage};
use scopemint_store::Grant;
use scopemint_tokens::{base64url, digest};

use super::call::Call;
use super::expiry::refresh_expiry;
use super::response::Tokens;
use crate::authenticate::Authenticated;
use crate::code_terms::CodeTerms;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::sign_in::custody;
use crate::trace::Trace;
use crate::{OAuth, dpop, refresh, resources};

pub(super) async fn issue(call: Call<'_>, trace: &mut Trace) -> Result<String, Refusal> {
    let Call {
        server,
        client,
        form,
        ..
    } = call;
    let (now, code_hash) = (server.clock.now(), digest::sha256(form.require("code")?));
    let grant = server.store.grant_by_code(&code_hash).await?;
    let mut grant = grant.ok_or(Refusal::Code("code_unknown"))?;
    // Before the test for reuse, or anybody who saw a code could end its grant.
    let terms = check_terms(&grant, client, form)?;
    dpop::require_key(call.proof, terms.dpop_jkt.as_deref())?;
    if grant.started_at.is_some() {
        return Err(end_reused(server, &grant).await);
    }
    if now >= grant.expires_at {
        return Err(Refusal::Code("code_expired"));
    }

    call.admit()?;
    let resources = resources::requested(form);
    let grant_resources = grant.resources.clone();
    let (held, user) = (grant.held.clone(), grant.user.clone());
    let request = call
        .request(Stage::Code(&held), now)
        .user(Some(&user))
        .resources(&resources)
        .grant_resources(&grant_resources);
    let resolution = server.resolver.resolve(&request).await;
    let granted = trace.granted(&resolution)?;

    let is_refreshable = grant.refreshable
        && client.may_use(GrantType::RefreshToken)
        && !resolution.withholds_offline_access();
    grant.held.update(&resolution);
    grant.expires_at = now + u64::from(granted.expires_in());
    let (code, store) = (form.require("code")?, &server.store);
    if let Some(key) = call.refresh_key()
        && !store.bind_grant(grant.id, key).await?
    {
        return Err(end_reused(server, &grant).await);
    }
    let redeemed = if is_refreshable {
        let expires_at = refresh_expiry(server, client, now, now);
        refresh::begin(store, &mut grant, code, now, expires_at)
            .await?
            .map(Some)
    } else {
        custody::redeem(&mut grant, code, None);
        store.redeem_code(&grant, now, None).await?.then_some(None)
    };
    let Some(refresh_token) = redeemed else {
        return Err(end_reused(server, &grant).await);
    };
    let tokens =
        Tokens::new(&request, granted, &resolution.verdicts).of_grant(grant.id, refresh_token);
    tokens.with_nonce(terms.nonce).sign(server)
}

fn check_terms(
    grant: &Grant,
    client: &Authenticated,
    form: &Form<'_>,
) -> Result<CodeTerms, Refusal> {
    let terms: CodeTerms =
        serde_json::from_str(&grant.code_terms).map_err(|_| Refusal::Code("code_unknown"))?;
    if grant.client_id != client.id {
        return Err(Refusal::Code("code_of_other_client"));
    }
    let redirect_uri_fits = match form.get("redirect_uri") {
        Some(uri) => uri == terms.redirect_uri,
        None => !terms.redirect_uri_was_named,
    };
    if !redirect_uri_fits {
        return Err(Refusal::Code("redirect_uri_differs"));
    }
    let verifier = form.get("code_verifier").unwrap_or("");
    // A verifier for a code with no challenge means that somebody took the challenge out of the
    // request (RFC 9700 §4.8.2), so it falls through to the refusal below.
    if terms.code_challenge.is_empty() && verifier.is_empty() && !client.needs_pkce() {
        return Ok(terms);
    }
    let is_unreserved = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
    let is_proof = (43..=128).contains(&verifier.len())
        && verifier.bytes().all(is_unreserved)
        && digest::same(
            base64url::encode(digest::sha256(verifier)),
            &terms.code_challenge,
        );
    match is_proof {
        true => Ok(terms),
        false => Err(Refusal::Code("wrong_code_verifier")),
    }
}

/// RFC 6749 §4.1.2: one of the two callers is a thief, and nobody can tell which.
async fn end_reused(server: &OAuth, grant: &Grant) -> Refusal {
    match server.store.revoke_grant(grant.id).await {
        Ok(()) => Refusal::Code("code_reused"),
        Err(error) => error.into(),
    }
}
