//! Rule 17: who may exchange a token, and what an exchange with no `scope` gets. Its values, and an
//! assertion's, are limited by `narrowing`.

use super::{Case, Draft, Refused, apply, r06_defaults};
use crate::{Apis, Client, Denial, ErrorCode, GrantType, Origin, SubjectToken, Verdict};

/// A token's own client may narrow it, and a client of its API may call the next API with it.
pub(super) fn check_caller(case: Case<'_>) -> Result<(), Denial> {
    let caller = case.request.client;
    match case.request.stage.subject_token() {
        Some(token) if token.client.id == caller.id => Ok(()),
        Some(token) if !is_client_of_api(case.view.apis, caller, token) => {
            Err(Denial::ForeignToken)
        }
        _ => Ok(()),
    }
}

pub(super) fn is_client_of_api(apis: &Apis, caller: &Client, token: &SubjectToken) -> bool {
    let mut own = token.audiences.iter().filter_map(|name| apis.find(name));
    own.any(|api| api.clients.contains(&caller.id))
}

/// An exchange with no `scope` asks for the token's own values. Where the caller cannot have those,
/// as when they are for its own API, it asks for its default values that the token holds or implies.
pub(super) fn retry_with_defaults(case: Case<'_>, mut refused: Refused) -> Result<Draft, Refused> {
    let inherited = || {
        refused
            .verdicts
            .iter()
            .filter(|v| v.origin == Origin::Inherited)
    };
    let code = refused.outcome.as_ref().err().map(Denial::error_code);
    if case.request.stage.grant_type() != GrantType::TokenExchange
        || !matches!(
            code,
            Some(ErrorCode::InvalidScope | ErrorCode::InvalidTarget)
        )
        || inherited().next().is_none()
    {
        return Err(refused);
    }
    let defaults = r06_defaults::values(case.request.client, &[]).unwrap_or_default();
    let is_usable = |verdict: &Verdict| verdict.reason == crate::Reason::RequestRefused;
    match apply(case, &defaults) {
        Ok(draft) if draft.verdicts.iter().any(Verdict::gives_access) => return Ok(draft),
        Err(other) if other.verdicts.iter().any(is_usable) => return Err(other),
        _ => {}
    }
    if !inherited().any(Verdict::is_permitted) {
        refused.outcome = Err(Denial::ScopeNeeded);
    }
    Err(refused)
}
