//! What a user has granted to a client.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::decision::shorter;
use crate::rules::r03_matching::belongs_to;
use crate::{
    Definition, Denial, Granted, MAX_VALUES, OFFLINE_ACCESS, Origin, Reach, Reason, Resolution,
    Verdict,
};

/// What a user has granted to a client. Its serde form is the stored one.
///
/// Make it with [`Self::of`], take out what the user unticks with [`Self::agree`], and store it
/// again whenever [`Self::update`] changes it. The [crate's page](crate#a-users-grant) has an example.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldGrant {
    /// The values that the user agreed to.
    pub scopes: Vec<HeldScope>,
    /// The user was shown these values and agreed.
    pub consented: bool,
    /// The shortest life that the global authorizer has given a grant with no scopes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) time_to_live: Option<u32>,
    /// Values that were asked for and not granted. A refresh may name them again, in vain.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) left_out: Vec<String>,
    /// What a grant with no `reach`, or a node that knows none, goes by: the audiences that the user
    /// was shown, if the grant has bound values and named no resource.
    #[serde(default, rename = "audiences", skip_serializing_if = "Vec::is_empty")]
    pub(crate) shown: Vec<String>,
    /// For each held definition, what it implied when the user agreed, sorted by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    implied: BTreeMap<String, Vec<Implied>>,
    /// Grants of schema 16 and earlier have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reach: Option<Reach>,
    /// The lifetimes that authorizers have given to single values of implied prefix scopes.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    value_lifetimes: BTreeMap<String, u32>,
}

