//! Builds a node's parts from the configuration, and connects them. Nothing here does I/O beyond
//! reading the files that the configuration names.

use std::sync::Arc;

use prometheus::Registry;
use scopemint_ephemeral::{Directory, FetchMetrics};
use scopemint_management::{Admin, Issuance, Management};
use scopemint_oauth::{OAuth, Parts};
use scopemint_resolver::{Catalog, Clock, GrantType, MemoryCatalog, Resolver};
use scopemint_store::Store;
use scopemint_tokens::SecretChecker;

use crate::config::Faults;
use crate::config::keys::socket_address;
use crate::{Config, Error, logging};

/// Enough to read, change and explain the catalog. It needs no signing key, so a pipeline that
/// runs `apply` need not be given one.
pub(crate) struct Core {
    pub(crate) store: Arc<Store>,
    pub(crate) resolver: Arc<Resolver>,
    pub(crate) admin: Arc<Admin>,
    directory: Arc<Directory>,
    secrets: Arc<SecretChecker>,
}

pub(crate) struct Node {
    pub(crate) core: Core,
    pub(crate) registry: Registry,
    pub(crate) oauth: Arc<OAuth>,
    pub(crate) management: Arc<Management>,
    pub(crate) server_tls: Option<rustls::ServerConfig>,
    pub(crate) management_tls: Option<rustls::ServerConfig>,
}

impl Core {
    pub(crate) fn new(config: &Config, clock: &Arc<dyn Clock>) -> Result<Self, Error> {
        let (registry, mut faults) = (Registry::new(), config.faults());
        let fetches = FetchMetrics::register(&registry).map_err(Error::of)?;
        let core = Self::build(config, clock, &registry, &fetches, &mut faults);
        faults.finish(core)
    }

    fn build(
        config: &Config,
        clock: &Arc<dyn Clock>,
        registry: &Registry,
        fetches: &FetchMetrics,
        faults: &mut Faults<'_>,
    ) -> Option<Self> {
        config.check_limits(faults);
        let store = config.store(faults);
        // With a bad URL there is no store, but the other keys are still to be checked.
        let catalog: Arc<dyn Catalog> = match &store {
            Some(store) => store.clone(),
            None => Arc::new(MemoryCatalog::default()),
        };
        let resolver = Arc::new(config.resolver(catalog, registry, faults));
        let documents = config.documents(clock, fetches, faults);
        let directory = Arc::new(Directory::new(Arc::clone(&resolver), documents));
        let (store, secrets) = (store?, Arc::<SecretChecker>::default());
        let mut issuance = Issuance::new(config.keys.issuer.clone(), config.keys.tokens.grant_ttl);
        issuance.has_sign_in = config.keys.sign_in.is_some();
        let admin = Admin::new(
            resolver.clone(),
            store.clone(),
            directory.clone(),
            secrets.clone(),
            clock.clone(),
            issuance,
        );
        Some(Self {
            admin: Arc::new(admin),
            store,
            resolver,
            directory,
            secrets,
        })
    }
}

impl Node {
    pub(crate) fn new(config: &Config, clock: &Arc<dyn Clock>) -> Result<Self, Error> {
        let (keys, registry, mut faults) = (&config.keys, Registry::new(), config.faults());
        let fetches = FetchMetrics::register(&registry).map_err(Error::of)?;
        let issuer = config.issuer(&mut faults).map(Arc::new);
        let core = Core::build(config, clock, &registry, &fetches, &mut faults);
        let client_keys = config.client_keys(clock, &fetches, &mut faults);
        let sign_in = config.sign_in(clock, &fetches, &mut faults);
        faults.check("log.level", logging::filter(&keys.log.level));
        let public = faults.check("server.listen", socket_address(&keys.server.listen));
        let private = faults.check("management.listen", socket_address(&keys.management.listen));
        if public.is_some_and(|address| Some(address) == private && address.port() != 0) {
            faults.add("management.listen", "must differ from server.listen");
        }
        let mut tls = |key, tls: &Option<_>| faults.check(key, config.tls(tls.as_ref()?));
        let server_tls = tls("server.tls", &keys.server.tls);
        let management_tls = tls("management.tls", &keys.management.tls);
        let ((issuer, core), client_keys) = faults.finish(issuer.zip(core).zip(client_keys))?;

        let parts = Parts {
            issuer: Arc::clone(&issuer),
            resolver: Arc::clone(&core.resolver),
            directory: Arc::clone(&core.directory),
            store: Arc::clone(&core.store),
            secrets: Arc::clone(&core.secrets),
            client_keys,
            clock: Arc::clone(clock),
        };
        Ok(Self {
            oauth: OAuth::new(parts, sign_in, config.oauth_settings(), &registry)
                .map_err(Error::of)?,
            management: Management::new(Arc::clone(&core.admin), issuer, config.request_timeout()),
            core,
            registry,
            server_tls,
            management_tls,
        })
    }

    /// What is safe to run with, but probably not meant.
    pub(crate) fn warnings(&self, config: &Config) -> Vec<String> {
        let clients = self.core.resolver.settings().clients.iter().enumerate();
        let stranded = clients.filter(|(_, c)| {
            c.may_use(GrantType::AuthorizationCode) && config.keys.sign_in.is_none()
        });
        let warn = |(place, _)| {
            config.describe(
                &format!("clients[{place}].grant_types"),
                "authorization_code is off without a [sign_in]",
            )
        };
        let authorizers = (config.keys.authorizers.iter().enumerate())
            .filter(|(_, authorizer)| authorizer.reads_request_resources())
            .map(|(place, _)| format!("authorizers[{place}].allow_if"));
        let claims = (config.keys.claims.iter().enumerate())
            .filter(|(_, claim)| claim.reads_request_resources())
            .map(|(place, _)| format!("claims[{place}].expression"));
        let resources = authorizers.chain(claims).map(|key| {
            config.describe(
                &key,
                "request.resources is empty when the client sends no resource; \
                 use request.audiences, the audiences that the token will have",
            )
        });
        stranded.map(warn).chain(resources).collect()
    }
}
