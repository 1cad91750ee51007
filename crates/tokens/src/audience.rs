//! Resource indicators (RFC 8707), and the `aud` that they lead to.

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, Granted};

/// One audience is written as a string, several as an array.
#[derive(Clone, Copy, Debug)]
pub enum Audience<'a> {
    One(&'a str),
    Many(&'a [String]),
}

/// The cause of an `invalid_target`.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidTarget {
    #[error("the resource {} is not open to this client or grant", quote(.0))]
    NotOpen(String),
    #[error("a token with a scopemint: scope is for this server alone; ask for it separately")]
    Management,
}

impl<'a> Audience<'a> {
    /// The resources, else the client's first audience, else its id. A management token has the
    /// issuer as its only audience, so that no resource server is ever handed one.
    pub fn choose(
        issuer: &'a str,
        client: &'a Client,
        granted: &Granted,
        resources: &'a [String],
    ) -> Result<Self, InvalidTarget> {
        if granted.is_management() {
            return match resources.iter().all(|resource| resource == issuer) {
                true => Ok(Self::One(issuer)),
                false => Err(InvalidTarget::Management),
            };
        }
        match resources.iter().find(|name| !client.has_audience(name)) {
            Some(resource) => Err(InvalidTarget::NotOpen(resource.clone())),
            None if resources.is_empty() => Ok(Self::One(client.default_audience())),
            None => Ok(Self::Many(resources)),
        }
    }
}
