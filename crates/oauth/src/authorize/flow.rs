//! An authorization request under way: a row that any node can read, bound to one browser.
//!
//! The handle travels in URLs and forms, and finds the row. The secret lives only in a cookie, and
//! proves the browser. Each flow has a cookie of its own, so two in one browser never collide.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::header::COOKIE;
use scopemint_resolver::{HeldGrant, KnownClient, OFFLINE_ACCESS, User};
use scopemint_store::NewGrant;
use scopemint_tokens::random;
use serde::{Deserialize, Serialize};

use super::request::choose_redirect_uri;
use super::{Visit, redirect};
use crate::OAuth;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::sign_in::Attempt;
use crate::token::CodeTerms;

const FLOW_TTL: u64 = 900;
const CODE_TTL: u64 = 60;

pub(super) struct Flow {
    pub(super) handle: String,
    secret: String,
    pub(super) state: FlowState,
    /// The state as it stands in the database.
    stored: String,
}

/// Its serde form is the stored one.
#[derive(Deserialize, Serialize)]
pub(super) struct FlowState {
    pub(super) browser_hash: String,
    pub(super) client_id: String,
    /// Tells a database client from a later one of the same id.
    pub(super) client_instance: Option<String>,
    pub(super) state: Option<String>,
    pub(super) scope: Option<String>,
    pub(super) resources: Vec<String>,
    pub(super) terms: CodeTerms,
    /// `prompt=none`
    pub(super) is_silent: bool,
    /// `prompt=consent`
    pub(super) forces_consent: bool,
    /// The earliest sign-in that `max_age` allows.
    pub(super) signed_in_since: Option<u64>,
    /// When `prompt=login` was asked.
    pub(super) login_forced_at: Option<u64>,
    /// The user that `id_token_hint` names.
    pub(super) expected_subject: Option<String>,
    /// Present once the user has signed in.
    pub(super) offer: Option<Offer>,
}

/// What the user can grant: the most that the consent form's answer can yield.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Offer {
    pub(super) user: User,
    pub(super) held: HeldGrant,
    pub(super) items: Vec<Item>,
    /// Then no refresh token is issued unless it is granted.
    pub(super) asked_offline_access: bool,
    /// The client had no refresh grant when the user was asked, so the page announced none.
    #[serde(default)]
    pub(super) cannot_refresh: bool,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Item {
    pub(super) value: String,
    pub(super) description: Option<String>,
    pub(super) suffix: String,
    pub(super) time_to_live: Option<u32>,
    pub(super) required: bool,
}

impl Offer {
    /// Whether the grant has a refresh token.
    pub(super) fn is_refreshable(&self) -> bool {
        !self.cannot_refresh && (!self.asked_offline_access || self.held.holds(OFFLINE_ACCESS))
    }
}

impl Flow {
    pub(super) fn new(mut state: FlowState) -> Self {
        let secret = random::token();
        state.browser_hash = random::encode(random::sha256(&secret));
        Self {
            handle: random::token(),
            stored: to_json(&state),
            secret,
            state,
        }
    }

    /// Stores it and sets its cookie.
    pub(super) async fn begin(&self, visit: &mut Visit<'_>) -> Result<(), Refusal> {
        let expiry = visit.server.clock.now() + FLOW_TTL;
        visit
            .server
            .store
            .start_flow_of(
                Some(&self.state.client_id),
                &self.hash(),
                &self.stored,
                expiry,
            )
            .await?;
        visit.cookie = Some(cookie(visit.server, &self.handle, &self.secret, FLOW_TTL));
        Ok(())
    }

    /// The flow that `form` names, if this browser started it, and its client as it is today.
    /// A form that was posted must also carry the flow's CSRF token.
    pub(super) async fn resume(
        visit: &mut Visit<'_>,
        form: &Form<'_>,
    ) -> Result<(Self, Arc<KnownClient>), Refusal> {
        let (server, handle) = (visit.server, form.require("state")?);
        let stored = server
            .store
            .flow(&random::sha256(handle), server.clock.now())
            .await?;
        let stored = stored.ok_or(Refusal::Flow("flow_unknown"))?;
        let state: FlowState =
            serde_json::from_str(&stored).map_err(|_| Refusal::Flow("flow_unknown"))?;

        let name = cookie_name(server, handle);
        let lines = visit.request.headers().get_all(COOKIE);
        let pairs = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
        let mut secrets = pairs
            .filter(|(given, _)| *given == name)
            .map(|(_, secret)| secret);
        let secret =
            secrets.find(|s| random::same(random::encode(random::sha256(s)), &state.browser_hash));
        let flow = Self {
            handle: handle.to_owned(),
            secret: secret
                .ok_or(Refusal::Flow("flow_of_other_browser"))?
                .to_owned(),
            state,
            stored,
        };
        let is_posted = visit.request.method() == actix_web::http::Method::POST;
        if is_posted && !random::same(form.get("csrf").unwrap_or(""), flow.csrf_token()) {
            return Err(Refusal::Flow("wrong_csrf_token"));
        }

        let client = visit.trace.client(server, &flow.state.client_id).await?;
        if flow.state.client_instance.is_some() && flow.state.client_instance != client.instance {
            return Err(Refusal::Flow("flow_unknown"));
        }
        choose_redirect_uri(&client, Some(&flow.state.terms.redirect_uri))?;
        visit.open_way_back(
            &client,
            &flow.state.terms.redirect_uri,
            flow.state.state.clone(),
        );
        Ok((flow, client))
    }

