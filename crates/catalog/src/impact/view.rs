//! The catalog before and after a change, and what a client is allowed in each.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use scopemint_resolver::{
    Api, Client, ClientKind, ClientStatus, Definition, Resolver, SuffixPattern, audience_key,
    find_audience,
};

use crate::file::Plan;

/// Stands for the client's own id among audiences.
pub(super) const OWN_ID: &str = "";

/// As much of a client as decides what it is allowed.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Holder {
    pub(super) kind: ClientKind,
    pub(super) listed: Vec<String>,
    pub(super) audiences: Vec<String>,
}

/// One value, or all values under a prefix that have no closer definition.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    pub(super) name: &'a str,
    pub(super) is_prefix: bool,
}

pub(super) struct View<'a> {
    resolver: &'a Resolver,
    stored: HashMap<&'a str, &'a Definition>,
    /// Each with whether it is a prefix.
    retired: HashMap<&'a str, bool>,
    /// By the form in which audiences are compared.
    apis: HashMap<String, &'a Api>,
    patterns: Mutex<HashMap<&'a str, Option<SuffixPattern>>>,
}

pub(super) struct Change<'a> {
    pub(super) views: [View<'a>; 2],
    /// The names whose values may fare differently.
    pub(super) changed: BTreeSet<&'a str>,
    /// A client that lists none of these is not touched.
    ways_in: HashSet<&'a str>,
    /// What else a client lists has no say in what it gains or loses.
    relevant: HashSet<&'a str>,
    /// The definitions by which a value may be lost.
    losable: HashSet<&'a str>,
}

impl Holder {
    /// An edited client, before and after. One that stays disabled counts as it would once it is enabled.
    pub(super) fn of(sides: [Option<&Client>; 2]) -> [Option<Self>; 2] {
        let stays_disabled = sides
            .iter()
            .all(|side| side.is_some_and(|client| client.status == ClientStatus::Inactive));
        sides.map(|side| {
            let client = side.filter(|client| client.is_active() || stays_disabled)?;
            Some(Self {
                kind: client.kind,
                listed: client.scopes.clone(),
                audiences: client.audiences.clone(),
            })
        })
    }
}

impl<'a> Change<'a> {
    /// `scopes` and `apis` are the stored ones, with retired names among the scopes.
    pub(super) fn new(
        resolver: &'a Resolver,
        scopes: &'a [Definition],
        apis: &'a [Api],
        plan: &'a Plan,
    ) -> Self {
        let before = View::new(resolver, scopes.iter(), apis.iter());
        let mut changed: BTreeSet<&str> = plan.scopes.deleted.iter().map(String::as_str).collect();
        let written = plan.scopes.written().map(|(_, new)| new);
        let kept = scopes
            .iter()
            .filter(|scope| scope.is_retired() || !changed.contains(&*scope.name));
        let deleted_apis: HashSet<_> = plan.apis.deleted.iter().collect();
        let apis = apis
            .iter()
            .filter(|api| !deleted_apis.contains(&api.audience));
        let apis = apis.chain(plan.apis.written().map(|(_, new)| new));
        let mut after = View::new(resolver, kept.chain(written.clone()), apis);

        changed.extend(written.map(|scope| &*scope.name));
        // The values of a scope that goes, or stops being a prefix, never fall to a shorter prefix.
        let given_up = changed
            .iter()
            .filter_map(|name| before.stored.get(name))
            .map(|old| (&*old.name, old.is_prefix));
        for (name, is_prefix) in given_up.chain(
            plan.retired
                .iter()
                .map(|retired| (&*retired.name, retired.is_prefix)),
        ) {
            *after.retired.entry(name).or_default() |= is_prefix;
        }
        changed.retain(|name| before.get(name).map(decisive) != after.get(name).map(decisive));
        changed.extend(plan.retired.iter().map(|retired| &*retired.name));
        let is_new_or_gone =
            |audience: &String| before.api(audience).is_some() != after.api(audience).is_some();
        if plan.apis.count() > 0 {
            changed.extend(
                after
                    .all()
                    .filter(|scope| scope.audiences.iter().any(is_new_or_gone))
                    .map(|scope| &*scope.name),
            );
        }

        let views = [before, after];
        let mut near: HashSet<_> = changed.iter().copied().collect();
        for (view, name) in views
            .iter()
            .flat_map(|view| changed.iter().map(move |name| (view, name)))
        {
            let starts = (1..name.len()).filter_map(|end| view.get(name.get(..end)?));
            near.extend(
                starts
                    .filter(|scope| scope.is_prefix)
                    .map(|scope| &*scope.name),
            );
        }
        let mut losable = near.clone();
        losable.extend(
            views
                .iter()
                .flat_map(|view| view.reach(changed.iter().copied(), true)),
        );
        let mut implied_by = HashMap::<_, Vec<_>>::new();
        for scope in views.iter().flat_map(View::all) {
            scope
                .implies
                .iter()
                .for_each(|name| implied_by.entry(&**name).or_default().push(&*scope.name));
        }
        Self {
            ways_in: with_implying(near, &implied_by),
            relevant: with_implying(losable.clone(), &implied_by),
            losable,
            changed,
            views,
        }
    }

