//! Rule 4: whether the client may have a value.

use crate::model::built_in::MANAGEMENT_PREFIX;
use crate::{Client, ClientKind, GrantType, Matched, OFFLINE_ACCESS, Reason, Request, Verdict};

/// Rule 4, for a value whose definition is known. `listed` says that the client was given it.
pub(crate) fn permit(request: &Request<'_>, value: &str, scope: Matched, listed: bool) -> Verdict {
    let (client, stage) = (request.client, request.stage);
    let is_management = value.starts_with(MANAGEMENT_PREFIX);

    let reason = if value == OFFLINE_ACCESS {
        match stage.has_user() && stage.can_refresh() && client.may_use(GrantType::RefreshToken) {
            true => Reason::Granted,
            false => Reason::NoRefreshToken,
        }
    } else if !listed || (is_management && client.kind == ClientKind::Ephemeral) {
        Reason::NotAllowed
    } else if is_management && !stage.may_carry_management_scopes() {
        Reason::ManagementOnly
    } else if scope.is_prefix && scope.name == value {
        Reason::BarePrefix
    } else if !is_declared(client, value, &scope.name) {
        Reason::NotDeclared
    } else if scope.is_prefix && !scope.accepts(&value[scope.name.len()..]) {
        Reason::BadSuffix
    } else {
        Reason::Granted
    };
    Verdict::new(value, Some(scope), reason)
}

/// Whether the client's own document names a value or its definition, if it names any scope.
pub(super) fn is_declared(client: &Client, value: &str, definition: &str) -> bool {
    let declared = client.declared_scopes.as_ref();
    declared.is_none_or(|names| names.iter().any(|name| name == value || name == definition))
}
