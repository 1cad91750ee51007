//! `scopemint check` and `scopemint migrate`

use std::sync::Arc;
use std::time::Duration;

use scopemint_catalog::CatalogAdmin;
use scopemint_oauth::SignIn;
use scopemint_resolver::validation::dangling_references;
use scopemint_store::{Feed, Store};

use super::{clock, say};
use crate::node::Node;
use crate::{Config, Error};

const MAX_SCOPES_REPORTED: usize = 100;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) async fn migrate(config: &Config) -> Result<(), Error> {
    let mut faults = config.faults();
    config.check_limits(&mut faults);
    let store = config.store(&mut faults);
    let applied = faults.finish(store)?.migrate().await;
    let applied = applied.map_err(|error| Error(config.describe("database.url", error)))?;
    say(format_args!(
        "Applied {applied} migrations. The schema is at version {}.",
        Store::SCHEMA_VERSION
    ))
}

/// Changes nothing. It fails where `serve` would, or where something named is out of reach.
pub(super) async fn check(config: &Config) -> Result<(), Error> {
    let node = Node::new(config, &clock())?;
    let (mut faults, mut warnings) = (config.faults(), node.warnings(config));
    let CatalogAdmin {
        store, resolver, ..
    } = &node.catalog;

    if let Some(pending) = faults.check("database.url", store.pending_migrations().await) {
        faults.check(
            "database.listen_url",
            Feed::start(Arc::clone(store), Arc::clone(resolver)).await,
        );
        warnings.extend(store.warnings(clock().now()).await?);
        match pending {
            0 => {
                warnings.extend(stranded_scopes(&node.catalog).await?);
                for (key, cause) in node.broken_links().await.map_err(Error::of)? {
                    faults.add(&key, cause);
                }
            }
            _ if config.keys.database.migrate_on_start => {
                if faults
                    .check("database.url", store.require_migratable().await)
                    .is_some()
                {
                    say(format_args!(
                        "The database lacks {pending} migrations, which `serve` will apply."
                    ))?;
                }
            }
            _ => drop(faults.check("database.url", store.require_migrated().await)),
        }
    }
    if let Some(SignIn::Oidc(upstream)) = node.oauth.sign_in() {
        faults.check("sign_in.issuer", upstream.check().await);
    }
    for (place, issuer) in node.oauth.trusted_issuers().iter().enumerate() {
        faults.check(
            &format!("trusted_issuers[{place}]"),
            issuer.keys.check().await,
        );
    }
    for (place, authorizer) in config.keys.authorizers.iter().enumerate() {
        if let Some(url) = &authorizer.url {
            faults.check(&format!("authorizers[{place}].url"), reach(url).await);
        }
    }

    warnings
        .iter()
        .try_for_each(|warning| say(format_args!("warning: {warning}")))?;
    faults.finish(Some(()))?;
    say("The configuration is valid, and everything that it names can be reached.")
}

/// Database scopes whose claim or authorizer has left the configuration.
async fn stranded_scopes(catalog: &CatalogAdmin) -> Result<Vec<String>, Error> {
    let settings = catalog.resolver.settings();
    let claims: Vec<_> = settings.claims.keys().map(String::as_str).collect();
    let authorizers: Vec<_> = settings.authorizers.keys().map(String::as_str).collect();
    let scopes = catalog
        .store
        .scopes_with_other_references(&claims, &authorizers, MAX_SCOPES_REPORTED + 1)
        .await?;
    let mut warnings = Vec::new();
    for scope in scopes.iter().take(MAX_SCOPES_REPORTED) {
        let faults = dangling_references(scope, settings).into_iter();
        warnings.extend(faults.map(|fault| format!("database scope '{}': {fault}", scope.name)));
    }
    warnings.extend(
        scopes
            .get(MAX_SCOPES_REPORTED)
            .map(|_| "more database scopes have such faults".into()),
    );
    Ok(warnings)
}

/// Only connects: a made-up question could trouble a policy service.
async fn reach(url: &str) -> Result<(), Error> {
    let url = url::Url::parse(url).map_err(Error::of)?;
    let address = format!(
        "{}:{}",
        url.host_str().unwrap_or(""),
        url.port_or_known_default().unwrap_or(0)
    );
    match tokio::time::timeout(CONNECT_TIMEOUT, tokio::net::TcpStream::connect(&address)).await {
        Ok(Ok(_)) => Ok(()),
        Ok(Err(error)) => Err(Error(format!("cannot reach {address}: {error}"))),
        Err(_) => Err(Error(format!("cannot reach {address}: no answer"))),
    }
}