    pub(super) fn ways_in(&self) -> Vec<&'a str> {
        self.ways_in.iter().copied().collect()
    }

    /// The definitions whose last uses matter, given the clients that are edited too. The empty
    /// name asks for the last use of each client.
    pub(super) fn losable<'b>(&'b self, edited: impl Iterator<Item = &'b Client>) -> Vec<&'b str> {
        let listed: HashSet<_> = edited
            .flat_map(|client| &client.scopes)
            .map(String::as_str)
            .collect();
        let mut names: HashSet<&str> = self.losable.clone();
        names.extend(self.views[0].reach(listed.iter().copied(), true));
        names.extend(listed);
        if self.views[1].all().any(|scope| scope.required) {
            names.insert("");
        }
        names.into_iter().collect()
    }

    /// A client that the plan does not edit, cut down so that many are alike. `None` if it is not touched.
    pub(super) fn holder(&self, client: &Client) -> Option<Holder> {
        if client.status == ClientStatus::Revoked
            || !client
                .scopes
                .iter()
                .any(|name| self.ways_in.contains(&**name))
        {
            return None;
        }
        let mut listed: Vec<_> = client
            .scopes
            .iter()
            .filter(|name| self.relevant.contains(&***name))
            .cloned()
            .collect();
        listed.sort_unstable();
        Some(Holder {
            kind: client.kind,
            listed,
            audiences: client.audiences.clone(),
        })
    }
}

impl<'a> View<'a> {
    /// A later scope or API replaces an earlier one of its name.
    fn new(
        resolver: &'a Resolver,
        scopes: impl Iterator<Item = &'a Definition>,
        apis: impl Iterator<Item = &'a Api>,
    ) -> Self {
        let settings = resolver.settings();
        let (retired, live): (Vec<_>, Vec<_>) = scopes
            .filter(|_| settings.database_scopes)
            .partition(|scope| scope.is_retired());
        let live = live
            .into_iter()
            .filter(|scope| resolver.configured_scope(&scope.name).is_none());
        Self {
            resolver,
            stored: live.map(|scope| (&*scope.name, scope)).collect(),
            retired: retired
                .into_iter()
                .map(|scope| (&*scope.name, scope.is_prefix))
                .collect(),
            apis: apis
                .chain(&settings.apis)
                .map(|api| (audience_key(&api.audience).into_owned(), api))
                .collect(),
            patterns: Mutex::default(),
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&'a Definition> {
        self.stored
            .get(name)
            .copied()
            .or_else(|| self.resolver.configured_scope(name).map(|scope| &**scope))
    }

    pub(super) fn has_prefix(&self, name: &str) -> bool {
        self.get(name).is_some_and(|scope| scope.is_prefix) || self.retired.get(name) == Some(&true)
    }

    /// The names of the definitions that the holder is allowed.
    pub(super) fn allowed(&self, holder: &Holder) -> HashSet<&'a str> {
        let follows_stored = match holder.kind {
            ClientKind::Database => true,
            ClientKind::Configured => {
                self.resolver
                    .settings()
                    .configured_clients_use_database_scopes
            }
            _ => false,
        };
        let mut allowed = self.reach(holder.listed.iter().map(String::as_str), follows_stored);
        if self.opens_stored_to(holder) {
            let open = self
                .stored
                .values()
                .filter(|scope| scope.allowed_in_ephemeral_client);
            allowed.extend(open.map(|scope| &*scope.name));
        }
        allowed
    }

    /// Whether the holder must ask for a scope that it is allowed.
    pub(super) fn binds(&self, holder: &Holder, scope: &Definition) -> bool {
        let is_opened = self.opens_stored_to(holder) && self.stored.contains_key(&*scope.name);
        scope.required && (is_opened || holder.listed.contains(&scope.name))
    }

