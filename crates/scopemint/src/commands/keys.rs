//! `scopemint keys`

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};
use scopemint_tokens::{SigningAlgorithm, SigningKey};

use super::say;
use crate::Error;

#[derive(Subcommand)]
pub(super) enum Keys {
    /// Make a new private key, as PEM
    Generate {
        /// The algorithm that the key signs with
        #[arg(long, alias = "alg", ignore_case = true, default_value = "ES256")]
        algorithm: Algorithm,
        /// Write to this new file, which only you can read, instead of standard output
        #[arg(short, long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Algorithm {
    #[value(name = "ES256")]
    Es256,
    #[value(name = "RS256")]
    Rs256,
    #[value(name = "EdDSA")]
    EdDsa,
}

impl Keys {
    pub(super) fn run(self) -> Result<(), Error> {
        let Self::Generate { algorithm, out } = self;
        let pem = SigningKey::generate_pem(match algorithm {
            Algorithm::Es256 => SigningAlgorithm::Es256,
            Algorithm::Rs256 => SigningAlgorithm::Rs256,
            Algorithm::EdDsa => SigningAlgorithm::EdDsa,
        });
        let pem = pem.map_err(Error::of)?;
        let Some(file) = out else {
            return say(pem.trim_end());
        };
        create_private(&file, &pem)?;
        let kid = SigningKey::from_pem(&pem)
            .map_err(Error::of)?
            .kid()
            .to_owned();
        say(format_args!("Wrote {}, with the kid {kid}", file.display()))
    }
}

/// Never overwrites: a lost signing key cannot be made again.
pub(super) fn create_private(path: &Path, contents: &str) -> Result<(), Error> {
    let file = File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path);
    let write = |mut file: File| {
        file.write_all(contents.as_bytes())
            .and_then(|()| file.sync_all())
    };
    file.and_then(write).map_err(Error::at("create", path))
}
