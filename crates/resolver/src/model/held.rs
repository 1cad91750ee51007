//! What a user has granted to a client.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::decision::shorter;
use crate::{Definition, Denial, Granted, OFFLINE_ACCESS, Reason, Resolution, Verdict};

/// What a user has granted to a client. Its serde form is the stored one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldGrant {
    pub scopes: Vec<HeldScope>,
    /// The user was shown these values and agreed.
    pub consented: bool,
    /// The shortest life that the global authorizer has given a grant with no scopes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) time_to_live: Option<u32>,
    /// Values that were asked for and not granted. A refresh may name them again, in vain.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) left_out: Vec<String>,
    /// For a grant with bound values that named no resource: the audiences that the user was shown.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) audiences: Vec<String>,
    /// For each held definition, what it implied when the user agreed, sorted by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    implied: BTreeMap<String, Vec<Implied>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldScope {
    pub value: String,
    /// The shortest life that it has been given so far.
    pub time_to_live: Option<u32>,
    /// The name of the definition that was approved. Grants of schema 4 get it at their next use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) definition: Option<String>,
    /// Tells a database scope from a later one of the same name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) definition_id: Option<String>,
}

/// A scope to which a held value may be narrowed.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
struct Implied {
    name: String,
    /// Tells a database scope from a later one of the same name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    /// The user agreed to all its values, and not to its name alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_prefix: bool,
    /// The shortest life that it has been given so far.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    time_to_live: Option<u32>,
}

impl HeldGrant {
    /// The grant that a resolution offers.
    pub fn of(resolution: &Resolution, consented: bool) -> Self {
        let asked = resolution
            .verdicts
            .iter()
            .filter(|v| !v.links().is_expanded);
        let left_out = asked.filter(|verdict| !verdict.is_granted());
        let target = resolution.outcome.as_ref().ok().map(Granted::target);
        let is_bound = resolution
            .verdicts
            .iter()
            .any(|v| v.is_granted() && !v.audiences().is_empty());
        let shown = target.filter(|target| is_bound && !target.is_named);
        Self {
            audiences: shown
                .iter()
                .flat_map(|target| &target.reach)
                .map(|(name, _)| name.clone())
                .collect(),
            left_out: left_out.map(|verdict| verdict.value.clone()).collect(),
            time_to_live: resolution.grant_time_to_live,
            ..Self::new(&resolution.verdicts, consented)
        }
    }

