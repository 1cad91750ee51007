//! The documents that are built once and served many times.

use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::http::header::{EntityTag, Header, IfNoneMatch};
use actix_web::web::Bytes;
use arc_swap::ArcSwapOption;
use scopemint_resolver::{Flights, Unavailable};
use scopemint_tokens::{Issuer, base64url, digest};

pub(crate) struct Published {
    pub(crate) jwks: Arc<Document>,
    pub(crate) metadata: ArcSwapOption<Document>,
    pub(crate) builds: Flights<u64, Result<Arc<Document>, Unavailable>>,
    /// With a million scopes a build takes much memory, so only one runs at a time.
    pub(crate) building: tokio::sync::Mutex<()>,
}

pub(crate) struct Document {
    pub(crate) body: Bytes,
    pub(crate) etag: EntityTag,
    /// The resolver's listing version that it was built from.
    pub(crate) version: u64,
}

impl Published {
    pub(crate) fn new(issuer: &Issuer) -> Self {
        Self {
            jwks: Document::new(issuer.jwks().to_string(), 0),
            metadata: ArcSwapOption::empty(),
            builds: Flights::default(),
            building: tokio::sync::Mutex::default(),
        }
    }
}

impl Document {
    pub(crate) fn new(mut body: String, version: u64) -> Arc<Self> {
        body.shrink_to_fit();
        Arc::new(Self {
            etag: EntityTag::new_strong(base64url::encode(&digest::sha256(&body)[..18])),
            body: body.into(),
            version,
        })
    }

    /// RFC 9110 §13.1.2: a weak comparison with each listed tag.
    pub(crate) fn is_known_to(&self, request: &HttpRequest) -> bool {
        match IfNoneMatch::parse(request) {
            Ok(IfNoneMatch::Any) => true,
            Ok(IfNoneMatch::Items(tags)) => tags.iter().any(|tag| tag.weak_eq(&self.etag)),
            Err(_) => false,
        }
    }
}
