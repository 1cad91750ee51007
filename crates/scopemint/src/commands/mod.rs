//! The command line.

mod apply;
mod check;
mod dev;
mod explain;
mod files;
mod keys;
mod progress;
mod remote;
mod serve;
mod unused;

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use scopemint_catalog::CatalogAdmin;
use scopemint_resolver::{Clock, SystemClock};

use crate::node::open_catalog;
use crate::{Config, Error};

/// An OAuth token endpoint whose scopes live in PostgreSQL and change with no restart.
#[derive(Parser)]
#[command(name = "scopemint", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run everything on loopback, with a private PostgreSQL and nothing to set up
    Dev(dev::Dev),
    /// Run the server
    Serve(ConfigFile),
    /// Apply the migrations that the database lacks
    Migrate(ConfigFile),
    /// Validate the configuration, and reach what it names
    Check(ConfigFile),
    /// Signing keys
    #[command(subcommand)]
    Keys(keys::Keys),
    /// Say why each scope value is granted to a client or not
    Explain(explain::Explain),
    /// Write the database's APIs, scopes and clients to standard output
    Export(files::Export),
    /// Make a catalog file from OpenAPI, Swagger or Google discovery documents
    Import(files::Import),
    /// Check catalog files, with no database and no configuration
    Validate(files::Validate),
    /// Create and update APIs, scopes and clients from files, all or nothing
    Apply(apply::Apply),
    /// List the scopes, clients, assignments and old secrets that nobody uses
    Unused(unused::ListUnused),
    /// Print the completions for a shell
    Completions {
        /// The shell that will read them
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum TextOrJson {
    Text,
    Json,
}

#[derive(Args)]
struct ConfigFile {
    /// The configuration file
    #[arg(short, long, value_name = "FILE", default_value = "scopemint.toml")]
    config: PathBuf,
}

/// Runs the command line. The exit status is 0 for success, 1 for failure, 2 for wrong usage, and 3
/// when `apply --check` finds a difference.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    // Requests are served by actix's own threads. These drive the database connections.
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .enable_all()
        .build();
    let outcome = runtime.map_err(Error::of).and_then(|runtime| {
        let outcome = runtime.block_on(run(command));
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        tell(format_args!("error: {error}"));
        ExitCode::FAILURE
    })
}

async fn run(command: Command) -> Result<ExitCode, Error> {
    let done = match command {
        Command::Dev(dev) => dev.run().await,
        Command::Serve(file) => serve::serve(&file.load()?).await,
        Command::Migrate(file) => check::migrate(&file.load()?).await,
        Command::Check(file) => check::check(&file.load()?).await,
        Command::Keys(keys) => keys.run(),
        Command::Explain(explain) => explain.run().await,
        Command::Export(export) => export.run().await,
        Command::Import(import) => import.run(),
        Command::Validate(validate) => validate.run(),
        Command::Apply(apply) => return apply.run().await,
        Command::Unused(unused) => unused.run().await,
        Command::Completions { shell } => {
            // It panics where it cannot write, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "scopemint", &mut script);
            output(|out| out.write_all(&script))
        }
    };
    done.map(|()| ExitCode::SUCCESS)
}

impl ConfigFile {
    fn load(&self) -> Result<Config, Error> {
        Config::load(&self.config, environment())
    }

    /// For a command that works on a migrated database.
    async fn open(&self) -> Result<CatalogAdmin, Error> {
        let config = self.load()?;
        let catalog = open_catalog(&config, &clock())?;
        let migrated = catalog.store.require_migrated().await;
        migrated.map_err(|error| Error(config.describe("database.url", error)))?;
        Ok(catalog)
    }
}

fn clock() -> Arc<dyn Clock> {
    Arc::new(SystemClock)
}

fn environment() -> impl Iterator<Item = (String, String)> {
    std::env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
}

/// Writes to standard output. A reader that has seen enough, as `head` does, is no failure.
fn output(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<(), Error> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

fn say(text: impl std::fmt::Display) -> Result<(), Error> {
    output(|out| writeln!(out, "{text}"))
}

fn warn(text: impl std::fmt::Display) {
    tell(format_args!("warning: {text}"));
}

/// Writes a line to standard error, whose reader may be gone.
fn tell(text: impl std::fmt::Display) {
    writeln!(std::io::stderr(), "{text}").ok();
}
