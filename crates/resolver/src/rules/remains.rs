//! Rules 5 and 9: whether the values that remain are enough for a token.

use crate::{Denial, Matched, OFFLINE_ACCESS, Reason, Request, Verdict};

/// The required scopes that a token for the request's audiences needs, and that it lacks.
pub(super) fn missing<'a>(
    request: &'a Request<'_>,
    verdicts: &'a [Verdict],
    required: &'a [Matched],
) -> impl Iterator<Item = &'a Matched> {
    required.iter().filter(|scope| {
        let mut verdicts = verdicts.iter();
        scope.fits(request.audiences) && !verdicts.any(|v| v.is_issued() && v.name() == scope.name)
    })
}

/// Rule 15: a value that was expanded or narrowed falls with the last of those that it came from.
/// One pass is enough, since a parent that has parents itself comes before its children.
pub(crate) fn follow_parents(verdicts: &mut [Verdict]) {
    for place in 0..verdicts.len() {
        let parents = &verdicts[place].links().parents;
        let is_orphan = !parents.is_empty() && !parents.iter().any(|p| verdicts[*p].is_granted());
        if is_orphan && verdicts[place].is_granted() {
            verdicts[place].reason = Reason::ImplierLost;
        }
    }
}

/// Whether something was wanted, and none of it is left.
pub(super) fn has_lost_all(verdicts: &[Verdict]) -> bool {
    let is_wanted = |verdict: &&Verdict| {
        !verdict.is_hidden
            && verdict.reason != Reason::NoRefreshToken
            && (verdict.is_permitted() || !verdict.is_optional)
    };
    let mut wanted = verdicts.iter().filter(is_wanted);
    !verdicts.iter().any(gives_access)
        && wanted.any(|verdict| !verdict.is_granted() || verdict.value != OFFLINE_ACCESS)
}

/// Rule 9: a grant that holds `offline_access` is refreshed only while that is granted.
pub(super) fn require_offline_access(
    request: &Request<'_>,
    verdicts: &[Verdict],
) -> Result<(), Denial> {
    let is_lost = |verdict: &Verdict| verdict.value == OFFLINE_ACCESS && !verdict.is_granted();
    match request.stage.can_refresh()
        && request.stage.age().is_some()
        && verdicts.iter().any(is_lost)
    {
        true => Err(Denial::OfflineAccessLost),
        false => Ok(()),
    }
}

/// `offline_access` only prolongs other access, so it does not count as a value that remains.
pub(super) fn gives_access(verdict: &Verdict) -> bool {
    verdict.is_issued() && verdict.value != OFFLINE_ACCESS
}
