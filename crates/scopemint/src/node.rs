//! Builds a node's parts from the configuration, and connects them. Nothing here does I/O beyond
//! reading the files that the configuration names.

use std::sync::Arc;

use prometheus::Registry;
use scopemint_catalog::{CatalogAdmin, Issuance};
use scopemint_ephemeral::Directory;
use scopemint_management::{Admin, Management};
use scopemint_oauth::{OAuth, Parts};
use scopemint_remote::FetchMetrics;
use scopemint_resolver::{Catalog, Clock, MemoryCatalog, Unavailable};
use scopemint_tokens::Issuer;

use crate::certificate::Certificate;
use crate::config::Faults;
use crate::config::keys::socket_address;
use crate::{Config, Error, logging};

pub(crate) struct Node {
    pub(crate) catalog: CatalogAdmin,
    pub(crate) registry: Registry,
    pub(crate) issuer: Arc<Issuer>,
    pub(crate) oauth: Arc<OAuth>,
    pub(crate) management: Arc<Management>,
    pub(crate) server_tls: Option<Arc<Certificate>>,
    pub(crate) management_tls: Option<Arc<Certificate>>,
}

/// Enough to read, change and explain the catalog. It needs no signing key, so a pipeline that
/// runs `apply` need not be given one.
pub(crate) fn open_catalog(config: &Config, clock: &Arc<dyn Clock>) -> Result<CatalogAdmin, Error> {
    let (registry, mut faults) = (Registry::new(), config.faults());
    let fetches = FetchMetrics::register(&registry).map_err(Error::of)?;
    let catalog = build_catalog(config, clock, &registry, &fetches, &mut faults);
    faults.finish(catalog)
}

fn build_catalog(
    config: &Config,
    clock: &Arc<dyn Clock>,
    registry: &Registry,
    fetches: &FetchMetrics,
    faults: &mut Faults<'_>,
) -> Option<CatalogAdmin> {
    config.check_limits(faults);
    let store = config.store(faults);
    // With a bad URL there is no store, but the other keys are still to be checked.
    let stored: Arc<dyn Catalog> = match &store {
        Some(store) => store.clone(),
        None => Arc::new(MemoryCatalog::default()),
    };
    let resolver = Arc::new(config.resolver(stored, registry, faults));
    let registrations = config.registrations(store.as_ref(), clock, fetches, faults);
    let documents = config.documents(clock, fetches, faults);
    let documents = documents.map(|documents| documents.with_registrations(registrations));
    let mut issuance = Issuance::new(config.keys.issuer.clone(), config.keys.tokens.grant_ttl);
    issuance.trusts_for_users = config.trusts_for_users();
    issuance.has_sign_in = config.keys.sign_in.is_some();
    Some(CatalogAdmin {
        store: store?,
        directory: Arc::new(Directory::new(Arc::clone(&resolver), documents)),
        resolver,
        secrets: Arc::default(),
        clock: Arc::clone(clock),
        issuance,
    })
}

impl Node {
    pub(crate) fn new(config: &Config, clock: &Arc<dyn Clock>) -> Result<Self, Error> {
        let (keys, registry, mut faults) = (&config.keys, Registry::new(), config.faults());
        let fetches = FetchMetrics::register(&registry).map_err(Error::of)?;
        let issuer = config.issuer(&mut faults).map(Arc::new);
        let catalog = build_catalog(config, clock, &registry, &fetches, &mut faults);
        let client_keys = config.client_keys(clock, &fetches, &mut faults);
        let sign_in = config.sign_in(clock, &fetches, &mut faults);
        faults.check("log.level", logging::filter(&keys.log.level));
        let public = faults.check("server.listen", socket_address(&keys.server.listen));
        let private = faults.check("management.listen", socket_address(&keys.management.listen));
        if public.is_some_and(|address| Some(address) == private && address.port() != 0) {
            faults.add("management.listen", "must differ from server.listen");
        }
        let mut settings = config.oauth_settings(&mut faults);
        settings.trusted_issuers = config.trusted_issuers(clock, &fetches, &mut faults);
        let people = config.people(&mut faults);
        let mut tls = |key, tls: &Option<_>| {
            faults
                .check(key, config.certificate(tls.as_ref()?))
                .map(Certificate::new)
        };
        let server_tls = tls("server.tls", &keys.server.tls);
        let management_tls = tls("management.tls", &keys.management.tls);
        let ((issuer, catalog), client_keys) =
            faults.finish(issuer.zip(catalog).zip(client_keys))?;

        let parts = Parts {
            issuer: Arc::clone(&issuer),
            resolver: Arc::clone(&catalog.resolver),
            directory: Arc::clone(&catalog.directory),
            store: Arc::clone(&catalog.store),
            secrets: Arc::clone(&catalog.secrets),
            client_keys,
            clock: Arc::clone(clock),
        };
        Ok(Self {
            oauth: OAuth::new(parts, sign_in, settings, &registry).map_err(Error::of)?,
            management: Management::new(
                Arc::new(Admin::from(catalog.clone()).with_people(people)),
                Arc::clone(&issuer),
                config.request_timeout(),
            ),
            issuer,
            catalog,
            registry,
            server_tls,
            management_tls,
        })
    }

    /// The keys of configured scopes that name an API or a scope which the database lacks too, and
    /// the causes. Such a name grants nothing, and may be created while the node runs.
    pub(crate) async fn broken_links(&self) -> Result<Vec<(String, String)>, Unavailable> {
        let (resolver, mut found) = (&self.catalog.resolver, Vec::new());
        for (place, scope) in resolver.settings().scopes.iter().enumerate() {
            let faults = resolver.broken_links(scope).await?.into_iter();
            found.extend(
                faults.map(|fault| (format!("scopes[{place}].{}", fault.field), fault.message)),
            );
        }
        Ok(found)
    }

    pub(crate) fn warnings(&self, config: &Config) -> Vec<String> {
        config.warnings(self.catalog.resolver.settings(), &self.issuer)
    }
}
