//! One run: each step goes to the resolver and to the model, and their answers are compared.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::catalog::Model;
use super::generate::{Asking, Picks, Reuse, Setup, Step, Who};
use super::naive::{NaiveGrant, Outcome, Token};
use super::policy::Policy;
use crate::*;

pub(super) struct Run {
    world: World,
    model: Model,
    ephemeral: Arc<KnownClient>,
    grants: Vec<Grant>,
    /// How often each reason, refusal and rule came up.
    pub(super) seen: BTreeMap<String, u32>,
}

struct Grant {
    who: Who,
    held: HeldGrant,
    resources: Vec<String>,
    /// What the consent page listed: each value, and a scope that it implied.
    shown: Vec<(String, Matched)>,
    naive: NaiveGrant,
    /// `None` until its code is redeemed.
    age: Option<u32>,
}

impl Run {
    pub(super) fn new(setup: Setup) -> Self {
        let policy = Arc::new(Policy::default());
        let mut run = Self {
            world: World::new([], |settings| setup.configure(settings, &policy)),
            ephemeral: KnownClient::new(setup.client(Who::Ephemeral, &setup.ephemeral)),
            model: Model::new(setup.clone(), policy),
            grants: Vec::new(),
            seen: BTreeMap::new(),
        };
        for step in setup.first_steps {
            run.take(step).unwrap();
        }
        run
    }

    pub(super) fn take(&mut self, step: Step) -> Result<(), TestCaseError> {
        let (world, model) = (&self.world, &mut self.model);
        match step {
            Step::Put(scope) => {
                model.put(scope.clone());
                world.put(scope);
            }
            Step::Imply(which, implies) => {
                let stored = model.stored();
                if !stored.is_empty() {
                    let mut scope = (*which.get(&stored)).clone();
                    scope.implies = implies;
                    return self.take(Step::Put(scope));
                }
            }
            Step::Delete(name) => {
                model.delete(&name);
                world.apply(world.catalog.delete_definition(&name));
            }
            Step::Release(name) => {
                model.retired.remove(&name);
                world.apply(world.catalog.release_name(&name));
            }
            Step::PutApi(api) => {
                model.stored_apis.insert(api.audience.clone(), api.clone());
                world.apply(world.catalog.put_api(api));
            }
            Step::DeleteApi(audience) => {
                model.stored_apis.remove(&audience);
                world.apply(world.catalog.delete_api(&audience));
            }
            Step::Unrelated(scope, api) => {
                world.put(scope);
                world.apply(world.catalog.put_api(api));
            }
            Step::Assign(place, lists) => {
                world.add(model.setup.client(Who::Stored(place), &lists));
                model.stored_clients[place] = lists;
            }
            Step::ChangePolicy(seed) => model.policy.reseed(seed),
            Step::Ask(who, asking, picks) => {
                let asking = picked(model, who, asking, &picks);
                let expected = model
                    .first_token(who, &asking, None)
                    .map(|(token, _)| token);
                let found = self.resolve(who, Stage::ClientCredentials, &asking, &[])?;
                prop_assert_eq!(summary(&found), expected, "{:?} {:?}", who, asking);
            }
            Step::Authorize(who, asking, picks, consented) => {
                let asking = picked(model, who, asking, &picks);
                self.authorize(who, &asking, consented)?;
            }
            Step::Reuse(_) if self.grants.is_empty() => {}
            Step::Reuse(reuse) => self.reuse(reuse)?,
        }
        Ok(())
    }