/// One value of a [`HeldGrant`].
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct HeldScope {
    /// The value, such as `pay:7`.
    pub value: String,
    /// The shortest life that it has been given so far.
    pub time_to_live: Option<u32>,
    /// The name of the definition that was approved. Grants of schema 4 get it at their next use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) definition: Option<String>,
    /// Tells a database scope from a later one of the same name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    definition_id: Option<String>,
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
    /// The grant that a resolution at [`Stage::BeforeConsent`](crate::Stage::BeforeConsent) offers.
    /// `consented` says that the user is shown it.
    pub fn of(resolution: &Resolution, consented: bool) -> Self {
        let (verdicts, granted) = (&resolution.verdicts, resolution.outcome.as_ref().ok());
        let asked = verdicts.iter().filter(|v| v.origin != Origin::Expanded);
        let left_out = asked.filter(|verdict| !verdict.is_granted());
        let mut scopes = verdicts.iter().filter_map(Verdict::issued_scope);
        let is_bound = scopes.any(|scope| !scope.audiences.is_empty());
        let unnamed = granted.filter(|granted| is_bound && !granted.target.is_named);
        let shown = unnamed.and_then(Granted::reach);
        Self {
            reach: granted.and_then(Granted::reach).cloned(),
            shown: shown.map_or_else(Vec::new, |reach| reach.audiences.clone()),
            left_out: left_out.map(|verdict| verdict.value.clone()).collect(),
            time_to_live: resolution.grant_time_to_live,
            ..Self::of_values(verdicts, consented)
        }
    }

    /// The granted values among `verdicts`.
    #[deprecated(
        note = "use `HeldGrant::of`: this records no audiences, so the grant can reach more"
    )]
    pub fn new<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>, consented: bool) -> Self {
        Self::of_values(verdicts, consented)
    }

    /// Keeps the values that the user has agreed to, which must include every
    /// [required](Verdict::is_required) one. False if that leaves nothing to grant.
    #[must_use]
    pub fn agree(&mut self, is_ticked: impl Fn(&str) -> bool) -> bool {
        let (had_values, had_access) = (!self.scopes.is_empty(), self.has_access());
        self.retain(is_ticked);
        self.has_access() == had_access && self.scopes.is_empty() != had_values
    }

    /// Takes out the values that the user has not agreed to. They cannot come back by way of a
    /// value that implies them.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        let dropped = self.scopes.extract_if(.., |held| !is_kept(&held.value));
        let dropped: Vec<_> = dropped.collect();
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

    /// Takes in what a code or a refresh found, so that a lifetime never grows back. Call it for
    /// a refused request too.
    pub fn update(&mut self, resolution: &Resolution) {
        // The verdicts of an outage have not been checked against the grant.
        if let Err(Denial::Unavailable(_)) = resolution.outcome {
            return;
        }
        self.time_to_live = shorter(self.time_to_live, resolution.grant_time_to_live);
        resolution.verdicts.iter().for_each(|v| self.note(v));
    }

    /// The part of [`Self::update`] that concerns the scopes.
    #[deprecated(
        note = "use `HeldGrant::update`: this loses the lifetime of a grant with no scopes"
    )]
    pub fn shorten(&mut self, verdicts: &[Verdict]) {
        verdicts.iter().for_each(|verdict| self.note(verdict));
    }

    /// Whether the user agreed to this very value.
    pub fn holds(&self, value: &str) -> bool {
        self.get(value).is_some()
    }

    /// Whether it may have refresh tokens, given whether its request asked for `offline_access`.
    pub fn allows_refresh(&self, asked_offline_access: bool) -> bool {
        !asked_offline_access || self.holds(OFFLINE_ACCESS)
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

    pub(crate) fn get(&self, value: &str) -> Option<&HeldScope> {
        self.scopes.iter().find(|held| held.value == value)
    }

    /// Whether an answer of this grant could have had `value`, whatever has been edited since.
    pub(crate) fn once_reached(&self, value: &str) -> bool {
        let mut implied = self.implied.values().flatten();
        self.holds(value) || implied.any(|then| belongs_to(value, &then.name, then.is_prefix))
    }

    /// Whether the user agreed to `value` as a value of `scope`: to itself, or as an implied one.
    pub(crate) fn approves(&self, value: &str, scope: &Definition) -> bool {
        match self.get(value) {
            Some(held) => held.was_approved_as(scope),
            None => self.records_of(scope).next().is_some(),
        }
    }

    /// Whether the user agreed that `holder` brings `scope`. Where `holder` was itself only implied,
    /// one held value must have implied both.
    pub(crate) fn agreed_that(&self, holder: &Definition, scope: &Definition) -> bool {
        let has = |list: &[Implied], scope| place_of(list, scope).is_some();
        let is_held = |held: &HeldScope| held.definition.as_ref() == Some(&holder.name);
        match self.implied.get(&holder.name) {
            Some(list) => has(list, scope),
            None if self.scopes.iter().any(is_held) => false,
            None => (self.implied.values()).any(|list| has(list, holder) && has(list, scope)),
        }
    }

    /// The names of the scopes that its values implied. A name may repeat.
    pub(crate) fn implied_names(&self) -> impl Iterator<Item = &str> {
        let implied = self.implied.values().flatten();
        implied.map(|scope| scope.name.as_str())
    }

    /// The shortest life that `value` of `scope` has been given so far.
    pub(crate) fn life_of(&self, value: &str, scope: &Definition) -> Option<u32> {
        if let Some(held) = self.get(value) {
            return held.time_to_live;
        }
        let lives = self.records_of(scope).filter_map(|then| then.time_to_live);
        shorter(lives.min(), self.value_lifetimes.get(value).copied())
    }

    fn of_values<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>, consented: bool) -> Self {
        let granted: Vec<_> = verdicts.into_iter().filter(|v| v.is_granted()).collect();
        let mut grant = Self {
            consented,
            ..Self::default()
        };
        for verdict in granted.iter().filter(|v| v.origin != Origin::Expanded) {
            grant.scopes.push(HeldScope {
                value: verdict.value.clone(),
                time_to_live: None,
                definition: None,
                definition_id: None,
            });
            if !grant.implied.contains_key(verdict.name()) {
                let implied = verdict.implied().into_iter().map(|s| Implied::new(s));
                grant
                    .implied
                    .insert(verdict.name().into(), implied.collect());
            }
        }
        grant.implied.retain(|_, implied| !implied.is_empty());
        granted.into_iter().for_each(|verdict| grant.note(verdict));
        grant
    }

    fn has_access(&self) -> bool {
        self.scopes.iter().any(|held| held.value != OFFLINE_ACCESS)
    }

    fn records_of(&self, scope: &Definition) -> impl Iterator<Item = &Implied> {
        let lists = self.implied.values();
        lists.filter_map(|list| Some(&list[place_of(list, scope)?]))
    }

    fn note(&mut self, verdict: &Verdict) {
        // Another definition's lifetime says nothing about the approved one.
        let is_approved = verdict.reason == Reason::OtherAudience
            || !(verdict.is_refused() || verdict.reason == Reason::Redefined);
        let Some(scope) = verdict.definition.as_ref().filter(|_| is_approved) else {
            return;
        };
        match self.scopes.iter_mut().find(|h| h.value == verdict.value) {
            Some(held) => {
                held.time_to_live = shorter(held.time_to_live, verdict.time_to_live);
                held.definition.get_or_insert_with(|| scope.name.clone());
                held.definition_id = held.definition_id.take().or_else(|| scope.stored_id());
            }
            None if verdict.parents().is_empty() => {}
            None => self.note_implied(&verdict.value, scope, verdict.time_to_live),
        }
    }

    /// What an authorizer says of one value of a prefix scope is not about its others. Only when
    /// the grant has no room for one more lifetime is it put on the whole scope.
    fn note_implied(&mut self, value: &str, scope: &Definition, life: Option<u32>) {
        let known = shorter(self.life_of(value, scope), scope.time_to_live);
        let has_room =
            self.value_lifetimes.len() < MAX_VALUES || self.value_lifetimes.contains_key(value);
        let mut of_scope = scope.time_to_live;
        match life.filter(|_| shorter(life, known) != known) {
            Some(life) if scope.is_prefix && has_room => {
                self.value_lifetimes.insert(value.to_owned(), life);
            }
            shortened => of_scope = shorter(of_scope, shortened),
        }
        for list in self.implied.values_mut() {
            if let Some(place) = place_of(list, scope) {
                list[place].time_to_live = shorter(list[place].time_to_live, of_scope);
            }
        }
    }
}

impl HeldScope {
    /// One that has moved between the configuration and the database is still the same.
    fn was_approved_as(&self, scope: &Definition) -> bool {
        self.definition.as_ref().is_none_or(|n| *n == scope.name)
            && is_same_row(self.definition_id.as_ref(), scope)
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
