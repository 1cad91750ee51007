//! Which handler answers which path.

use std::sync::Arc;

use actix_web::web::{Data, ServiceConfig, resource};

use crate::{
    OAuth, authorize, introspect, metadata, register, resource_metadata, revoke, token, userinfo,
};

impl OAuth {
    pub fn configure(self: &Arc<Self>, app: &mut ServiceConfig) {
        let base = self.base_path();
        let at = |route: &str| resource(format!("{base}{route}"));
        app.app_data(Data::from(Arc::clone(self)))
            .service(at("/oauth/token").to(token::handle))
            .service(at("/oauth/jwks").to(metadata::jwks))
            .service(at("/.well-known/jwks.json").to(metadata::jwks))
            .service(at("/oauth/resource-metadata").to(resource_metadata::handle))
            .service(at("/oauth/introspect").to(introspect::handle))
            .service(at("/oauth/register").to(register::handle))
            .service(at("/oauth/revoke").to(revoke::handle));
        if self.sign_in.is_some() {
            app.service(at("/oauth/authorize").to(authorize::start))
                .service(at("/oauth/callback").to(authorize::callback))
                .service(at("/oauth/consent").to(authorize::decide))
                .service(at("/oauth/userinfo").to(userinfo::handle));
        } else {
            app.service(at("/oauth/authorize").to(authorize::switched_off));
        }
        if self.settings.has_people {
            app.service(at("/oauth/console").get(authorize::start_for_console));
        }
        // RFC 8414 puts an issuer's path after the well-known name, OpenID Connect before it.
        for name in ["oauth-authorization-server", "openid-configuration"] {
            let after = format!("/.well-known/{name}{base}");
            app.service(resource(after).to(metadata::document))
                .service(at(&format!("/.well-known/{name}")).to(metadata::document));
        }
    }

    /// Serves the start of a person's sign-in, on the console's listener.
    #[doc(hidden)]
    pub fn configure_console_sign_in(self: &Arc<Self>, app: &mut ServiceConfig) {
        app.app_data(Data::from(Arc::clone(self)))
            .service(resource("/console/sign-in").to(authorize::console::open));
    }

    /// Serves the token endpoint alone, at `path` of another listener.
    pub fn configure_token_endpoint(self: &Arc<Self>, app: &mut ServiceConfig, path: &str) {
        app.app_data(Data::from(Arc::clone(self)))
            .service(resource(path).to(token::handle));
    }
}
