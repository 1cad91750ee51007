//! `scopemint serve`

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::clock;
use crate::node::Node;
use crate::{Config, Error, Listeners, Server, logging};

pub(super) async fn serve(config: &Config) -> Result<(), Error> {
    let node = Node::new(config, &clock())?;
    logging::start(&config.keys.log);
    let listeners = Listeners::bind(config, |table| format!("change {table}.listen"))?;
    let [public, management] = listeners.addresses()?;
    let server = Server::run(node, config, listeners, clock()).await?;
    let mut signals = Signals::listen()?;
    tracing::info!(issuer = config.keys.issuer, server = %public, %management, "ready");
    signals.stop_on_next(server).await;
    Ok(())
}

/// Ctrl-C and SIGTERM.
pub(super) struct Signals([Signal; 2]);

impl Signals {
    pub(super) fn listen() -> Result<Self, Error> {
        let listen = |kind| signal(kind).map_err(Error::of);
        Ok(Self([
            listen(SignalKind::interrupt())?,
            listen(SignalKind::terminate())?,
        ]))
    }

    /// The first signal stops gracefully, and a second at once.
    pub(super) async fn stop_on_next(&mut self, server: Server) {
        self.next().await;
        tracing::info!("stopping");
        tokio::select! {
            () = server.stop() => {}
            () = self.next() => {}
        }
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
