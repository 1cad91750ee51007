//! What every HTTP call of the server has in common: no redirects, no ambient proxy, a time
//! limit, chosen roots of trust, and a cap on the answer.

use std::error::Error;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use reqwest::{ClientBuilder, Response};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

/// Which certificate authorities a server may have its certificate from.
#[derive(Clone, Copy, Debug)]
pub enum Trust<'a> {
    System,
    SystemAnd(&'a Path),
    Only(&'a Path),
}

/// An egress proxy that an operator names. Its URL may hold a password, so it is never shown.
#[doc(hidden)]
#[derive(Clone)]
pub struct Proxy(reqwest::Proxy);

#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
#[error("write an http or https URL, such as http://proxy:3128")]
pub struct BadProxy;

impl Proxy {
    pub fn parse(url: &str) -> Result<Self, BadProxy> {
        let is_http = url.starts_with("http://") || url.starts_with("https://");
        let proxy = reqwest::Proxy::all(url).ok().filter(|_| is_http);
        proxy.map(Self).ok_or(BadProxy)
    }

    /// Sends every call of `builder`'s client through `proxy`, if there is one.
    pub fn route(proxy: Option<&Self>, builder: ClientBuilder) -> ClientBuilder {
        match proxy {
            Some(proxy) => builder.proxy(proxy.0.clone()),
            None => builder,
        }
    }
}

/// Why the body of an answer was not read.
#[derive(Debug)]
pub enum BodyError {
    TooLarge,
    Broken(reqwest::Error),
}

/// `timeout` covers a whole call, from the name lookup to the last byte.
pub fn client(trust: Trust<'_>, timeout: Duration) -> Result<ClientBuilder, String> {
    static SYSTEM: LazyLock<RootCertStore> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        roots
    });
    let roots = match trust {
        Trust::System => SYSTEM.clone(),
        Trust::SystemAnd(file) => with_file(SYSTEM.clone(), file)?,
        Trust::Only(file) => with_file(RootCertStore::empty(), file)?,
    };
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let tls = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(reqwest::Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .timeout(timeout)
        .user_agent(concat!("scopemint/", env!("CARGO_PKG_VERSION"))))
}

/// Reads a body, and stops as soon as it passes `limit` bytes.
pub async fn read_body(mut response: Response, limit: usize) -> Result<Vec<u8>, BodyError> {
    if response.content_length().is_some_and(|n| n > limit as u64) {
        return Err(BodyError::TooLarge);
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(BodyError::Broken)? {
        if body.len() + chunk.len() > limit {
            return Err(BodyError::TooLarge);
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

impl BodyError {
    pub fn describe(&self, limit: usize) -> String {
        match self {
            Self::TooLarge => format!("the answer is larger than {limit} bytes"),
            Self::Broken(error) => describe(error),
        }
    }
}

/// The root cause of a failed call, without the URL, whose query may hold a key.
pub fn describe(error: &reqwest::Error) -> String {
    match causes(error).skip(1).last() {
        _ if error.is_timeout() => "no answer within the time limit".into(),
        Some(cause) => cause.to_string(),
        None => "the call failed".into(),
    }
}

/// An error, then what caused it, and so on.
pub fn causes(error: &reqwest::Error) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(Some(error as &dyn Error), |error| (*error).source())
}

fn with_file(mut roots: RootCertStore, file: &Path) -> Result<RootCertStore, String> {
    let certificates: Result<Vec<_>, _> =
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect);
    let name = file.display();
    let certificates = certificates.map_err(|error| format!("cannot read {name}: {error}"))?;
    match roots.add_parsable_certificates(certificates) {
        (0, _) => Err(format!("{name} holds no PEM certificate")),
        _ => Ok(roots),
    }
}
