//! The scope rules as the manual words them, with no cache and no index.

use std::collections::BTreeMap;

use super::generate::{Lists, Setup, Who};
use super::policy::Policy;
use crate::*;

const ACCESS_TOKEN_TTL: u32 = 300;
const MIN_ACCESS_TOKEN_TTL: u32 = 60;
const ENDLESS: u32 = u32::MAX;

/// The token's scope and lifetime, or the label of the refusal.
pub(super) type Outcome = Result<(String, u32), &'static str>;

pub(super) struct Model {
    pub(super) setup: Setup,
    pub(super) stored_clients: [Lists; 2],
    /// Whether it is a prefix, and whether it is retired only for configured prefixes.
    pub(super) retired: BTreeMap<String, (bool, bool)>,
    stored: BTreeMap<String, Entry>,
    created: u32,
    policy: Arc<Policy>,
}

#[derive(Clone, Debug)]
struct Entry {
    scope: Definition,
    /// Counts the stored scopes as they are created. `None` for any other.
    serial: Option<u32>,
}

#[derive(Debug)]
pub(super) struct NaiveGrant {
    items: Vec<Item>,
    /// What its request named, or the defaults.
    asked: Vec<String>,
    consented: bool,
    /// Of a grant with no scopes.
    life: u32,
}

/// One value on its way through the rules.
#[derive(Clone, Debug)]
struct Item {
    value: String,
    /// `None` if the client may not have it.
    entry: Option<Entry>,
    life: u32,
    is_granted: bool,
}

impl Model {
    pub(super) fn new(setup: Setup, policy: Arc<Policy>) -> Self {
        Self {
            setup,
            policy,
            stored_clients: Default::default(),
            retired: BTreeMap::new(),
            stored: BTreeMap::new(),
            created: 0,
        }
    }

    pub(super) fn put(&mut self, scope: Definition) {
        let old = self.stored.get(&scope.name).cloned();
        let was_prefix = old.as_ref().map(|old| old.scope.is_prefix);
        if was_prefix == Some(true) && !scope.is_prefix {
            self.retire(&scope.name, true);
        } else if was_prefix != Some(scope.is_prefix) {
            self.retired.retain(
                |name, (is_prefix, is_provisional)| match *name == scope.name {
                    true => *is_prefix && !scope.is_prefix,
                    false => !(*is_provisional && scope.covers(name)),
                },
            );
        }
        self.created += 1;
        let serial = old.map_or(Some(self.created), |old| old.serial);
        self.stored
            .insert(scope.name.clone(), Entry { scope, serial });
    }

    pub(super) fn delete(&mut self, name: &str) {
        if let Some(entry) = self.stored.remove(name) {
            self.retire(name, entry.scope.is_prefix);
            for lists in &mut self.stored_clients {
                lists.scopes.retain(|listed| listed != name);
            }
        }
    }

    pub(super) fn client_credentials(&self, who: Who, values: &[String]) -> Outcome {
        self.first_token(who, values, false)
            .map(|grant| token(&grant.items, grant.life, 0))
    }

    pub(super) fn authorize(
        &self,
        who: Who,
        values: &[String],
        consented: bool,
    ) -> (Outcome, NaiveGrant) {
        match self.first_token(who, values, true) {
            Ok(grant) => (
                Ok(token(&grant.items, grant.life, 0)),
                NaiveGrant { consented, ..grant },
            ),
            Err(label) => (
                Err(label),
                NaiveGrant {
                    items: Vec::new(),
                    asked: Vec::new(),
                    consented,
                    life: 0,
                },
            ),
        }
    }

