//! The claims of an access token (RFC 9068).

use scopemint_resolver::{Client, Granted, User, Verifier};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::lineage::{ASSERTED_BY_CLAIM, Lineage, ORIGIN_CLAIM};
use crate::{Audience, Claims, random};

/// An access token to be signed. It cannot be made without the resolver's [`Granted`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AccessToken<'a> {
    pub granted: &'a Granted,
    pub client: &'a Client,
    pub audience: Audience<'a>,
    pub issued_at: u64,
    /// The id of a user's grant, and that user.
    pub grant: Option<(&'a str, &'a User)>,
    /// What the client authenticated with. A management token ends when the client gives it up.
    #[doc(hidden)]
    pub credential: Option<&'a Verifier>,
    /// The thumbprint of the key that it is bound to.
    #[doc(hidden)]
    pub dpop_key: Option<&'a str>,
    #[doc(hidden)]
    pub lineage: Lineage<'a>,
}

impl<'a> AccessToken<'a> {
    pub fn new(granted: &'a Granted, client: &'a Client, audience: Audience<'a>, now: u64) -> Self {
        Self {
            granted,
            client,
            audience,
            issued_at: now,
            grant: None,
            credential: None,
            dpop_key: None,
            lineage: Lineage::default(),
        }
    }
}

pub(crate) const CREDENTIAL_CLAIM: &str = "scopemint_credential";

pub(crate) struct Payload<'a> {
    pub(crate) credential_digest: Option<String>,
    pub(crate) issuer: &'a str,
    pub(crate) token: &'a AccessToken<'a>,
}

/// RFC 9449 §6.1.
#[derive(serde::Serialize)]
struct Confirmation<'a> {
    jkt: &'a str,
}

impl Serialize for Payload<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let token = self.token;
        let lineage = &token.lineage;
        let user = token.grant.map(|(_, user)| user).or(lineage.user);
        let subject = lineage.subject.or(user.map(User::subject));
        let expiry = token.issued_at + u64::from(token.granted.expires_in());
        let mut claims = serializer.serialize_map(None)?;
        claims.serialize_entry("iss", self.issuer)?;
        claims.serialize_entry("sub", subject.unwrap_or(&token.client.id))?;
        match token.audience {
            Audience::One(one) => claims.serialize_entry("aud", one)?,
            Audience::Many([one]) => claims.serialize_entry("aud", one)?,
            Audience::Many(many) => claims.serialize_entry("aud", many)?,
        }
        claims.serialize_entry("exp", &expiry)?;
        claims.serialize_entry("iat", &token.issued_at)?;
        claims.serialize_entry("jti", &random::token_id())?;
        claims.serialize_entry("client_id", &token.client.id)?;
        // A user's token needs none, because its grant ends with the client.
        let needs_instance = token.grant.is_none() || token.granted.is_management();
        if let Some(instance) = token.client.instance.as_ref().filter(|_| needs_instance) {
            claims.serialize_entry("client_instance", instance)?;
        }
        if let Some(digest) = &self.credential_digest {
            claims.serialize_entry(CREDENTIAL_CLAIM, digest)?;
        }
        if let Some(scope) = token.granted.scope() {
            claims.serialize_entry("scope", scope)?;
        }
        if let Some(id) = token.grant.map(|(id, _)| id).or(lineage.grant_id) {
            claims.serialize_entry("grant_id", id)?;
        }
        for (name, value) in user.into_iter().flat_map(User::authentication) {
            claims.serialize_entry(name, value)?;
        }
        if let Some(issuer) = lineage.asserted_by {
            claims.serialize_entry(ASSERTED_BY_CLAIM, issuer)?;
        }
        if let Some((actor, origin)) = lineage.exchange {
            claims.serialize_entry("act", actor)?;
            claims.serialize_entry(ORIGIN_CLAIM, origin)?;
        }
        if let Some(jkt) = token.dpop_key {
            claims.serialize_entry("cnf", &Confirmation { jkt })?;
        }
        for (name, value) in token.granted.claims() {
            claims.serialize_entry(name, value)?;
        }
        claims.end()
    }
}

/// An unexpired access token that this issuer signed.
#[derive(Clone, Debug)]
pub struct VerifiedAccessToken(pub(crate) Claims);

impl VerifiedAccessToken {
    pub fn client_id(&self) -> &str {
        self.0.text("client_id").unwrap_or("")
    }

    /// For a management token: whether it was issued to `client`, and not to an earlier client
    /// of the same id.
    pub fn is_of_instance(&self, client: &Client) -> bool {
        self.0.text("client_instance") == client.instance.as_deref()
    }

    /// Whether it was issued to a deleted database client, whose id the database client `client`
    /// has taken.
    pub fn is_of_predecessor(&self, client: &Client) -> bool {
        let both = self
            .0
            .text("client_instance")
            .zip(client.instance.as_deref());
        both.is_some_and(|(then, now)| then != now)
    }

    /// Its `jti`.
    pub fn id(&self) -> &str {
        self.0.text("jti").unwrap_or("")
    }

    /// Present in the tokens of a user's grant.
    pub fn grant_id(&self) -> Option<&str> {
        self.0.text("grant_id")
    }

    pub fn has_scope(&self, value: &str) -> bool {
        let scope = self.0.text("scope");
        scope.is_some_and(|scope| scope.split(' ').any(|granted| granted == value))
    }

    pub fn claims(&self) -> &Claims {
        &self.0
    }

    pub fn into_claims(self) -> Claims {
        self.0
    }
}
