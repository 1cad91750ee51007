//! A flow whose purpose is an authorization code for a client.

use std::sync::Arc;

use scopemint_resolver::KnownClient;
use scopemint_store::NewGrant;
use scopemint_tokens::{digest, random};
use serde::{Deserialize, Serialize};

use super::flow::Flow;
use super::offer::Offer;
use super::return_address::{ReturnAddress, choose_redirect_uri};
use super::visit::Visit;
use crate::code_terms::CodeTerms;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::sign_in::custody;

const CODE_TTL: u64 = 60;

pub(super) type CodeFlow = Flow<Authorization>;

/// What the client has asked for. Its serde form is the stored one.
#[derive(Deserialize, Serialize)]
pub(super) struct Authorization {
    pub(super) client_id: String,
    /// Tells a database client from a later one of the same id.
    pub(super) client_instance: Option<String>,
    pub(super) state: Option<String>,
    pub(super) scope: Option<String>,
    /// Those that the grant is tied to.
    pub(super) resources: Vec<String>,
    /// The request named none, and `resources` is the audience that was chosen for it.
    #[serde(default)]
    pub(super) has_chosen_resources: bool,
    pub(super) terms: CodeTerms,
    /// `response_mode=form_post`
    #[serde(default)]
    pub(super) is_posted: bool,
    /// `prompt=none`
    pub(super) is_silent: bool,
    /// `prompt=consent`
    pub(super) forces_consent: bool,
    /// Set once, when the user has signed in, so the page and the grant name the same user.
    pub(super) offer: Option<Offer>,
}

impl Authorization {
    pub(super) fn sent_resources(&self) -> &[String] {
        match self.has_chosen_resources {
            true => &[],
            false => &self.resources,
        }
    }
}

impl CodeFlow {
    /// The flow, and its client as it is today. From here on, errors go back to that client.
    pub(super) async fn resume_with_client(
        visit: &mut Visit<'_>,
        form: &Form<'_>,
    ) -> Result<(Self, Arc<KnownClient>), Refusal> {
        let (server, flow) = (visit.server, Self::resume(visit, form).await?);
        let asked = &flow.purpose;
        let client = server
            .traced_client(visit.request, &asked.client_id, &mut visit.trace)
            .await?;
        if asked.client_instance.is_some() && asked.client_instance != client.instance {
            return Err(Refusal::Flow("flow_unknown"));
        }
        let redirect_uri = choose_redirect_uri(&client, Some(&asked.terms.redirect_uri))?;
        let mut address = ReturnAddress::new(server, &client, redirect_uri, asked.state.clone());
        address.is_posted = asked.is_posted;
        visit.return_address = Some(address);
        Ok((flow, client))
    }

    /// Ends the flow with a code for what is left in `offer`, and returns the code.
    pub(super) async fn grant(
        &self,
        visit: &mut Visit<'_>,
        offer: &Offer,
    ) -> Result<String, Refusal> {
        let (server, asked, code) = (visit.server, &self.purpose, random::token());
        let grant = NewGrant {
            client_id: &asked.client_id,
            user: &offer.user,
            held: &offer.held,
            resources: &asked.resources,
            refreshable: offer.is_refreshable(),
            code_hash: &digest::sha256(&code),
            code_terms: &serde_json::to_string(&asked.terms).unwrap_or_default(),
            expires_at: server.clock.now() + CODE_TTL,
        };
        let sealed = offer
            .provider_token
            .as_deref()
            .filter(|_| grant.refreshable);
        let sealed = custody::hand_over(sealed, self.attempt(server).browser_secret, &code);
        let is_first = server
            .store
            .grant_flow_with(&self.hash(), grant, sealed.as_deref())
            .await?;
        self.clear_cookie(visit);
        is_first.then_some(code).ok_or_else(|| visit.overtaken())
    }
}
