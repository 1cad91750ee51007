//! `scopemint dev`: everything on loopback, with nothing to set up.

mod folder;
mod welcome;

use std::path::PathBuf;

use clap::Args;
use scopemint_catalog::CatalogAdmin;
use scopemint_catalog::file::{ApplyOptions, CatalogFile};
use scopemint_local_postgres::{Cluster, reachable_folder};

use self::folder::Folder;
use super::serve::Signals;
use super::{clock, environment, say};
use crate::node::Node;
use crate::{Config, Error, Listeners, Server, logging};

const SAMPLES: &str = include_str!("../../../config/samples.toml");
const TEMPLATE_ISSUER: &str = "http://127.0.0.1:8080";

#[derive(Args)]
pub(super) struct Dev {
    /// Where data, keys and the configuration are kept [default: ~/.local/state/scopemint/dev]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// The port of the OAuth endpoints; 0 picks a free one [default: 8080]
    #[arg(long)]
    port: Option<u16>,
    /// The port of GraphQL and the console; 0 picks a free one [default: 8081]
    #[arg(long)]
    management_port: Option<u16>,
}

impl Dev {
    pub(super) async fn run(self) -> Result<(), Error> {
        let folder = Folder::open(self.dir.clone())?;
        let mut config = self.config(&folder)?;
        let flag = |table: &str| match table {
            "server" => "choose another with --port".to_owned(),
            _ => "choose another with --management-port".to_owned(),
        };
        let listeners = Listeners::bind(&config, flag)?;
        let [public, management] = listeners.addresses()?;
        if !public.ip().is_loopback() || !management.ip().is_loopback() {
            return Err(Error(
                config.describe("listen", "`dev` listens on loopback only; use `serve`"),
            ));
        }
        if config.keys.issuer == TEMPLATE_ISSUER {
            config.keys.issuer = format!("http://{public}");
        }

        let postgres = reachable_folder(&folder.path("postgres")).map_err(Error::of)?;
        let cluster = Cluster::open(&postgres).await.map_err(Error::of)?;
        folder.replace("database.url", &cluster.url("postgres"))?;
        let node = Node::new(&config, &clock())?;
        logging::start(&config.keys.log);
        add_samples(&node.catalog, &folder).await?;
        let server = Server::run(node, &config, listeners, clock()).await?;

        let mut signals = Signals::listen()?;
        say(welcome::text(&config, management, &folder)?)?;
        signals.serve_until_stopped(server, config.file()).await;
        drop(cluster);
        say("PostgreSQL has stopped. The data is kept.")
    }

    fn config(&self, folder: &Folder) -> Result<Config, Error> {
        let mut config = Config::load(&folder.path(Folder::CONFIG), environment())?;
        // A variable left over from other work must not send the samples to a real database.
        config.keys.database.url = None;
        config.keys.database.listen_url = None;
        config.keys.database.url_file = Some("database.url".into());
        let server = (self.port, &mut config.keys.server.listen);
        for (port, listen) in [
            server,
            (self.management_port, &mut config.keys.management.listen),
        ] {
            if let Some(port) = port {
                *listen = format!("127.0.0.1:{port}");
            }
        }
        Ok(config)
    }
}

/// Only into a database that has never held anything, so that a deleted sample stays deleted.
async fn add_samples(catalog: &CatalogAdmin, folder: &Folder) -> Result<(), Error> {
    catalog.store.migrate().await?;
    if !catalog
        .store
        .audit_events(&Default::default(), i64::MAX, 1)
        .await?
        .is_empty()
        || catalog.store.count_scopes("").await? > 0
    {
        return Ok(());
    }
    let samples = CatalogFile::parse(SAMPLES, &folder.path("")).map_err(Error)?;
    let mut options = ApplyOptions::default();
    options.actor = "apply:dev".into();
    if let Err(error) = catalog.apply(samples, &options, &mut |_, _| ()).await {
        tracing::warn!(%error, "the samples do not fit the edited configuration, and were left out");
    }
    Ok(())
}
