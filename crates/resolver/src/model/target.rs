//! Whom a token is for.

use std::fmt;

use crate::TokenFormat;

/// The audiences of a token, and what their APIs demand of it.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub(crate) audiences: Vec<String>,
    pub(crate) choice: AudienceChoice,
    /// Whether a grant is tied to these audiences, as to `resource` parameters.
    pub(crate) is_named: bool,
    /// Whether an API or a bound value depends on these very audiences.
    pub(crate) is_binding: bool,
    pub(crate) format: TokenFormat,
    pub(crate) requires_dpop: bool,
    pub(crate) time_to_live: Option<u32>,
}

/// Why a token has its audiences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AudienceChoice {
    /// The request names them in `resource`.
    Resources,
    /// They are the default of the grant, the assertion or the exchanged token.
    GrantResources,
    /// A management scope is for the issuer alone.
    Management,
    /// It is the first usable API that all bound values share.
    SharedByBoundValues,
    /// It is the first of the client's `audiences`.
    FirstOfClient,
    /// The client lists no audience, so it is the client's id.
    ClientId,
    /// The grant's default is no longer usable, and this is the first of its reach that is.
    FirstOfReach,
}

impl fmt::Display for AudienceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Resources => "the request names it in resource",
            Self::GrantResources => "the grant is for it",
            Self::Management => "a management scope is for this server alone",
            Self::SharedByBoundValues => {
                "it is the first that the client can use and the bound values that it asked for share"
            }
            Self::FirstOfClient => "it is the client's first, and no value is bound to an API",
            Self::ClientId => "the client lists no audience, and no value is bound to an API",
            Self::FirstOfReach => "it is the first of the grant's that the client can still use",
        })
    }
}
