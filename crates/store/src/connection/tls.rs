//! libpq's TLS options on rustls.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::UrlError;
use super::verifier::{Roots, Verifier};

pub(super) struct Tls {
    /// Tried in turn for each host.
    pub(super) attempts: &'static [SslMode],
    pub(super) connector: MakeRustlsConnect,
}

impl Tls {
    /// Takes the TLS options out of `options`. Relative paths start at `base`.
    pub(super) fn take(
        options: &mut BTreeMap<String, String>,
        base: &Path,
    ) -> Result<Self, UrlError> {
        let root = options.remove("sslrootcert");
        let uses_system = root.as_deref() == Some("system");
        let default = if uses_system { "verify-full" } else { "prefer" };
        let mut mode = options.remove("sslmode").unwrap_or_else(|| default.into());
        match (options.remove("ssl").as_deref(), mode.as_str()) {
            (Some("true"), "disable" | "allow" | "prefer") => mode = "require".into(),
            (None | Some("true"), _) => {}
            _ => {
                return Err(UrlError::Value(
                    "ssl",
                    "true; use sslmode for anything else",
                ));
            }
        }
        let versions: &[_] = match options.remove("ssl_min_protocol_version").as_deref() {
            None | Some("TLSv1" | "TLSv1.1" | "TLSv1.2") => &[&TLS13, &TLS12],
            Some("TLSv1.3") => &[&TLS13],
            _ => {
                return Err(UrlError::Value(
                    "ssl_min_protocol_version",
                    "one of TLSv1 to TLSv1.3",
                ));
            }
        };
        let attempts: &[_] = match mode.as_str() {
            "disable" => &[SslMode::Disable],
            "allow" => &[SslMode::Disable, SslMode::Require],
            "prefer" => &[SslMode::Prefer, SslMode::Disable],
            "require" | "verify-ca" | "verify-full" => &[SslMode::Require],
            _ => {
                let modes = "disable, allow, prefer, require, verify-ca or verify-full";
                return Err(UrlError::Value("sslmode", modes));
            }
        };
        let checks_name = mode == "verify-full";
        let roots = match root {
            Some(file) if !uses_system => Some(file_roots(&base.join(file))?),
            _ if checks_name => Some(system_roots()),
            // Anybody can get a certificate from a public authority, so only the name tells.
            _ if uses_system => {
                return Err(UrlError::Needs("sslrootcert=system", "sslmode=verify-full"));
            }
            _ if mode == "verify-ca" => {
                return Err(UrlError::Needs("sslmode=verify-ca", "sslrootcert"));
            }
            _ => None,
        };

        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = Arc::new(Verifier {
            roots,
            checks_name,
            algorithms: provider.signature_verification_algorithms,
        });
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(versions)?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        let mut config = match (options.remove("sslcert"), options.remove("sslkey")) {
            (None, None) => builder.with_no_client_auth(),
            (Some(chain), Some(key)) => {
                let chain = certificates("sslcert", &base.join(chain))?;
                let key = PrivateKeyDer::from_pem_file(base.join(key));
                let key = key.map_err(UrlError::KeyFile)?;
                let config = builder.with_client_auth_cert(chain, key);
                config.map_err(UrlError::Identity)?
            }
            _ => return Err(UrlError::HalfIdentity),
        };
        config.enable_sni = match options.remove("sslsni").as_deref() {
            None | Some("1") => true,
            Some("0") => false,
            _ => return Err(UrlError::Value("sslsni", "0 or 1")),
        };
        // PostgreSQL 17 demands it for sslnegotiation=direct.
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self {
            attempts,
            connector: MakeRustlsConnect::new(config),
        })
    }
}

fn system_roots() -> Roots {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Roots {
        store,
        listed: Vec::new(),
    }
}

fn file_roots(file: &Path) -> Result<Roots, UrlError> {
    let (mut store, listed) = (RootCertStore::empty(), certificates("sslrootcert", file)?);
    store.add_parsable_certificates(listed.iter().cloned());
    match store.is_empty() {
        true => Err(UrlError::NoRoots(file.to_owned())),
        false => Ok(Roots { store, listed }),
    }
}

fn certificates(
    option: &'static str,
    file: &Path,
) -> Result<Vec<CertificateDer<'static>>, UrlError> {
    let all = CertificateDer::pem_file_iter(file).and_then(Iterator::collect);
    all.map_err(|cause| UrlError::CertificateFile {
        option,
        file: file.to_owned(),
        cause,
    })
}
