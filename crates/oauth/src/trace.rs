//! What a request's log event says about it.

use scopemint_resolver::{GrantType, Granted, Resolution};

use crate::refusal::Refusal;

/// What is known about a request so far, for its log event.
#[derive(Default)]
pub(crate) struct Trace {
    /// As claimed, and kept only when it is found to be a client's: a mistyped id may be a secret.
    pub(crate) client_id: Option<String>,
    pub(crate) grant_type: Option<GrantType>,
    /// Why each value that was not granted was not.
    pub(crate) values: Option<String>,
}

impl Trace {
    /// Unwraps a resolution's outcome, and keeps its reasons if it is a refusal.
    pub(crate) fn granted<'a>(
        &mut self,
        resolution: &'a Resolution,
    ) -> Result<&'a Granted, Refusal> {
        resolution.outcome.as_ref().map_err(|denial| {
            let verdicts = resolution.verdicts.iter().take(16);
            let reasons = verdicts.map(|v| format!("{:.128}: {:?}", v.value, v.reason));
            self.values = Some(reasons.collect::<Vec<_>>().join(", ")).filter(|v| !v.is_empty());
            denial.clone().into()
        })
    }
}
