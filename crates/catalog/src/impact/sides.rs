//! The catalog before and after an edit, and which names and clients the edit can touch.

use std::collections::{BTreeSet, HashMap, HashSet};

use scopemint_resolver::{Api, Client, ClientKind, ClientStatus, Definition, Excerpt, Resolver};

use crate::file::Plan;

/// As much of a client as decides what it is allowed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Holder {
    pub(super) kind: ClientKind,
    pub(super) listed: Vec<String>,
    pub(super) audiences: Vec<String>,
}

pub(super) struct Sides<'a> {
    /// Before and after.
    pub(super) catalogs: [Excerpt<'a>; 2],
    /// The names whose values may fare differently.
    pub(super) changed: BTreeSet<String>,
    /// A client that lists none of these is not touched.
    ways_in: HashSet<String>,
    /// What else a client lists has no say in what it gains or loses.
    relevant: HashSet<String>,
    /// The definitions by which a value may be lost.
    losable: HashSet<String>,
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

    /// A client that stands for all that are like it.
    pub(super) fn client(&self) -> Client {
        let mut client = Client::machine("any client", self.kind, &self.listed);
        client.audiences.clone_from(&self.audiences);
        client
    }
}

impl<'a> Sides<'a> {
    /// `scopes` and `apis` are the stored ones, with retired names among the scopes.
    pub(super) fn new(
        resolver: &'a Resolver,
        scopes: Vec<Definition>,
        apis: Vec<Api>,
        plan: &Plan,
    ) -> Self {
        let catalogs = catalogs(resolver, scopes, apis, plan);
        let changed = changed_names(&catalogs, plan);
        let (mut near, mut losable) = (HashSet::new(), HashSet::new());
        let mut implied_by = HashMap::<_, Vec<_>>::new();
        for catalog in &catalogs {
            let names = changed.iter().map(String::as_str);
            let prefixes = names.clone().flat_map(|name| catalog.prefixes_over(name));
            near.extend(names.clone().chain(prefixes.map(|prefix| &*prefix.name)));
            losable.extend(catalog.reach(names));
            for (scope, implied) in catalog
                .all()
                .flat_map(|s| s.implies.iter().map(move |i| (s, i)))
            {
                implied_by.entry(&**implied).or_default().push(&*scope.name);
            }
        }
        losable.extend(&near);
        Self {
            ways_in: with_implying(near, &implied_by),
            relevant: with_implying(losable.clone(), &implied_by),
            losable: losable.into_iter().map(str::to_owned).collect(),
            changed,
            catalogs,
        }
    }

    pub(super) fn ways_in(&self) -> Vec<&str> {
        self.ways_in.iter().map(String::as_str).collect()
    }

    /// The definitions whose last uses matter, given the clients that are edited too.
    pub(super) fn losable<'b>(&'b self, edited: impl Iterator<Item = &'b Client>) -> Vec<&'b str> {
        let listed: HashSet<_> = edited.flat_map(|client| &client.scopes).collect();
        let reached = self.catalogs[0].reach(listed.into_iter().map(String::as_str));
        let names: HashSet<_> = reached
            .chain(self.losable.iter().map(String::as_str))
            .collect();
        names.into_iter().collect()
    }

    /// Whether a client could be refused as a whole.
    pub(super) fn has_required(&self) -> bool {
        self.catalogs[1].all().any(|scope| scope.required)
    }

    /// A client that the plan does not edit, cut down so that many are alike. `None` if it is not touched.
    pub(super) fn holder(&self, client: &Client) -> Option<Holder> {
        let is_touched = client.scopes.iter().any(|name| self.ways_in.contains(name));
        if client.status == ClientStatus::Revoked || !is_touched {
            return None;
        }
        let listed = client
            .scopes
            .iter()
            .filter(|name| self.relevant.contains(*name));
        let mut listed: Vec<_> = listed.cloned().collect();
        listed.sort_unstable();
        Some(Holder {
            kind: client.kind,
            listed,
            audiences: client.audiences.clone(),
        })
    }
}

fn catalogs<'a>(
    resolver: &'a Resolver,
    scopes: Vec<Definition>,
    apis: Vec<Api>,
    plan: &Plan,
) -> [Excerpt<'a>; 2] {
    let has_scopes = resolver.settings().database_scopes;
    let mut before = Excerpt::new(resolver, scopes.into_iter().filter(|_| has_scopes));
    let mut after = before.clone();
    if has_scopes {
        after.write(plan.scopes.written().map(|(_, new)| new.clone()).collect());
        after.delete(&plan.scopes.deleted);
        for retired in &plan.retired {
            after.retire(&retired.name, retired.is_prefix);
        }
    }
    let deleted: HashSet<_> = plan.apis.deleted.iter().collect();
    let kept = apis.iter().filter(|api| !deleted.contains(&api.audience));
    after.add_apis(plan.apis.written().map(|(_, new)| new).chain(kept).cloned());
    before.add_apis(apis);
    [before, after]
}

fn changed_names([before, after]: &[Excerpt<'_>; 2], plan: &Plan) -> BTreeSet<String> {
    let written = plan.scopes.written().map(|(_, new)| &new.name);
    let edited = written.chain(&plan.scopes.deleted).filter(|name| {
        let [old, new] = [before, after].map(|catalog| catalog.get(name).map(|s| decisive(s)));
        old != new
    });
    let is_new_or_gone =
        |name: &String| before.apis().find(name).is_some() != after.apis().find(name).is_some();
    let bound = after.all().take_while(|_| plan.apis.count() > 0);
    let rebound = bound.filter(|scope| scope.audiences.iter().any(is_new_or_gone));
    let retired = plan.retired.iter().map(|retired| &retired.name);
    edited
        .chain(retired)
        .chain(rebound.map(|scope| &scope.name))
        .cloned()
        .collect()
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
) -> HashSet<String> {
    let mut waiting = Vec::from_iter(names.iter().copied());
    while let Some(name) = waiting.pop() {
        let implying = implied_by.get(name).into_iter().flatten();
        waiting.extend(implying.filter(|implying| names.insert(implying)));
    }
    names.into_iter().map(str::to_owned).collect()
}
