//! The rules on a catalog that is held in memory, such as one that an edit would leave.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::rules::r02_overrides::StoredScopes;
use crate::rules::r04_permission::{Allowance, Found, Listed};
use crate::rules::r05_required;
use crate::rules::r14_audiences::Audiences;
use crate::rules::r15_implication::{Closure, Following, walk};
use crate::rules::view::{Stored, View};
use crate::{
    Api, Apis, Client, ClientKind, Definition, KnownClient, Matched, Origin, Request, Resolver,
    Source, Stage, Verdict,
};

/// Past this many members, the closures that were worked out are forgotten.
const MAX_REMEMBERED: usize = 1_000_000;

/// A resolver's configuration, with some or all of the database's scopes and APIs.
#[doc(hidden)]
pub struct Excerpt<'r> {
    resolver: &'r Resolver,
    rows: StoredScopes,
    apis: Apis,
    derived: Derived,
}

/// What has been worked out from the rows since they last changed.
#[derive(Default)]
struct Derived {
    closures: Mutex<Closures>,
    open_to_ephemeral: OnceLock<Vec<Matched>>,
    required_of_ephemeral: OnceLock<Arc<[Matched]>>,
}

#[derive(Default)]
struct Closures {
    by_root: HashMap<(String, Following), Arc<Closure>>,
    members: usize,
}

/// What one client is allowed in an [`Excerpt`].
#[doc(hidden)]
pub struct Access<'e> {
    excerpt: &'e Excerpt<'e>,
    client: Arc<KnownClient>,
    listed: Listed,
    closures: Vec<Arc<Closure>>,
}

impl<'r> Excerpt<'r> {
    /// `scopes` may hold retired names.
    pub fn new(resolver: &'r Resolver, scopes: impl IntoIterator<Item = Definition>) -> Self {
        Self {
            resolver,
            rows: scopes.into_iter().collect(),
            apis: Apis::new(&resolver.settings().apis, Vec::new()),
            derived: Derived::default(),
        }
    }

    pub fn resolver(&self) -> &'r Resolver {
        self.resolver
    }

    /// Adds database scopes and retired names, or replaces them.
    pub fn extend(&mut self, scopes: impl IntoIterator<Item = Definition>) {
        self.rows_mut().extend(scopes);
    }

    pub fn add_apis(&mut self, apis: impl IntoIterator<Item = Api>) {
        apis.into_iter()
            .for_each(|api| self.apis.add(api, Source::Database));
    }

    pub fn apis(&self) -> &Apis {
        &self.apis
    }

    /// The built-in, configured or database scope of this name.
    pub fn get(&self, name: &str) -> Option<&Matched> {
        match self.view().configured.hides(name) {
            true => self.view().configured.get(name),
            false => self.row(name),
        }
    }

    /// Whether a client can list `name`. Owners' scopes need no definition.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some() || self.resolver.is_fixed_scope(name)
    }

    /// The database scope of this name, even if the configuration hides it.
    pub fn row(&self, name: &str) -> Option<&Matched> {
        self.rows.live.get(name)
    }

    pub fn retired(&self, name: &str) -> Option<&Matched> {
        self.rows.retired.get(name)
    }

    /// The configured scopes, and the database scopes that they do not hide.
    pub fn all(&self) -> impl Iterator<Item = &Definition> {
        let configured = self.resolver.settings().scopes.iter();
        configured.chain(self.visible().map(|scope| &**scope))
    }

    /// The definition or the retired name that the values under `start` belong to, unless they have
    /// a closer one.
    pub fn definition_under(&self, start: &str) -> Option<Matched> {
        self.view().definition_under(start)
    }

    /// `roots`, and every name that they imply, defined or not, with no limit. A name may repeat.
    pub fn reach<'a>(
        &'a self,
        roots: impl IntoIterator<Item = &'a str>,
    ) -> impl Iterator<Item = &'a str> {
        let roots: Vec<_> = roots.into_iter().collect();
        let links = walk(roots.clone(), |name| {
            self.get(name).map(|scope| &*scope.implies)
        });
        roots.into_iter().chain(links.map(|(_, to)| to))
    }

    pub fn access(&self, client: Client) -> Access<'_> {
        let (settings, client) = (self.resolver.settings(), KnownClient::new(client));
        let (mut scopes, stored) = Listed::names(settings, self.view().configured, &client);
        scopes.extend(
            stored
                .into_iter()
                .filter_map(|name| self.row(name).cloned()),
        );
        let listed = Listed::new(settings, &client, scopes);
        let following = Following::of_listed(settings, &client);
        let closures = listed
            .roots()
            .into_iter()
            .map(|root| self.closure(root, following));
        Access {
            excerpt: self,
            closures: closures.collect(),
            client,
            listed,
        }
    }

    pub(crate) fn rows_mut(&mut self) -> &mut StoredScopes {
        self.derived = Derived::default();
        &mut self.rows
    }

    fn visible(&self) -> impl Iterator<Item = &Matched> {
        let configured = self.view().configured;
        self.rows
            .live
            .values()
            .filter(|scope| !configured.hides(&scope.name))
    }

    /// Sorted by name.
    fn open_to_ephemeral(&self) -> &[Matched] {
        self.derived.open_to_ephemeral.get_or_init(|| {
            let open = self
                .visible()
                .filter(|scope| scope.allowed_in_ephemeral_client);
            let mut open: Vec<_> = open.cloned().collect();
            open.sort_by(|a, b| a.name.cmp(&b.name));
            open
        })
    }

    fn view(&self) -> View<'_> {
        self.resolver.view(&self.apis, self)
    }
}

