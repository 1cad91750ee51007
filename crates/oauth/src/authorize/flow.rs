//! A sign-in under way, for any purpose: a row that any node can read, bound to one browser.
//!
//! The handle travels in URLs and forms, and finds the row. The secret lives only in a cookie, and
//! proves the browser. Each flow has a cookie of its own, so two in one browser never collide.

use actix_web::cookie::SameSite;
use actix_web::http::Method;
use scopemint_cookies::SecretCookie;
use scopemint_resolver::User;
use scopemint_tokens::{base64url, digest, random};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::visit::Visit;
use crate::OAuth;
use crate::form::Form;
use crate::refusal::Refusal;
use crate::sign_in::Attempt;

const FLOW_TTL: u64 = 900;

/// `P` is what the sign-in is for.
pub(super) struct Flow<P> {
    pub(super) handle: String,
    secret: String,
    pub(super) sign_in: SignInTerms,
    pub(super) purpose: P,
    /// The row as it stands in the database.
    stored: String,
}

/// What the sign-in has to satisfy.
#[derive(Default, Deserialize, Serialize)]
pub(super) struct SignInTerms {
    /// The earliest sign-in that `max_age` allows.
    pub(super) signed_in_since: Option<u64>,
    /// When `prompt=login` was asked.
    pub(super) login_forced_at: Option<u64>,
    /// The user that `id_token_hint` names.
    pub(super) expected_subject: Option<String>,
}

/// Its serde form is the stored one.
#[derive(Deserialize, Serialize)]
struct Row<S, P> {
    browser_hash: String,
    #[serde(flatten)]
    sign_in: S,
    #[serde(flatten)]
    purpose: P,
}

impl<P: Serialize + DeserializeOwned> Flow<P> {
    pub(super) fn new(sign_in: SignInTerms, purpose: P) -> Self {
        Self {
            handle: random::token(),
            secret: random::token(),
            sign_in,
            purpose,
            stored: String::new(),
        }
    }

    /// Stores it and sets its cookie. It ends early with the grants of the client `client_id`.
    pub(super) async fn begin(
        &self,
        visit: &mut Visit<'_>,
        client_id: Option<&str>,
    ) -> Result<(), Refusal> {
        let (server, row) = (visit.server, self.to_row());
        let expiry = server.clock.now() + FLOW_TTL;
        server
            .store
            .start_flow_of(client_id, &self.hash(), &row, expiry)
            .await?;
        visit.cookie = Some(cookie(server, &self.handle).holding(&self.secret, FLOW_TTL));
        Ok(())
    }

    /// The flow that `form` names, if this browser started it. A form that was posted must also
    /// carry the flow's CSRF token.
    pub(super) async fn resume(visit: &Visit<'_>, form: &Form<'_>) -> Result<Self, Refusal> {
        let (server, handle) = (visit.server, form.require("state")?);
        let stored = server
            .store
            .flow(&digest::sha256(handle), server.clock.now())
            .await?;
        let stored = stored.ok_or(Refusal::Flow("flow_unknown"))?;
        let row: Row<SignInTerms, P> =
            serde_json::from_str(&stored).map_err(|_| Refusal::Flow("flow_unknown"))?;

        let secret = cookie(server, handle)
            .values(visit.request)
            .find(|secret| digest::same(browser_hash(secret), &row.browser_hash));
        let flow = Self {
            handle: handle.to_owned(),
            secret: secret.ok_or(Refusal::Flow("flow_of_other_browser"))?,
            sign_in: row.sign_in,
            purpose: row.purpose,
            stored,
        };
        let is_posted = visit.request.method() == Method::POST;
        if is_posted && !digest::same(form.get("csrf").unwrap_or(""), flow.csrf_token()) {
            return Err(Refusal::Flow("wrong_csrf_token"));
        }
        Ok(flow)
    }

    pub(super) fn csrf_token(&self) -> String {
        digest::derive(&self.secret, "csrf")
    }

    pub(super) fn attempt(&self, server: &OAuth) -> Attempt<'_> {
        Attempt {
            callback: server.issuer().endpoint("/oauth/callback"),
            browser_secret: &self.secret,
        }
    }

    /// Stores its purpose as it is now, unless another request has changed the row. From here on,
    /// revoking the grants of `user` ends the flow.
    pub(super) async fn save(&mut self, visit: &mut Visit<'_>, user: &User) -> Result<(), Refusal> {
        let (store, next) = (&visit.server.store, self.to_row());
        if !store
            .advance_flow_of(Some(user.subject()), &self.hash(), &self.stored, &next)
            .await?
        {
            return Err(visit.overtaken());
        }
        self.stored = next;
        Ok(())
    }

    /// Ends the flow with nothing gained, and returns `refusal`.
    pub(super) async fn refuse(&self, visit: &mut Visit<'_>, refusal: Refusal) -> Refusal {
        self.clear_cookie(visit);
        // With its cookie gone, a row that could not be deleted is of use to nobody.
        visit.server.store.end_flow(&self.hash()).await.ok();
        refusal
    }

    pub(super) fn clear_cookie(&self, visit: &mut Visit<'_>) {
        visit.cookie = Some(cookie(visit.server, &self.handle).removal());
    }

    /// The key of its row.
    pub(super) fn hash(&self) -> [u8; 32] {
        digest::sha256(&self.handle)
    }

    fn to_row(&self) -> String {
        let row = Row {
            browser_hash: browser_hash(&self.secret),
            sign_in: &self.sign_in,
            purpose: &self.purpose,
        };
        serde_json::to_string(&row).unwrap_or_default()
    }
}

fn browser_hash(secret: &str) -> String {
    base64url::encode(digest::sha256(secret))
}

fn cookie(server: &OAuth, handle: &str) -> SecretCookie {
    let name = format!(
        "scopemint-{}",
        base64url::encode(&digest::sha256(handle)[..9])
    );
    SecretCookie::new(&name, SameSite::Lax, server.url().starts_with("https://"))
}
