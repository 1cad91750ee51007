//! What the resolver is asked.

use crate::{KnownClient, Stage, User};

/// One request for scopes, by a client that the caller has authenticated.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// Who asks.
    pub client: &'a KnownClient,
    /// With what the request holds, such as a grant.
    pub stage: Stage<'a>,
    /// Epoch seconds.
    pub now: u64,
    /// The `scope` parameter as it was sent.
    pub scope: Option<&'a str>,
    /// Who the token is about, unless that is the client.
    pub user: Option<&'a User>,
    /// The `resource` parameters (RFC 8707).
    pub resources: &'a [String],
    /// For a code or a refresh: the resources that the grant is tied to, if any.
    pub grant_resources: &'a [String],
    /// The `aud` that the token will have. The resolver settles it before it asks an authorizer
    /// or a claim, and ignores what the caller put here.
    pub audiences: &'a [String],
    /// No token will be issued. Refused values get their definitions looked up too.
    pub dry_run: bool,
    /// The thumbprint of the key to which the token will be bound.
    pub dpop_key: Option<&'a str>,
    /// A prefix scope's name stands for some value of it that its limits and authorizers let pass.
    pub(crate) has_stand_ins: bool,
}

impl<'a> Request<'a> {
    /// With no parameters. `now` is in epoch seconds.
    pub fn new(client: &'a KnownClient, stage: Stage<'a>, now: u64) -> Self {
        Self {
            client,
            stage,
            now,
            scope: None,
            user: None,
            resources: &[],
            grant_resources: &[],
            audiences: &[],
            dry_run: false,
            dpop_key: None,
            has_stand_ins: false,
        }
    }

    /// Sets the `scope` parameter.
    #[must_use]
    pub fn scope(self, scope: Option<&'a str>) -> Self {
        Self { scope, ..self }
    }

    /// Sets who has signed in.
    #[must_use]
    pub fn user(self, user: Option<&'a User>) -> Self {
        Self { user, ..self }
    }

    /// Sets the `resource` parameters.
    #[must_use]
    pub fn resources(self, resources: &'a [String]) -> Self {
        Self { resources, ..self }
    }

    /// Sets the resources of a grant that has no [`Reach`](crate::Reach).
    #[must_use]
    pub fn grant_resources(self, grant_resources: &'a [String]) -> Self {
        Self {
            grant_resources,
            ..self
        }
    }

    /// Sets the thumbprint of the key whose DPoP proof the caller has verified.
    #[must_use]
    pub fn dpop_key(self, dpop_key: Option<&'a str>) -> Self {
        Self { dpop_key, ..self }
    }

    /// Marks it as one that only asks what would happen.
    #[must_use]
    pub fn dry_run(self) -> Self {
        Self {
            dry_run: true,
            ..self
        }
    }
}
