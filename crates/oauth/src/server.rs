//! What the endpoints share.

use std::sync::{Arc, Weak};

use actix_web::HttpRequest;
use arc_swap::{ArcSwap, Guard};
use prometheus::Registry;
use scopemint_directory::LookupError;
use scopemint_ephemeral::{Directory, Registrations};
use scopemint_remote::{Failure, RemoteKeys};
use scopemint_resolver::validation::is_url;
use scopemint_resolver::{Clock, GrantType, KnownClient, Resolver, Unavailable};
use scopemint_store::Store;
use scopemint_tokens::{Issuer, SecretChecker};

use crate::dpop::UsedProofs;
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::published::Published;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{Settings, SignIn, TrustedFor, TrustedIssuer};

/// What the endpoints are built from.
pub struct Parts {
    pub issuer: Arc<Issuer>,
    pub resolver: Arc<Resolver>,
    pub directory: Arc<Directory>,
    pub store: Arc<Store>,
    pub secrets: Arc<SecretChecker>,
    /// For the `jwks_uri` of configured and database clients.
    pub client_keys: RemoteKeys,
    pub clock: Arc<dyn Clock>,
}

pub struct OAuth {
    url: String,
    issuer: ArcSwap<Issuer>,
    pub(crate) limits: Limits,
    pub(crate) used_proofs: UsedProofs,
    pub(crate) resolver: Arc<Resolver>,
    pub(crate) directory: Arc<Directory>,
    pub(crate) store: Arc<Store>,
    pub(crate) secrets: Arc<SecretChecker>,
    pub(crate) client_keys: RemoteKeys,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) sign_in: Option<SignIn>,
    pub(crate) settings: Settings,
    pub(crate) metrics: Metrics,
    pub(crate) published: Published,
    this: Weak<Self>,
}

impl OAuth {
    /// With no `sign_in` there is no code flow.
    pub fn new(
        parts: Parts,
        sign_in: Option<SignIn>,
        settings: Settings,
        registry: &Registry,
    ) -> prometheus::Result<Arc<Self>> {
        let metrics = Metrics::register(registry)?;
        Ok(Arc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            published: Published::new(&parts.issuer),
            metrics,
            limits: Limits::new(settings.limits.clone()),
            used_proofs: UsedProofs::default(),
            url: parts.issuer.url().to_owned(),
            issuer: ArcSwap::new(parts.issuer),
            resolver: parts.resolver,
            directory: parts.directory,
            store: parts.store,
            secrets: parts.secrets,
            client_keys: parts.client_keys,
            clock: parts.clock,
            sign_in,
            settings,
        }))
    }

    pub fn sign_in(&self) -> Option<&SignIn> {
        self.sign_in.as_ref()
    }

    /// For the same issuer with other keys.
    #[doc(hidden)]
    pub fn replace_issuer(&self, issuer: Arc<Issuer>) {
        self.published
            .replace_keys(&issuer, || self.issuer.store(Arc::clone(&issuer)));
    }

    /// With the keys of this moment.
    pub(crate) fn issuer(&self) -> Guard<Arc<Issuer>> {
        self.issuer.load()
    }

    /// The issuer's.
    pub(crate) fn url(&self) -> &str {
        &self.url
    }

    /// For work that must go on when its request is dropped.
    pub(crate) fn shared(&self) -> Result<Arc<Self>, Unavailable> {
        self.this
            .upgrade()
            .ok_or_else(|| Unavailable("the server is stopping".into()))
    }

    pub(crate) fn registrations(&self) -> Option<&Registrations> {
        self.directory.documents()?.registrations()
    }

    #[doc(hidden)]
    pub fn trusted_issuers(&self) -> &[Arc<TrustedIssuer>] {
        &self.settings.trusted_issuers
    }

    pub(crate) fn trusted(&self, kind: TrustedFor) -> impl Iterator<Item = &TrustedIssuer> {
        let all = self.trusted_issuers().iter().map(|issuer| &**issuer);
        all.filter(move |issuer| issuer.vouches_for(kind))
    }

    /// The trusted issuer whose users alone have subjects that start as this one does.
    pub(crate) fn asserter_of(&self, subject: &str) -> Option<&TrustedIssuer> {
        let mut prefixed = self
            .trusted(TrustedFor::Users)
            .filter(|issuer| !issuer.subject_prefix.is_empty());
        prefixed.find(|issuer| subject.starts_with(&issuer.subject_prefix))
    }

    pub(crate) fn supports(&self, grant_type: GrantType) -> bool {
        match grant_type {
            GrantType::JwtBearer => self.trusted(TrustedFor::Users).next().is_some(),
            _ => !grant_type.needs_sign_in() || self.sign_in.is_some(),
        }
    }

    /// The issuer's path, with no slash at its end.
    pub(crate) fn base_path(&self) -> &str {
        let url = self.url();
        let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
        let path = after_scheme.find('/').map_or("", |at| &after_scheme[at..]);
        path.trim_end_matches('/')
    }

    /// Finds an active client, and notes its id for the log.
    pub(crate) async fn traced_client(
        &self,
        request: &HttpRequest,
        id: &str,
        trace: &mut Trace,
    ) -> Result<Arc<KnownClient>, Refusal> {
        // Any other id may cost a query or a fetch.
        let has_document = || {
            self.directory
                .documents()
                .is_some_and(|all| all.has_copy(id))
        };
        let is_known = || {
            self.resolver.remembers_client(id) || has_document() || self.limits.knows_registered(id)
        };
        self.limits.admit_unless(request, is_known)?;
        let found = self.active_client(id).await;
        match &found {
            Ok(client) => self.limits.note_found(client),
            Err(Refusal::UnknownClient) => self.limits.note_lost(id),
            Err(_) => {}
        }
        // An id that is not known to be a client's may be a secret in the wrong field, and a
        // refused URL may hold a password.
        let is_client = matches!(found, Ok(_) | Err(Refusal::InactiveClient));
        let is_unknown = matches!(found, Err(Refusal::UnknownClient));
        if is_client || (!is_unknown && is_url(id) && !id.contains('@')) {
            trace.client_id = id.get(..id.len().min(2048)).map(str::to_owned);
        }
        found
    }

    pub(crate) async fn active_client(&self, id: &str) -> Result<Arc<KnownClient>, Refusal> {
        match self.directory.find(id).await {
            Ok(client) if client.is_active() => Ok(client),
            Ok(_) => Err(Refusal::InactiveClient),
            Err(error) => {
                // The URL has passed to another client (§6.1 of the metadata document draft).
                if let LookupError::Document(Failure::OtherClientId) = error {
                    Box::pin(self.store.revoke_grants_of(id)).await?;
                }
                Err(error.into())
            }
        }
    }
}
