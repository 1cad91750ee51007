//! A scripted HTTP or HTTPS server on loopback.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use actix_web::dev::ServerHandle;
use actix_web::web::{Bytes, to};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::sync::Semaphore;

use super::*;

/// A test authority, and a certificate from it, all as PEM.
pub(crate) struct Certificates {
    pub(crate) authority: String,
    pub(crate) certificate: String,
    pub(crate) key: String,
}

pub(crate) static CERTIFICATES: LazyLock<Certificates> =
    LazyLock::new(|| Certificates::for_host("127.0.0.1"));

impl Certificates {
    pub(crate) fn for_host(host: &str) -> Self {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority
            .distinguished_name
            .push(DnType::CommonName, "Test authority");
        let authority =
            CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new([host.to_owned()])
            .unwrap()
            .signed_by(&key, &authority)
            .unwrap();
        Self {
            authority: authority.pem(),
            certificate: certificate.pem(),
            key: key.serialize_pem(),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Seen {
    pub(crate) authorization: String,
    pub(crate) body: String,
    pub(crate) json: Value,
}

#[derive(Clone)]
pub(crate) struct Canned {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) body: String,
    /// The answer waits for a permit.
    pub(crate) gate: Option<Arc<Semaphore>>,
}

impl Canned {
    pub(crate) fn new(status: u16, content_type: &str, body: impl ToString) -> Self {
        Self {
            status,
            headers: vec![("content-type", content_type.into())],
            body: body.to_string(),
            gate: None,
        }
    }

    pub(crate) fn json(body: Value) -> Self {
        Self::new(200, "application/json", body)
    }

    pub(crate) fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub(crate) fn behind(mut self, gate: &Arc<Semaphore>) -> Self {
        self.gate = Some(gate.clone());
        self
    }
}

pub(crate) fn closed_gate() -> Arc<Semaphore> {
    Arc::new(Semaphore::new(0))
}

type Script = Box<dyn Fn(&Seen) -> Canned + Send>;

#[derive(Default)]
struct Route {
    script: Option<Script>,
    seen: Vec<Seen>,
}

pub(crate) struct Mock {
    base: String,
    routes: Arc<Mutex<HashMap<String, Route>>>,
    handle: ServerHandle,
}

impl Mock {
    pub(crate) fn http() -> Self {
        Self::start(None)
    }

    /// With a certificate from the authority in every site's `ca.pem`.
    pub(crate) fn https() -> Self {
        let chain =
            vec![CertificateDer::from_pem_slice(CERTIFICATES.certificate.as_bytes()).unwrap()];
        let key = PrivateKeyDer::from_pem_slice(CERTIFICATES.key.as_bytes()).unwrap();
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let builder = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap();
        Self::start(Some(
            builder
                .with_no_client_auth()
                .with_single_cert(chain, key)
                .unwrap(),
        ))
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.base)
    }

    pub(crate) fn script(&self, path: &str, script: impl Fn(&Seen) -> Canned + Send + 'static) {
        self.routes
            .lock()
            .unwrap()
            .entry(path.into())
            .or_default()
            .script = Some(Box::new(script));
    }

    pub(crate) fn serve(&self, path: &str, answer: Canned) {
        self.script(path, move |_| answer.clone());
    }

    pub(crate) fn seen(&self, path: &str) -> Vec<Seen> {
        self.routes
            .lock()
            .unwrap()
            .entry(path.into())
            .or_default()
            .seen
            .clone()
    }

    pub(crate) async fn stop(&self) {
        self.handle.stop(false).await;
    }

    fn start(tls: Option<rustls::ServerConfig>) -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let base = format!(
            "http{}://{}",
            if tls.is_some() { "s" } else { "" },
            listener.local_addr().unwrap()
        );
        let routes = Arc::<Mutex<HashMap<String, Route>>>::default();
        let shared = routes.clone();
        let handler = move |request: HttpRequest, body: Bytes| {
            let authorization = request
                .headers()
                .get("authorization")
                .map_or("", |v| v.to_str().unwrap())
                .to_owned();
            let json = serde_json::from_slice(&body).unwrap_or_default();
            let seen = Seen {
                authorization,
                body: String::from_utf8_lossy(&body).into(),
                json,
            };
            let mut routes = shared.lock().unwrap();
            let route = routes.entry(request.path().into()).or_default();
            let canned = route
                .script
                .as_ref()
                .map_or(Canned::new(404, "text/plain", ""), |script| script(&seen));
            route.seen.push(seen);
            answer(canned)
        };
        let server = HttpServer::new(move || App::new().default_service(to(handler.clone())))
            .workers(1)
            .disable_signals();
        let server = match tls {
            Some(tls) => server.listen_rustls_0_23(listener, tls),
            None => server.listen(listener),
        };
        let server = server.unwrap().run();
        let handle = server.handle();
        tokio::spawn(server);
        Self {
            base,
            routes,
            handle,
        }
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        drop(self.handle.stop(false));
    }
}

async fn answer(canned: Canned) -> HttpResponse {
    if let Some(gate) = &canned.gate {
        drop(gate.acquire().await);
    }
    let mut response = HttpResponse::build(canned.status.try_into().unwrap());
    for header in canned.headers {
        response.insert_header(header);
    }
    response.body(canned.body)
}
