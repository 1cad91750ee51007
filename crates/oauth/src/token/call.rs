//! A token request whose client is authenticated, as each grant's file gets it.

use scopemint_resolver::{Request, Stage};

use crate::OAuth;
use crate::authenticate::Authenticated;
use crate::dpop::Proof;
use crate::form::Form;
use crate::refusal::Refusal;

#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub(super) server: &'a OAuth,
    pub(super) client: &'a Authenticated,
    pub(super) form: &'a Form<'a>,
    pub(super) proof: Option<&'a Proof>,
}

impl<'a> Call<'a> {
    /// Counts the request against the client's quota, and uses up its proof. A grant calls this once
    /// the request is known to be the client's: anybody can send a public client's id.
    pub(super) fn admit(self) -> Result<(), Refusal> {
        self.server.limits.admit_token(self.client)?;
        self.proof.map_or(Ok(()), |proof| proof.use_up(self.server))
    }

    pub(super) fn request(self, stage: Stage<'a>, now: u64) -> Request<'a> {
        let key = self.proof.map(|proof| proof.thumbprint.as_str());
        Request::new(self.client, stage, now).dpop_key(key)
    }

    /// The key to which a grant's refresh tokens are to be bound. A client that has a credential
    /// needs none (RFC 9449 §5).
    pub(super) fn refresh_key(self) -> Option<&'a str> {
        let proof = self.proof.filter(|_| self.client.is_public());
        proof.map(|proof| proof.thumbprint.as_str())
    }
}
