//! Who is calling, and who else can.

use std::collections::BTreeMap;

use async_graphql::{Context, ID, Object, SimpleObject};
use scopemint_resolver::{ADMIN_SCOPE, GrantType, READ_SCOPE, is_management_scope};
use scopemint_store::ConsoleSession;

use super::context::{admin, caller};
use crate::caller::Identity;
use crate::{ApiError, Long, people};

const MAX_LISTED: usize = 1000;

/// The client whose token this request carries, or the person whose session it does.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Viewer {
    /// The client's id. For a person, the same as `actor`.
    client_id: ID,
    /// Whether it has `scopemint:admin`, and so may run every mutation.
    may_write: bool,
    /// As the audit trail names it.
    actor: String,
    /// Its management scopes.
    scopes: Vec<String>,
    /// The prefixes of the scopes that it owns. Empty for an administrator, who needs none.
    owned_prefixes: Vec<String>,
    /// Null for a client.
    person: Option<Person>,
}

/// Somebody who is signed in to the console.
#[derive(Clone, SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Person {
    /// Their `sub`.
    subject: String,
    /// Their email or name, or else their subject.
    name: String,
    /// When their session ends, in epoch seconds.
    session_expires_at: Long,
}

/// Who holds one management scope.
#[derive(Default, SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct ManagementScope {
    /// Its name.
    name: String,
    /// The active configured clients that can get it.
    configured_clients: Vec<ID>,
    /// The active database clients that can get it, among the first 1,000 with any such scope.
    database_clients: Vec<ID>,
    /// The `allow_if` of each `[[management.people]]` table that gives it.
    people_rules: Vec<String>,
    /// Those who hold it now, among the first 1,000 who are signed in.
    people: Vec<Person>,
}

#[derive(Default)]
pub(super) struct AccessQueries;

#[Object]
impl AccessQueries {
    /// Who is calling.
    async fn viewer(&self, context: &Context<'_>) -> Viewer {
        let caller = caller(context);
        let (client_id, person) = match &caller.identity {
            Identity::Client(id) => (id, None),
            Identity::Person(session) => (&caller.actor, Some(session.into())),
        };
        Viewer {
            client_id: client_id.into(),
            may_write: caller.authority.is_admin(),
            actor: caller.actor.clone(),
            scopes: caller.scopes.clone(),
            owned_prefixes: caller.authority.owned_prefixes().to_vec(),
            person,
        }
    }

    /// Each management scope that a client lists or a rule gives, by name.
    #[graphql(complexity = "20000 + child_complexity")]
    async fn management_scopes(
        &self,
        context: &Context<'_>,
    ) -> Result<Vec<ManagementScope>, ApiError> {
        let admin = admin(context);
        let stored = admin
            .read(admin.store.management_clients(MAX_LISTED))
            .await?;
        let sessions = admin
            .read(admin.store.console_sessions(admin.clock.now(), MAX_LISTED))
            .await?;
        let mut all: BTreeMap<String, ManagementScope> = [ADMIN_SCOPE, READ_SCOPE]
            .map(|name| (name.into(), Default::default()))
            .into();

        let configured = admin
            .resolver
            .settings()
            .clients
            .iter()
            .map(|client| (client, true));
        let stored = stored
            .iter()
            .filter(|row| !admin.resolver.is_configured_client(&row.client.id));
        for (client, is_configured) in configured.chain(stored.map(|row| (&row.client, false))) {
            let can_get_it = |name: &&String| {
                is_management_scope(name)
                    && client.is_active()
                    && client.may_use(GrantType::ClientCredentials)
            };
            for name in client.scopes.iter().filter(can_get_it) {
                let scope = all.entry(name.clone()).or_default();
                match is_configured {
                    true => scope.configured_clients.push(ID::from(&client.id)),
                    false => scope.database_clients.push(ID::from(&client.id)),
                }
            }
        }
        for rule in &admin.people {
            for name in &rule.scopes {
                all.entry(name.clone())
                    .or_default()
                    .people_rules
                    .push(rule.allow_if.clone());
            }
        }
        for session in &sessions {
            for name in people::scopes_of(&admin.people, &session.user) {
                all.entry(name).or_default().people.push(session.into());
            }
        }
        Ok(all
            .into_iter()
            .map(|(name, scope)| ManagementScope { name, ..scope })
            .collect())
    }
}

impl From<&ConsoleSession> for Person {
    fn from(ConsoleSession { user, expires_at }: &ConsoleSession) -> Self {
        Self {
            subject: user.subject().to_owned(),
            name: user.label().unwrap_or(user.subject()).to_owned(),
            session_expires_at: (*expires_at).into(),
        }
    }
}
