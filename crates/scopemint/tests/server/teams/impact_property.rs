//! The impact that was predicted is what the resolver does after the edit.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use scopemint_resolver::{
    Client, ClientKind, Definition, Denial, GrantType, KnownClient, Request, Resolver, Settings,
    Stage,
};
use scopemint_store::{Store, StoreSettings};

use super::*;

const CONFIG: &str = r#"
scopes = [{ name = "c", implies = ["x"] }, { name = "c:", is_prefix = true }]
resolution = { configured_clients_use_database_scopes = true }
ephemeral_clients = { allowed_hosts = ["*"], grant_types = ["client_credentials"], scopes = ["c:"], database_scopes = true, audiences = ["one"] }

[[clients]]
client_id = "fixed"
secret = "fixed-secret"
scopes = ["c", "p:", "y"]
"#;
const NAMES: [&str; 9] = ["x", "y", "z", "c", "c:1", "p:", "p:1", "p:q:", "p:q:1"];
const APIS: [&str; 2] = ["one", "two"];
const STORED_CLIENTS: [(&str, &[&str]); 3] =
    [("any", &[]), ("first", &["one"]), ("both", &["two", "one"])];
/// Ends a value that has no definition of its own, and so stands for all under its prefix.
const ANY_SUFFIX: &str = "0000";

/// What the resolver does with each client: the audiences of each value, and what is required in each.
#[derive(Default)]
struct Behaviour {
    gets: BTreeMap<(String, String), BTreeSet<String>>,
    must_ask: BTreeMap<(String, String), BTreeSet<String>>,
}

struct Dice(TestRng);

impl Dice {
    fn chance(&mut self, percent: u32) -> bool {
        self.0.next_u32() % 100 < percent
    }

    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        among[self.0.next_u32() as usize % among.len()]
    }

    fn some<'a>(&mut self, among: impl IntoIterator<Item = &'a str>, percent: u32) -> Vec<&'a str> {
        among.into_iter().filter(|_| self.chance(percent)).collect()
    }
}

/// With empty caches, and configured as the node is.
fn resolver(store: &Arc<Store>) -> Resolver {
    let (mut settings, mut group) = (Settings::default(), Definition::new("c"));
    group.implies = vec!["x".into()];
    settings.scopes = vec![group, Definition::new("c:").prefix()];
    settings.clients = vec![Client::machine(
        "fixed",
        ClientKind::Configured,
        ["c", "p:", "y"],
    )];
    (
        settings.configured_clients_use_database_scopes,
        settings.checks_every_resource,
    ) = (true, true);
    (
        settings.ephemeral.scopes,
        settings.ephemeral.database_scopes,
    ) = (vec!["c:".into()], true);
    Resolver::new(settings, store.clone())
}

async fn observe(store: &Arc<Store>) -> Behaviour {
    let (resolver, mut seen) = (resolver(store), Behaviour::default());
    let mut ephemeral = Client::new("ephemeral", ClientKind::Ephemeral);
    (ephemeral.grant_types, ephemeral.audiences) =
        (vec![GrantType::ClientCredentials], vec!["one".into()]);
    let mut clients = vec![KnownClient::new(ephemeral)];
    for id in STORED_CLIENTS
        .map(|(id, _)| id)
        .into_iter()
        .chain(["fixed"])
    {
        clients.extend(resolver.client(id).await.unwrap());
    }
    let values: Vec<_> = NAMES
        .iter()
        .chain(&["c:"])
        .flat_map(|name| [name.to_string(), format!("{name}{ANY_SUFFIX}")])
        .collect();
    for (client, value) in clients
        .iter()
        .flat_map(|client| values.iter().map(move |value| (client, value)))
    {
        let key = (client.id.clone(), value.clone());
        let audiences = APIS
            .into_iter()
            .chain(client.audiences.is_empty().then_some(&*client.id));
        for audience in audiences {
            let resources: Vec<_> = (audience != client.id)
                .then(|| audience.to_owned())
                .into_iter()
                .collect();
            let request = Request::new(client, Stage::ClientCredentials, 0).resources(&resources);
            let resolution = resolver.resolve(&request.scope(Some(value))).await;
            let is_bound = resolution.verdicts[0]
                .definition
                .as_ref()
                .is_some_and(|scope| !scope.audiences.is_empty());
            // With no resource, a bound value leads to its API and not to the client's own id.
            if matches!(resolution.outcome, Ok(_) | Err(Denial::MissingRequired(_)))
                && !(is_bound && resources.is_empty())
            {
                seen.gets
                    .entry(key.clone())
                    .or_default()
                    .insert(audience.into());
            }
            if let Err(Denial::MissingRequired(names)) = resolution.outcome {
                for name in names {
                    seen.must_ask
                        .entry((client.id.clone(), name))
                        .or_default()
                        .insert(audience.into());
                }
            }
        }
    }
    seen
}

/// Of several effects that cover a value, the one with the longest name speaks for it.
fn predicted<'a>(impact: &'a Value, client: &str, kind: &str, value: &str) -> Option<&'a Value> {
    let clients = impact["first_clients"].as_array().unwrap();
    let effects = clients
        .iter()
        .find(|each| each["client_id"].as_str().unwrap_or("ephemeral") == client)?["effects"]
        .as_array()?;
    let covers = |effect: &&Value| match effect["is_prefix"] == true {
        true => value.starts_with(&text(&effect["value"])) && effect["value"] != value,
        false => effect["value"] == value,
    };
    effects
        .iter()
        .filter(|effect| effect["kind"] == kind)
        .filter(covers)
        .max_by_key(|effect| text(&effect["value"]).len())
}

