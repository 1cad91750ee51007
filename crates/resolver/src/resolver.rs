//! The entry point: the rules, with the caches and the authorizers around them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::allowance::Allowance;
use crate::cache::Caches;
use crate::configured::Configured;
use crate::{
    CacheStats, Catalog, Change, Decision, Denial, Flights, Granted, KnownClient, Matched,
    NameList, Request, Resolution, Settings, Stage, Unavailable, Verdict, consult, rules,
    validation,
};

/// Decides token requests. Share one between all threads.
pub struct Resolver {
    pub(crate) settings: Settings,
    pub(crate) configured: Arc<Configured>,
    pub(crate) caches: Caches,
    pub(crate) allowance_builds: Flights<(usize, u64), Result<Arc<Allowance>, Unavailable>>,
    clients: foldhash::HashMap<String, Arc<KnownClient>>,
}

impl Resolver {
    pub fn new(settings: Settings, catalog: Arc<dyn Catalog>) -> Self {
        let configured = Arc::new(Configured::new(&settings.scopes));
        let clients = settings.clients.iter();
        let clients = clients.map(|client| (client.id.clone(), KnownClient::new(client.clone())));
        Self {
            caches: Caches::new(catalog, Arc::clone(&configured), &settings),
            clients: clients.collect(),
            allowance_builds: Flights::default(),
            configured,
            settings,
        }
    }

    /// The configured or database client with this id, whatever its status.
    pub async fn client(&self, id: &str) -> Result<Option<Arc<KnownClient>>, Unavailable> {
        if let Some(client) = self.clients.get(id) {
            return Ok(Some(Arc::clone(client)));
        }
        match validation::check_database_client_id(id) {
            Ok(()) => self.caches.client(id).await,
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
        let mut names = match self.settings.database_scopes {
            true => self.caches.exposed().await?,
            false => NameList::default(),
        };
        for scope in self.settings.scopes.iter().filter(|s| s.expose_in_metadata) {
            names.push(&scope.name, scope.is_prefix);
        }
        Ok(names.sorted())
    }

    /// A number that moves when the listing may have changed. Read it before the listing.
    pub fn listing_version(&self) -> Result<u64, Unavailable> {
        if !self.settings.database_scopes {
            return Ok(0);
        }
        self.check_fresh()?;
        Ok(self.caches.listing_version())
    }

    /// Takes in a committed change. Every request that starts afterwards sees it.
    pub fn apply(&self, change: &Change) {
        self.caches.apply(change);
    }

    /// Declares that every change committed before `as_of` has been applied.
    pub fn confirm_current(&self, as_of: Instant) {
        self.caches.freshness.confirm(as_of);
    }

    /// The time since the caches were last confirmed to be current.
    pub fn staleness(&self) -> Duration {
        self.caches.freshness.age()
    }

    /// Fails once cached data may not serve any more.
    pub fn check_fresh(&self) -> Result<(), Unavailable> {
        self.caches.freshness.check()
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The built-in or configured scope of this name.
    pub fn configured_scope(&self, name: &str) -> Option<&Matched> {
        self.configured.get(name)
    }

    pub fn is_configured_client(&self, id: &str) -> bool {
        self.clients.contains_key(id)
    }

    pub fn cache_stats(&self) -> Vec<CacheStats> {
        self.caches.stats()
    }

    /// `token` gets the global authorizer's decision about a request with no permitted value.
    async fn decide(
        &self,
        request: &Request<'_>,
        verdicts: &mut Vec<Verdict>,
        token: &mut Decision,
    ) -> Result<Granted, Denial> {
        let settings = &self.settings;
        let asked = rules::asked(request)?;
        let allowance = self.allowance(request.client).await?;
        let required = self.required(request.client, &allowance).await?;
        *verdicts = self.judge(request, &allowance, &asked.values).await?;
        if asked.are_defaults {
            rules::soften_defaults(request, verdicts);
        }
        if request.dry_run {
            Box::pin(self.identify(verdicts)).await?;
        }
        if let Stage::Refresh { grant, age } = request.stage {
            let started_at = request.now.saturating_sub(age);
            Box::pin(self.refuse_younger_definitions(grant, started_at, verdicts)).await?;
        }
        rules::admit(settings, request, verdicts, &required)?;

        let is_final = !matches!(request.stage, Stage::BeforeSignIn);
        let mut request = rules::with_audiences(settings, request, verdicts);
        while is_final && consult::has_authorizer(settings, verdicts) {
            *token = Box::pin(consult::authorizers(settings, &request, verdicts)).await?;
            // Denying the management scopes turns the token to another audience, about which no
            // authorizer has been asked yet. That can happen only once.
            let settled = rules::with_audiences(settings, &request, verdicts);
            if settled.audiences == request.audiences || !verdicts.iter().any(Verdict::is_granted) {
                break;
            }
            request = settled;
        }
        let mut granted = rules::conclude(settings, &request, &asked, verdicts, &required, *token)?;
        if is_final {
            granted.claims = consult::claims(settings, &request, verdicts)?;
        }
        rules::check_size(settings, &request, &granted)?;
        Ok(granted)
    }
}
