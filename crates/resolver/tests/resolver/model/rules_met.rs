//! Which rules a request has met, to show that the random steps reach them all.

use super::catalog::Model;
use super::generate::Who;
use crate::*;

impl Model {
    pub(super) fn rules_met(
        &self,
        who: Who,
        request: &Request<'_>,
        found: &Resolution,
    ) -> Vec<String> {
        let mut met: Vec<_> = found
            .verdicts
            .iter()
            .map(|v| format!("{:?}", v.reason))
            .collect();
        let granted = match &found.outcome {
            Ok(granted) => granted,
            Err(denial) => return [met, vec![denial.label().into()]].concat(),
        };
        let model = self;
        met.push(format!("{:?}", granted.audience_choice()));
        let mut note = |rule: &str, is_met: bool| met.extend(is_met.then(|| rule.to_owned()));
        let is_code = matches!(request.stage, Stage::Code(_));
        let is_refresh = matches!(request.stage, Stage::Refresh { .. });
        let mut apis = granted
            .audiences()
            .iter()
            .filter_map(|name| model.api(name));
        note(
            "an API's lifetime",
            apis.any(|api| api.access_token_ttl == Some(granted.expires_in())),
        );
        note(
            "an API's format",
            granted.format() != TokenFormat::default(),
        );
        let required = model
            .catalog()
            .filter(|e| e.scope.required && model.is_given(who, e));
        for entry in required {
            let is_in = found
                .verdicts
                .iter()
                .any(|v| v.is_granted() && v.name() == entry.scope.name);
            note("required elsewhere", !is_in);
        }
        for verdict in &found.verdicts {
            let is_misfit =
                verdict.reason == Reason::OtherAudience && verdict.origin != Origin::Expanded;
            note(
                "left out of one token",
                is_misfit && (is_code || is_refresh),
            );
            note(
                "a default left out",
                is_misfit && !is_code && !is_refresh && request.scope == Some(""),
            );
            let Some(entry) = model
                .definition(&verdict.value)
                .filter(|_| verdict.is_granted())
            else {
                continue;
            };
            let (is_expanded, kind) = (
                verdict.origin == Origin::Expanded,
                request.client.kind.as_str(),
            );
            note(&format!("implied for {kind}"), !model.is_given(who, entry));
            note("bound", !entry.scope.audiences.is_empty());
            note("in a cycle", model.is_in_cycle(&entry.scope));
            note(
                "a matching suffix",
                entry.scope.is_prefix && entry.scope.suffix_pattern.is_some(),
            );
            note("expanded", is_expanded);
            note("expanded at a code", is_expanded && is_code);
            note("expanded at a refresh", is_expanded && is_refresh);
            let is_narrowed = !is_expanded && !verdict.parents().is_empty();
            note("narrowed", is_narrowed);
            let is_exchange = matches!(request.stage, Stage::Exchange(_));
            let is_implied = verdict
                .parents()
                .iter()
                .all(|p| found.verdicts[*p].value != verdict.value);
            note(
                "exchanged for an implied value",
                is_exchange && is_narrowed && is_implied,
            );
            note(
                "exchanged for a default",
                is_exchange && verdict.origin == Origin::Default,
            );
            note(
                "asserted",
                matches!(request.stage, Stage::JwtBearer(Asserted::Values(_))),
            );
            note(
                "implied by an assertion",
                matches!(request.stage, Stage::JwtBearer(Asserted::Values(held)) if !is_expanded && !held.contains(&verdict.value)),
            );
            note("narrowed to a prefix", is_narrowed && entry.scope.is_prefix);
        }
        met
    }
}
