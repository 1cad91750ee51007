//! The rules for a request as the manual words them.

use std::collections::BTreeMap;

use super::audience::{Aim, Ties};
use super::catalog::{Entry, Model};
use super::generate::{Asking, Who, matches_pattern};
use super::item::*;
use crate::*;

const ACCESS_TOKEN_TTL: u32 = 300;
const MIN_ACCESS_TOKEN_TTL: u32 = 60;

/// The token, or the label of the refusal.
pub(super) type Outcome = Result<Token, &'static str>;

#[derive(Debug, PartialEq)]
pub(super) struct Token {
    pub(super) scope: String,
    pub(super) expires_in: u32,
    pub(super) audiences: Vec<String>,
    pub(super) format: TokenFormat,
}

#[derive(Debug)]
pub(super) struct NaiveGrant {
    /// Each value, with what it implied when the user agreed.
    items: Vec<(Item, Vec<Entry>)>,
    /// The shortest life that each implied scope has been given.
    implied_lives: BTreeMap<String, u32>,
    /// What its request named, or the defaults.
    asked: Vec<String>,
    ties: Ties,
    consented: bool,
    /// Of a grant with no scopes.
    life: u32,
}

impl NaiveGrant {
    fn held(&self, value: &str) -> Option<&Item> {
        self.items
            .iter()
            .map(|(item, _)| item)
            .find(|item| item.value == value)
    }

    /// Whether the user was shown `entry`, as what it is now, under the held `value`.
    fn showed(&self, value: &str, entry: &Entry) -> bool {
        let held = self.items.iter().filter(|(item, _)| item.value == value);
        let mut shown = held.flat_map(|(_, implied)| implied);
        shown.any(|then| then.is(entry) && then.scope.is_prefix == entry.scope.is_prefix)
    }

    /// The values that a request with `values` in its `scope` is about.
    fn named(&self, values: &[String]) -> Vec<String> {
        let names_access = |values: &[String]| values.iter().any(|v| v != OFFLINE_ACCESS);
        if !names_access(values) {
            return self
                .items
                .iter()
                .map(|(item, _)| item.value.clone())
                .collect();
        }
        let is_in_vain =
            |v: &String| self.held(v).is_none() && (v == OFFLINE_ACCESS || self.asked.contains(v));
        let rest: Vec<_> = values.iter().filter(|v| !is_in_vain(v)).cloned().collect();
        distinct(if names_access(&rest) { &rest } else { values })
    }

    /// Gives `item` the lifetimes that the grant has met.
    fn limit(&self, item: &mut Item, age: Option<u32>) {
        match (self.held(&item.value), &item.entry) {
            (Some(held), Some(entry)) if held.entry.as_ref().unwrap().is(entry) => {
                item.life = item.life.min(held.life);
            }
            (None, _) if !item.parents.is_empty() => {}
            (None, _) => item.refuse(OUTSIDE_GRANT),
            (Some(_), _) => item.refuse(NOT_ALLOWED),
        }
        if !item.parents.is_empty() {
            item.life = item.life.min(self.implied_lives[item.name()]);
        }
        item.is_granted &= is_alive(item.life, age);
    }

    /// A lifetime never grows back.
    fn remember(&mut self, items: &[Item]) {
        for (held, _) in &mut self.items {
            let found = items.iter().find(|item| item.value == held.value);
            let found = found.filter(|item| item.refusal.is_none());
            held.life = held.life.min(found.map_or(ENDLESS, |item| item.life));
        }
        for item in items.iter().filter(|item| !item.parents.is_empty()) {
            let life = self.implied_lives.get_mut(item.name()).unwrap();
            *life = item.life.min(*life);
        }
    }
}

impl Model {
    /// A `client_credentials` request, or with `consented` an authorization request.
    pub(super) fn first_token(
        &self,
        who: Who,
        Asking { values, resources }: &Asking,
        consented: Option<bool>,
    ) -> Result<(Token, NaiveGrant), &'static str> {
        let has_user = consented.is_some();
        let are_defaults = values.iter().all(|value| value == OFFLINE_ACCESS);
        let mut asked = match are_defaults {
            true => distinct(&[&self.lists(who).defaults[..], values].concat()),
            false => distinct(values),
        };
        if are_defaults && who == Who::Ephemeral {
            asked.retain(|value| value == OFFLINE_ACCESS || self.is_declared(value));
        }
        let mut items: Vec<_> = asked.iter().map(|v| self.item(who, v)).collect();
        items.retain(|item| has_user || item.value != OFFLINE_ACCESS);
        let aim = self.aim(who, resources, None, !has_user, &mut items)?;

        let is_advertised = |value: &str| {
            self.catalog()
                .any(|e| e.scope.name == value && e.scope.expose_in_metadata)
        };
        let has_access = items.iter().any(Item::gives_access);
        let is_forgiven = |item: &Item| {
            let is_habit = has_user && who == Who::Ephemeral && is_advertised(&item.value);
            let is_dropped = self.setup.drops && item.refusal == Some(NOT_ALLOWED);
            are_defaults || (has_access && (is_habit || is_dropped))
        };
        let mut unforgiven = items.iter().filter(|item| !is_forgiven(item));
        if let Some(label) = unforgiven.find_map(|item| item.refusal) {
            return Err(label);
        }
        items.retain(|item| item.is_granted);
        self.expand(who, None, None, &aim, &mut items);
        if self.missing(who, &aim, &items).is_some() {
            return Err("required_scope_missing");
        }
        check_counts(&items)?;

