//! Why a connection cannot be set up. No message quotes the URL, because it may hold a password.

use std::path::PathBuf;

use rustls::pki_types::pem;

use crate::error::describe;

/// A connection URL that cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum UrlError {
    #[error("it must look like postgres://user:password@host:5432/database")]
    Scheme,
    #[error("write a '/' in the password as %2F")]
    SlashInPassword,
    #[error("a %-escape is not UTF-8")]
    Escape,
    #[error("it names no host; for a Unix socket add ?host=/var/run/postgresql")]
    NoHost,
    #[error("give one port, or one for each host")]
    PortCount,
    #[error("a port is not a number")]
    Port,
    #[error("an option has no value")]
    NoValue,
    /// An option, and the values that it can have.
    #[error("{0} must be {1}")]
    Value(&'static str, &'static str),
    /// An option, and the one that it lacks.
    #[error("{0} needs {1}")]
    Needs(&'static str, &'static str),
    #[error("sslcert and sslkey go together")]
    HalfIdentity,
    #[error("sslcert and sslkey cannot be used: {0}")]
    Identity(rustls::Error),
    #[error("sslkey cannot be read: {0}")]
    KeyFile(pem::Error),
    #[error("{option} {} cannot be read: {cause}", file.display())]
    CertificateFile {
        option: &'static str,
        file: PathBuf,
        cause: pem::Error,
    },
    #[error("sslrootcert {} holds no certificate", .0.display())]
    NoRoots(PathBuf),
    #[error(transparent)]
    Tls(#[from] rustls::Error),
    #[error("{}", describe(.0))]
    Driver(#[from] tokio_postgres::Error),
}

/// Why one of the URL's hosts is passed over.
#[derive(Debug, thiserror::Error)]
pub(super) enum HostError {
    /// What each attempt that the `sslmode` allows ran into.
    #[error("{}", .0.join(", then "))]
    Attempts(Vec<String>),
    #[error("no answer in {0} s")]
    Timeout(u64),
    #[error("it hung up")]
    HungUp,
    #[error("it is a standby, and does not allow writes")]
    Standby,
    #[error("{}", describe(.0))]
    Driver(#[from] tokio_postgres::Error),
}
