//! Rules 7 and 11: the calls to authorizers and claims.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use serde_json::Value;

use crate::model::decision::shorter;
use crate::validation::is_protocol_claim;
use crate::{
    Answer, AskedScope, Decision, Denial, PolicyError, Question, Reason, Request, Ruling, Settings,
    Verdict,
};

/// Whether any authorizer has a say. When none has, a request pays for nothing here.
pub(crate) fn has_authorizer(settings: &Settings, verdicts: &[Verdict]) -> bool {
    settings.global_authorizer.is_some() || verdicts.iter().any(|v| own_authorizer(v).is_some())
}

/// Asks the global authorizer, then the scopes' own side by side about what is left. Returns the
/// decision about the token itself, which is asked for only when no value is permitted.
pub(crate) async fn authorizers(
    settings: &Settings,
    request: &Request<'_>,
    verdicts: &mut [Verdict],
) -> Result<Decision, Denial> {
    let global = settings.global_authorizer.as_deref();
    if let Some(id) = global {
        let places = (0..verdicts.len()).filter(|place| verdicts[*place].is_granted());
        let call = Call::make(settings, request, verdicts, id, places.collect()).await;
        let token = call.places.is_empty().then(|| call.decision(0));
        call.record(request, verdicts)?;
        if let Some(decision) = token {
            return Ok(decision.unwrap_or(Decision::DENY));
        }
    }

    let mut groups: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (place, verdict) in verdicts.iter().enumerate() {
        if let Some(id) = own_authorizer(verdict).filter(|id| Some(*id) != global) {
            groups.entry(id).or_default().push(place);
        }
    }
    let calls = groups.into_iter();
    let calls = calls.map(|(id, places)| Call::make(settings, request, verdicts, id, places));
    let mut outcome = Ok(Decision::ALLOW);
    for call in join_all(calls).await {
        outcome = call.record(request, verdicts).and(outcome);
    }
    outcome
}

/// The default claims and those of the granted scopes.
pub(crate) fn claims(
    settings: &Settings,
    request: &Request<'_>,
    verdicts: &[Verdict],
) -> Result<Vec<(String, Value)>, Denial> {
    let granted = verdicts.iter().filter(|verdict| verdict.is_issued());
    let scopes = granted.filter_map(|verdict| verdict.definition.as_ref());
    let of_scopes = scopes.filter(|s| !s.is_prefix).flat_map(|s| &s.claims);
    let mut names: Vec<_> = settings.default_claims.iter().chain(of_scopes).collect();
    names.sort_unstable();
    names.dedup();

    let mut claims = Vec::new();
    for name in names.into_iter().filter(|name| !is_protocol_claim(name)) {
        let Some(claim) = settings.claims.get(name) else {
            continue;
        };
        let value = claim.value(request).map_err(|error| Denial::ClaimFailed {
            name: name.clone(),
            cause: error.0,
        })?;
        claims.extend(value.filter(|v| !v.is_null()).map(|v| (name.clone(), v)));
    }
    Ok(claims)
}

struct Call {
    id: String,
    /// Which verdicts it is about.
    places: Vec<usize>,
    /// `None` when no authorizer has this id.
    answer: Option<Result<Answer, PolicyError>>,
}

impl Call {
    async fn make(
        settings: &Settings,
        request: &Request<'_>,
        verdicts: &[Verdict],
        id: &str,
        places: Vec<usize>,
    ) -> Self {
        let asked = |place: &usize| AskedScope {
            value: &verdicts[*place].value,
            name: verdicts[*place].name(),
            suffix: verdicts[*place].suffix(),
        };
        let scopes: Vec<_> = places.iter().map(asked).collect();
        let question = Question {
            request,
            scopes: &scopes,
        };
        let answer = match settings.authorizers.get(id) {
            Some(authorizer) => Some(authorizer.decide(&question).await),
            None => None,
        };
        Self {
            id: id.to_owned(),
            places,
            answer,
        }
    }

    fn decision(&self, index: usize) -> Option<Decision> {
        *self.answer.as_ref()?.as_ref().ok()?.0.get(index)?
    }

    fn record(self, request: &Request<'_>, verdicts: &mut [Verdict]) -> Result<(), Denial> {
        for (index, place) in self.places.iter().enumerate() {
            let (verdict, decision) = (&mut verdicts[*place], self.decision(index));
            match self.answer {
                None => verdict.reason = Reason::AuthorizerMissing,
                Some(Err(_)) => verdict.reason = Reason::AuthorizerFailed,
                Some(Ok(_)) => obey(request, verdict, decision),
            }
            verdict.rulings.push(Ruling {
                authorizer: self.id.clone(),
                decision,
            });
        }
        match self.answer {
            Some(Err(PolicyError(cause))) => Err(Denial::AuthorizerFailed { id: self.id, cause }),
            _ => Ok(()),
        }
    }
}

fn own_authorizer(verdict: &Verdict) -> Option<&str> {
    let scope = verdict.definition.as_ref()?;
    let id = scope.token_issuance_authorizer.as_deref();
    id.filter(|_| verdict.is_granted())
}

/// Rule 7: what one decision does to one value.
fn obey(request: &Request<'_>, verdict: &mut Verdict, decision: Option<Decision>) {
    let Some(decision) = decision else {
        verdict.reason = Reason::Unanswered;
        return;
    };
    if let Some(reason) = objection(request, decision) {
        verdict.reason = reason;
        return;
    }
    verdict.time_to_live = shorter(verdict.time_to_live, decision.time_to_live);
    verdict.needs_consent |= decision.require_consent;
}

pub(super) fn objection(request: &Request<'_>, decision: Decision) -> Option<Reason> {
    let can_consent = request.stage.can_have_consent();
    if !decision.allow || decision.time_to_live == Some(0) {
        return Some(Reason::Denied);
    }
    (decision.require_consent && !can_consent).then_some(Reason::ConsentMissing)
}