    pub(super) fn refresh(
        &self,
        who: Who,
        grant: &mut NaiveGrant,
        age: u64,
        values: &[String],
    ) -> Outcome {
        let held: Vec<_> = grant.items.iter().map(|item| item.value.clone()).collect();
        let is_offline = held.iter().any(|value| value == OFFLINE_ACCESS);
        let named = match distinct(values) {
            named if named.is_empty() || named == [OFFLINE_ACCESS] => held.clone(),
            named => {
                let is_in_vain = |v: &String| {
                    !held.contains(v) && (v == OFFLINE_ACCESS || grant.asked.contains(v))
                };
                let rest: Vec<_> = named.iter().filter(|v| !is_in_vain(v)).cloned().collect();
                if rest.iter().any(|v| v != OFFLINE_ACCESS) {
                    rest
                } else {
                    named
                }
            }
        };
        let offline = is_offline.then(|| OFFLINE_ACCESS.to_owned());
        let checked = distinct(&[named.clone(), offline.into_iter().collect()].concat());
        let mut items: Vec<_> = checked.iter().map(|value| self.item(who, value)).collect();
        for item in &mut items {
            let approved = grant.items.iter().find(|held| held.value == item.value);
            let identity = |item: &Item| {
                item.entry
                    .as_ref()
                    .map(|e| (e.scope.name.clone(), e.serial))
            };
            match approved.filter(|approved| identity(approved) == identity(item)) {
                Some(approved) => item.life = item.life.min(approved.life),
                None => (item.is_granted, item.life) = (false, ENDLESS),
            }
        }

        let age = age as u32;
        let is_alive = |life: u32| life.saturating_sub(age) >= MIN_ACCESS_TOKEN_TTL;
        let check = |items: &mut [Item]| {
            items
                .iter_mut()
                .for_each(|item| item.is_granted &= is_alive(item.life));
            if let Some(scope) = self.missing(who, items) {
                let unnamed = held.iter().filter(|value| !named.contains(value));
                let mut unnamed = unnamed.filter(|v| **v == scope.name || scope.covers(v));
                return Err((unnamed.next().is_some(), "required_scope_lost"));
            }
            match items
                .iter()
                .any(|item| item.value == OFFLINE_ACCESS && !item.is_granted)
            {
                _ if has_lost_all(items) => Err((false, "all_scopes_lost")),
                true => Err((false, "offline_access_lost")),
                false => Ok(()),
            }
        };
        let mut life = grant.life;
        let mut outcome = match check(&mut items) {
            _ if named.iter().any(|value| !held.contains(value)) => Err("scope_outside_grant"),
            Err((true, _)) => Err("required_scope_missing"),
            checked => checked.map_err(|(_, label)| label),
        };
        if outcome.is_ok() {
            let decision = self.consult(&mut items, grant.consented);
            life = life.min(decision.time_to_live.unwrap_or(ENDLESS));
            outcome = check(&mut items).map_err(|(_, label)| label);
            if outcome.is_ok() && !(passes(decision, grant.consented) && is_alive(life)) {
                outcome = Err("all_scopes_lost");
            }
        }
        grant.life = life;
        for held in &mut grant.items {
            let found = items.iter().find(|item| item.value == held.value);
            held.life = held.life.min(found.map_or(ENDLESS, |item| item.life));
        }
        items.retain(|item| item.is_granted && named.contains(&item.value));
        outcome.map(|()| token(&items, life, age))
    }

