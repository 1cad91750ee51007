//! The hooks through which policy takes part in a decision.

use async_trait::async_trait;
use serde::Serialize;
use serde_json::Value;

use crate::{Decision, Request};

/// Decides about values that the client is already allowed. It can only take away.
///
/// An implementation that waits for anything bounds the wait itself.
#[async_trait]
pub trait Authorizer: Send + Sync {
    /// An error refuses the request as temporarily unavailable.
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError>;
}

/// Computes one claim of a token.
pub trait Claim: Send + Sync {
    /// `None` and JSON null leave the claim out. An error refuses the request.
    fn value(&self, request: &Request<'_>) -> Result<Option<Value>, PolicyError>;
}

/// An authorizer or a claim could not do its work. The text goes to the log.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PolicyError(pub String);

/// All the values of one request that one authorizer decides about.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Question<'a> {
    /// With its audiences settled.
    pub request: &'a Request<'a>,
    /// Empty when the global authorizer is asked about a token with no scopes.
    pub scopes: &'a [AskedScope<'a>],
}

/// One value of a [`Question`].
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct AskedScope<'a> {
    /// Such as `pay:7`.
    pub value: &'a str,
    /// The name of its definition.
    pub name: &'a str,
    /// What follows the name of a prefix scope, or the empty string.
    pub suffix: &'a str,
}

impl<'a> Question<'a> {
    /// What an [`Answer`] must cover: the scopes or, if there are none, one blank scope that
    /// stands for the token itself.
    pub fn subjects(&self) -> &'a [AskedScope<'a>] {
        const TOKEN: AskedScope<'_> = AskedScope {
            value: "",
            name: "",
            suffix: "",
        };
        match self.scopes {
            [] => &[TOKEN],
            scopes => scopes,
        }
    }

    /// Decides about each of the [subjects](Self::subjects).
    pub fn answer(&self, decide: impl FnMut(&AskedScope<'a>) -> Decision) -> Answer {
        Answer(self.subjects().iter().map(decide).map(Some).collect())
    }
}

/// A decision for each of a question's [subjects](Question::subjects), in order. A subject
/// without one is denied.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answer(pub Vec<Option<Decision>>);
