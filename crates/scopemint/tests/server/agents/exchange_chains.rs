//! No chain of exchanges gains a value, an audience or a second of life.

use std::collections::BTreeSet;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::*;

const SCOPES: usize = 8;
const PARTIES: usize = 3;

/// Scope `sN` implies only later ones. The client `cN` is the one of the API `aN`.
struct World {
    implies: Vec<Vec<usize>>,
    bound_to: Vec<Vec<usize>>,
    allowed: Vec<BTreeSet<usize>>,
    audiences: Vec<Vec<usize>>,
    clients: Vec<Login>,
}

fn some(random: &mut TestRng, among: std::ops::Range<usize>, percent: u32) -> Vec<usize> {
    among
        .filter(|_| random.next_u32() % 100 < percent)
        .collect()
}

fn named(letter: char, numbers: &[usize]) -> Vec<String> {
    numbers
        .iter()
        .map(|number| format!("{letter}{number}"))
        .collect()
}

fn numbers(names: &Value) -> Vec<usize> {
    let text = names.to_string();
    text.chars()
        .filter_map(|digit| digit.to_digit(10))
        .map(|digit| digit as usize)
        .collect()
}

impl World {
    async fn new(node: &Node, random: &mut TestRng) -> Self {
        let mut world = Self {
            implies: (0..SCOPES)
                .map(|scope| some(random, scope + 1..SCOPES, 25))
                .collect(),
            bound_to: (0..SCOPES).map(|_| some(random, 0..PARTIES, 20)).collect(),
            audiences: (0..PARTIES)
                .map(|party| {
                    [
                        vec![(party + 1) % PARTIES],
                        some(random, party..party + 1, 50),
                    ]
                    .concat()
                })
                .collect(),
            allowed: Vec::new(),
            clients: Vec::new(),
        };
        for party in 0..PARTIES {
            node.api(json!({"audience": format!("a{party}"), "clients": named('c', &[party])}))
                .await;
        }
        for scope in (0..SCOPES).rev() {
            let life = [None, Some(250), Some(400)][random.next_u32() as usize % 3];
            node.scope(json!({"name": format!("s{scope}"), "implies": named('s', &world.implies[scope]), "audiences": named('a', &world.bound_to[scope]), "time_to_live": life})).await;
        }
        for party in 0..PARTIES {
            let listed = some(random, 0..SCOPES, 60);
            let fields = json!({"client_id": format!("c{party}"), "scopes": named('s', &listed), "audiences": named('a', &world.audiences[party]), "access_token_ttl": 200 + 200 * party});
            world.clients.push(able_client(node, fields).await);
            world.allowed.push(world.reach(&listed));
        }
        world
    }

    fn reach(&self, scopes: &[usize]) -> BTreeSet<usize> {
        let implied = scopes
            .iter()
            .flat_map(|scope| self.reach(&self.implies[*scope]));
        implied.chain(scopes.iter().copied()).collect()
    }
}

#[tokio::test]
async fn no_chain_of_exchanges_gains_a_value_an_audience_or_a_second() {
    let (mut issued, mut implied, mut moved, mut refused) = (0, 0, 0, 0);
    for seed in 1..=4 {
        let (node, random) = (
            Node::start(DEVELOPMENT).await,
            &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]),
        );
        let world = World::new(&node, random).await;
        let mut tokens = Vec::new();
        for (party, client) in world.clients.iter().enumerate() {
            for scope in &world.allowed[party] {
                tokens.extend(
                    Some(node.token(client, &format!("s{scope}")).await)
                        .filter(|reply| reply.status == 200),
                );
            }
        }
        for _ in 0..200 {
            node.site.clock.advance(u64::from(random.next_u32() % 2));
            let (subject, caller) = (
                &tokens[random.next_u32() as usize % tokens.len()],
                random.next_u32() as usize % PARTIES,
            );
            let form = json!({"scope": named('s', &some(random, 0..SCOPES, 12)).join(" "), "resource": named('a', &some(random, 0..PARTIES, 15)).pop()});
            let reply = ask(
                &node,
                &world.clients[caller],
                exchange_of(subject, form),
                None,
            )
            .await;
            if reply.status != 200 {
                assert_eq!(reply.status, 400, "{}", reply.body);
                refused += 1;
                continue;
            }
            let (before, after) = (subject.claims(), reply.claims());
            let (held, values) = (numbers(&before["scope"]), numbers(&after["scope"]));
            let (was_for, is_for) = (numbers(&before["aud"]), numbers(&after["aud"]));
            for value in &values {
                assert!(
                    world.reach(&held).contains(value) && world.allowed[caller].contains(value),
                    "{before} {after}"
                );
                assert!(
                    world.bound_to[*value].is_empty()
                        || is_for
                            .iter()
                            .any(|api| world.bound_to[*value].contains(api))
                );
            }
            let is_narrowing = numbers(&before["client_id"]) == [caller] && is_for == was_for;
            assert!(
                is_narrowing || was_for.contains(&caller),
                "{before} {after}"
            );
            assert!(
                is_for
                    .iter()
                    .all(|api| world.audiences[caller].contains(api))
            );
            assert!(
                after["exp"].as_u64() <= before["exp"].as_u64() && after["sub"] == before["sub"]
            );
            issued += 1;
            implied += usize::from(values.iter().any(|value| !held.contains(value)));
            moved += usize::from(is_for != was_for);
            tokens.push(reply);
        }
    }
    assert!(
        issued > 50 && implied > 3 && moved > 20 && refused > 50,
        "{issued} {implied} {moved} {refused}"
    );
}
