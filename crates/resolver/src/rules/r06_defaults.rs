//! Rule 6: a request that names no value asks for the client's `default_scopes`.

use super::asked::Asked;
use crate::{Client, Denial, Origin, parse_scope};

/// `named` is at most `offline_access`.
pub(super) fn values<'a>(client: &'a Client, named: &[&'a str]) -> Result<Vec<Asked<'a>>, Denial> {
    let mut asked: Vec<Asked<'a>> = Vec::new();
    // Parsed like a request, because a catalog may hold text that no validation has seen.
    let defaults = client.default_scopes.iter().map(|text| parse_scope(text));
    for parsed in defaults.chain([Ok(named.to_vec())]) {
        for value in parsed? {
            if asked.iter().all(|(known, _)| *known != value) {
                asked.push((value, Origin::Default));
            }
        }
    }
    Ok(asked)
}
