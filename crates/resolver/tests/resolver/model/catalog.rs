//! The naive model's catalog: what a value means, and who is allowed it. No cache and no index.

use std::collections::BTreeMap;

use super::generate::{Lists, Setup, Who};
use super::policy::Policy;
use crate::*;

pub(super) struct Model {
    pub(super) setup: Setup,
    pub(super) stored_clients: [Lists; 2],
    pub(super) stored_apis: BTreeMap<String, Api>,
    /// Whether it is a prefix, and whether it is retired only for configured prefixes.
    pub(super) retired: BTreeMap<String, (bool, bool)>,
    pub(super) policy: Arc<Policy>,
    configured: Vec<Entry>,
    stored: BTreeMap<String, Entry>,
    created: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) scope: Definition,
    /// Counts the stored scopes as they are created. `None` for any other.
    pub(super) serial: Option<u32>,
}

impl Entry {
    pub(super) fn declared(scope: Definition) -> Self {
        Self {
            scope,
            serial: None,
        }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        self.scope.name == other.scope.name && self.serial == other.serial
    }
}

impl Model {
    pub(super) fn new(setup: Setup, policy: Arc<Policy>) -> Self {
        Self {
            configured: setup
                .configured
                .iter()
                .cloned()
                .map(Entry::declared)
                .collect(),
            setup,
            policy,
            stored_clients: Default::default(),
            stored_apis: BTreeMap::new(),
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
            for entry in self.stored.values_mut() {
                entry.scope.implies.retain(|implied| implied != name);
            }
        }
    }

    pub(super) fn stored(&self) -> Vec<&Definition> {
        self.stored.values().map(|entry| &entry.scope).collect()
    }

    /// Rule 3.
    pub(super) fn definition(&self, value: &str) -> Option<&Entry> {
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

    /// Whether the ephemeral client's document names the value or its definition.
    pub(super) fn is_declared(&self, value: &str) -> bool {
        let name = self.definition(value).map(|entry| &entry.scope.name);
        let is_named = |listed: &String| listed == value || Some(listed) == name;
        let declared = self.setup.declared.as_ref();
        declared.is_none_or(|declared| declared.iter().any(is_named))
    }

    pub(super) fn allows(&self, who: Who, entry: &Entry) -> bool {
        // Only its own flag opens a stored scope to ephemeral clients, and it passes nothing on.
        let follows_stored = who != Who::Ephemeral && self.may_use_stored(who);
        let passes_it_on = |listed: &Entry| {
            let implied = self.reach(&listed.scope.name, follows_stored);
            implied.iter().any(|implied| implied.is(entry))
        };
        self.is_given(who, entry)
            || self
                .catalog()
                .any(|e| !e.scope.implies.is_empty() && self.is_given(who, e) && passes_it_on(e))
    }

    /// Whether it is allowed without the help of an implication.
    pub(super) fn is_given(&self, who: Who, Entry { scope, serial }: &Entry) -> bool {
        let is_listed = self.lists(who).scopes.contains(&scope.name);
        match who {
            _ if serial.is_none() => is_listed,
            Who::Ephemeral => self.may_use_stored(who) && scope.allowed_in_ephemeral_client,
            _ => self.may_use_stored(who) && is_listed,
        }
    }

    /// All that the scope `name` implies for this client, by name.
    pub(super) fn implied(&self, who: Who, name: &str) -> Vec<&Entry> {
        self.reach(name, self.may_use_stored(who))
    }

    pub(super) fn is_in_cycle(&self, scope: &Definition) -> bool {
        let implied = self.reach(&scope.name, true);
        implied
            .iter()
            .any(|entry| entry.scope.implies.contains(&scope.name))
    }

    pub(super) fn api(&self, audience: &str) -> Option<&Api> {
        let mut all = self.setup.apis.iter().chain(self.stored_apis.values());
        all.find(|api| api.audience == audience)
    }

    pub(super) fn lists(&self, who: Who) -> &Lists {
        match who {
            Who::Stored(place) => &self.stored_clients[place],
            Who::Configured => &self.setup.configured_client,
            Who::Ephemeral => &self.setup.ephemeral,
        }
    }

    /// Rule 2.
    pub(super) fn catalog(&self) -> impl Iterator<Item = &Entry> {
        let stored = self.stored.values();
        let visible = stored.filter(|entry| self.is_visible(&entry.scope.name));
        visible.chain(&self.configured)
    }

    fn reach(&self, name: &str, follows_stored: bool) -> Vec<&Entry> {
        let usable: Vec<_> = self
            .catalog()
            .filter(|e| follows_stored || e.serial.is_none())
            .collect();
        let usable = || usable.iter().copied();
        let mut reached: Vec<_> = usable().filter(|e| e.scope.name == name).collect();
        while let Some(next) = usable().find(|entry| {
            reached
                .iter()
                .any(|from| from.scope.implies.contains(&entry.scope.name))
                && !reached.iter().any(|known| known.is(entry))
        }) {
            reached.push(next);
        }
        reached.retain(|entry| entry.scope.name != name);
        reached.sort_by_key(|entry| &entry.scope.name);
        reached
    }

    fn may_use_stored(&self, who: Who) -> bool {
        match who {
            Who::Stored(_) => true,
            Who::Configured => self.setup.configured_use_database,
            Who::Ephemeral => self.setup.ephemeral_database,
        }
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
