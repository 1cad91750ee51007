//! Random set-ups and steps. Names come from two letters, so they collide and nest all the time.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::policy::{Named, Policy};
use crate::*;

#[derive(Clone, Debug)]
pub(super) struct Setup {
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
    ChangePolicy(u8),
    Ask(Who, Vec<String>),
    /// With whether the user is shown the consent page.
    Authorize(Who, Vec<String>, bool),
    /// Which grant, how much later, and a bit for each of its values that `scope` names.
    Refresh(Index, u64, u8),
}

impl Who {
    pub(super) fn id(self) -> String {
        format!("{self:?}")
    }
}

impl Setup {
    pub(super) fn configure(&self, settings: &mut Settings, policy: &Arc<Policy>) {
        settings.scopes = self.configured.clone();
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
        client.declared_scopes = self.declared.clone().filter(|_| who == Who::Ephemeral);
        client
    }
}

pub(super) fn setup() -> impl Strategy<Value = Setup> {
    let clients = (lists(), lists(), prop::option::of(vec(name(), 1..10)));
    let flags = (prop::bool::weighted(0.9), any::<[bool; 4]>());
    // Only the largest leaves a slot of the table of recent clients room for one.
    let cache_bytes = select(vec![0, 1 << 8, 1 << 14, 1 << 24, 1 << 30, 1 << 30]);
    let stored = (vec(definition(), 0..10), lists(), lists());
    (vec(definition(), 0..4), clients, flags, cache_bytes, stored).prop_map(
        |(mut configured, clients, flags, cache_bytes, (stored, first, second))| {
            configured.sort_by_key(|scope| scope.name.clone());
            configured.dedup_by_key(|scope| scope.name.clone());
            let (database_scopes, [configured_use_database, ephemeral_database, drops, global]) =
                flags;
            let (configured_client, ephemeral, declared) = clients;
            let assigned = [Step::Assign(0, first), Step::Assign(1, second)];
            Setup {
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
                first_steps: stored.into_iter().map(Step::Put).chain(assigned).collect(),
            }
        },
    )
}

pub(super) fn step() -> impl Strategy<Value = Step> {
    let keep = prop_oneof![2 => Just(0), 3 => 0..8u8, 1 => any::<u8>()];
    prop_oneof![
        6 => definition().prop_map(Step::Put),
        3 => name().prop_map(Step::Delete),
        1 => name().prop_map(Step::Release),
        2 => (0..2usize, lists()).prop_map(|(place, lists)| Step::Assign(place, lists)),
        1 => any::<u8>().prop_map(Step::ChangePolicy),
        14 => (who(), values()).prop_map(|(who, values)| Step::Ask(who, values)),
        10 => (who(), values(), any::<bool>()).prop_map(|(w, v, c)| Step::Authorize(w, v, c)),
        10 => (any::<Index>(), 0..120u64, keep).prop_map(|(i, w, k)| Step::Refresh(i, w, k)),
    ]
}

fn word(longest: usize) -> impl Strategy<Value = String> {
    vec(select(&['a', 'b']), 1..=longest).prop_map(String::from_iter)
}

fn name() -> impl Strategy<Value = String> {
    word(3)
}

fn values() -> impl Strategy<Value = Vec<String>> {
    vec(
        prop_oneof![4 => word(4), 1 => Just(OFFLINE_ACCESS.to_owned())],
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

fn lists() -> impl Strategy<Value = Lists> {
    (vec(name(), 0..20), vec(word(4), 0..3))
        .prop_map(|(scopes, defaults)| Lists { scopes, defaults })
}

fn definition() -> impl Strategy<Value = Definition> {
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
