//! `scopemint serve`

use std::io::{IsTerminal, stderr};
use std::path::Path;

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::{clock, environment};
use crate::node::Node;
use crate::{Config, Error, Listeners, Server, logging};

pub(super) async fn serve(config: &Config) -> Result<(), Error> {
    let node = Node::new(config, &clock())?;
    logging::start(&config.keys.log);
    let listeners = Listeners::bind(config, |table| format!("change {table}.listen"))?;
    let [public, management] = listeners.addresses()?;
    // From here on SIGHUP does not kill it, however long it waits for a migration.
    let _early = signal(SignalKind::hangup()).map_err(Error::of)?;
    let server = Server::run(node, config, listeners, clock()).await?;
    let mut signals = Signals::listen()?;
    tracing::info!(issuer = config.keys.issuer, server = %public, %management, "ready");
    signals.serve_until_stopped(server, config.file()).await;
    Ok(())
}

pub(super) struct Signals {
    /// Ctrl-C and SIGTERM.
    stop: [Signal; 2],
    hangup: Signal,
}

impl Signals {
    pub(super) fn listen() -> Result<Self, Error> {
        let listen = |kind| signal(kind).map_err(Error::of);
        Ok(Self {
            stop: [
                listen(SignalKind::interrupt())?,
                listen(SignalKind::terminate())?,
            ],
            hangup: listen(SignalKind::hangup())?,
        })
    }

    /// SIGHUP reloads keys and certificates by the configuration in `file`. The first signal to stop
    /// does so gracefully, and a second at once.
    pub(super) async fn serve_until_stopped(&mut self, server: Server, file: &Path) {
        let had_terminal = stderr().is_terminal();
        while let Received::Hangup = self.next().await {
            // Closing a terminal sends SIGHUP too, and should end what runs in it.
            if had_terminal && !stderr().is_terminal() {
                break;
            }
            match async { server.reload(Config::load(file, environment())?).await }.await {
                Ok(()) => tracing::info!("reloaded the signing keys and TLS certificates"),
                Err(error) => tracing::error!(%error, "nothing was reloaded"),
            }
        }
        tracing::info!("stopping");
        tokio::select! {
            () = server.stop() => {}
            () = async { while let Received::Hangup = self.next().await {} } => {}
        }
    }

    async fn next(&mut self) -> Received {
        let [interrupt, terminate] = &mut self.stop;
        tokio::select! {
            _ = interrupt.recv() => Received::Stop,
            _ = terminate.recv() => Received::Stop,
            _ = self.hangup.recv() => Received::Hangup,
        }
    }
}

enum Received {
    Stop,
    Hangup,
}
