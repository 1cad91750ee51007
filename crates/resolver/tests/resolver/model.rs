//! The cached resolver against a naive reading of the rules, over random catalogs, clients, edits
//! and requests. Names come from two letters, so that they collide and nest all the time.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::*;

#[derive(Clone, Debug)]
struct Setup {
    configured: Vec<Definition>,
    configured_client: Vec<String>,
    ephemeral_scopes: Vec<String>,
    declared: Option<Vec<String>>,
    database_scopes: bool,
    configured_use_database: bool,
    ephemeral_database: bool,
    drops: bool,
    cache_bytes: u64,
}

#[derive(Clone, Debug)]
enum Step {
    Put(Definition),
    Delete(String),
    Assign(usize, Vec<String>),
    /// Who asks (two database clients, the configured one, the ephemeral one), and for what.
    Ask(usize, Vec<String>),
}

struct Model {
    setup: Setup,
    stored: BTreeMap<String, Definition>,
    lists: [Vec<String>; 2],
}

impl Model {
    /// Each definition, and whether it is configured.
    fn catalog(&self) -> BTreeMap<String, (Definition, bool)> {
        let stored = self
            .stored
            .values()
            .filter(|_| self.setup.database_scopes)
            .map(|s| (s, false));
        let all = stored.chain(self.setup.configured.iter().map(|s| (s, true)));
        all.map(|(scope, configured)| (scope.name.clone(), (scope.clone(), configured)))
            .collect()
    }

    fn allows(&self, who: usize, (scope, configured): &(Definition, bool)) -> bool {
        let setup = &self.setup;
        match who {
            0 | 1 => self.lists[who].contains(&scope.name),
            2 => {
                setup.configured_client.contains(&scope.name)
                    && (*configured || setup.configured_use_database)
            }
            _ if *configured => setup.ephemeral_scopes.contains(&scope.name),
            _ => setup.ephemeral_database && scope.allowed_in_ephemeral_client,
        }
    }

    fn ask(&self, who: usize, values: &[String]) -> Result<(String, u32), &'static str> {
        let catalog = self.catalog();
        let mut granted: Vec<(&str, &Definition)> = Vec::new();
        let mut refused = false;
        for value in values {
            let prefixes = catalog
                .values()
                .filter(|(s, _)| s.is_prefix && value.starts_with(&s.name));
            let found = catalog
                .get(value)
                .or(prefixes.max_by_key(|(s, _)| s.name.len()));
            let declared = self.setup.declared.as_ref().filter(|_| who == 3);
            let found = found
                .filter(|entry| {
                    self.allows(who, entry) && !(entry.0.is_prefix && entry.0.name == *value)
                })
                .filter(|(s, _)| declared.is_none_or(|d| d.contains(value) || d.contains(&s.name)));
            match found {
                Some(_) if granted.iter().any(|(seen, _)| seen == value) => {}
                Some((scope, _)) => granted.push((value, scope)),
                None => refused = true,
            }
        }
        if refused && (!self.setup.drops || granted.is_empty()) {
            return Err("scope_not_allowed");
        }
        let mut required = catalog
            .values()
            .filter(|entry| entry.0.required && self.allows(who, entry));
        if required.any(|(scope, _)| granted.iter().all(|(_, got)| got.name != scope.name)) {
            return Err("required_scope_missing");
        }
        let life = granted
            .iter()
            .filter_map(|(_, scope)| scope.time_to_live)
            .fold(300, u32::min);
        Ok((
            granted
                .iter()
                .map(|(value, _)| *value)
                .collect::<Vec<_>>()
                .join(" "),
            life,
        ))
    }
}

fn name() -> impl Strategy<Value = String> {
    "[ab]{1,3}"
}

