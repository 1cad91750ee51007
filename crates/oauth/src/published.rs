//! The documents that are built once and served many times.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use actix_web::HttpRequest;
use actix_web::http::header::{AcceptEncoding, Encoding, EntityTag, Header, IfNoneMatch};
use actix_web::web::Bytes;
use arc_swap::{ArcSwap, ArcSwapOption};
use flate2::Compression;
use flate2::write::GzEncoder;
use scopemint_resolver::{Flights, Unavailable};
use scopemint_tokens::{Issuer, base64url, digest};

pub(crate) struct Published {
    pub(crate) jwks: ArcSwap<Document>,
    pub(crate) metadata: ArcSwapOption<Metadata>,
    pub(crate) builds: Flights<Version, Result<Arc<Metadata>, Unavailable>>,
    /// With a million scopes a build takes much memory, so only one runs at a time.
    pub(crate) building: tokio::sync::Mutex<()>,
    key_changes: AtomicU64,
}

/// How often the keys have changed, and the resolver's listing version.
pub(crate) type Version = (u64, u64);

pub(crate) struct Metadata {
    pub(crate) document: Arc<Document>,
    pub(crate) version: Version,
    /// Epoch seconds.
    pub(crate) built_at: u64,
}

pub(crate) struct Document {
    pub(crate) plain: Representation,
    gzip: Option<Representation>,
}

pub(crate) struct Representation {
    pub(crate) body: Bytes,
    pub(crate) etag: EntityTag,
    pub(crate) is_gzip: bool,
}

impl Published {
    pub(crate) fn new(issuer: &Issuer) -> Self {
        Self {
            jwks: ArcSwap::new(Document::new(issuer.jwks().to_string())),
            metadata: ArcSwapOption::empty(),
            builds: Flights::default(),
            building: tokio::sync::Mutex::default(),
            key_changes: AtomicU64::new(0),
        }
    }

    pub(crate) fn key_changes(&self) -> u64 {
        self.key_changes.load(SeqCst)
    }

    /// `swap` puts the new keys to use. They are published before that, and counted after it.
    pub(crate) fn replace_keys(&self, issuer: &Issuer, swap: impl FnOnce()) {
        self.jwks.store(Document::new(issuer.jwks().to_string()));
        swap();
        self.key_changes.fetch_add(1, SeqCst);
    }
}

impl Document {
    pub(crate) fn new(body: String) -> Arc<Self> {
        let plain = Representation::new(body.into_bytes(), false);
        Arc::new(Self { plain, gzip: None })
    }

    /// Slow for a large body, so not for a worker's thread.
    pub(crate) fn compressed(body: String) -> Arc<Self> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
        let gzip = encoder
            .write_all(body.as_bytes())
            .and_then(|()| encoder.finish());
        Arc::new(Self {
            gzip: gzip.ok().map(|gzip| Representation::new(gzip, true)),
            plain: Representation::new(body.into_bytes(), false),
        })
    }

    /// Plain for a client that does not say that it takes gzip.
    pub(crate) fn negotiate(&self, request: &HttpRequest) -> &Representation {
        let offered = [Encoding::gzip(), Encoding::identity()];
        let chosen = AcceptEncoding::parse(request)
            .ok()
            .and_then(|taken| taken.negotiate(offered.iter()));
        self.gzip
            .as_ref()
            .filter(|_| chosen == Some(Encoding::gzip()))
            .unwrap_or(&self.plain)
    }
}

impl Representation {
    fn new(mut body: Vec<u8>, is_gzip: bool) -> Self {
        body.shrink_to_fit();
        Self {
            etag: EntityTag::new_strong(base64url::encode(&digest::sha256(&body)[..18])),
            body: body.into(),
            is_gzip,
        }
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
