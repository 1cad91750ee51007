//! The cached resolver against a naive reading of the rules, over random catalogs, clients, edits,
//! policies, grants and requests.

mod generate;
mod naive;
mod policy;

use std::collections::BTreeSet;
use std::sync::Mutex;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use self::generate::{Setup, Step, Who};
use self::naive::{Model, NaiveGrant, Outcome};
use self::policy::Policy;
use crate::*;

#[test]
fn the_cached_resolver_agrees_with_the_naive_model() {
    let config = Config {
        cases: 250,
        rng_seed: RngSeed::Fixed(6749),
        failure_persistence: None,
        ..Config::default()
    };
    let seen = Mutex::new(BTreeSet::new());
    let cases = (generate::setup(), vec(generate::step(), 60..160));
    let outcome = TestRunner::new(config).run(&cases, |(setup, steps)| {
        let mut run = Run::new(setup);
        steps.into_iter().try_for_each(|step| run.take(step))?;
        seen.lock().unwrap().append(&mut run.seen);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }

    // Or the steps would agree about nothing but refusals.
    let seen = seen.into_inner().unwrap();
    for wanted in [
        "Granted",
        "Retired",
        "Redefined",
        "Denied",
        "ConsentMissing",
        "AuthorizerMissing",
        "Expired",
        "NotAsked",
        "offline_access_lost",
        "required_scope_lost",
        "all_scopes_lost",
    ] {
        assert!(seen.contains(wanted), "no step met {wanted}: {seen:?}");
    }
}

struct Run {
    world: World,
    model: Model,
    policy: Arc<Policy>,
    ephemeral: Arc<KnownClient>,
    /// Each grant as the resolver holds it and as the model does, and its age.
    grants: Vec<(Who, HeldGrant, NaiveGrant, u64)>,
    /// The reasons and refusals that came up.
    seen: BTreeSet<String>,
}

impl Run {
    fn new(setup: Setup) -> Self {
        let policy = Arc::new(Policy::default());
        let world = World::new([], |settings| setup.configure(settings, &policy));
        let mut run = Self {
            world,
            ephemeral: KnownClient::new(setup.client(Who::Ephemeral, &setup.ephemeral)),
            model: Model::new(setup.clone(), policy.clone()),
            policy,
            grants: Vec::new(),
            seen: BTreeSet::new(),
        };
        for step in setup.first_steps {
            run.take(step).unwrap();
        }
        run
    }

    fn take(&mut self, step: Step) -> Result<(), TestCaseError> {
        let (world, model) = (&self.world, &mut self.model);
        match step {
            Step::Put(scope) => {
                model.put(scope.clone());
                world.put(scope);
            }
            Step::Delete(name) => {
                model.delete(&name);
                world.apply(world.catalog.delete_definition(&name));
            }
            Step::Release(name) => {
                model.retired.remove(&name);
                world.apply(world.catalog.release_name(&name));
            }
            Step::Assign(place, lists) => {
                world.add(model.setup.client(Who::Stored(place), &lists));
                model.stored_clients[place] = lists;
            }
            Step::ChangePolicy(seed) => self.policy.reseed(seed),
            Step::Ask(who, values) => {
                let expected = model.client_credentials(who, &values);
                let found = self.resolve(who, Stage::ClientCredentials, &values);
                prop_assert_eq!(summary(&found), expected, "{:?} asked {:?}", who, values);
            }
            Step::Authorize(who, values, consented) => {
                let (expected, naive) = model.authorize(who, &values, consented);
                let found = self.resolve(who, Stage::BeforeConsent, &values);
                prop_assert_eq!(summary(&found), expected, "{:?} asked {:?}", who, values);
                if found.outcome.is_ok() {
                    let held = HeldGrant::of(&found, consented);
                    self.grants.push((who, held, naive, 0));
                }
            }
            Step::Refresh(..) if self.grants.is_empty() => {}
            Step::Refresh(which, wait, keep) => {
                let (who, mut held, mut naive, age) =
                    self.grants.remove(which.index(self.grants.len()));
                let age = age + wait;
                let kept = held
                    .scopes
                    .iter()
                    .enumerate()
                    .filter(|(i, _)| keep >> i & 1 == 1);
                let mut values: Vec<_> = kept.map(|(_, held)| held.value.clone()).collect();
                values.extend((keep >> 7 == 1).then(|| "ab".to_owned()));
                let expected = model.refresh(who, &mut naive, age, &values);
                let found = self.resolve(who, Stage::Refresh { grant: &held, age }, &values);
                prop_assert_eq!(
                    summary(&found),
                    expected,
                    "{:?} at {} for {:?}",
                    held,
                    age,
                    values
                );
                held.update(&found);
                // Through its stored form, as between two requests.
                let held = serde_json::from_value(serde_json::json!(held)).unwrap();
                self.grants.push((who, held, naive, age));
            }
        }
        Ok(())
    }

    fn resolve(&mut self, who: Who, stage: Stage<'_>, values: &[String]) -> Resolution {
        let client = match who {
            Who::Ephemeral => self.ephemeral.clone(),
            _ => self.world.client(&who.id()),
        };
        let found = self.world.resolve(&client, stage, &values.join(" "));
        self.seen
            .extend(found.verdicts.iter().map(|v| format!("{:?}", v.reason)));
        self.seen.extend(
            found
                .outcome
                .as_ref()
                .err()
                .map(|denial| denial.label().into()),
        );
        found
    }
}

fn summary(resolution: &Resolution) -> Outcome {
    let granted = resolution.outcome.as_ref().map_err(Denial::label)?;
    Ok((
        granted.scope().unwrap_or("").to_owned(),
        granted.expires_in(),
    ))
}
