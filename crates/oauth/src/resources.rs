//! The `resource` parameter (RFC 8707).

use scopemint_resolver::{Client, find_audience};
use scopemint_tokens::InvalidTarget;

use crate::form::{Form, RESOURCE_PARAMETERS};
use crate::refusal::Refusal;

/// The distinct resources that `form` names, each spelled as `find` knows it.
pub(crate) fn requested<'a>(
    form: &Form<'_>,
    find: impl Fn(&str) -> Option<&'a String>,
) -> Result<Vec<String>, Refusal> {
    let mut resources: Vec<String> = Vec::new();
    for named in RESOURCE_PARAMETERS
        .into_iter()
        .flat_map(|name| form.all(name))
    {
        let resource = find(named).ok_or_else(|| InvalidTarget::NotOpen(named.to_owned()))?;
        if !resources.contains(resource) {
            resources.push(resource.clone());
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
    let open = if granted.is_empty() {
        &client.audiences
    } else {
        granted
    };
    let asked = requested(form, |name| {
        find_audience(open, name).filter(|name| client.has_audience(name))
    })?;
    if !asked.is_empty() || granted.is_empty() {
        return Ok(asked);
    }
    let kept = granted.iter().filter(|name| client.has_audience(name));
    match kept.cloned().collect::<Vec<_>>() {
        kept if kept.is_empty() => Err(Refusal::ResourcesLost),
        kept => Ok(kept),
    }
}
