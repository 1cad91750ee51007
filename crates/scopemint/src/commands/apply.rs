//! `scopemint apply`

use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use scopemint_catalog::CatalogAdmin;
use scopemint_catalog::file::{ApplyError, ApplyOptions, CatalogFile, Outcome};
use serde_json::json;

use super::files::{describe, read};
use super::progress::Progress;
use super::remote::{Failure, Remote, RemoteFlags};
use super::{ConfigFile, TextOrJson, output, tell, warn};
use crate::Error;

/// As text, a real run lists its changes up to this many. A dry run lists them all.
const MAX_CHANGES_LISTED: usize = 100;
const DRIFT: u8 = 3;

#[derive(Args)]
pub(super) struct Apply {
    #[command(flatten)]
    config: ConfigFile,
    #[command(flatten)]
    remote: RemoteFlags,
    /// Files or folders of TOML, JSON or YAML; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Show the difference and its impact, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// As --dry-run, and exit with 3 if there is a difference
    #[arg(long)]
    check: bool,
    /// Also delete the database's APIs, scopes and clients that the files lack
    #[arg(long)]
    prune: bool,
    /// Let --prune delete only scopes that start with this; may be repeated
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    prefix: Vec<String>,
    /// Do not ask before --prune deletes
    #[arg(short, long)]
    yes: bool,
    /// The format of the difference
    #[arg(long, default_value = "text")]
    format: TextOrJson,
    /// Store the files' credentials even where a client has since replaced them
    #[arg(long)]
    restore_credentials: bool,
    /// Who the audit trail names, after "apply:"; by default $USER
    #[arg(long, value_name = "NAME", conflicts_with = "url")]
    actor: Option<String>,
}

enum Destination {
    Database(CatalogAdmin),
    Api(Remote),
}

impl Apply {
    pub(super) async fn run(self) -> Result<ExitCode, Error> {
        let destination = match self.remote.open()? {
            Some(remote) => Destination::Api(remote),
            None => Destination::Database(self.config.open().await?),
        };
        let (file, mut options) = (read(&self.paths)?, self.options());
        if options.prune && !options.dry_run && self.can_ask() {
            options.expected_deletions = Some(self.confirm(&destination, &file).await?);
        }
        let lists_all = options.dry_run || self.format == TextOrJson::Json;
        let sources = file.sources();
        let outcome = destination
            .apply(
                file,
                &options,
                if lists_all {
                    usize::MAX
                } else {
                    MAX_CHANGES_LISTED
                },
            )
            .await?;

        let warnings: Vec<_> = outcome
            .warnings
            .iter()
            .map(|warning| sources.describe(warning))
            .collect();
        warnings.iter().for_each(warn);
        output(|out| match self.format {
            TextOrJson::Text if options.dry_run => writeln!(
                out,
                "{}This was a dry run: nothing was changed.",
                outcome.difference
            ),
            TextOrJson::Text => write!(out, "{}", outcome.difference),
            TextOrJson::Json => {
                let mut answer = json!(outcome.difference);
                (answer["dry_run"], answer["warnings"]) = (json!(options.dry_run), json!(warnings));
                writeln!(out, "{answer:#}")
            }
        })?;
        Ok(match self.check && outcome.difference.change_count > 0 {
            true => ExitCode::from(DRIFT),
            false => ExitCode::SUCCESS,
        })
    }

    fn options(&self) -> ApplyOptions {
        let mut options = ApplyOptions::default();
        let user = self.actor.clone().or_else(|| std::env::var("USER").ok());
        options.actor = format!("apply:{:.200}", user.as_deref().unwrap_or("unknown"));
        (options.dry_run, options.prune) = (self.dry_run || self.check, self.prune);
        options.restore_credentials = self.restore_credentials;
        options.prefixes.clone_from(&self.prefix);
        options
    }

    fn reads_standard_input(&self) -> bool {
        self.paths.iter().any(|path| path == Path::new("-"))
    }

    fn can_ask(&self) -> bool {
        !self.yes
            && std::io::stderr().is_terminal()
            && (std::io::stdin().is_terminal() || self.reads_standard_input())
    }

    /// Returns the digest of the deletions that were agreed to.
    async fn confirm(
        &self,
        destination: &Destination,
        file: &CatalogFile,
    ) -> Result<String, Error> {
        let mut options = self.options();
        options.dry_run = true;
        let Outcome {
            difference,
            deletions,
            ..
        } = destination.apply(file.clone(), &options, 0).await?;
        let summary = &difference.summary;
        let [apis, scopes, clients] =
            [summary.apis, summary.scopes, summary.clients].map(|counts| counts.deleted);
        if apis + scopes + clients == 0 {
            return Ok(deletions);
        }
        tell(&difference);
        write!(
            std::io::stderr(),
            "Delete {apis} APIs, {scopes} scopes and {clients} clients? [y/N] "
        )
        .ok();
        let mut answer = String::new();
        let answered = match self.reads_standard_input() {
            true => std::fs::File::open("/dev/tty")
                .and_then(|terminal| BufReader::new(terminal).read_line(&mut answer)),
            false => std::io::stdin().read_line(&mut answer),
        };
        match answered.is_ok() && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            true => Ok(deletions),
            false => Err(Error::of(
                "nothing was changed; --yes deletes without asking",
            )),
        }
    }
}

impl Destination {
    async fn apply(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        max_listed: usize,
    ) -> Result<Outcome, Error> {
        let (sources, progress) = (file.sources(), Progress::start("Comparing"));
        let outcome = match self {
            Self::Database(catalog) => {
                let mut show = |done, total| progress.set(format!("Writing {done} of {total}"));
                catalog
                    .apply_and_report(file, options, max_listed, &mut show)
                    .await
                    .map_err(|error| match error {
                        ApplyError::Found(faults) => Failure::Faults(faults),
                        other => Error::of(other).into(),
                    })
            }
            Self::Api(remote) => {
                progress.set("Waiting for the server".into());
                remote.apply(&file, options, max_listed).await
            }
        };
        outcome.map_err(|failure| match failure {
            Failure::Faults(faults) => Error(format!(
                "nothing was changed\n{}",
                describe(&sources, &faults)
            )),
            Failure::Other(error) => error,
        })
    }
}
