//! Rule 16: the limits on a prefix scope's values.

use crate::{Denial, Matched, Reason, Verdict};

/// What is wrong with `value`, which belongs to `scope`, whoever asks for it.
pub(crate) fn objection(scope: &Matched, value: &str) -> Option<Reason> {
    match value.get(scope.name.len()..).filter(|_| scope.is_prefix)? {
        "" => Some(Reason::BarePrefix),
        suffix => (!scope.accepts(suffix)).then_some(Reason::BadSuffix),
    }
}

pub(super) fn check_counts(verdicts: &[Verdict]) -> Result<(), Denial> {
    let counted = || verdicts.iter().filter(|verdict| !verdict.is_stand_in());
    let issued = || counted().filter_map(Verdict::issued_scope);
    for (scope, limit) in issued().filter_map(|scope| Some((scope, scope.max_values?))) {
        if issued().filter(|other| other.name == scope.name).count() > limit as usize {
            return Err(Denial::TooManyValues {
                name: scope.name.clone(),
                limit,
            });
        }
    }
    Ok(())
}
