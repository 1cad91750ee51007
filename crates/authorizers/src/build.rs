//! From configuration to authorizers.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use prometheus::Registry;
use scopemint_resolver::Authorizer;
use scopemint_resolver::validation::{Invalid, quote};

use crate::authzen::Authzen;
use crate::composite::Composite;
use crate::config::needed;
use crate::local::Local;
use crate::policy::{Metrics, Policy};
use crate::service::Service;
use crate::webhook::Webhook;
use crate::{AuthorizerConfig, Kind};

type Built = HashMap<String, Arc<dyn Authorizer>>;
/// The index of the table at fault, and the fault.
type Fault = (usize, Invalid);

const MAX_NESTING: usize = 16;

/// Builds every authorizer, or returns every fault. Relative paths start at `base`.
pub fn build_authorizers(
    configs: &[AuthorizerConfig],
    base: &Path,
    registry: &Registry,
) -> Result<Built, Vec<Fault>> {
    let metrics = Metrics::register(registry);
    let metrics = metrics.map_err(|error| vec![(0, Invalid::new("id", error.to_string()))])?;
    let mut builder = Builder {
        configs,
        base,
        metrics,
        built: Built::new(),
        path: Vec::new(),
    };
    let mut faults = Vec::new();
    for index in 0..configs.len() {
        builder.path.clear();
        if let Some(fault) = builder.build(index).err().filter(|f| !faults.contains(f)) {
            faults.push(fault);
        }
    }
    match faults.is_empty() {
        true => Ok(builder.built),
        false => Err(faults),
    }
}

struct Builder<'a> {
    configs: &'a [AuthorizerConfig],
    base: &'a Path,
    metrics: Metrics,
    built: Built,
    /// The composites that are being built, the outermost first.
    path: Vec<&'a str>,
}

impl Builder<'_> {
    fn build(&mut self, index: usize) -> Result<Arc<dyn Authorizer>, Fault> {
        let config = &self.configs[index];
        let here = |fault| (index, fault);
        if self.index_of(&config.id) != Some(index) || config.id.is_empty() {
            return Err(here(Invalid::new(
                "id",
                "give each authorizer an id of its own",
            )));
        }
        if let Some(built) = self.built.get(&config.id) {
            return Ok(Arc::clone(built));
        }
        config.check_keys().map_err(here)?;
        let service = || Service::new(config, self.base).map_err(here);
        let kind: Box<dyn Authorizer> = match config.kind {
            Kind::Webhook => Box::new(Webhook(service()?)),
            Kind::Authzen => Box::new(Authzen::new(service()?, config)),
            Kind::Composite => Box::new(self.composite(index)?),
            _ => Box::new(Local::new(config).map_err(here)?),
        };
        let policy: Arc<dyn Authorizer> = Arc::new(Policy::new(kind, config, &self.metrics));
        self.built.insert(config.id.clone(), Arc::clone(&policy));
        Ok(policy)
    }

    fn composite(&mut self, index: usize) -> Result<Composite, Fault> {
        let config = &self.configs[index];
        let fault = |message: String| (index, Invalid::new("all", message));
        let ids = needed("all", &config.all).map_err(|fault| (index, fault))?;
        if ids.is_empty() {
            return Err(fault("list at least one authorizer".into()));
        }
        self.path.push(&config.id);
        let mut members = Vec::new();
        for id in ids {
            if self.path.contains(&id.as_str()) {
                let cycle = self.path.join(" -> ");
                return Err(fault(format!(
                    "{cycle} -> {id} is a cycle; remove one link"
                )));
            }
            if self.path.len() > MAX_NESTING {
                return Err(fault(format!("composites nest {MAX_NESTING} deep at most")));
            }
            let unknown = || fault(format!("no authorizer has the id {}", quote(id)));
            members.push(self.build(self.index_of(id).ok_or_else(unknown)?)?);
        }
        self.path.pop();
        Ok(Composite(members))
    }

    fn index_of(&self, id: &str) -> Option<usize> {
        self.configs.iter().position(|config| config.id == id)
    }
}