fn definition() -> impl Strategy<Value = Definition> {
    let flags = (any::<bool>(), prop::bool::weighted(0.08), any::<bool>());
    (name(), flags, prop::option::of(1..600u32)).prop_map(|(name, flags, life)| {
        let mut scope = Definition::new(name);
        (
            scope.is_prefix,
            scope.required,
            scope.allowed_in_ephemeral_client,
        ) = flags;
        scope.time_to_live = life;
        scope
    })
}

fn setup() -> impl Strategy<Value = Setup> {
    let lists = (
        vec(name(), 0..10),
        vec(name(), 0..10),
        prop::option::of(vec(name(), 1..10)),
    );
    let flags = (prop::bool::weighted(0.9), any::<[bool; 3]>());
    let cache_bytes = prop::sample::select(vec![0, 1 << 8, 1 << 14, 1 << 24, 1 << 24]);
    (vec(definition(), 0..4), lists, flags, cache_bytes).prop_map(
        |(mut configured, lists, flags, cache_bytes)| {
            configured.sort_by_key(|scope| scope.name.clone());
            configured.dedup_by_key(|scope| scope.name.clone());
            let (database_scopes, [configured_use_database, ephemeral_database, drops]) = flags;
            let (configured_client, ephemeral_scopes, declared) = lists;
            Setup {
                configured,
                configured_client,
                ephemeral_scopes,
                declared,
                database_scopes,
                configured_use_database,
                ephemeral_database,
                drops,
                cache_bytes,
            }
        },
    )
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        3 => definition().prop_map(Step::Put),
        1 => name().prop_map(Step::Delete),
        1 => (0..2usize, vec(name(), 0..14)).prop_map(|(who, names)| Step::Assign(who, names)),
        10 => (0..4usize, vec("[ab]{1,4}", 0..3)).prop_map(|(who, values)| Step::Ask(who, values)),
    ]
}

fn build(setup: &Setup) -> World {
    World::new([], |settings| {
        settings.scopes = setup.configured.clone();
        settings.clients = vec![Client::machine(
            "2",
            ClientKind::Configured,
            &setup.configured_client,
        )];
        settings.database_scopes = setup.database_scopes;
        settings.configured_clients_use_database_scopes = setup.configured_use_database;
        settings.ephemeral.scopes = setup.ephemeral_scopes.clone();
        settings.ephemeral.database_scopes = setup.ephemeral_database;
        settings.unknown_scopes = if setup.drops {
            UnknownScopes::Drop
        } else {
            UnknownScopes::Reject
        };
        settings.cache_bytes = setup.cache_bytes;
    })
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(6749), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_cached_resolver_agrees_with_the_naive_model(setup in setup(), steps in vec(step(), 40..120)) {
        let world = build(&setup);
        let mut ephemeral = client("https://a.example/c", ClientKind::Ephemeral, &[]);
        ephemeral.declared_scopes = setup.declared.clone();
        let ephemeral = KnownClient::new(ephemeral);
        let mut model = Model { setup, stored: BTreeMap::new(), lists: Default::default() };
        for step in [Step::Assign(0, vec![]), Step::Assign(1, vec![])].into_iter().chain(steps) {
            match step {
                Step::Put(scope) => {
                    model.stored.insert(scope.name.clone(), scope.clone());
                    world.put(scope);
                }
                Step::Delete(name) => {
                    if model.stored.remove(&name).is_some() {
                        model.lists.iter_mut().for_each(|list| list.retain(|listed| *listed != name));
                    }
                    world.apply(world.catalog.delete_definition(&name));
                }
                Step::Assign(who, names) => {
                    world.add(Client::machine(who.to_string(), ClientKind::Database, &names));
                    model.lists[who] = names;
                }
                Step::Ask(who, values) => {
                    let client = if who == 3 { ephemeral.clone() } else { world.client(&who.to_string()) };
                    let answer = world.ask(&client, &values.join(" ")).map_err(|denial| denial.label());
                    prop_assert_eq!(answer, model.ask(who, &values), "client {} asked {:?}", who, values);
                }
            }
        }
    }
}
