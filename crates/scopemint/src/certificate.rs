//! A listener's TLS certificate, which can be replaced while it serves.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use scopemint_catalog::file::{FileError, read_pem};
use scopemint_tokens::digest;

#[derive(Debug)]
pub(crate) struct Certificate(Mutex<Loaded>);

#[derive(Clone, Debug)]
pub(crate) struct Loaded {
    /// The chain's, then the key's.
    files: [PathBuf; 2],
    /// Of what the files held when they were last read, usable or not.
    digest: [u8; 32],
    key: Arc<CertifiedKey>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BadCertificate {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{} holds no PEM certificate", .0.display())]
    NoChain(PathBuf),
    #[error("{} holds no PEM private key", .0.display())]
    NoKey(PathBuf),
    #[error("the key does not go with the certificate: {0}")]
    Mismatch(rustls::Error),
}

impl Certificate {
    pub(crate) fn new(loaded: Loaded) -> Arc<Self> {
        Arc::new(Self(Mutex::new(loaded)))
    }

    pub(crate) fn server_config(self: &Arc<Self>) -> Result<rustls::ServerConfig, rustls::Error> {
        let builder = rustls::ServerConfig::builder_with_provider(Arc::new(default_provider()));
        let builder = builder
            .with_safe_default_protocol_versions()?
            .with_no_client_auth();
        Ok(builder.with_cert_resolver(self.clone()))
    }

    pub(crate) fn replace(&self, new: Loaded) {
        *self.loaded() = new;
    }

    /// Reads the files again, and says whether they had changed. A fault is reported once.
    pub(crate) fn refresh(&self) -> Result<bool, BadCertificate> {
        let before = self.loaded().clone();
        let (texts, digest) = read(&before.files);
        let mut loaded = self.loaded();
        // A reload that came between knows better.
        if digest == before.digest
            || (&loaded.files, loaded.digest) != (&before.files, before.digest)
        {
            return Ok(false);
        }
        loaded.digest = digest;
        loaded.key = parse(&before.files, texts)?;
        Ok(true)
    }

    fn loaded(&self) -> MutexGuard<'_, Loaded> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(Arc::clone(&self.loaded().key))
    }
}

impl Loaded {
    pub(crate) fn from_files(chain: PathBuf, key: PathBuf) -> Result<Self, BadCertificate> {
        let files = [chain, key];
        let (texts, digest) = read(&files);
        let key = parse(&files, texts)?;
        Ok(Self { files, digest, key })
    }
}

type Texts = [Result<String, FileError>; 2];

fn read(files: &[PathBuf; 2]) -> (Texts, [u8; 32]) {
    let texts = files.each_ref().map(|file| read_pem(file));
    let digest = digest::sha256(format!("{texts:?}"));
    (texts, digest)
}

fn parse(
    [chain_file, key_file]: &[PathBuf; 2],
    [chain, key]: Texts,
) -> Result<Arc<CertifiedKey>, BadCertificate> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(chain?.as_bytes()).collect();
    let chain = chain.ok().filter(|all| !all.is_empty());
    let chain = chain.ok_or(BadCertificate::NoChain(chain_file.clone()))?;
    let key = PrivateKeyDer::from_pem_slice(key?.as_bytes());
    let key = key.map_err(|_| BadCertificate::NoKey(key_file.clone()))?;
    let certified = CertifiedKey::from_der(chain, key, &default_provider());
    certified.map(Arc::new).map_err(BadCertificate::Mismatch)
}