    /// The granted values among `verdicts`. [`Self::of`] also keeps what concerns the grant as a whole.
    pub fn new<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>, consented: bool) -> Self {
        let granted = verdicts.into_iter().filter(|verdict| verdict.is_granted());
        let (expanded, asked): (Vec<_>, Vec<_>) = granted.partition(|v| v.links().is_expanded);
        let mut grant = Self {
            consented,
            ..Self::default()
        };
        for verdict in asked {
            let mut held = HeldScope::new(&verdict.value);
            held.note(verdict);
            let implies = &verdict.links().implies;
            if let Some(name) = held.definition.clone().filter(|_| !implies.is_empty()) {
                let implied = || implies.iter().map(|scope| Implied::new(scope)).collect();
                grant.implied.entry(name).or_insert_with(implied);
            }
            grant.scopes.push(held);
        }
        expanded
            .into_iter()
            .for_each(|verdict| grant.shorten_implied(verdict));
        grant
    }

    /// Takes out the values that the user has not agreed to. They cannot come back by way of a
    /// value that implies them.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        let dropped: Vec<_> = self
            .scopes
            .extract_if(.., |held| !is_kept(&held.value))
            .collect();
        let has = |list: &[HeldScope], name: &String| {
            list.iter()
                .any(|held| held.definition.as_ref() == Some(name))
        };
        self.implied.retain(|name, implied| {
            implied.retain(|scope| !has(&dropped, &scope.name));
            has(&self.scopes, name)
        });
        self.left_out
            .extend(dropped.into_iter().map(|held| held.value));
    }

    /// Takes in what a code or a refresh found, so that a lifetime never grows back.
    pub fn update(&mut self, resolution: &Resolution) {
        // The verdicts of an outage have not been checked against the grant.
        if let Err(Denial::Unavailable(_)) = resolution.outcome {
            return;
        }
        self.time_to_live = shorter(self.time_to_live, resolution.grant_time_to_live);
        self.shorten(&resolution.verdicts);
    }

    /// The part of [`Self::update`] that concerns the scopes.
    pub fn shorten(&mut self, verdicts: &[Verdict]) {
        for held in &mut self.scopes {
            if let Some(verdict) = verdicts.iter().find(|verdict| verdict.value == held.value) {
                held.note(verdict);
            }
        }
        for verdict in verdicts.iter().filter(|v| !v.links().parents.is_empty()) {
            self.shorten_implied(verdict);
        }
    }

    fn shorten_implied(&mut self, verdict: &Verdict) {
        for implied in self.implied.values_mut() {
            if let Some(place) = verdict
                .definition
                .as_ref()
                .and_then(|scope| place_of(implied, scope))
            {
                let life = &mut implied[place].time_to_live;
                *life = shorter(*life, verdict.time_to_live);
            }
        }
    }

    /// Whether `held` implied `scope` when the user agreed.
    pub(crate) fn implied(&self, held: &HeldScope, scope: &Definition) -> bool {
        let implied = held
            .definition
            .as_ref()
            .and_then(|name| self.implied.get(name));
        implied.is_some_and(|implied| place_of(implied, scope).is_some())
    }

    /// Whether the user agreed to `value` of `scope`, itself or as something that was implied.
    pub(crate) fn reaches(&self, value: &str, scope: &Definition) -> bool {
        self.get(value)
            .is_some_and(|held| held.was_approved_as(scope))
            || self
                .implied
                .values()
                .any(|implied| place_of(implied, scope).is_some())
    }

    /// Whether the user agreed that `holder` brings `scope`. Where `holder` was itself only implied,
    /// one held value must have implied both.
    pub(crate) fn agreed_that(&self, holder: &Definition, scope: &Definition) -> bool {
        match self
            .scopes
            .iter()
            .find(|held| held.definition.as_ref() == Some(&holder.name))
        {
            Some(held) => self.implied(held, scope),
            None => self
                .implied
                .values()
                .any(|list| place_of(list, holder).and(place_of(list, scope)).is_some()),
        }
    }

    /// The shortest life that the implied `scope` has been given so far.
    pub(crate) fn life_of_implied(&self, scope: &Definition) -> Option<u32> {
        let life = |implied: &Vec<Implied>| implied[place_of(implied, scope)?].time_to_live;
        self.implied.values().filter_map(life).min()
    }

    /// The audiences that it is limited to besides its resources. Empty means no such limit.
    #[doc(hidden)]
    pub fn audiences(&self) -> &[String] {
        &self.audiences
    }

    /// The values that are still alive `age` seconds after the first token, or `None` if the
    /// lifetimes that are known so far rule out a refresh.
    #[doc(hidden)]
    pub fn live_values(&self, age: u64) -> Option<Vec<&str>> {
        let is_alive = |life: Option<u32>| life.is_none_or(|life| age < life.into());
        let live = self.scopes.iter().filter(|s| is_alive(s.time_to_live));
        let live: Vec<_> = live.map(|held| held.value.as_str()).collect();
        let keeps_access = live.iter().any(|value| *value != OFFLINE_ACCESS) || !self.has_access();
        let keeps_offline = self.holds(OFFLINE_ACCESS) == live.contains(&OFFLINE_ACCESS);
        (keeps_access && keeps_offline && is_alive(self.time_to_live)).then_some(live)
    }

    /// Whether it holds a value other than `offline_access`.
    #[doc(hidden)]
    pub fn has_access(&self) -> bool {
        self.scopes.iter().any(|held| held.value != OFFLINE_ACCESS)
    }

    #[doc(hidden)]
    pub fn holds(&self, value: &str) -> bool {
        self.get(value).is_some()
    }

    pub(crate) fn get(&self, value: &str) -> Option<&HeldScope> {
        self.scopes.iter().find(|held| held.value == value)
    }
}

impl HeldScope {
    fn new(value: &str) -> Self {
        Self {
            value: value.to_owned(),
            time_to_live: None,
            definition: None,
            definition_id: None,
        }
    }

    /// Whether `scope` is the definition that was approved. One that has moved between the
    /// configuration and the database is still the same.
    pub(crate) fn was_approved_as(&self, scope: &Definition) -> bool {
        self.definition.as_ref().is_none_or(|n| *n == scope.name)
            && is_same_row(self.definition_id.as_ref(), scope)
    }

    fn note(&mut self, verdict: &Verdict) {
        // Another definition's lifetime says nothing about the approved one.
        let is_approved = verdict.is_permitted() && verdict.reason != Reason::Redefined;
        let Some(scope) = verdict.definition.as_ref().filter(|_| is_approved) else {
            return;
        };
        self.time_to_live = shorter(self.time_to_live, verdict.time_to_live);
        self.definition.get_or_insert_with(|| scope.name.clone());
        self.definition_id = self.definition_id.take().or_else(|| scope.stored_id());
    }
}

impl Implied {
    fn new(scope: &Definition) -> Self {
        Self {
            name: scope.name.clone(),
            id: scope.stored_id(),
            is_prefix: scope.is_prefix,
            time_to_live: scope.time_to_live,
        }
    }
}

/// Where `scope` stands in `implied`, if it is still what the user agreed to.
fn place_of(implied: &[Implied], scope: &Definition) -> Option<usize> {
    let place = implied
        .binary_search_by(|then| then.name.cmp(&scope.name))
        .ok()?;
    let then = &implied[place];
    (then.is_prefix == scope.is_prefix && is_same_row(then.id.as_ref(), scope)).then_some(place)
}

fn is_same_row(id: Option<&String>, scope: &Definition) -> bool {
    id.zip(scope.stored_id())
        .is_none_or(|(then, now)| *then == now)
}