    fn authorize(
        &mut self,
        who: Who,
        asking: &Asking,
        consented: bool,
    ) -> Result<(), TestCaseError> {
        let (expected, naive) = match self.model.first_token(who, asking, Some(consented)) {
            Ok((token, naive)) => (Ok(token), Some(naive)),
            Err(label) => (Err(label), None),
        };
        let found = self.resolve(who, Stage::BeforeConsent, asking, &[])?;
        prop_assert_eq!(summary(&found), expected, "{:?} {:?}", who, asking);
        if let (Ok(granted), Some(naive)) = (&found.outcome, naive) {
            let shown = found.verdicts.iter().flat_map(|verdict| {
                let implied = verdict.links().implies.iter();
                implied.map(|scope| (verdict.value.clone(), scope.clone()))
            });
            self.grants.push(Grant {
                who,
                held: HeldGrant::of(&found, consented),
                resources: granted.target().resources().to_vec(),
                shown: shown.collect(),
                naive,
                age: None,
            });
        }
        Ok(())
    }

    /// Redeems a grant's code, or refreshes it.
    fn reuse(&mut self, reuse: Reuse) -> Result<(), TestCaseError> {
        // Half of the time one that implies something, or narrowing would be rare.
        let mut places: Vec<_> = (0..self.grants.len()).collect();
        if reuse.narrow.is_some() && self.grants.iter().any(|grant| !grant.shown.is_empty()) {
            places.retain(|place| !self.grants[*place].shown.is_empty());
        }
        let mut grant = self.grants.remove(*reuse.which.get(&places));
        let is_code = grant.age.is_none() && reuse.redeems;
        let age = (!is_code).then(|| grant.age.unwrap_or(0) + reuse.wait);
        let asking = Asking {
            values: if is_code {
                Vec::new()
            } else {
                grant.values(&reuse)
            },
            resources: reuse.resources,
        };
        let stage = age.map_or(Stage::Code(&grant.held), |age| Stage::Refresh {
            grant: &grant.held,
            age: age.into(),
        });
        let expected = self
            .model
            .later_token(grant.who, &mut grant.naive, age, &asking);
        let found = self.resolve(grant.who, stage, &asking, &grant.resources)?;
        grant.check_not_widened(&found)?;
        prop_assert_eq!(
            summary(&found),
            expected,
            "{:?} at {:?}: {:?} {:?}",
            grant.held,
            age,
            asking,
            found.verdicts
        );

        grant.held.update(&found);
        // Through its stored form, as between two requests.
        grant.held = serde_json::from_value(serde_json::json!(grant.held)).unwrap();
        grant.age = age.or(Some(0));
        self.grants.push(grant);
        Ok(())
    }

    fn resolve(
        &mut self,
        who: Who,
        stage: Stage<'_>,
        asking: &Asking,
        tied: &[String],
    ) -> Result<Resolution, TestCaseError> {
        let client = match who {
            Who::Ephemeral => self.ephemeral.clone(),
            _ => self.world.client(&who.id()),
        };
        let scope = asking.values.join(" ");
        let request = Request::new(&client, stage, 1000).scope(Some(&scope));
        let request = request.resources(&asking.resources).grant_resources(tied);
        let found = self
            .world
            .resolver
            .resolve(&request)
            .now_or_never()
            .unwrap();
        for rule in self.rules_met(who, &request, &found) {
            *self.seen.entry(rule).or_default() += 1;
        }
        // A bound value never appears outside its APIs.
        for granted in found.outcome.iter() {
            for entry in granted
                .values()
                .filter_map(|value| self.model.definition(value))
            {
                let apis = &entry.scope.audiences;
                let is_inside = granted.audiences().iter().any(|name| apis.contains(name));
                prop_assert!(apis.is_empty() || is_inside, "{:?} in {:?}", entry, granted);
            }
        }
        Ok(found)
    }

