//! The entry point: the rules, with the caches and the authorizers around them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cache::caches::Caches;
use crate::cache::lookup::Lookup;
use crate::rules::admit::admit;
use crate::rules::asked::{asked, mark_optional, may_ask_for_the_advertised};
use crate::rules::audience::with_audiences;
use crate::rules::conclude::{check_size, conclude};
use crate::rules::configured::Configured;
use crate::rules::consult;
use crate::{
    CacheStats, Catalog, Change, Decision, Denial, Granted, KnownClient, Matched, NameList,
    Request, Resolution, Settings, Unavailable, Verdict, validation,
};

/// Decides token requests. Share one between all threads.
pub struct Resolver {
    lookup: Lookup,
    clients: foldhash::HashMap<String, Arc<KnownClient>>,
}

impl Resolver {
    pub fn new(settings: Settings, catalog: Arc<dyn Catalog>) -> Self {
        let configured = Arc::new(Configured::new(&settings.scopes));
        let clients = settings.clients.iter();
        let clients = clients.map(|client| (client.id.clone(), KnownClient::new(client.clone())));
        Self {
            clients: clients.collect(),
            lookup: Lookup {
                caches: Caches::new(catalog, Arc::clone(&configured), &settings),
                configured,
                settings,
            },
        }
    }

    /// The configured or database client with this id, whatever its status.
    pub async fn client(&self, id: &str) -> Result<Option<Arc<KnownClient>>, Unavailable> {
        if let Some(client) = self.clients.get(id) {
            return Ok(Some(Arc::clone(client)));
        }
        match validation::check_database_client_id(id) {
            Ok(()) => self.lookup.caches.client(id).await,
            Err(_) => Ok(None),
        }
    }

    pub async fn resolve(&self, request: &Request<'_>) -> Resolution {
        let (mut verdicts, mut token) = (Vec::new(), Decision::ALLOW);
        let outcome = self.decide(request, &mut verdicts, &mut token).await;
        let mut resolution = Resolution {
            verdicts,
            outcome,
            grant_time_to_live: token.time_to_live,
        };
        if let Err(denial) = &resolution.outcome {
            resolution.refuse(denial.clone());
        }
        resolution
    }

    /// Rule 10: the exposed configured and database scopes, sorted. This is not cached: keep what
    /// you build from it until [`Self::listing_version`] moves.
    pub async fn listing(&self) -> Result<NameList, Unavailable> {
        let mut names = match self.lookup.settings.database_scopes {
            true => self.lookup.caches.exposed().await?,
            false => NameList::default(),
        };
        for scope in self
            .lookup
            .settings
            .scopes
            .iter()
            .filter(|s| s.expose_in_metadata)
        {
            names.push(&scope.name, scope.is_prefix);
        }
        Ok(names.sorted())
    }

    /// A number that moves when the listing may have changed. Read it before the listing.
    pub fn listing_version(&self) -> Result<u64, Unavailable> {
        if !self.lookup.settings.database_scopes {
            return Ok(0);
        }
        self.check_fresh()?;
        Ok(self.lookup.caches.listing_version())
    }

    /// Takes in a committed change. Every request that starts afterwards sees it.
    pub fn apply(&self, change: &Change) {
        self.lookup.caches.apply(change);
    }

    /// Declares that every change committed before `as_of` has been applied.
    pub fn confirm_current(&self, as_of: Instant) {
        self.lookup.caches.freshness.confirm(as_of);
    }

    /// The time since the caches were last confirmed to be current.
    pub fn staleness(&self) -> Duration {
        self.lookup.caches.freshness.age()
    }

    /// Fails once cached data may not serve any more.
    pub fn check_fresh(&self) -> Result<(), Unavailable> {
        self.lookup.caches.freshness.check()
    }

    pub fn settings(&self) -> &Settings {
        &self.lookup.settings
    }

    /// The built-in or configured scope of this name.
    pub fn configured_scope(&self, name: &str) -> Option<&Matched> {
        self.lookup.configured.get(name)
    }

    pub fn is_configured_client(&self, id: &str) -> bool {
        self.clients.contains_key(id)
    }

    pub fn cache_stats(&self) -> Vec<CacheStats> {
        self.lookup.caches.stats()
    }

    /// `token` gets the global authorizer's decision about a request with no permitted value.
    async fn decide(
        &self,
        request: &Request<'_>,
        verdicts: &mut Vec<Verdict>,
        token: &mut Decision,
    ) -> Result<Granted, Denial> {
        let settings = &self.lookup.settings;
        let asked = asked(request)?;
        let allowance = self.lookup.allowance(request.client).await?;
        let required = self.lookup.required(request.client, &allowance).await?;
        *verdicts = self
            .lookup
            .judge(request, &allowance, &asked.values)
            .await?;
        if request.dry_run || may_ask_for_the_advertised(request) {
            Box::pin(self.lookup.identify(verdicts)).await?;
        }
        mark_optional(request, &asked, verdicts);
        if let Some((grant, age)) = request.stage.held().zip(request.stage.age()) {
            let started_at = request.now.saturating_sub(age);
            Box::pin(
                self.lookup
                    .refuse_younger_definitions(grant, started_at, verdicts),
            )
            .await?;
        }
        admit(settings, request, &asked, verdicts, &required)?;

        let consults_policy = request.stage.consults_policy();
        let mut request = with_audiences(settings, request, verdicts);
        while consults_policy && consult::has_authorizer(settings, verdicts) {
            *token = Box::pin(consult::authorizers(settings, &request, verdicts)).await?;
            // Denying the management scopes turns the token to another audience, about which no
            // authorizer has been asked yet. That can happen only once.
            let settled = with_audiences(settings, &request, verdicts);
            if settled.audiences == request.audiences || !verdicts.iter().any(Verdict::is_granted) {
                break;
            }
            request = settled;
        }
        let mut granted = conclude(settings, &request, &asked, verdicts, &required, *token)?;
        if consults_policy {
            granted.claims = consult::claims(settings, &request, verdicts)?;
        }
        check_size(settings, &request, &granted)?;
        Ok(granted)
    }
}
