#![allow(
    clippy::unwrap_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod apis;
mod authorizers;
mod cache;
mod examples;
mod implication;
mod model;
mod refreshes;
mod rules;
mod validation;

use std::sync::Arc;

use futures_util::FutureExt;
use scopemint_resolver::*;

/// A resolver over a catalog in memory, where nothing ever waits.
struct World {
    catalog: Arc<MemoryCatalog>,
    resolver: Resolver,
}

impl World {
    fn new(
        stored: impl IntoIterator<Item = Definition>,
        configure: impl FnOnce(&mut Settings),
    ) -> Self {
        let catalog = Arc::new(MemoryCatalog::default());
        for scope in stored {
            catalog.put_definition(scope);
        }
        let mut settings = Settings::default();
        configure(&mut settings);
        let resolver = Resolver::new(settings, catalog.clone());
        Self { catalog, resolver }
    }

    fn apply(&self, changes: Vec<Change>) {
        changes
            .iter()
            .for_each(|change| self.resolver.apply(change));
    }

    fn put(&self, scope: Definition) {
        self.apply(self.catalog.put_definition(scope));
    }

    fn add(&self, client: Client) -> Arc<KnownClient> {
        let id = client.id.clone();
        self.apply(self.catalog.put_client(client));
        self.client(&id)
    }

    fn client(&self, id: &str) -> Arc<KnownClient> {
        self.resolver
            .client(id)
            .now_or_never()
            .unwrap()
            .unwrap()
            .unwrap()
    }

    fn resolve(&self, client: &KnownClient, stage: Stage<'_>, scope: &str) -> Resolution {
        let request = Request::new(client, stage, 1000).scope(Some(scope));
        self.resolver.resolve(&request).now_or_never().unwrap()
    }

    /// The scope and the lifetime of a `client_credentials` token.
    fn ask(&self, client: &KnownClient, scope: &str) -> Result<(String, u32), Denial> {
        outcome(self.resolve(client, Stage::ClientCredentials, scope))
    }

    fn grant(&self, client: &KnownClient, scope: &str, consented: bool) -> HeldGrant {
        let resolution = self.resolve(client, Stage::BeforeConsent, scope);
        resolution.outcome.as_ref().unwrap();
        HeldGrant::of(&resolution, consented)
    }

    fn refresh(
        &self,
        client: &KnownClient,
        grant: &HeldGrant,
        age: u64,
        scope: &str,
    ) -> Result<(String, u32), Denial> {
        outcome(self.resolve(client, Stage::Refresh { grant, age }, scope))
    }
}

fn outcome(resolution: Resolution) -> Result<(String, u32), Denial> {
    let granted = resolution.outcome?;
    Ok((
        granted.scope().unwrap_or("").to_owned(),
        granted.expires_in(),
    ))
}

/// A client with every grant type.
fn client(id: &str, kind: ClientKind, scopes: &[&str]) -> Client {
    let mut client = Client::machine(id, kind, scopes.iter().copied());
    client.grant_types.extend([
        GrantType::AuthorizationCode,
        GrantType::RefreshToken,
        GrantType::JwtBearer,
        GrantType::TokenExchange,
    ]);
    client
}

fn stored_client(scopes: &[&str]) -> Client {
    client("c", ClientKind::Database, scopes)
}

fn scope(name: &str) -> Definition {
    Definition::new(name)
}

fn implying(name: &str, implied: &[&str]) -> Definition {
    let mut scope = scope(name);
    scope.implies = implied.iter().map(|name| (*name).to_owned()).collect();
    scope
}

fn for_ephemeral(mut scope: Definition) -> Definition {
    scope.allowed_in_ephemeral_client = true;
    scope
}

fn token(scope: &str, expires_in: u32) -> Result<(String, u32), Denial> {
    Ok((scope.to_owned(), expires_in))
}

fn not_allowed(value: &str) -> Result<(String, u32), Denial> {
    Err(Denial::NotAllowed(value.to_owned()))
}

fn missing(name: &str) -> Result<(String, u32), Denial> {
    Err(Denial::MissingRequired(vec![name.to_owned()]))
}
