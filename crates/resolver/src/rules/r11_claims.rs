//! Rule 11: a token has the default claims, and those of its scopes.

use serde_json::Value;

use super::{Draft, r07_authorizers};
use crate::validation::is_protocol_claim;
use crate::{Denial, Request, Settings, Verdict};

pub(super) fn compute(
    settings: &Settings,
    request: &Request<'_>,
    draft: &Draft,
) -> Result<Vec<(String, Value)>, Denial> {
    if settings.claims.is_empty() || !request.stage.consults_policy() {
        return Ok(Vec::new());
    }
    let scopes = draft.verdicts.iter().filter_map(Verdict::issued_scope);
    let of_scopes = scopes.filter(|s| !s.is_prefix).flat_map(|s| &s.claims);
    let mut names: Vec<_> = settings.default_claims.iter().chain(of_scopes).collect();
    names.sort_unstable();
    names.dedup();

    let (request, mut claims) = (r07_authorizers::settled(request, draft), Vec::new());
    for name in names.into_iter().filter(|name| !is_protocol_claim(name)) {
        let Some(claim) = settings.claims.get(name) else {
            continue;
        };
        let value = claim.value(&request).map_err(|error| Denial::ClaimFailed {
            name: name.clone(),
            cause: error.0,
        })?;
        claims.extend(value.filter(|v| !v.is_null()).map(|v| (name.clone(), v)));
    }
    Ok(claims)
}
