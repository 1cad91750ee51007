//! Rule 10: the scopes that metadata lists.

use crate::{Definition, NameList, Settings};

/// The exposed database scopes in `stored` and the exposed configured ones that `is_wanted`, sorted.
pub(crate) fn listing(
    settings: &Settings,
    mut stored: NameList,
    is_wanted: impl Fn(&Definition) -> bool,
) -> NameList {
    let configured = settings.scopes.iter();
    for scope in configured.filter(|scope| scope.expose_in_metadata && is_wanted(scope)) {
        stored.push(&scope.name, scope.is_prefix);
    }
    stored.sorted()
}
