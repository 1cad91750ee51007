//! The cached resolver against a naive reading of the rules, over random catalogs, APIs, clients,
//! edits, policies, grants and requests.

mod audience;
mod catalog;
mod generate;
mod grant;
mod item;
mod naive;
mod policy;
mod rules_met;
mod run;

use std::collections::BTreeMap;
use std::sync::Mutex;

use proptest::collection::vec;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use self::generate::Uses;
use self::run::Run;

const BASIC_RULES: [&str; 11] = [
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
];

const RULES_OF_APIS_AND_IMPLICATION: [&str; 43] = [
    "FirstOfReach",
    "asked_scopes_lost",
    "resource_lost",
    "held_scope_lost",
    "scope_needed",
    "subject_token_refused",
    "exchanged for an implied value",
    "exchanged for a default",
    "asserted",
    "implied by an assertion",
    "Resources",
    "GrantResources",
    "SharedByBoundValues",
    "FirstOfClient",
    "ClientId",
    "ImplierLost",
    "resource_not_allowed",
    "resources_lost",
    "no_shared_audience",
    "scope_of_other_api",
    "scope_outside_grant",
    "mixed_token_formats",
    "api_unusable",
    "suffix_not_allowed",
    "too_many_values",
    "an API's lifetime",
    "an API's format",
    "bound",
    "required elsewhere",
    "left out of one token",
    "a default left out",
    "implied for database",
    "implied for configured",
    "implied for ephemeral",
    "in a cycle",
    "a matching suffix",
    "expanded",
    "expanded at a code",
    "expanded at a refresh",
    "narrowed",
    "narrowed to a prefix",
    "BadSuffix",
    "OtherAudience",
];

/// Each step also checks that no bound value leaves its APIs, and that no grant has grown.
#[test]
fn the_cached_resolver_agrees_with_the_naive_model() {
    let seen = compare(Uses::Everything, 250);
    assert_met(&seen, &BASIC_RULES);
    assert_met(&seen, &RULES_OF_APIS_AND_IMPLICATION);
}

/// The model is never told of them.
#[test]
fn unrelated_apis_and_implications_change_no_answer() {
    assert_met(&compare(Uses::PlainScopes, 100), &BASIC_RULES);
}

/// Returns how often each rule came up.
fn compare(uses: Uses, cases: u32) -> BTreeMap<String, u32> {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(6749),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    };
    let seen = Mutex::new(BTreeMap::new());
    let cases = (generate::setup(uses), vec(generate::step(uses), 60..160));
    let outcome = TestRunner::new(config).run(&cases, |(setup, steps)| {
        let mut run = Run::new(setup);
        steps.into_iter().try_for_each(|step| run.take(step))?;
        for (rule, count) in run.seen {
            *seen.lock().unwrap().entry(rule).or_default() += count;
        }
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
    seen.into_inner().unwrap()
}

/// Or the steps would agree about nothing but refusals.
fn assert_met(seen: &BTreeMap<String, u32>, rules: &[&str]) {
    for rule in rules {
        let count = seen.get(*rule).copied().unwrap_or(0);
        assert!(count >= 5, "{count} steps met {rule}: {seen:?}");
    }
}
