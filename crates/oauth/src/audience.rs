//! Resource indicators (RFC 8707), and the `aud` that they lead to.

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, Granted};
use scopemint_tokens::Audience;

use crate::form::Form;
use crate::refusal::Refusal;

/// The distinct `resource` parameters, each of which `is_allowed` must accept.
pub(crate) fn requested(
    form: &Form<'_>,
    is_allowed: impl Fn(&str) -> bool,
) -> Result<Vec<String>, Refusal> {
    let mut resources: Vec<String> = Vec::new();
    for resource in form.all("resource") {
        if !is_allowed(resource) {
            return Err(not_allowed(resource));
        }
        if !resources.iter().any(|seen| seen == resource) {
            resources.push(resource.to_owned());
        }
    }
    Ok(resources)
}

/// The resources of a token from a grant: those asked for now, else the grant's own. Either way
/// the client must still have them.
pub(crate) fn within_grant(
    form: &Form<'_>,
    client: &Client,
    granted: &[String],
) -> Result<Vec<String>, Refusal> {
    let in_grant = |resource: &str| granted.is_empty() || granted.iter().any(|g| g == resource);
    let asked = requested(form, |resource| {
        holds(client, resource) && in_grant(resource)
    })?;
    if !asked.is_empty() || granted.is_empty() {
        return Ok(asked);
    }
    let kept: Vec<_> = granted
        .iter()
        .filter(|r| holds(client, r))
        .cloned()
        .collect();
    match kept.is_empty() {
        true => Err(Refusal::ResourcesLost),
        false => Ok(kept),
    }
}

/// A management token has the issuer as its only audience, so that no resource server is ever
/// handed one.
pub(crate) fn choose<'a>(
    issuer: &'a str,
    client: &'a Client,
    granted: &Granted,
    resources: &'a [String],
) -> Result<Audience<'a>, Refusal> {
    if granted.is_management() {
        let mend =
            "a token with a scopemint: scope is for this server alone; ask for it separately";
        return match resources.iter().all(|resource| resource == issuer) {
            true => Ok(Audience::One(issuer)),
            false => Err(Refusal::Target(mend.into())),
        };
    }
    match resources.iter().find(|resource| !holds(client, resource)) {
        Some(resource) => Err(not_allowed(resource)),
        None if resources.is_empty() => Ok(Audience::One(
            client.audiences.first().unwrap_or(&client.id),
        )),
        None => Ok(Audience::Many(resources)),
    }
}

pub(crate) fn holds(client: &Client, resource: &str) -> bool {
    client.audiences.iter().any(|audience| audience == resource)
}

fn not_allowed(resource: &str) -> Refusal {
    let resource = quote(resource);
    Refusal::Target(format!(
        "the resource {resource} is not open to this client or grant"
    ))
}
