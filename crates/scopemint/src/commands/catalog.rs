//! `scopemint export` and `scopemint apply`

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use scopemint_catalog::file::{self, ApplyError, ApplyOptions, CatalogFile, read_text};

use super::{ConfigFile, output, say};
use crate::Error;

/// A real run lists its changes up to this many; `--dry-run` lists them all.
const MAX_CHANGES_LISTED: usize = 100;

#[derive(Args)]
pub(super) struct Export {
    #[command(flatten)]
    file: ConfigFile,
    /// The format to write
    #[arg(long, default_value = "toml")]
    format: Format,
    /// Include the hashes of client secrets, so that the file can fill an empty database
    #[arg(long)]
    with_secret_hashes: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Toml,
    Json,
}

#[derive(Args)]
pub(super) struct Apply {
    #[command(flatten)]
    config: ConfigFile,
    /// TOML or JSON with scopes and clients; - is standard input
    file: PathBuf,
    /// Show the difference, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also delete the database scopes and clients that the file lacks
    #[arg(long)]
    prune: bool,
    /// Store the file's credentials even where a client has since replaced them
    #[arg(long)]
    restore_credentials: bool,
    /// Who the audit trail names, after "apply:"; by default $USER
    #[arg(long, value_name = "NAME")]
    actor: Option<String>,
}

impl Export {
    pub(super) async fn run(self) -> Result<(), Error> {
        let snapshot = self.file.open().await?.snapshot().await?;
        let format = match self.format {
            Format::Toml => file::Format::Toml,
            Format::Json => file::Format::Json,
        };
        output(|mut out| file::export(snapshot, format, self.with_secret_hashes, &mut out))
    }
}

impl Apply {
    pub(super) async fn run(self) -> Result<(), Error> {
        let is_terminal = std::io::stderr().is_terminal();
        let show = |text: &str| {
            if is_terminal {
                eprint!("\r\x1b[K{text}");
            }
        };
        let catalog = self.config.open().await?;
        show("Reading");
        let name = self.file.display();
        let path = if self.file == Path::new("-") {
            Path::new("/dev/stdin")
        } else {
            &self.file
        };
        let base = self.file.parent().unwrap_or(Path::new(""));
        let parse = |text: String| {
            CatalogFile::parse(&text, base).map_err(|cause| format!("{name}: {cause}"))
        };
        let file = read_text(path).and_then(parse);
        show(if file.is_ok() { "Comparing" } else { "" });

        let mut options = ApplyOptions::default();
        let user = self.actor.or_else(|| std::env::var("USER").ok());
        options.actor = format!("apply:{:.200}", user.as_deref().unwrap_or("unknown"));
        (options.dry_run, options.prune) = (self.dry_run, self.prune);
        options.restore_credentials = self.restore_credentials;
        let mut progress = |done, total| show(&format!("Writing {done} of {total}"));
        let outcome = catalog
            .apply(file.map_err(Error)?, &options, &mut progress)
            .await;
        show("");
        let plan = outcome.map_err(|error| match error {
            ApplyError::Faults(faults) => {
                let lines: Vec<_> = faults
                    .iter()
                    .map(|fault| format!("{name}: {fault}"))
                    .collect();
                Error(format!("nothing was changed\n{}", lines.join("\n")))
            }
            other => Error::of(other),
        })?;

        if self.dry_run || plan.count() <= MAX_CHANGES_LISTED {
            output(|out| write!(out, "{plan}"))?;
        }
        for warning in &plan.warnings {
            writeln!(std::io::stderr(), "warning: {name}: {warning}").ok();
        }
        if self.dry_run && plan.count() > 0 {
            let impact = catalog.impact(&plan, 20).await.map_err(Error::of)?;
            output(|out| write!(out, "{impact}"))?;
        }
        say(plan.summary())?;
        match self.dry_run {
            true => say("This was a dry run: nothing was changed."),
            false => Ok(()),
        }
    }
}
