//! Which audiences a token is for.

use crate::model::built_in::MANAGEMENT_PREFIX;
use crate::{Request, Settings, Verdict};

/// `request` with the audiences that a token of the granted values has.
pub(crate) fn with_audiences<'a>(
    settings: &'a Settings,
    request: &Request<'a>,
    verdicts: &[Verdict],
) -> Request<'a> {
    let audiences = match request.resources {
        [] if is_management(verdicts) => std::slice::from_ref(&settings.issuer),
        [] => std::slice::from_ref(request.client.default_audience()),
        resources => resources,
    };
    Request {
        audiences,
        ..*request
    }
}

pub(super) fn is_management(verdicts: &[Verdict]) -> bool {
    let mut granted = verdicts.iter().filter(|verdict| verdict.is_granted());
    granted.any(|verdict| verdict.value.starts_with(MANAGEMENT_PREFIX))
}
