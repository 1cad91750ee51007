//! Whom a token is for.

use std::fmt;
use std::sync::Arc;

use crate::{Api, TokenFormat};

/// The audiences of a token, and what their APIs demand of it.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Target {
    pub audiences: Vec<String>,
    pub choice: AudienceChoice,
    /// Whether the audiences count as the request's `resource` parameters, to which a grant is tied.
    pub is_named: bool,
    /// Whether an API or a bound value depends on these very audiences.
    pub is_binding: bool,
    pub format: TokenFormat,
    /// The client, or an API, takes only tokens that are bound to a key.
    pub requires_dpop: bool,
    pub(crate) time_to_live: Option<u32>,
    /// Before consent: every audience at which the grant can be used, with its API if it has one.
    pub reach: Vec<(String, Option<Arc<Api>>)>,
}

impl Target {
    /// The audiences if they were named, and otherwise none.
    pub fn resources(&self) -> &[String] {
        if self.is_named { &self.audiences } else { &[] }
    }
}

/// Why a token has its audiences.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AudienceChoice {
    Resources,
    GrantResources,
    Management,
    SharedByBoundValues,
    FirstOfClient,
    ClientId,
}

impl fmt::Display for AudienceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Resources => "the request names it in resource",
            Self::GrantResources => "the grant is for it",
            Self::Management => "a management scope is for this server alone",
            Self::SharedByBoundValues => {
                "it is the first that the client can use and all bound values share"
            }
            Self::FirstOfClient => "it is the client's first, and no value is bound to an API",
            Self::ClientId => "the client lists no audience, and no value is bound to an API",
        })
    }
}
