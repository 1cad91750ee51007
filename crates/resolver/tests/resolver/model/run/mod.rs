//! One run: each step goes to the resolver and to the model, and their answers are compared.

mod usefulness;

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::catalog::Model;
use super::generate::{AUDIENCES, Asking, Consent, Picks, Reuse, Setup, Step, Who};
use super::grant::{NaiveGrant, NaiveToken};
use super::naive::{Kind, Outcome, Token};
use super::policy::Policy;
use crate::*;

const NOW: u64 = 1_000_000;
/// Those that are `invalid_grant`.
const ENDS_OF_A_GRANT: [&str; 4] = [
    "required_scope_lost",
    "all_scopes_lost",
    "offline_access_lost",
    "resources_lost",
];

pub(super) struct Run {
    world: World,
    model: Model,
    ephemeral: Arc<KnownClient>,
    grants: Vec<Grant>,
    /// Each with how it was got, and its grant.
    tokens: Vec<(NaiveToken, GrantType, Option<HeldGrant>)>,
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
            tokens: Vec::new(),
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
            Step::DropFirstAudience(place) => {
                let mut lists = model.stored_clients[place].clone();
                let first = lists.audiences.first().cloned();
                lists.audiences.retain(|name| Some(name) != first.as_ref());
                return self.take(Step::Assign(place, lists));
            }
            Step::ChangePolicy(seed) => model.policy.reseed(seed),
            Step::Ask(who, asking, picks) => {
                let asking = picked(model, who, asking, &picks);
                self.request(who, Kind::Machine, Stage::ClientCredentials, &asking)?;
            }
            Step::Assert(who, asking, picks, held) => {
                let asking = picked(model, who, asking, &picks);
                let held = held.map(|(held, picks)| picked(model, who, held, &picks));
                let values = held
                    .as_ref()
                    .map(|held| super::item::distinct(&held.values));
                let tied = held.as_ref().map_or(&[][..], |held| &held.resources);
                let stage = Stage::JwtBearer(
                    values
                        .as_deref()
                        .map_or(Asserted::Anything, Asserted::Values),
                );
                self.request(
                    who,
                    Kind::Assertion(values.as_deref(), tied),
                    stage,
                    &asking,
                )?;
            }
            Step::Authorize(who, asking, picks, consent) => {
                let asking = picked(model, who, asking, &picks);
                self.authorize(who, &asking, &consent)?;
            }
            Step::Reuse(_) if self.grants.is_empty() => {}
            Step::Reuse(reuse) => self.reuse(reuse)?,
            Step::Exchange(..) if self.tokens.is_empty() => {}
            Step::Exchange(who, reuse) => self.exchange(who, reuse)?,
        }
        Ok(())
    }

    /// One that is on no grant of its own.
    fn request(
        &mut self,
        who: Who,
        kind: Kind<'_>,
        stage: Stage<'_>,
        asking: &Asking,
    ) -> Result<(), TestCaseError> {
        let (expected, _) = self.model.decide(who, kind, asking);
        let (tied, grant, age) = match kind {
            Kind::Assertion(_, tied) => (tied, None, 0),
            Kind::Exchange(token) => (&[][..], token.grant.clone(), token.age),
            _ => (&[][..], None, 0),
        };
        let found = self.resolve(who, stage, asking, tied)?;
        prop_assert_eq!(
            &summary(&found),
            &expected,
            "{:?} {:?} {:?} {:?}",
            who,
            stage,
            asking,
            found.verdicts
        );
        let held = match stage {
            Stage::Exchange(token) => token.grant.clone(),
            _ => None,
        };
        self.keep_token(who, expected, stage.grant_type(), grant.zip(held), age);
        Ok(())
    }

    fn keep_token(
        &mut self,
        who: Who,
        token: Outcome,
        by: GrantType,
        grant: Option<(NaiveGrant, HeldGrant)>,
        age: u32,
    ) {
        let Ok(token) = token else { return };
        let (grant, held) = grant.unzip();
        let token = NaiveToken {
            who,
            values: token
                .scope
                .split_terminator(' ')
                .map(str::to_owned)
                .collect(),
            audiences: token.audiences,
            grant,
            is_of_grant: by.needs_sign_in(),
            age,
            seconds_left: token.expires_in,
        };
        self.tokens.push((token, by, held));
    }

    fn exchange(&mut self, who: Option<Who>, reuse: Reuse) -> Result<(), TestCaseError> {
        let implies = |value: &String| {
            self.model
                .definition(value)
                .is_some_and(|e| !e.scope.implies.is_empty())
        };
        // As for grants, or narrowing would be rare.
        let mut tokens: Vec<_> = self.tokens.iter().collect();
        if reuse.narrow.is_some()
            && tokens
                .iter()
                .any(|(token, ..)| token.values.iter().any(implies))
        {
            tokens.retain(|(token, ..)| token.values.iter().any(implies));
        }
        let (mut token, by, held) = (*reuse.which.get(&tokens)).clone();
        let wait = reuse.wait.min(token.seconds_left - 1);
        (token.age, token.seconds_left) = (token.age + wait, token.seconds_left - wait);
        let mut callers = [Who::Stored(0), Who::Stored(1), Who::Configured].into_iter();
        let of_api = callers.find(|who| self.model.is_client_of_api(*who, &token));
        let who = who.or(of_api).unwrap_or(token.who);

        let definitions = token
            .values
            .iter()
            .filter_map(|value| self.model.definition(value));
        let implied = definitions.flat_map(|entry| self.model.implied(who, &entry.scope.name));
        let implied: Vec<_> = implied.map(|entry| &entry.scope).collect();
        let mut asking = reuse.asking(&token.values, &implied);
        // Or random defaults would hardly ever be values that a token implies.
        if let (Who::Stored(place), true) = (who, reuse.redeems) {
            let mut lists = self.model.lists(who).clone();
            lists.defaults = std::mem::take(&mut asking.values);
            lists
                .scopes
                .retain(|name| reuse.keep == 0 || !token.values.contains(name));
            lists.scopes.extend(lists.defaults.clone());
            self.take(Step::Assign(place, lists))?;
        }
        let expiry = NOW + u64::from(token.seconds_left);
        let mut subject = SubjectToken::new(
            self.client(token.who),
            by,
            token.audiences.clone(),
            NOW,
            expiry,
        );
        (subject.values, subject.grant) = (token.values.clone(), held);
        subject.started_at = NOW - u64::from(token.age);
        self.request(
            who,
            Kind::Exchange(&token),
            Stage::Exchange(&subject),
            &asking,
        )
    }

    fn authorize(
        &mut self,
        who: Who,
        asking: &Asking,
        consent: &Consent,
    ) -> Result<(), TestCaseError> {
        let found = self.resolve(who, Stage::BeforeConsent, asking, &[])?;
        let (expected, decided) = self.model.decide(who, Kind::Consent, asking);
        prop_assert_eq!(
            summary(&found),
            expected,
            "{:?} {:?} {:?}",
            who,
            asking,
            found.verdicts
        );
        let Ok(granted) = &found.outcome else {
            return Ok(());
        };
        let locked = found.verdicts.iter().filter(|verdict| verdict.is_required);
        let locked: Vec<_> = locked.map(|verdict| verdict.value.as_str()).collect();
        prop_assert_eq!(&locked, &decided.locked());
        let mut naive = decided.offer(consent.is_shown, consent.records_reach);
        if let Some(reach) = granted.reach().filter(|_| consent.records_reach) {
            prop_assert_eq!(Some(&reach.audiences), naive.ties.only.as_ref());
        }

        let mut held = HeldGrant::of(&found, consent.is_shown);
        let offered = held
            .scopes
            .iter()
            .enumerate()
            .filter(|(n, _)| *n < 8 && consent.unticks >> n & 1 == 1);
        let unticked = offered.map(|(_, held)| held.value.clone());
        let unticked: Vec<_> = unticked
            .filter(|value| !locked.contains(&&**value))
            .collect();
        if !held.agree(|value| unticked.iter().all(|other| other != value)) {
            return Ok(());
        }
        unticked.iter().for_each(|value| naive.untick(value));
        let mut stored = serde_json::json!(held);
        stored
            .as_object_mut()
            .unwrap()
            .retain(|key, _| consent.records_reach || key != "reach");
        let shown = found.verdicts.iter().flat_map(|verdict| {
            verdict
                .implied()
                .into_iter()
                .map(|scope| (verdict.value.clone(), scope.clone()))
        });
        self.grants.push(Grant {
            who,
            held: serde_json::from_value(stored).unwrap(),
            resources: granted.grant_resources().to_vec(),
            shown: shown.collect(),
            naive,
            age: None,
        });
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
        let held: Vec<_> = grant
            .held
            .scopes
            .iter()
            .map(|held| held.value.clone())
            .collect();
        let implied: Vec<_> = grant.shown.iter().map(|(_, scope)| &**scope).collect();
        let mut asking = reuse.asking(&held, &implied);
        asking.values.retain(|_| !is_code);
        let stage = age.map_or(Stage::Code(&grant.held), |age| Stage::Refresh {
            grant: &grant.held,
            age: age.into(),
        });
        let (by, found) = (
            stage.grant_type(),
            self.resolve(grant.who, stage, &asking, &grant.resources)?,
        );
        grant.check_not_widened(&found)?;
        let (expected, decided) =
            self.model
                .decide(grant.who, Kind::Later(&grant.naive, age), &asking);
        let (items, life) = (decided.items, decided.life);
        let context = format!(
            "{:?} at {age:?}: {asking:?} {:?}",
            grant.held, found.verdicts
        );
        let is_spared = found
            .outcome
            .as_ref()
            .is_err_and(|d| matches!(d.code(), "invalid_scope" | "invalid_target"));
        let is_end = expected
            .as_ref()
            .is_err_and(|label| ENDS_OF_A_GRANT.contains(label));
        match is_end.then(|| self.is_of_use(&grant, age)) {
            Some(Some(true)) => prop_assert!(is_spared, "{:?} {}", found.outcome, context),
            Some(None) if is_spared => {}
            _ => prop_assert_eq!(&summary(&found), &expected, "{}", context),
        }

        grant.naive.remember(&items);
        grant.naive.life = grant.naive.life.min(life);
        grant.held.update(&found);
        // Through its stored form, as between two requests.
        grant.held = serde_json::from_value(serde_json::json!(grant.held)).unwrap();
        grant.age = age.or(Some(0));
        let now = Some((grant.naive.clone(), grant.held.clone()));
        self.keep_token(grant.who, expected, by, now, age.unwrap_or(0));
        self.grants.push(grant);
        Ok(())
    }

    fn client(&self, who: Who) -> Arc<KnownClient> {
        match who {
            Who::Ephemeral => self.ephemeral.clone(),
            _ => self.world.client(&who.id()),
        }
    }

    fn resolve(
        &mut self,
        who: Who,
        stage: Stage<'_>,
        asking: &Asking,
        tied: &[String],
    ) -> Result<Resolution, TestCaseError> {
        let (client, scope) = (self.client(who), asking.values.join(" "));
        let request = Request::new(&client, stage, NOW).scope(Some(&scope));
        let request = request.resources(&asking.resources).grant_resources(tied);
        let found = self
            .world
            .resolver
            .resolve(&request)
            .now_or_never()
            .unwrap();
        for rule in self.model.rules_met(who, &request, &found) {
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
}

impl Reuse {
    fn asking(&self, held: &[String], implied: &[&Definition]) -> Asking {
        let kept = held
            .iter()
            .take(8)
            .enumerate()
            .filter(|(place, _)| self.keep >> place & 1 == 1);
        let mut values: Vec<_> = kept.map(|(_, value)| value.clone()).collect();
        if let Some((which, suffix)) = self.narrow.as_ref().filter(|_| !implied.is_empty()) {
            let scope = which.get(implied);
            values.push(scope.name.clone() + if scope.is_prefix { suffix } else { "" });
        }
        values.extend(self.other.clone());
        Asking {
            values,
            resources: self.resources.clone(),
        }
    }
}

impl Grant {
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
        format: granted.format(),
    })
}
