//! What the endpoints share, and their routes.

use std::sync::Arc;

use actix_web::web::{Data, ServiceConfig, resource};
use prometheus::Registry;
use scopemint_ephemeral::{Directory, Failure, LookupError, RemoteKeys};
use scopemint_resolver::{Clock, GrantType, KnownClient, Resolver};
use scopemint_store::Store;
use scopemint_tokens::{Issuer, SecretChecker};

use crate::metadata::Published;
use crate::metrics::Metrics;
use crate::refusal::Refusal;
use crate::{Settings, SignIn, authorize, introspect, metadata, revoke, token, userinfo};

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
    pub(crate) issuer: Arc<Issuer>,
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
}

impl OAuth {
    /// With no `sign_in` there is no code flow.
    pub fn new(
        parts: Parts,
        sign_in: Option<SignIn>,
        settings: Settings,
        registry: &Registry,
    ) -> prometheus::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            published: Published::new(&parts.issuer),
            metrics: Metrics::register(registry)?,
            issuer: parts.issuer,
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

    pub fn configure(self: &Arc<Self>, app: &mut ServiceConfig) {
        let base = self.base_path();
        let at = |route: &str| resource(format!("{base}{route}"));
        app.app_data(Data::from(Arc::clone(self)))
            .service(at("/oauth/token").to(token::handle))
            .service(at("/oauth/jwks").to(metadata::jwks))
            .service(at("/oauth/introspect").to(introspect::handle))
            .service(at("/oauth/revoke").to(revoke::handle));
        if self.sign_in.is_some() {
            app.service(at("/oauth/authorize").to(authorize::start))
                .service(at("/oauth/callback").to(authorize::callback))
                .service(at("/oauth/consent").to(authorize::decide))
                .service(at("/oauth/userinfo").to(userinfo::handle));
        }
        // RFC 8414 puts an issuer's path after the well-known name, OpenID Connect before it.
        for name in ["oauth-authorization-server", "openid-configuration"] {
            let after = format!("/.well-known/{name}{base}");
            app.service(resource(after).to(metadata::document))
                .service(at(&format!("/.well-known/{name}")).to(metadata::document));
        }
    }

    /// Serves the token endpoint alone, at `path` of another listener.
    pub fn configure_token_endpoint(self: &Arc<Self>, app: &mut ServiceConfig, path: &str) {
        app.app_data(Data::from(Arc::clone(self)))
            .service(resource(path).to(token::handle));
    }

    pub fn sign_in(&self) -> Option<&SignIn> {
        self.sign_in.as_ref()
    }

    pub(crate) fn supports(&self, grant_type: GrantType) -> bool {
        grant_type == GrantType::ClientCredentials || self.sign_in.is_some()
    }

    /// The issuer's path, with no slash at its end.
    pub(crate) fn base_path(&self) -> &str {
        let url = self.issuer.url();
        let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
        let path = after_scheme.find('/').map_or("", |at| &after_scheme[at..]);
        path.trim_end_matches('/')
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
