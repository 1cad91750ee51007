//! What the naive model keeps of a user's grant, and of a token that may be exchanged.

use std::collections::BTreeMap;

use super::audience::Ties;
use super::catalog::Entry;
use super::generate::Who;
use super::item::*;
use crate::*;

#[derive(Clone, Debug)]
pub(super) struct NaiveGrant {
    pub(super) held: Vec<Item>,
    /// What the page showed under each held definition.
    pub(super) shown: Vec<(String, Entry)>,
    /// The shortest life of each implied scope by its name, and of single values of such a prefix.
    lives: BTreeMap<(bool, String), u32>,
    /// What was asked for and is not held.
    left_out: Vec<String>,
    pub(super) ties: Ties,
    pub(super) consented: bool,
    /// Of a grant with no scopes.
    pub(super) life: u32,
}

#[derive(Clone, Debug)]
pub(super) struct NaiveToken {
    pub(super) who: Who,
    pub(super) values: Vec<String>,
    pub(super) audiences: Vec<String>,
    pub(super) grant: Option<NaiveGrant>,
    /// It came by that grant's code or a refresh, and not by an exchange.
    pub(super) is_of_grant: bool,
    /// Since the first token of its grant or chain.
    pub(super) age: u32,
    pub(super) seconds_left: u32,
}

impl NaiveGrant {
    pub(super) fn new(
        items: &[Item],
        shown: Vec<(String, Entry)>,
        ties: Ties,
        consented: bool,
        life: u32,
    ) -> Self {
        let asked = items.iter().filter(|item| item.came != Came::Expanded);
        let (held, left_out): (Vec<_>, Vec<_>) = asked.cloned().partition(|item| item.is_granted);
        let lives = shown
            .iter()
            .map(|(_, e)| ((false, e.scope.name.clone()), life_of(e)));
        let mut grant = Self {
            lives: lives.collect(),
            left_out: left_out.into_iter().map(|item| item.value).collect(),
            held,
            shown,
            ties,
            consented,
            life,
        };
        let granted: Vec<_> = items
            .iter()
            .filter(|item| item.is_granted)
            .cloned()
            .collect();
        grant.remember(&granted);
        grant
    }

    /// An unticked scope does not come back through another.
    pub(super) fn untick(&mut self, value: &str) {
        let place = self
            .held
            .iter()
            .position(|item| item.value == value)
            .unwrap();
        let gone = self.held.remove(place);
        self.shown.retain(|(holder, entry)| {
            entry.scope.name != gone.name() && self.held.iter().any(|item| item.name() == holder)
        });
        self.left_out.push(gone.value);
    }

    pub(super) fn get(&self, value: &str) -> Option<&Item> {
        self.held.iter().find(|item| item.value == value)
    }

    /// Whether the user was shown `entry`, as what it is now, under the definition `holder`.
    pub(super) fn showed(&self, holder: &str, entry: &Entry) -> bool {
        let is_it = |then: &Entry| then.is(entry) && then.scope.is_prefix == entry.scope.is_prefix;
        self.shown
            .iter()
            .any(|(name, then)| name == holder && is_it(then))
    }

    /// Likewise, where `holder` may itself have been only implied.
    pub(super) fn agreed(&self, holder: &Entry, entry: &Entry) -> bool {
        let mut names = self.held.iter().map(Item::name);
        match names.clone().any(|name| name == holder.scope.name) {
            true => self.showed(&holder.scope.name, entry),
            false => names.any(|name| self.showed(name, holder) && self.showed(name, entry)),
        }
    }

    /// Whether an earlier answer could have had `value`.
    pub(super) fn could_have_had(&self, value: &str) -> bool {
        let has = |(_, e): &(String, Entry)| e.scope.name == value || e.scope.covers(value);
        self.get(value).is_some() || self.shown.iter().any(has)
    }

    /// Of the values in a refresh's `scope`, those that are not passed over.
    pub(super) fn named(&self, values: &[String]) -> Vec<String> {
        let is_in_vain = |v: &String| {
            let is_implied = self.ties.is_recorded && self.could_have_had(v);
            self.get(v).is_none()
                && !is_implied
                && (v == OFFLINE_ACCESS || self.left_out.contains(v))
        };
        let rest: Vec<_> = values.iter().filter(|v| !is_in_vain(v)).cloned().collect();
        distinct(if rest.iter().any(|v| v != OFFLINE_ACCESS) {
            &rest
        } else {
            values
        })
    }

    /// Holds a granted `item` to the definition that was approved, and to the lifetimes that it has met.
    pub(super) fn limit(&self, item: &mut Item) {
        let Some(entry) = item.entry.as_ref().filter(|_| item.is_granted) else {
            return;
        };
        let life = match self.get(&item.value) {
            Some(held) => held.entry.as_ref().unwrap().is(entry).then_some(held.life),
            None => self.was_shown(entry).then(|| {
                let of_value = self
                    .lives
                    .get(&(true, item.value.clone()))
                    .unwrap_or(&ENDLESS);
                self.lives[&(false, entry.scope.name.clone())].min(*of_value)
            }),
        };
        match life {
            Some(life) => item.life = item.life.min(life),
            None => (item.is_granted, item.is_redefined) = (false, true),
        }
    }

    /// A lifetime never grows back.
    pub(super) fn remember(&mut self, items: &[Item]) {
        let counts = |item: &&Item| {
            item.refusal.is_none_or(|label| label == OTHER_API) && !item.is_redefined
        };
        for (item, entry) in items
            .iter()
            .filter(counts)
            .filter_map(|i| Some((i, i.entry.as_ref()?)))
        {
            if let Some(held) = self.held.iter_mut().find(|held| held.value == item.value) {
                held.life = held.life.min(item.life);
            } else if !item.parents.is_empty() && self.was_shown(entry) {
                let key = (entry.scope.is_prefix, item.value.clone());
                for (key, life) in [
                    (key, item.life),
                    ((false, item.name().into()), life_of(entry)),
                ] {
                    let known = self.lives.entry(key).or_insert(ENDLESS);
                    *known = life.min(*known);
                }
            }
        }
    }

    fn was_shown(&self, entry: &Entry) -> bool {
        self.held.iter().any(|held| self.showed(held.name(), entry))
    }
}
