//! Random set-ups and steps. Names come from two letters, so they collide and nest all the time.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::policy::{Named, Policy};
use crate::*;

/// The last is never declared.
pub(super) const AUDIENCES: [&str; 4] = ["api://x/", "api://y/", "api://z/", "api://u/"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Uses {
    /// No scope or client that a request meets has to do with APIs, implication or patterns.
    PlainScopes,
    /// Also what only plain SQL can write: cycles, implied built-in scopes, unusable APIs.
    Everything,
}

#[derive(Clone, Debug)]
pub(super) struct Setup {
    pub(super) apis: Vec<Api>,
    pub(super) checks_every_resource: bool,
    pub(super) configured: Vec<Definition>,
    pub(super) configured_client: Lists,
    pub(super) ephemeral: Lists,
    pub(super) declared: Option<Vec<String>>,
    pub(super) database_scopes: bool,
    pub(super) configured_use_database: bool,
    pub(super) ephemeral_database: bool,
    pub(super) drops: bool,
    pub(super) has_global_authorizer: bool,
    cache_bytes: u64,
    /// They fill the catalog and create the two stored clients.
    pub(super) first_steps: Vec<Step>,
}

/// What a client lists.
#[derive(Clone, Debug, Default)]
pub(super) struct Lists {
    pub(super) scopes: Vec<String>,
    pub(super) defaults: Vec<String>,
    pub(super) audiences: Vec<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Asking {
    pub(super) values: Vec<String>,
    pub(super) resources: Vec<String>,
}

/// Random requests are mostly refused at once. So some ask instead for these of the scopes that the
/// client is allowed at that moment, each with a suffix in case it is a prefix.
pub(super) type Picks = Vec<(Index, String)>;

#[derive(Clone, Debug)]
pub(super) struct Consent {
    pub(super) is_shown: bool,
    /// A bit for each value that the user tries to untick.
    pub(super) unticks: u8,
    /// Otherwise the grant is stored as the release before would.
    pub(super) records_reach: bool,
}

/// A request on an earlier grant or token.
#[derive(Clone, Debug)]
pub(super) struct Reuse {
    pub(super) which: Index,
    /// Whether it redeems the code, if the grant is unused. Otherwise it is a refresh.
    pub(super) redeems: bool,
    pub(super) wait: u32,
    /// A bit for each held value that `scope` names.
    pub(super) keep: u8,
    /// One of the scopes that the grant implied, and a suffix in case it is a prefix.
    pub(super) narrow: Option<(Index, String)>,
    pub(super) other: Option<String>,
    pub(super) resources: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Who {
    Stored(usize),
    Configured,
    Ephemeral,
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    Put(Definition),
    Delete(String),
    Release(String),
    Assign(usize, Lists),
    DropFirstAudience(usize),
    ChangePolicy(u8),
    /// Edits nothing but `implies` of one of the stored scopes.
    Imply(Index, Vec<String>),
    PutApi(Api),
    DeleteApi(String),
    /// Stores what no client lists and no request names.
    Unrelated(Definition, Api),
    Ask(Who, Asking, Picks),
    Authorize(Who, Asking, Picks, Consent),
    Reuse(Reuse),
    /// Of an earlier token, by this client or else by one that may.
    Exchange(Option<Who>, Reuse),
    /// With the assertion's own `scope` and `resource`, if it has a scope.
    Assert(Who, Asking, Picks, Option<(Asking, Picks)>),
}

impl Who {
    pub(super) fn id(self) -> String {
        format!("{self:?}")
    }
}

impl Setup {
    pub(super) fn configure(&self, settings: &mut Settings, policy: &Arc<Policy>) {
        settings.scopes = self.configured.clone();
        settings.apis = self.apis.clone();
        settings.checks_every_resource = self.checks_every_resource;
        settings.signing_algorithms.set(vec!["ES256", "RS256"]);
        settings.clients = vec![self.client(Who::Configured, &self.configured_client)];
        settings.database_scopes = self.database_scopes;
        settings.configured_clients_use_database_scopes = self.configured_use_database;
        settings.ephemeral.scopes = self.ephemeral.scopes.clone();
        settings.ephemeral.database_scopes = self.ephemeral_database;
        if self.drops {
            settings.unknown_scopes = UnknownScopes::Drop;
        }
        for id in ["global", "own"] {
            let authorizer = Arc::new(Named(id, policy.clone()));
            settings.authorizers.insert(id.into(), authorizer);
        }
        settings.global_authorizer = self.has_global_authorizer.then(|| "global".into());
        settings.cache_bytes = self.cache_bytes;
    }

    pub(super) fn client(&self, who: Who, lists: &Lists) -> Client {
        let kind = match who {
            Who::Stored(_) => ClientKind::Database,
            Who::Configured => ClientKind::Configured,
            Who::Ephemeral => ClientKind::Ephemeral,
        };
        let mut client = client(&who.id(), kind, &[]);
        client.scopes = lists.scopes.clone();
        client.default_scopes = lists.defaults.clone();
        client.audiences = lists.audiences.clone();
        client.declared_scopes = self.declared.clone().filter(|_| who == Who::Ephemeral);
        client
    }
}

/// Each pattern that is generated, without a regular expression. An invalid one matches nothing.
pub(super) fn matches_pattern(pattern: &str, suffix: &str) -> bool {
    match pattern {
        "a+" => !suffix.contains('b'),
        "b|ab" => suffix == "b" || suffix == "ab",
        "[ab]{1,2}" => suffix.len() <= 2,
        _ => false,
    }
}

pub(super) fn setup(uses: Uses) -> impl Strategy<Value = Setup> {
    let clients = (
        lists(uses),
        lists(uses),
        prop::option::of(vec(name(), 1..10)),
    );
    let flags = (prop::bool::weighted(0.9), any::<[bool; 5]>());
    let apis = (
        only_if(uses, 0.3, vec(api(), 1)),
        only_if(uses, 0.95, vec(api(), 2..7)),
    );
    // Only the largest leaves a slot of the table of recent clients room for one.
    let cache_bytes = select(vec![0, 1 << 8, 1 << 14, 1 << 24, 1 << 30, 1 << 30]);
    let stored = (vec(definition(uses), 0..12), lists(uses), lists(uses));
    (
        vec(definition(uses), 0..5),
        clients,
        flags,
        cache_bytes,
        stored,
        apis,
    )
        .prop_map(
            |(mut configured, clients, flags, cache_bytes, (stored, first, second), apis)| {
                configured.sort_by_key(|scope| scope.name.clone());
                configured.dedup_by_key(|scope| scope.name.clone());
                let (database_scopes, flags) = flags;
                let [
                    configured_use_database,
                    ephemeral_database,
                    drops,
                    global,
                    checks,
                ] = flags;
                let stored = stored.into_iter().map(Step::Put);
                let stored = stored.chain(apis.1.into_iter().map(Step::PutApi));
                let (configured_client, ephemeral, declared) = clients;
                let assigned = [Step::Assign(0, first), Step::Assign(1, second)];
                Setup {
                    apis: apis.0,
                    checks_every_resource: checks,
                    configured,
                    configured_client,
                    ephemeral,
                    declared,
                    database_scopes,
                    configured_use_database,
                    ephemeral_database,
                    drops,
                    has_global_authorizer: global,
                    cache_bytes,
                    first_steps: stored.chain(assigned).collect(),
                }
            },
        )
}

pub(super) fn step(uses: Uses) -> impl Strategy<Value = Step> {
    let links = match uses {
        Uses::PlainScopes => unrelated().boxed(),
        Uses::Everything => prop_oneof![
            6 => (any::<Index>(), implies()).prop_map(|(which, names)| Step::Imply(which, names)),
            3 => api().prop_map(Step::PutApi),
            1 => audience().prop_map(Step::DeleteApi),
            2 => (0..2usize).prop_map(Step::DropFirstAudience),
        ]
        .boxed(),
    };
    prop_oneof![
        6 => definition(uses).prop_map(Step::Put),
        3 => name().prop_map(Step::Delete),
        1 => name().prop_map(Step::Release),
        2 => (0..2usize, lists(uses)).prop_map(|(place, lists)| Step::Assign(place, lists)),
        1 => any::<u8>().prop_map(Step::ChangePolicy),
        5 => links,
        12 => (who(), asking(uses), picks()).prop_map(|(w, a, p)| Step::Ask(w, a, p)),
        14 => (who(), asking(uses), picks(), consent()).prop_map(|(w, a, p, c)| Step::Authorize(w, a, p, c)),
        26 => reuse(uses).prop_map(Step::Reuse),
        14 => (prop::option::weighted(0.2, who()), reuse(uses)).prop_map(|(w, r)| Step::Exchange(w, r)),
        6 => (who(), asking(uses), picks(), prop::option::weighted(0.8, (asking(uses), picks())))
            .prop_map(|(w, a, p, held)| Step::Assert(w, a, p, held)),
    ]
}

/// With this probability if everything is used, and otherwise empty.
fn only_if<T: Default + std::fmt::Debug>(
    uses: Uses,
    probability: f64,
    inner: impl Strategy<Value = T>,
) -> impl Strategy<Value = T> {
    prop::option::weighted(probability, inner).prop_map(move |found| {
        found
            .filter(|_| uses == Uses::Everything)
            .unwrap_or_default()
    })
}

fn consent() -> impl Strategy<Value = Consent> {
    let unticks = prop_oneof![2 => Just(0), 1 => 0..8u8];
    (any::<bool>(), unticks, prop::bool::weighted(0.8)).prop_map(
        |(is_shown, unticks, records_reach)| Consent {
            is_shown,
            unticks,
            records_reach,
        },
    )
}

fn reuse(uses: Uses) -> impl Strategy<Value = Reuse> {
    let keep = prop_oneof![3 => Just(0), 3 => 0..8u8];
    let narrow = prop::option::of((any::<Index>(), word(2)));
    let scope = (keep, narrow, prop::option::weighted(0.15, name()));
    (
        any::<Index>(),
        any::<bool>(),
        0..120u32,
        scope,
        resources(uses),
    )
        .prop_map(
            |(which, redeems, wait, (keep, narrow, other), resources)| Reuse {
                which,
                redeems,
                wait,
                keep,
                narrow,
                other,
                resources,
            },
        )
}

fn asking(uses: Uses) -> impl Strategy<Value = Asking> {
    (values(), resources(uses)).prop_map(|(values, resources)| Asking { values, resources })
}

fn picks() -> impl Strategy<Value = Picks> {
    prop::option::weighted(0.6, vec((any::<Index>(), word(2)), 1..5))
        .prop_map(Option::unwrap_or_default)
}

fn resources(uses: Uses) -> impl Strategy<Value = Vec<String>> {
    let spelled = prop_oneof![5 => audience(), 1 => audience().prop_map(|a| a.to_uppercase())];
    only_if(uses, 0.3, vec(spelled, 1..3))
}

fn audience() -> impl Strategy<Value = String> {
    prop_oneof![9 => select(&AUDIENCES[..3]), 1 => Just(AUDIENCES[3])].prop_map(str::to_owned)
}

fn api() -> impl Strategy<Value = Api> {
    let choice = |usual: &'static [&'static str], unusable: &'static str| {
        let name = prop_oneof![9 => select(usual), 1 => Just(unusable)];
        prop::option::weighted(0.3, name.prop_map(str::to_owned))
    };
    let format = (
        choice(&["ES256", "RS256"], "EdDSA"),
        choice(&["at+jwt", "JWT"], "other"),
    );
    let life = prop::option::of(1..400u32);
    (
        select(&AUDIENCES[..3]),
        format,
        life,
        any::<bool>(),
        vec(who(), 0..3),
    )
        .prop_map(|(audience, format, life, is_open, clients)| {
            let mut api = Api::new(audience);
            api.clients = clients.into_iter().map(Who::id).collect();
            (api.signing_algorithm, api.token_type) = format;
            (api.access_token_ttl, api.allowed_in_ephemeral_client) = (life, is_open);
            api
        })
}

fn unrelated() -> impl Strategy<Value = Step> {
    (definition(Uses::Everything), api()).prop_map(|(mut scope, api)| {
        scope.name.insert(0, 'z');
        // A required one would bind every ephemeral client.
        scope.allowed_in_ephemeral_client &= !scope.required;
        Step::Unrelated(scope, api)
    })
}

fn implies() -> impl Strategy<Value = Vec<String>> {
    let built_in = select(&[ADMIN_SCOPE, OFFLINE_ACCESS]).prop_map(str::to_owned);
    vec(prop_oneof![15 => name(), 1 => built_in], 0..5)
}

fn word(longest: usize) -> impl Strategy<Value = String> {
    (1..=longest, any::<u8>()).prop_map(|(length, bits)| {
        (0..length)
            .map(|place| if bits >> place & 1 == 0 { 'a' } else { 'b' })
            .collect()
    })
}

fn name() -> impl Strategy<Value = String> {
    word(3)
}

fn values() -> impl Strategy<Value = Vec<String>> {
    vec(
        prop_oneof![
            16 => word(4),
            16 => name(),
            8 => Just(OFFLINE_ACCESS.to_owned()),
            1 => Just(ADMIN_SCOPE.to_owned()),
        ],
        0..4,
    )
}

fn who() -> impl Strategy<Value = Who> {
    select(&[
        Who::Stored(0),
        Who::Stored(1),
        Who::Configured,
        Who::Ephemeral,
    ])
}

fn lists(uses: Uses) -> impl Strategy<Value = Lists> {
    let audiences = only_if(uses, 0.6, vec(audience(), 1..5));
    (vec(name(), 0..20), vec(word(4), 0..3), audiences).prop_map(|(scopes, defaults, audiences)| {
        Lists {
            scopes,
            defaults,
            audiences,
        }
    })
}

fn definition(uses: Uses) -> impl Strategy<Value = Definition> {
    let pattern = select(&["a+", "b|ab", "[ab]{1,2}", "[ab]{1,2}", "a)|(b"]);
    let rules = (
        only_if(uses, 0.35, vec(audience(), 1..4)),
        only_if(uses, 0.6, implies()),
        only_if(uses, 0.4, Just(true)),
        only_if(
            uses,
            0.25,
            pattern.prop_map(|pattern| Some(pattern.to_owned())),
        ),
        only_if(uses, 0.3, (1..3u32).prop_map(Some)),
    );
    (plain_definition(), rules).prop_map(|(mut scope, rules)| {
        (
            scope.audiences,
            scope.implies,
            scope.expand,
            scope.suffix_pattern,
            scope.max_values,
        ) = rules;
        scope
    })
}

fn plain_definition() -> impl Strategy<Value = Definition> {
    let flags = (any::<bool>(), prop::bool::weighted(0.06), any::<bool>());
    let authorizer = prop::option::weighted(0.3, select(&["own", "own", "own", "global", "gone"]));
    let life = prop::option::of(1..900u32);
    (name(), flags, life, authorizer).prop_map(|(name, flags, life, authorizer)| {
        let mut scope = Definition::new(name);
        (
            scope.is_prefix,
            scope.required,
            scope.allowed_in_ephemeral_client,
        ) = flags;
        scope.time_to_live = life;
        scope.expose_in_metadata = life.is_none_or(|life| life % 2 == 0);
        scope.token_issuance_authorizer = authorizer.map(str::to_owned);
        scope
    })
}
