//! All that one scope implies. It is held once, however many clients are allowed that scope.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet, VecDeque};

use super::stamps::Watch;
use crate::Matched;
use crate::model::built_in::is_reserved;
use crate::model::limits::MAX_IMPLIED;
use crate::model::scope_set::ScopeSet;
use crate::rules::configured::Configured;

pub(crate) struct Closure {
    /// The scope itself, as it was read together with the members.
    root: Option<Matched>,
    /// Without the root. Empty if there would be more than [`MAX_IMPLIED`].
    pub(crate) members: ScopeSet,
    /// Over the stored names that were looked for, whether they were found or not.
    pub(crate) watch: Watch,
    pub(crate) is_cyclic: bool,
    pub(crate) is_too_large: bool,
    /// A configured member implies a stored name that `stored` did not have.
    pub(super) leaves_configuration: bool,
    pub(super) weight: usize,
}

impl Closure {
    /// Follows `implies` from `root`. With no `stored`, only through configured scopes.
    /// `latest` is the scopes' stamp from before `stored` was read.
    pub(super) fn new(
        root: &str,
        configured: &Configured,
        stored: Option<&HashMap<String, Matched>>,
        latest: u64,
    ) -> Self {
        let find = |name: &str| match configured.hides(name) {
            true => configured.get(name).filter(|_| !is_reserved(name)),
            false => stored?.get(name),
        };
        let (mut seen, mut members) = (HashSet::from([root]), Vec::new());
        let (mut is_cyclic, mut leaves_configuration) = (false, false);
        let mut waiting: Vec<_> = find(root).into_iter().collect();
        while let Some(scope) = waiting.pop().filter(|_| members.len() <= MAX_IMPLIED) {
            for name in &scope.implies {
                is_cyclic |= name == root;
                let member = find(name);
                leaves_configuration |=
                    member.is_none() && configured.hides(&scope.name) && !configured.hides(name);
                if let Some(member) = seen.insert(name).then_some(member).flatten() {
                    members.push(member.clone());
                    waiting.push(member);
                }
            }
        }
        let is_too_large = members.len() > MAX_IMPLIED;
        if is_too_large {
            members.clear();
        }
        let watched: Vec<_> = seen
            .into_iter()
            .filter(|name| stored.is_some() && !configured.hides(name))
            .collect();
        let root = find(root).cloned();
        Self {
            weight: size_of::<Self>()
                + members
                    .iter()
                    .chain(&root)
                    .map(|m| 32 + m.weight())
                    .sum::<usize>(),
            root,
            members: ScopeSet::new(members),
            watch: Watch::since(latest, &watched),
            is_cyclic,
            is_too_large,
            leaves_configuration,
        }
    }

    /// The shortest chain of names from the root to the member `name`.
    pub(crate) fn chain_to(&self, name: &str) -> Option<Vec<String>> {
        let (root, _) = (self.root.as_ref()?, self.members.get(name)?);
        let (mut reached_from, mut waiting) = (HashMap::new(), VecDeque::from([root]));
        while let Some(scope) = waiting.pop_front() {
            for member in scope
                .implies
                .iter()
                .filter_map(|name| self.members.get(name))
            {
                if let Entry::Vacant(entry) = reached_from.entry(member.name.as_str()) {
                    entry.insert(scope.name.as_str());
                    waiting.push_back(member);
                }
            }
        }
        let backwards = std::iter::successors(Some(name), |name| reached_from.get(name).copied());
        let mut chain: Vec<_> = backwards.map(str::to_owned).collect();
        chain.reverse();
        Some(chain)
    }
}