/// Returns the kinds of effect that were confirmed.
fn compare(
    impact: &Value,
    before: &Behaviour,
    after: &Behaviour,
    edit: &Value,
) -> Vec<&'static str> {
    let (mut confirmed, none) = (Vec::new(), BTreeSet::new());
    let is_doubted =
        |client: &str, value: &str| predicted(impact, client, "MAY_CHANGE", value).is_some();
    for (kind, from, to) in [("LOSES", before, after), ("GAINS", after, before)] {
        // Whatever happened was predicted.
        for (key @ (client, value), had) in &from.gets {
            if !had.is_subset(to.gets.get(key).unwrap_or(&none)) && !is_doubted(client, value) {
                assert!(
                    predicted(impact, client, kind, value).is_some(),
                    "{client} {kind} {value} unforeseen by {impact} of {edit}"
                );
            }
        }
        // Whatever was predicted happened, at just those audiences.
        for client in impact["first_clients"].as_array().unwrap() {
            let id = client["client_id"].as_str().unwrap_or("ephemeral");
            for effect in client["effects"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|effect| effect["kind"] == kind)
            {
                let key = (
                    id.to_owned(),
                    text(&effect["value"])
                        + if effect["is_prefix"] == true {
                            ANY_SUFFIX
                        } else {
                            ""
                        },
                );
                let [had, has] = [from, to].map(|side| side.gets.get(&key).unwrap_or(&none));
                let named: BTreeSet<_> = effect["audiences"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(text)
                    .collect();
                let is_right = match named.is_empty() {
                    true => !had.is_empty() && has.is_empty(),
                    false => had - has == named,
                };
                assert!(
                    is_right,
                    "{id}: {effect} of {edit}, but {had:?} became {has:?}"
                );
                confirmed.push(kind);
            }
        }
    }
    for (key @ (client, name), audiences) in &after.must_ask {
        // If it could not use an audience before, what is required there breaks nothing.
        let could_use = |audience: &String| {
            before.gets.iter().any(|((id, value), had)| {
                id == client && !value.starts_with(name) && had.contains(audience)
            })
        };
        let is_new = (audiences - before.must_ask.get(key).unwrap_or(&none))
            .iter()
            .any(could_use);
        let said = [name.clone(), format!("{name}{ANY_SUFFIX}")]
            .iter()
            .any(|value| predicted(impact, client, "REFUSED", value).is_some());
        let is_usable = [name.clone(), format!("{name}{ANY_SUFFIX}")]
            .into_iter()
            .any(|value| after.gets.contains_key(&(client.clone(), value)));
        assert!(
            said || !is_new || !is_usable,
            "{client} is refused without {name}, unforeseen by {impact} of {edit}"
        );
        confirmed.extend((said && is_new).then_some("REFUSED"));
    }
    confirmed
}

#[tokio::test]
async fn the_impact_that_was_predicted_is_what_the_resolver_does_after_the_edit() {
    let node = Node::start(CONFIG).await;
    let store = Store::new(StoreSettings::new(&node.site.url)).unwrap();
    let mut dice = Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &[17; 32]));
    node.api(json!({"audience": "one"})).await;
    node.api(json!({"audience": "two", "allowed_in_ephemeral_client": true}))
        .await;
    for (id, audiences) in STORED_CLIENTS {
        node.client(json!({"client_id": id, "audiences": audiences}))
            .await;
    }

    let (mut ids, mut confirmed) = (BTreeMap::<&str, String>::new(), BTreeMap::<_, u32>::new());
    let mut before = observe(&store).await;
    for step in 0..200 {
        if step % 8 == 0 {
            for (id, _) in STORED_CLIENTS {
                let scopes = dice.some(ids.keys().copied().chain(["c:"]), 45);
                node.edit_client(&login(id, ""), json!({"scopes": scopes}))
                    .await
                    .data();
            }
            before = observe(&store).await;
        }
        let name = dice.pick(&NAMES);
        let is_prefix = name.ends_with(':') ^ dice.chance(12);
        let later = ids.keys().copied().filter(|other| *other > name);
        let mut fields = json!({
            "is_prefix": is_prefix, "required": dice.chance(20), "allowed_in_ephemeral_client": dice.chance(40),
            "audiences": dice.some(APIS, 25), "implies": dice.some(later, 20),
            "suffix_pattern": (is_prefix && dice.chance(15)).then_some("[0-9]+"),
        });
        let deletes = ids.contains_key(name) && dice.chance(25);
        let edit = if deletes {
            json!({"name": name, "delete": true})
        } else {
            json!({"name": name, "fields": fields})
        };
        let selection = "first_clients { client_id effects { kind value is_prefix audiences } }";
        let impact = node
            .run("query", "scopeImpact", edit.clone(), selection)
            .await
            .data();

        match ids.get(name) {
            Some(_) if deletes => drop(node.delete_scope(&ids.remove(name).unwrap()).await.data()),
            Some(id) => drop(node.edit_scope(id, fields).await.data()),
            None => {
                fields["name"] = json!(name);
                ids.insert(name, node.scope(fields).await);
            }
        }
        let after = observe(&store).await;
        compare(&impact, &before, &after, &edit)
            .into_iter()
            .for_each(|kind| *confirmed.entry(kind).or_default() += 1);
        before = after;
    }
    assert!(
        confirmed.len() == 3 && confirmed.values().all(|count| *count >= 20),
        "{confirmed:?}"
    );
}