        let decision = self.consult(&aim, &mut items, has_user);
        drop_orphans(&mut items);
        if self.missing(who, &aim, &items).is_some() {
            return Err("required_scope_denied");
        }
        if has_lost_all(&items) || !passes(decision, has_user) {
            return Err("all_scopes_denied");
        }

        let life = decision.time_to_live.unwrap_or(ENDLESS);
        let mut grant = NaiveGrant {
            items: Vec::new(),
            implied_lives: BTreeMap::new(),
            asked,
            ties: self.ties(who, resources, &aim, &items),
            consented: consented == Some(true),
            life,
        };
        let token = token(&items, aim, life, None);
        items.retain(|item| item.is_granted);
        for item in items.iter().filter(|item| !item.is_expanded) {
            let implied: Vec<_> = self
                .implied(who, item.name())
                .into_iter()
                .cloned()
                .collect();
            let lives = implied.iter().map(|e| (e.scope.name.clone(), life_of(e)));
            grant.implied_lives.extend(lives);
            grant.items.push((item.clone(), implied));
        }
        grant.remember(&items);
        Ok((token, grant))
    }

    /// A refresh, or without `age` the redemption of a code.
    pub(super) fn later_token(
        &self,
        who: Who,
        grant: &mut NaiveGrant,
        age: Option<u32>,
        asking: &Asking,
    ) -> Outcome {
        let named = grant.named(&asking.values);
        let mut items: Vec<_> = named.iter().map(|value| self.item(who, value)).collect();
        if grant.held(OFFLINE_ACCESS).is_some() {
            self.place_of(who, OFFLINE_ACCESS, &mut items);
        }
        self.narrow(who, grant, &mut items);
        items.iter_mut().for_each(|item| grant.limit(item, age));
        drop_orphans(&mut items);
        let outcome = self.decide_held(who, grant, age, &asking.resources, &mut items);
        grant.remember(&items);
        outcome
    }

    fn decide_held(
        &self,
        who: Who,
        grant: &mut NaiveGrant,
        age: Option<u32>,
        resources: &[String],
        items: &mut Vec<Item>,
    ) -> Outcome {
        let aim = self.aim(who, resources, Some(&grant.ties), true, items)?;
        self.expand(who, Some(grant), age, &aim, items);
        drop_orphans(items);
        let was_refused = |label| {
            items
                .iter()
                .any(|i| !i.is_expanded && i.refusal == Some(label))
        };
        if was_refused(OUTSIDE_GRANT) {
            return Err(OUTSIDE_GRANT);
        }
        if let Some(scope) = self.missing(who, &aim, items) {
            let held = grant.items.iter().map(|(item, _)| &item.value);
            let mut unnamed = held.filter(|v| items.iter().all(|i| i.is_hidden || i.value != **v));
            return Err(match unnamed.any(|v| *v == scope.name || scope.covers(v)) {
                true => "required_scope_missing",
                false => "required_scope_lost",
            });
        }
        if has_lost_all(items) && was_refused(OTHER_API) {
            return Err(OTHER_API);
        }
        check_remains(items, age)?;
        check_counts(items)?;

        let decision = self.consult(&aim, items, grant.consented);
        grant.life = grant.life.min(decision.time_to_live.unwrap_or(ENDLESS));
        items
            .iter_mut()
            .for_each(|item| item.is_granted &= is_alive(item.life, age));
        drop_orphans(items);
        if self.missing(who, &aim, items).is_some() {
            return Err("required_scope_lost");
        }
        check_remains(items, age)?;
        match passes(decision, grant.consented) && is_alive(grant.life, age) {
            true => Ok(token(items, aim, grant.life, age)),
            false => Err("all_scopes_lost"),
        }
    }

    /// A value that is not held may come from those that imply it now, and did at the consent.
    fn narrow(&self, who: Who, grant: &NaiveGrant, items: &mut Vec<Item>) {
        for (held, _) in &grant.items {
            for place in 0..items.len() {
                let item = &items[place];
                let is_implied = |entry: &Entry| {
                    let now = self.implied(who, held.name());
                    grant.showed(&held.value, entry) && now.iter().any(|now| now.is(entry))
                };
                let is_lacking = item.is_granted && grant.held(&item.value).is_none();
                if is_lacking && item.entry.as_ref().is_some_and(is_implied) {
                    let parent = self.place_of(who, &held.value, items);
                    items[place].parents.push(parent);
                }
            }
        }
    }

    /// Where `value` stands. If the request does not name it, it is checked all the same.
    fn place_of(&self, who: Who, value: &str, items: &mut Vec<Item>) -> usize {
        let found = items.iter().position(|item| item.value == value);
        found.unwrap_or_else(|| {
            items.push(Item {
                is_hidden: true,
                ..self.item(who, value)
            });
            items.len() - 1
        })
    }

    fn expand(
        &self,
        who: Who,
        grant: Option<&NaiveGrant>,
        age: Option<u32>,
        aim: &Aim,
        items: &mut Vec<Item>,
    ) {
        let asked = items.clone();
        let expands = |item: &Item| item.is_issued() && item.scope().is_some_and(|s| s.expand);
        for (parent, item) in asked.iter().enumerate().filter(|(_, item)| expands(item)) {
            // Every held value that this scope's values come from must have shown the addition.
            let alike = asked
                .iter()
                .filter(|other| expands(other) && other.name() == item.name());
            let sources = alike.flat_map(|other| match other.parents.is_empty() {
                true => vec![other],
                false => other.parents.iter().map(|place| &asked[*place]).collect(),
            });
            let sources: Vec<_> = sources.collect();
            for entry in self.implied(who, item.name()) {
                let name = &entry.scope.name;
                let was_shown =
                    |grant: &NaiveGrant| sources.iter().all(|s| grant.showed(&s.value, entry));
                if entry.scope.is_prefix || !grant.is_none_or(was_shown) {
                    continue;
                }
                match items.iter_mut().find(|i| !i.is_hidden && i.value == *name) {
                    Some(known) if known.is_expanded => known.parents.push(parent),
                    Some(_) => {}
                    None => {
                        let refusal = (!self.allows(who, entry)).then_some(NOT_ALLOWED);
                        let mut added = Item::new(name, Some(entry.clone()), refusal);
                        (added.is_expanded, added.parents) = (true, vec![parent]);
                        grant.inspect(|grant| grant.limit(&mut added, age));
                        added.leave_out_unless_it_fits(&aim.audiences);
                        items.push(added);
                    }
                }
            }
        }
    }

    /// Rule 7. Returns the decision about a token with no scopes.
    fn consult(&self, aim: &Aim, items: &mut [Item], has_consent: bool) -> Decision {
        let global = self.setup.has_global_authorizer.then_some("global");
        let decide = |id: &str, value: &str| self.policy.decision(id, value, &aim.audiences);
        if items.iter().all(|item| !item.is_granted) {
            return global.map_or(Decision::ALLOW, |id| decide(id, ""));
        }
        for item in items {
            let own = item
                .scope()
                .and_then(|scope| scope.token_issuance_authorizer.clone());
            for id in global.into_iter().chain(own.as_deref()) {
                let decision = decide(id, &item.value);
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
        if value == OFFLINE_ACCESS {
            return Item::new(value, Some(Entry::declared(scope(value))), None);
        }
        let entry = self
            .definition(value)
            .filter(|entry| self.allows(who, entry))
            .filter(|Entry { scope, .. }| !(scope.is_prefix && scope.name == value))
            .filter(|_| who != Who::Ephemeral || self.is_declared(value));
        let Some(entry @ Entry { scope, .. }) = entry else {
            return Item::new(value, None, Some(NOT_ALLOWED));
        };
        let pattern = scope.suffix_pattern.as_ref().filter(|_| scope.is_prefix);
        let is_bad = pattern.is_some_and(|p| !matches_pattern(p, &value[scope.name.len()..]));
        Item::new(value, Some(entry.clone()), is_bad.then_some(BAD_SUFFIX))
    }

    /// Rule 5: the first required scope that `items` lack.
    fn missing(&self, who: Who, aim: &Aim, items: &[Item]) -> Option<&Definition> {
        let has = |name: &str| {
            items
                .iter()
                .any(|item| item.is_issued() && item.name() == name)
        };
        let required = self.catalog().filter(|e| {
            e.scope.required && self.is_given(who, e) && fits(&e.scope, &aim.audiences)
        });
        let missing = required.filter(|entry| !has(&entry.scope.name));
        // An ephemeral client's configured scopes are checked before the stored ones.
        let first =
            missing.min_by_key(|e| (who == Who::Ephemeral && e.serial.is_some(), &e.scope.name));
        first.map(|entry| &entry.scope)
    }
}

fn passes(decision: Decision, has_consent: bool) -> bool {
    decision.allow && (has_consent || !decision.require_consent)
}

fn is_alive(life: u32, age: Option<u32>) -> bool {
    age.is_none_or(|age| life.saturating_sub(age) >= MIN_ACCESS_TOKEN_TTL)
}

fn token(items: &[Item], aim: Aim, life: u32, age: Option<u32>) -> Token {
    let issued = || items.iter().filter(|item| item.is_issued());
    let values: Vec<_> = issued().map(|item| item.value.as_str()).collect();
    let life = issued()
        .map(|item| item.life_among(items))
        .fold(life, u32::min);
    Token {
        scope: values.join(" "),
        expires_in: (life - age.unwrap_or(0))
            .min(ACCESS_TOKEN_TTL)
            .min(aim.life),
        audiences: aim.audiences,
        format: aim.format,
    }
}