    /// The definition that these values belong to, unless they are refused whoever asks.
    pub(super) fn definition(&self, values: Values<'_>) -> Option<&'a Definition> {
        let name = values.name;
        for start in (1..=name.len()).rev().filter_map(|end| name.get(..end)) {
            let is_whole = start == name && !values.is_prefix;
            match self.get(start) {
                Some(scope) if is_whole => return Some(scope).filter(|scope| !scope.is_prefix),
                Some(scope) if scope.is_prefix => {
                    return Some(scope).filter(|scope| {
                        values.is_prefix || self.accepts(scope, &name[start.len()..])
                    });
                }
                _ if self
                    .retired
                    .get(start)
                    .is_some_and(|is_prefix| *is_prefix || is_whole) =>
                {
                    return None;
                }
                _ => {}
            }
        }
        None
    }

    /// The audiences of the tokens in which the holder can get a value of `scope`.
    pub(super) fn audiences(&self, holder: &Holder, scope: &Definition) -> BTreeSet<String> {
        let is_opened = |api: &Api| self.opens_stored_to(holder) && api.allowed_in_ephemeral_client;
        if scope.audiences.is_empty() {
            let listed = holder
                .audiences
                .iter()
                .map(|name| self.api(name).map_or(name, |api| &api.audience));
            let opened = self
                .apis
                .values()
                .filter(|_| holder.kind == ClientKind::Ephemeral)
                .filter(|api| is_opened(api));
            let own = holder.audiences.is_empty().then(|| OWN_ID.to_owned());
            return listed
                .chain(opened.map(|api| &api.audience))
                .cloned()
                .chain(own)
                .collect();
        }
        let opens_any = holder.kind != ClientKind::Ephemeral && holder.audiences.is_empty();
        let is_usable = |name: &&String| {
            find_audience(&holder.audiences, name).is_some()
                || self
                    .api(name)
                    .is_some_and(|api| opens_any || is_opened(api))
        };
        scope.audiences.iter().filter(is_usable).cloned().collect()
    }

    /// The names that come with a value of `scope` unasked.
    pub(super) fn expansion(&self, scope: &Definition) -> HashSet<&'a str> {
        let mut names = self.reach(
            scope
                .implies
                .iter()
                .filter(|_| scope.expand)
                .map(String::as_str),
            true,
        );
        names.retain(|name| self.get(name).is_some_and(|implied| !implied.is_prefix));
        names
    }

    fn all(&self) -> impl Iterator<Item = &'a Definition> {
        self.stored
            .values()
            .copied()
            .chain(&self.resolver.settings().scopes)
    }

    fn api(&self, audience: &str) -> Option<&'a Api> {
        self.apis.get(&*audience_key(audience)).copied()
    }

    fn opens_stored_to(&self, holder: &Holder) -> bool {
        let settings = self.resolver.settings();
        holder.kind == ClientKind::Ephemeral && settings.ephemeral.database_scopes
    }

    /// Those of `roots` that exist, and all that they imply.
    fn reach<'b>(
        &self,
        roots: impl Iterator<Item = &'b str>,
        follows_stored: bool,
    ) -> HashSet<&'a str> {
        let find = |name: &str| {
            self.get(name)
                .filter(|_| follows_stored || !self.stored.contains_key(name))
        };
        let (mut reached, mut waiting) = (HashSet::new(), Vec::from_iter(roots.filter_map(find)));
        while let Some(scope) = waiting.pop() {
            if reached.insert(&*scope.name) {
                waiting.extend(scope.implies.iter().filter_map(|name| find(name)));
            }
        }
        reached
    }

    fn accepts(&self, scope: &'a Definition, suffix: &str) -> bool {
        scope.suffix_pattern.as_deref().is_none_or(|source| {
            let mut patterns = self.patterns.lock().unwrap_or_else(PoisonError::into_inner);
            let pattern = patterns
                .entry(source)
                .or_insert_with(|| SuffixPattern::new(source).ok());
            pattern
                .as_ref()
                .is_some_and(|pattern| pattern.matches(suffix))
        })
    }
}

/// The fields that have a say in who gets a scope's values.
fn decisive(scope: &Definition) -> impl PartialEq {
    let switches = [
        scope.is_prefix,
        scope.required,
        scope.expand,
        scope.allowed_in_ephemeral_client,
    ];
    (
        switches,
        &scope.audiences,
        &scope.implies,
        &scope.suffix_pattern,
        scope.max_values,
        &scope.token_issuance_authorizer,
    )
}

fn with_implying<'a>(
    mut names: HashSet<&'a str>,
    implied_by: &HashMap<&str, Vec<&'a str>>,
) -> HashSet<&'a str> {
    let mut waiting = Vec::from_iter(names.iter().copied());
    while let Some(name) = waiting.pop() {
        waiting.extend(
            implied_by
                .get(name)
                .into_iter()
                .flatten()
                .filter(|implying| names.insert(implying)),
        );
    }
    names
}
