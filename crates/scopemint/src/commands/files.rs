//! `scopemint export`, `import` and `validate`: the commands that only read or write files.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueEnum};
use scopemint_catalog::file::{self, CatalogFile, Fault, Sources, read_sources};
use scopemint_catalog::import::import;

use super::progress::Progress;
use super::remote::RemoteFlags;
use super::{ConfigFile, output, say, tell, warn};
use crate::Error;

#[derive(Args)]
pub(super) struct Export {
    #[command(flatten)]
    file: ConfigFile,
    #[command(flatten)]
    remote: RemoteFlags,
    /// The format to write
    #[arg(long, default_value = "toml")]
    format: Format,
    /// Write only the scopes that start with this; may be repeated
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    prefix: Vec<String>,
    /// Include the hashes of client secrets, so that the file can fill an empty database
    #[arg(long, conflicts_with = "url")]
    with_secret_hashes: bool,
}

#[derive(Args)]
pub(super) struct Import {
    /// OpenAPI 3, Swagger 2 or Google discovery documents, or folders of them; - is standard input
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,
    /// The audience of the API, in place of each document's first server URL
    #[arg(long, value_name = "URL")]
    audience: Option<String>,
    /// The format to write
    #[arg(long, default_value = "toml")]
    format: Format,
}

#[derive(Args)]
pub(super) struct Validate {
    /// Files or folders of TOML, JSON or YAML; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Toml,
    Json,
    Yaml,
}

impl Export {
    pub(super) async fn run(self) -> Result<(), Error> {
        let (progress, (format, name)) = (Progress::start("Reading"), self.format.parts());
        if let Some(remote) = self.remote.open()? {
            let text = remote.export(name, &self.prefix).await?;
            drop(progress);
            return output(|out| out.write_all(&text));
        }
        let mut snapshot = self.file.open().await?.snapshot().await?;
        file::keep_prefixes(&mut snapshot, &self.prefix);
        drop(progress);
        output(|mut out| file::export(snapshot, format, self.with_secret_hashes, &mut out))
    }
}

impl Import {
    pub(super) fn run(self) -> Result<(), Error> {
        let progress = Progress::start("Reading");
        let imported = read_sources(&self.paths)
            .and_then(|sources| import(&sources, self.audience.as_deref()));
        drop(progress);
        let imported = imported.map_err(Error::of)?;
        imported
            .notes
            .iter()
            .for_each(|note| tell(format_args!("note: {note}")));
        output(|mut out| file::export(imported.catalog, self.format.parts().0, false, &mut out))
    }
}

impl Validate {
    pub(super) fn run(self) -> Result<(), Error> {
        let file = read(&self.paths)?;
        let (sources, [apis, scopes, clients]) = (file.sources(), file.counts());
        let warnings = file.validate().map_err(|faults| {
            Error(format!(
                "the catalog is not valid\n{}",
                describe(&sources, &faults)
            ))
        })?;
        warnings
            .iter()
            .for_each(|warning| warn(sources.describe(warning)));
        say(format_args!(
            "The catalog is valid. APIs: {apis}, scopes: {scopes}, clients: {clients}."
        ))
    }
}

impl Format {
    /// With its name in the management API.
    fn parts(self) -> (file::Format, &'static str) {
        match self {
            Self::Toml => (file::Format::Toml, "toml"),
            Self::Json => (file::Format::Json, "json"),
            Self::Yaml => (file::Format::Yaml, "yaml"),
        }
    }
}

pub(super) fn read(paths: &[PathBuf]) -> Result<CatalogFile, Error> {
    let _progress = Progress::start("Reading");
    read_sources(paths)
        .and_then(CatalogFile::read)
        .map_err(Error::of)
}

/// A line for each.
pub(super) fn describe(sources: &Sources, faults: &[Fault]) -> String {
    let lines: Vec<_> = faults
        .iter()
        .map(|fault| sources.describe(fault).replace(char::is_control, " "))
        .collect();
    lines.join("\n")
}
