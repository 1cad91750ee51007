//! What a user has granted to a client.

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
    /// What it implied when the user agreed, sorted. Each `value` is a definition's name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    implied: Vec<HeldScope>,
    /// Of an implied scope: the user agreed to all its values, and not to its name alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_prefix: bool,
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
        let scopes = asked.into_iter().map(|verdict| {
            let mut held = HeldScope::new(&verdict.value, None);
            held.note(verdict);
            let implied = verdict.links().implies.iter();
            held.implied = implied
                .map(|scope| HeldScope::new(&scope.name, Some(scope)))
                .collect();
            held
        });
        let mut grant = Self {
            scopes: scopes.collect(),
            consented,
            ..Self::default()
        };
        expanded
            .into_iter()
            .for_each(|verdict| grant.shorten_implied(verdict));
        grant
    }

    /// Takes out the values that the user has not agreed to.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        let dropped = self.scopes.extract_if(.., |held| !is_kept(&held.value));
        self.left_out.extend(dropped.map(|held| held.value));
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
        for held in &mut self.scopes {
            if let Some(place) = verdict
                .definition
                .as_ref()
                .and_then(|scope| held.place_of(scope))
            {
                let implied = &mut held.implied[place];
                implied.time_to_live = shorter(implied.time_to_live, verdict.time_to_live);
            }
        }
    }

    /// The shortest life that the implied `scope` has been given so far.
    pub(crate) fn life_of_implied(&self, scope: &Definition) -> Option<u32> {
        let lives = self
            .scopes
            .iter()
            .filter_map(|held| held.implied[held.place_of(scope)?].time_to_live);
        lives.min()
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
    fn new(value: &str, implied: Option<&Definition>) -> Self {
        Self {
            value: value.to_owned(),
            time_to_live: implied.and_then(|scope| scope.time_to_live),
            definition: None,
            definition_id: implied.and_then(Definition::stored_id),
            implied: Vec::new(),
            is_prefix: implied.is_some_and(|scope| scope.is_prefix),
        }
    }

    /// Whether it implied `scope` when the user agreed.
    pub(crate) fn implied(&self, scope: &Definition) -> bool {
        self.place_of(scope).is_some()
    }

    fn place_of(&self, scope: &Definition) -> Option<usize> {
        let place = self
            .implied
            .binary_search_by(|held| held.value.cmp(&scope.name));
        place.ok().filter(|place| {
            let implied = &self.implied[*place];
            implied.is_prefix == scope.is_prefix && implied.was_approved_as(scope)
        })
    }

    /// Whether `scope` is the definition that was approved. One that has moved between the
    /// configuration and the database is still the same.
    pub(crate) fn was_approved_as(&self, scope: &Definition) -> bool {
        let ids = self.definition_id.as_ref().zip(scope.stored_id());
        self.definition.as_ref().is_none_or(|n| *n == scope.name)
            && ids.is_none_or(|(then, now)| *then == now)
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
