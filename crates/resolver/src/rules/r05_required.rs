//! Rule 5: a client that lists a required scope gets no token without it.

use super::Draft;
use super::r04_permission::Listed;
use super::view::View;
use crate::{Matched, Origin, Verdict};

/// The required scopes that bind the client. One that is only implied does not.
pub(crate) fn binding(view: View<'_>, listed: &Listed) -> Vec<Matched> {
    let mut required = listed.required.clone();
    if listed.has_open_scopes {
        required.extend_from_slice(&view.stored.required_of_ephemeral());
    }
    required
}

/// The names of those that the token needs, and lacks.
pub(super) fn missing(draft: &Draft) -> Vec<String> {
    let has = |scope: &Matched| {
        let mut verdicts = draft.verdicts.iter();
        verdicts.any(|verdict| verdict.is_issued() && verdict.name() == scope.name)
    };
    let needed = draft.required.iter();
    let lacking = needed.filter(|scope| scope.fits(&draft.target.audiences) && !has(scope));
    lacking.map(|scope| scope.name.clone()).collect()
}

/// Marks the values that meet a requirement, and those that expand to such a value.
pub(super) fn mark(draft: &mut Draft) {
    for scope in &draft.required {
        let meets = |verdict: &Verdict| verdict.is_issued() && verdict.name() == scope.name;
        let mut places = Vec::new();
        for (place, verdict) in draft.verdicts.iter().enumerate().filter(|(_, v)| meets(v)) {
            places.push(place);
            if verdict.origin == Origin::Expanded {
                places.extend(verdict.parents());
            }
        }
        for place in places {
            draft.verdicts[place].is_required = true;
        }
    }
}
