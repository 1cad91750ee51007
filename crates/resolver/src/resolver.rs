//! The entry point: the rules, with the caches and the authorizers around them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::Definition;
use crate::cache::allowance::Allowed;
use crate::cache::caches::Caches;
use crate::cache::lookup::Lookup;
use crate::rules::admit::admit;
use crate::rules::asked::Asked;
use crate::rules::asked::{asked, mark_optional, may_ask_for_the_advertised};
use crate::rules::audience::{Audiences, is_management, leave_out_misfits};
use crate::rules::conclude::{check_size, conclude};
use crate::rules::configured::Configured;
use crate::rules::consult;
use crate::rules::held::limit_to_grant;
use crate::rules::remains::follow_parents;
use crate::validation::Invalid;
use crate::{
    Apis, AudienceChoice, CacheStats, Catalog, Change, Decision, Denial, Granted, KnownClient,
    Matched, NameList, Request, Resolution, Settings, Target, Unavailable, Verdict, validation,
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

    /// The exposed scopes that are bound to the API with exactly this audience, sorted.
    pub async fn listing_for(&self, audience: &str) -> Result<NameList, Unavailable> {
        let settings = self.settings();
        let mut names = match settings.database_scopes {
            true => NameList::clone(&*self.lookup.caches.exposed_for(audience).await?),
            false => NameList::default(),
        };
        let bound = settings
            .scopes
            .iter()
            .filter(|s| s.audiences.iter().any(|name| name == audience));
        for scope in bound.filter(|scope| scope.expose_in_metadata) {
            names.push(&scope.name, scope.is_prefix);
        }
        Ok(names.sorted())
    }

    /// The declared APIs, if they are known to be current.
    #[doc(hidden)]
    pub async fn apis(&self) -> Result<Arc<Apis>, Unavailable> {
        let known = self.lookup.caches.apis(self.settings()).await?;
        known
            .doubt
            .clone()
            .map_or_else(|| Ok(Arc::clone(known.apis())), Err)
    }

    /// What is wrong with the APIs and the scopes that `scope` names, as the catalog is now. Such
    /// faults come from plain SQL, or from a change of the configuration.
    #[doc(hidden)]
    pub async fn broken_links(&self, scope: &Definition) -> Result<Vec<Invalid>, Unavailable> {
        let mut faults = Vec::new();
        if !scope.audiences.is_empty() {
            let apis = self.apis().await?;
            faults.extend(validation::check_binding(scope, |name| {
                apis.find(name).map(|api| &*api.audience)
            }));
        }
        let is_in_use = self
            .configured_scope(&scope.name)
            .is_none_or(|configured| **configured == *scope);
        if !scope.implies.is_empty() && is_in_use {
            for closure in self.lookup.caches.closures(&[&scope.name], true).await? {
                let is_known =
                    |name: &str| name == scope.name || closure.members.get(name).is_some();
                faults.extend(validation::check_implied_names(scope, |name| {
                    closure.is_too_large || is_known(name)
                }));
                faults.extend(
                    closure
                        .is_cyclic
                        .then(|| validation::cycle_fault(&scope.name)),
                );
                faults.extend(
                    closure
                        .is_too_large
                        .then(|| validation::reach_fault(&scope.name)),
                );
            }
        }
        Ok(faults)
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

    /// Whether `name` is a scope that needs no row: a built-in, an owner's or a configured one.
    #[doc(hidden)]
    pub fn is_fixed_scope(&self, name: &str) -> bool {
        self.configured_scope(name).is_some() || crate::owned_prefix(name).is_some()
    }

    /// The scopes through which `client` is allowed `name`, from a listed one down. Empty if it lists `name`.
    #[doc(hidden)]
    pub async fn implying(
        &self,
        client: &KnownClient,
        name: &str,
    ) -> Result<Vec<String>, Unavailable> {
        let mut chain = self
            .lookup
            .allowed(client)
            .await?
            .chain_to(name)
            .unwrap_or_default();
        chain.pop();
        Ok(chain)
    }

    /// Whether this client was found before, however much has changed since. It makes no query.
    #[doc(hidden)]
    pub fn remembers_client(&self, id: &str) -> bool {
        self.is_configured_client(id) || self.lookup.caches.remembers_client(id)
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
        let (lookup, settings, stage) = (&self.lookup, self.settings(), request.stage);
        let asked = asked(request)?;
        let allowed = lookup.allowed(request.client).await?;
        let required = lookup.required(request.client, &allowed).await?;
        self.judge(request, &asked, &allowed, verdicts).await?;

        let known = lookup.caches.apis(settings).await?;
        let audiences = Audiences {
            settings,
            apis: known.apis(),
            request,
        };
        let mut target = audiences.settle(verdicts)?;
        if verdicts
            .iter()
            .any(|v| v.definition.as_ref().is_some_and(|scope| scope.expand))
        {
            Box::pin(self.expand(request, &allowed, &target, verdicts)).await?;
        }
        known.check_current_for(&target.audiences)?;
        admit(
            settings,
            &aimed(request, &target),
            &asked,
            verdicts,
            &required,
        )?;

        while stage.consults_policy() && consult::has_authorizer(settings, verdicts) {
            *token = Box::pin(consult::authorizers(
                settings,
                &aimed(request, &target),
                verdicts,
            ))
            .await?;
            // Denying the management scopes turns the token to another audience, about which no
            // authorizer has been asked yet. That can happen only once.
            let has_turned =
                target.choice == AudienceChoice::Management && !is_management(verdicts);
            if !has_turned || !verdicts.iter().any(Verdict::is_granted) {
                break;
            }
            target = audiences.settle(verdicts)?;
            known.check_current_for(&target.audiences)?;
        }

        let aimed = aimed(request, &target);
        let terms = conclude(settings, &aimed, &target, verdicts, &required, *token)?;
        let claims = match stage.consults_policy() {
            true => consult::claims(settings, &aimed, verdicts)?,
            false => Vec::new(),
        };
        if stage.consults_policy() && !stage.issues_token() {
            audiences.add_reach(&mut target, verdicts);
            Box::pin(lookup.note_implied(request, verdicts)).await?;
        }
        let granted = terms.grant(target, claims);
        check_size(settings, request, &granted)?;
        Ok(granted)
    }

    /// A verdict on each value by the catalog, the client and the grant.
    async fn judge(
        &self,
        request: &Request<'_>,
        asked: &Asked<'_>,
        allowed: &Allowed,
        verdicts: &mut Vec<Verdict>,
    ) -> Result<(), Unavailable> {
        let lookup = &self.lookup;
        *verdicts = lookup.judge(request, allowed, &asked.values).await?;
        if request.dry_run || may_ask_for_the_advertised(request) {
            Box::pin(lookup.identify(verdicts)).await?;
        }
        mark_optional(request, asked, verdicts);
        if let Some(grant) = request.stage.held() {
            Box::pin(lookup.narrow(request, allowed, grant, verdicts)).await?;
            if let Some(age) = request.stage.age() {
                let started_at = request.now.saturating_sub(age);
                Box::pin(lookup.refuse_younger_definitions(grant, started_at, verdicts)).await?;
            }
            limit_to_grant(&lookup.settings, request, grant, verdicts);
            // Now, so that a value that was narrowed from a lost one has no say in the audience.
            follow_parents(verdicts);
        }
        if let Some(bounds) = request.stage.bounds() {
            Box::pin(lookup.limit_to_bounds(request, bounds, verdicts)).await?;
        }
        if request.dry_run {
            Box::pin(lookup.explain(allowed, verdicts)).await;
        }
        Ok(())
    }

    /// Adds the values that come with those that have `expand`.
    async fn expand(
        &self,
        request: &Request<'_>,
        allowed: &Allowed,
        target: &Target,
        verdicts: &mut Vec<Verdict>,
    ) -> Result<(), Unavailable> {
        let asked = verdicts.len();
        self.lookup.expand(request, allowed, verdicts).await?;
        let expanded = &mut verdicts[asked..];
        if let Some(grant) = request.stage.held() {
            limit_to_grant(self.settings(), request, grant, expanded);
        }
        if let Some(bounds) = request.stage.bounds() {
            self.lookup
                .limit_to_bounds(request, bounds, expanded)
                .await?;
        }
        leave_out_misfits(&target.audiences, expanded);
        Ok(())
    }
}

/// `request` as policy sees it, once its audiences are settled.
fn aimed<'a>(request: &Request<'a>, target: &'a Target) -> Request<'a> {
    let is_unchanged = target.choice == AudienceChoice::Management;
    Request {
        resources: if is_unchanged {
            request.resources
        } else {
            target.resources()
        },
        audiences: &target.audiences,
        ..*request
    }
}