impl Clone for Excerpt<'_> {
    fn clone(&self) -> Self {
        Self {
            resolver: self.resolver,
            rows: self.rows.clone(),
            apis: self.apis.clone(),
            derived: Derived::default(),
        }
    }
}

impl Stored for Excerpt<'_> {
    fn closest(&self, value: &str) -> Option<Matched> {
        self.rows.closest(self.view().configured, value).cloned()
    }

    fn closure(&self, name: &str, following: Following) -> Arc<Closure> {
        let mut known = self
            .derived
            .closures
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if known.members > MAX_REMEMBERED {
            *known = Closures::default();
        }
        let Closures { by_root, members } = &mut *known;
        let closure = by_root
            .entry((name.to_owned(), following))
            .or_insert_with(|| {
                let stored = |name: &str| self.row(name).filter(|_| following == Following::All);
                let closure = Closure::new(name, self.view().configured, stored);
                *members += 1 + closure.members.iter().count();
                Arc::new(closure)
            });
        Arc::clone(closure)
    }

    fn required_of_ephemeral(&self) -> Arc<[Matched]> {
        let required = || {
            self.open_to_ephemeral()
                .iter()
                .filter(|s| s.required)
                .cloned()
                .collect()
        };
        Arc::clone(self.derived.required_of_ephemeral.get_or_init(required))
    }
}

impl Access<'_> {
    /// What rules 3, 4, 13 and 16 say of `value`.
    pub fn verdict(&self, value: &str) -> Verdict {
        let found = self.allowance().look_up(self.excerpt.view(), value, false);
        self.allowance()
            .judge(Stage::ClientCredentials, value, Origin::Named, found)
    }

    /// Whether `value` belongs to a scope that it is allowed.
    pub fn permits(&self, value: &str) -> bool {
        self.verdict(value).is_permitted()
    }

    pub fn allows(&self, scope: &Matched) -> bool {
        matches!(self.allowance().check(scope.clone()), Found::Allowed(_))
    }

    /// Every definition that it is allowed. One may repeat.
    pub fn scopes(&self) -> impl Iterator<Item = &Matched> {
        let open = self
            .listed
            .has_open_scopes
            .then(|| self.excerpt.open_to_ephemeral());
        let sets = self.allowance().sets().flat_map(|set| set.iter());
        sets.chain(open.into_iter().flatten())
    }

    /// The scopes without which it gets no token.
    pub fn required(&self) -> Vec<Matched> {
        r05_required::binding(self.excerpt.view(), &self.listed)
    }

    /// The audiences of the tokens that can have a value of `scope`, but for its own id.
    pub fn audiences(&self, scope: &Matched) -> BTreeSet<String> {
        let (client, apis) = (&self.client, self.excerpt.apis.all());
        let open = apis.iter().filter(|_| client.kind == ClientKind::Ephemeral);
        let open = open
            .take_while(|_| scope.audiences.is_empty())
            .map(|api| &api.audience);
        let candidates = client.audiences.iter().chain(&scope.audiences).chain(open);
        self.with_audiences(|rule| rule.homes_of(scope, candidates).cloned().collect())
    }

    /// Whether a token for its own id can have a value of `scope`.
    pub fn is_own_audience_for(&self, scope: &Matched) -> bool {
        scope.audiences.is_empty() && self.with_audiences(|rule| rule.own_id().is_some())
    }

    /// The names that come with a value of `scope` unasked, sorted.
    pub fn expansion(&self, scope: &Matched) -> Vec<String> {
        let following = Following::of(self.excerpt.resolver.settings(), &self.client);
        let closure = scope
            .expand
            .then(|| self.excerpt.closure(&scope.name, following));
        let implied = closure.iter().flat_map(|closure| closure.expansion());
        implied.map(|scope| scope.name.clone()).collect()
    }

    fn with_audiences<T>(&self, ask: impl FnOnce(Audiences<'_>) -> T) -> T {
        let (view, request) = (
            self.excerpt.view(),
            Request::new(&self.client, Stage::ClientCredentials, 0),
        );
        ask(Audiences::new(view.settings, view.apis, &request))
    }

    fn allowance(&self) -> Allowance<'_> {
        Allowance {
            client: &self.client,
            listed: &self.listed,
            closures: &self.closures,
        }
    }
}
