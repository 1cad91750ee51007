//! The `resource` parameter (RFC 8707).

use scopemint_resolver::Client;
use scopemint_tokens::InvalidTarget;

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
            return Err(InvalidTarget::NotOpen(resource.to_owned()).into());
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
    let asked = requested(form, |name| client.has_audience(name) && in_grant(name))?;
    if !asked.is_empty() || granted.is_empty() {
        return Ok(asked);
    }
    let kept = granted.iter().filter(|name| client.has_audience(name));
    match kept.cloned().collect::<Vec<_>>() {
        kept if kept.is_empty() => Err(Refusal::ResourcesLost),
        kept => Ok(kept),
    }
}