    pub(super) fn csrf_token(&self) -> String {
        random::derive(&self.secret, "csrf")
    }

    pub(super) fn attempt(&self, server: &OAuth) -> Attempt<'_> {
        Attempt {
            callback: server.issuer.endpoint("/oauth/callback"),
            browser_secret: &self.secret,
        }
    }

    /// From here on, revoking this user's grants ends the flow, even while authorizers decide.
    pub(super) async fn assign_to(
        &self,
        visit: &mut Visit<'_>,
        user: &User,
    ) -> Result<(), Refusal> {
        let (store, hash, stored) = (&visit.server.store, self.hash(), &self.stored);
        match store
            .advance_flow_of(Some(user.subject()), &hash, stored, stored)
            .await?
        {
            true => Ok(()),
            false => Err(overtaken(visit)),
        }
    }

    /// Records who signed in. It can be done once, so the page and the grant name the same user.
    pub(super) async fn offer(
        &mut self,
        visit: &mut Visit<'_>,
        offer: Offer,
    ) -> Result<(), Refusal> {
        let subject = offer.user.subject().to_owned();
        self.state.offer = Some(offer);
        let (store, next) = (&visit.server.store, to_json(&self.state));
        match store
            .advance_flow_of(Some(&subject), &self.hash(), &self.stored, &next)
            .await?
        {
            true => Ok(()),
            false => Err(overtaken(visit)),
        }
    }

    /// Ends the flow with a code for what is left in `offer`.
    pub(super) async fn grant(
        &self,
        visit: &mut Visit<'_>,
        offer: &Offer,
    ) -> Result<HttpResponse, Refusal> {
        let (server, code) = (visit.server, random::token());
        let grant = NewGrant {
            client_id: &self.state.client_id,
            user: &offer.user,
            held: &offer.held,
            resources: &self.state.resources,
            refreshable: offer.is_refreshable(),
            code_hash: &random::sha256(&code),
            code_terms: &to_json(&self.state.terms),
            expires_at: server.clock.now() + CODE_TTL,
        };
        let is_first = server.store.grant_flow(&self.hash(), grant).await?;
        visit.cookie = Some(cookie(server, &self.handle, "", 0));
        let url = visit.way_back(&[("code", &code)]).filter(|_| is_first);
        url.map(|url| redirect(&url))
            .ok_or_else(|| overtaken(visit))
    }

    /// Ends the flow with no grant, and returns `refusal`.
    pub(super) async fn refuse(&self, visit: &mut Visit<'_>, refusal: Refusal) -> Refusal {
        visit.cookie = Some(cookie(visit.server, &self.handle, "", 0));
        // With its cookie gone, a row that could not be deleted is of use to nobody.
        visit.server.store.end_flow(&self.hash()).await.ok();
        refusal
    }

    fn hash(&self) -> [u8; 32] {
        random::sha256(&self.handle)
    }
}

/// Another request of this browser was first, and the client hears from that one.
fn overtaken(visit: &mut Visit<'_>) -> Refusal {
    visit.back = None;
    Refusal::Flow("flow_overtaken")
}

fn is_https(server: &OAuth) -> bool {
    server.issuer.url().starts_with("https://")
}

/// `__Host-` keeps a sibling domain from planting the cookie.
fn cookie_name(server: &OAuth, handle: &str) -> String {
    let prefix = if is_https(server) { "__Host-" } else { "" };
    format!(
        "{prefix}scopemint-{}",
        random::encode(&random::sha256(handle)[..9])
    )
}

fn cookie(server: &OAuth, handle: &str, secret: &str, max_age: u64) -> String {
    let (name, secure) = (
        cookie_name(server, handle),
        if is_https(server) { "; Secure" } else { "" },
    );
    format!("{name}={secret}; Path=/; Max-Age={max_age}; HttpOnly; SameSite=Lax{secure}")
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