    fn first_token(
        &self,
        who: Who,
        values: &[String],
        has_user: bool,
    ) -> Result<NaiveGrant, &'static str> {
        let are_defaults = values.iter().all(|value| value == OFFLINE_ACCESS);
        let mut asked = match are_defaults {
            true => distinct(&[&self.lists(who).defaults, values].concat()),
            false => distinct(values),
        };
        let mut items: Vec<_> = asked.iter().map(|v| self.item(who, v)).collect();
        items.retain(|item| has_user || item.value != OFFLINE_ACCESS);
        items.retain(|item| item.is_granted || !are_defaults);
        if are_defaults && who == Who::Ephemeral {
            asked.retain(|value| self.is_declared(value));
        }
        let is_advertised = |value: &str| {
            self.catalog()
                .any(|e| e.scope.name == value && e.scope.expose_in_metadata)
        };
        if has_user && who == Who::Ephemeral && !has_lost_all(&items) {
            items.retain(|item| item.is_granted || !is_advertised(&item.value));
        }
        if items.iter().any(|item| !item.is_granted) && (!self.setup.drops || has_lost_all(&items))
        {
            return Err("scope_not_allowed");
        }
        if self.missing(who, &items).is_some() {
            return Err("required_scope_missing");
        }
        let decision = self.consult(&mut items, has_user);
        if self.missing(who, &items).is_some() {
            return Err("required_scope_denied");
        }
        if has_lost_all(&items) || !passes(decision, has_user) {
            return Err("all_scopes_denied");
        }
        items.retain(|item| item.is_granted);
        Ok(NaiveGrant {
            items,
            asked,
            consented: false,
            life: decision.time_to_live.unwrap_or(ENDLESS),
        })
    }

    /// Rule 7. Returns the decision about a token with no scopes.
    fn consult(&self, items: &mut [Item], has_consent: bool) -> Decision {
        let global = self.setup.has_global_authorizer.then_some("global");
        if items.iter().all(|item| !item.is_granted) {
            return global.map_or(Decision::ALLOW, |id| self.policy.decision(id, ""));
        }
        for item in items {
            let own = item
                .entry
                .as_ref()
                .and_then(|e| e.scope.token_issuance_authorizer.clone());
            for id in global.into_iter().chain(own.as_deref()) {
                let decision = self.policy.decision(id, &item.value);
                item.is_granted &= id != "gone" && passes(decision, has_consent);
                if item.is_granted {
                    item.life = item.life.min(decision.time_to_live.unwrap_or(ENDLESS));
                }
            }
        }
        Decision::ALLOW
    }

    /// Rules 3 and 4.
    fn item(&self, who: Who, value: &str) -> Item {
        let entry = match value {
            OFFLINE_ACCESS => Some(Entry {
                scope: scope(value),
                serial: None,
            }),
            _ => self
                .definition(value)
                .filter(|entry| self.allows(who, entry))
                .filter(|Entry { scope, .. }| !(scope.is_prefix && scope.name == value))
                .filter(|_| who != Who::Ephemeral || self.is_declared(value)),
        };
        Item {
            value: value.to_owned(),
            life: entry
                .as_ref()
                .and_then(|e| e.scope.time_to_live)
                .unwrap_or(ENDLESS),
            is_granted: entry.is_some(),
            entry,
        }
    }

    /// Whether the ephemeral client's document names the value or its definition.
    fn is_declared(&self, value: &str) -> bool {
        let name = self.definition(value).map(|entry| entry.scope.name);
        let is_named = |listed: &String| listed == value || Some(listed) == name.as_ref();
        self.setup
            .declared
            .as_ref()
            .is_none_or(|declared| declared.iter().any(is_named))
    }

    fn definition(&self, value: &str) -> Option<Entry> {
        let fits =
            |name: &str, is_prefix: bool| name == value || (is_prefix && value.starts_with(name));
        let fitting = self
            .catalog()
            .filter(|e| fits(&e.scope.name, e.scope.is_prefix));
        let best = fitting.max_by_key(|entry| entry.scope.name.len())?;
        let is_retired = self.retired.iter().any(|(name, (is_prefix, _))| {
            self.is_visible(name) && fits(name, *is_prefix) && name.len() > best.scope.name.len()
        });
        (!is_retired).then_some(best)
    }

    /// Rule 5: the first required scope that `items` lack.
    fn missing(&self, who: Who, items: &[Item]) -> Option<Definition> {
        let has = |name: &str| {
            let mut granted = items.iter().filter(|item| item.is_granted);
            granted.any(|item| item.entry.as_ref().is_some_and(|e| e.scope.name == name))
        };
        let required = self
            .catalog()
            .filter(|e| e.scope.required && self.allows(who, e));
        let missing = required.filter(|entry| !has(&entry.scope.name));
        // An ephemeral client's configured scopes are checked before the stored ones.
        let first = missing.min_by_key(|e| {
            (
                who == Who::Ephemeral && e.serial.is_some(),
                e.scope.name.clone(),
            )
        });
        first.map(|entry| entry.scope)
    }

    fn allows(&self, who: Who, Entry { scope, serial }: &Entry) -> bool {
        let is_listed = self.lists(who).scopes.contains(&scope.name);
        match who {
            Who::Stored(_) => is_listed,
            _ if serial.is_none() => is_listed,
            Who::Configured => is_listed && self.setup.configured_use_database,
            Who::Ephemeral => self.setup.ephemeral_database && scope.allowed_in_ephemeral_client,
        }
    }

    fn lists(&self, who: Who) -> &Lists {
        match who {
            Who::Stored(place) => &self.stored_clients[place],
            Who::Configured => &self.setup.configured_client,
            Who::Ephemeral => &self.setup.ephemeral,
        }
    }

    /// Rule 2.
    fn catalog(&self) -> impl Iterator<Item = Entry> {
        let configured = self.setup.configured.iter().cloned();
        let stored = self
            .stored
            .values()
            .filter(|entry| self.is_visible(&entry.scope.name));
        stored.cloned().chain(configured.map(|scope| Entry {
            scope,
            serial: None,
        }))
    }

    fn is_visible(&self, stored_name: &str) -> bool {
        self.setup.database_scopes && self.setup.configured.iter().all(|s| s.name != stored_name)
    }

    fn retire(&mut self, name: &str, is_prefix: bool) {
        let is_covered = self.stored.values().any(|entry| entry.scope.covers(name));
        let retired = self.retired.entry(name.to_owned()).or_insert((false, true));
        *retired = (retired.0 || is_prefix, retired.1 && !is_covered);
    }
}

fn passes(decision: Decision, has_consent: bool) -> bool {
    decision.allow && (has_consent || !decision.require_consent)
}

/// `offline_access` counts only where nothing else was wanted.
fn has_lost_all(items: &[Item]) -> bool {
    match items {
        [] => false,
        [only] => !only.is_granted,
        _ => items
            .iter()
            .all(|item| !item.is_granted || item.value == OFFLINE_ACCESS),
    }
}

fn token(items: &[Item], life: u32, age: u32) -> (String, u32) {
    let values: Vec<_> = items.iter().map(|item| item.value.as_str()).collect();
    let life = items.iter().map(|item| item.life).fold(life, u32::min);
    (values.join(" "), (life - age).min(ACCESS_TOKEN_TTL))
}

fn distinct(values: &[String]) -> Vec<String> {
    let is_first = |(place, value): &(usize, &String)| !values[..*place].contains(value);
    values
        .iter()
        .enumerate()
        .filter(is_first)
        .map(|(_, value)| value.clone())
        .collect()
}
