//! Resource indicators (RFC 8707), and the `aud` that they lead to.

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, Granted, find_audience};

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
    ///
    /// Where an API or a bound value is involved, this is the resolver's choice, and an error if
    /// neither `resources` nor the client names it. [`Granted::audiences`] has it in every case.
    #[deprecated(note = "use `Settings::strict`, and `Audience::Many(granted.audiences())`")]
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
        if granted.is_bound_to_audiences() {
            let known = |name: &String| {
                let known =
                    find_audience(resources, name).or(find_audience(&client.audiences, name));
                known.ok_or_else(|| InvalidTarget::NotOpen(name.clone()))
            };
            let is_settled = |name: &&String| find_audience(granted.audiences(), name).is_some();
            return match (
                resources.iter().find(|name| !is_settled(name)),
                granted.audiences(),
            ) {
                (Some(resource), _) => Err(InvalidTarget::NotOpen(resource.clone())),
                (None, [only]) => Ok(Self::One(known(only)?)),
                (None, _) if !resources.is_empty() => Ok(Self::Many(resources)),
                (None, several) => Err(InvalidTarget::NotOpen(several.join(" "))),
            };
        }
        match resources
            .iter()
            .find(|name| !client.audiences.contains(name))
        {
            Some(resource) => Err(InvalidTarget::NotOpen(resource.clone())),
            None if resources.is_empty() => {
                Ok(Self::One(client.audiences.first().unwrap_or(&client.id)))
            }
            None => Ok(Self::Many(resources)),
        }
    }
}