    fn rules_met(&self, who: Who, request: &Request<'_>, found: &Resolution) -> Vec<String> {
        let mut met: Vec<_> = found
            .verdicts
            .iter()
            .map(|v| format!("{:?}", v.reason))
            .collect();
        let granted = match &found.outcome {
            Ok(granted) => granted,
            Err(denial) => return [met, vec![denial.label().into()]].concat(),
        };
        let (model, target) = (&self.model, granted.target());
        met.push(format!("{:?}", target.choice));
        let mut note = |rule: &str, is_met: bool| met.extend(is_met.then(|| rule.to_owned()));
        let is_code = matches!(request.stage, Stage::Code(_));
        let is_refresh = matches!(request.stage, Stage::Refresh { .. });
        let mut apis = target.audiences.iter().filter_map(|name| model.api(name));
        note(
            "an API's lifetime",
            apis.any(|api| api.access_token_ttl == Some(granted.expires_in())),
        );
        note("an API's format", target.format != TokenFormat::default());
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
            let is_misfit = verdict.reason == Reason::OtherAudience && !verdict.links().is_expanded;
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
            let (links, kind) = (verdict.links(), request.client.kind.as_str());
            note(&format!("implied for {kind}"), !model.is_given(who, entry));
            note("bound", !entry.scope.audiences.is_empty());
            note("in a cycle", model.is_in_cycle(&entry.scope));
            note(
                "a matching suffix",
                entry.scope.is_prefix && entry.scope.suffix_pattern.is_some(),
            );
            note("expanded", links.is_expanded);
            note("expanded at a code", links.is_expanded && is_code);
            note("expanded at a refresh", links.is_expanded && is_refresh);
            let is_narrowed = !links.is_expanded && !links.parents.is_empty();
            note("narrowed", is_narrowed);
            note("narrowed to a prefix", is_narrowed && entry.scope.is_prefix);
        }
        met
    }
}

impl Grant {
    fn values(&self, reuse: &Reuse) -> Vec<String> {
        let held = self.held.scopes.iter().enumerate();
        let kept = held.filter(|(place, _)| reuse.keep >> place & 1 == 1);
        let mut values: Vec<_> = kept.map(|(_, held)| held.value.clone()).collect();
        if let Some((which, suffix)) = reuse.narrow.as_ref().filter(|_| !self.shown.is_empty()) {
            let (_, scope) = which.get(&self.shown);
            values.push(scope.name.clone() + if scope.is_prefix { suffix } else { "" });
        }
        values.extend(reuse.other.clone());
        values
    }

    /// Whatever has been edited since, each value is held, or the user saw it under a held value
    /// that is still granted.
    fn check_not_widened(&self, found: &Resolution) -> Result<(), TestCaseError> {
        let still_holds = |value: &str| {
            let mut verdicts = found
                .verdicts
                .iter()
                .filter(|verdict| verdict.value == value);
            verdicts.any(|verdict| matches!(verdict.reason, Reason::Granted | Reason::NotAsked))
        };
        for value in found.outcome.iter().flat_map(Granted::values) {
            let was_shown = self.shown.iter().any(|(holder, scope)| {
                (scope.name == value || scope.covers(value)) && still_holds(holder)
            });
            prop_assert!(
                self.held.holds(value) || was_shown,
                "{} from {:?}",
                value,
                self.held
            );
        }
        Ok(())
    }
}

fn picked(model: &Model, who: Who, mut asking: Asking, picks: &Picks) -> Asking {
    if picks.is_empty() {
        return asking;
    }
    let allowed: Vec<_> = model.catalog().filter(|e| model.allows(who, e)).collect();
    asking.values.retain(|value| value == OFFLINE_ACCESS);
    for (which, suffix) in picks.iter().filter(|_| !allowed.is_empty()) {
        let scope = &which.get(&allowed).scope;
        asking
            .values
            .push(scope.name.clone() + if scope.is_prefix { suffix } else { "" });
    }
    asking
}

fn summary(resolution: &Resolution) -> Outcome {
    let granted = resolution.outcome.as_ref().map_err(Denial::label)?;
    Ok(Token {
        scope: granted.scope().unwrap_or("").to_owned(),
        expires_in: granted.expires_in(),
        audiences: granted.audiences().to_vec(),
        format: granted.target().format,
    })
}
