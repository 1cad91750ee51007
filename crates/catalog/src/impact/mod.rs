//! What a change would do to clients, worked out before it is made.
//!
//! It compares what each client is allowed before and after, by the rules that need no authorizer.

mod effects;
mod report;
mod sides;
mod tally;

use std::collections::{HashMap, HashSet};

use scopemint_resolver::validation::MAX_IMPLIED;
use scopemint_resolver::{Api, Catalog, Client, ClientKind, Definition, Unavailable};

pub use self::report::{ClientImpact, Effect, EffectKind, Impact, LATELY_DAYS};
use self::sides::{Holder, Sides};
use self::tally::Tally;
use crate::CatalogAdmin;
use crate::file::Plan;

/// For a plan that changes more scopes than this, it is quicker to read the whole catalog.
const FEW: usize = 64;

impl CatalogAdmin {
    /// `plan` has not been written. The first `limit` clients are named, the worst hit first.
    pub async fn impact(&self, plan: &Plan, limit: usize) -> Result<Impact, Unavailable> {
        let is_small = plan.count() == plan.scopes.count() && plan.count() <= FEW;
        let (scopes, apis, clients) = match is_small {
            true => (
                self.scopes_around(plan).await?,
                self.store.apis().await?,
                None,
            ),
            false => self.everything().await?,
        };
        let sides = Sides::new(&self.resolver, scopes, apis, plan);
        let edited = edited_clients(plan, clients.as_deref().unwrap_or_default());
        let losable = sides.losable(edited.values().filter_map(|[old, _]| *old));
        let last_uses = self.store.last_uses(&losable, sides.has_required()).await?;
        let mut tally = Tally::new(&sides, last_uses, self.clock.now(), limit);

        let settings = self.resolver.settings();
        let is_stored = |client: &Client| !self.resolver.is_configured_client(&client.id);
        let mut unedited = |client: &Client| {
            if is_stored(client) && !edited.contains_key(&*client.id) {
                tally.add_unedited(client);
            }
        };
        match &clients {
            Some(all) => all.iter().for_each(unedited),
            None => {
                self.store
                    .for_each_holder(&sides.ways_in(), |client| unedited(&client))
                    .await?
            }
        }
        settings
            .clients
            .iter()
            .for_each(|client| tally.add_unedited(client));
        for (id, client) in edited
            .iter()
            .filter(|(id, _)| !self.resolver.is_configured_client(id))
        {
            tally.add(Some(id), Holder::of(*client));
        }
        if let Some(documents) = self.directory.documents() {
            let all = Holder {
                kind: ClientKind::Ephemeral,
                listed: settings.ephemeral.scopes.clone(),
                audiences: documents.audiences().to_vec(),
            };
            tally.add(None, [Some(all.clone()), Some(all)]);
        }
        Ok(tally.finish(self.store.usage_recorded_since().await?))
    }

    /// The scopes and retired names that the plan's scopes lie under, imply, or may be implied by.
    async fn scopes_around(&self, plan: &Plan) -> Result<Vec<Definition>, Unavailable> {
        let written = || plan.scopes.written().map(|(_, new)| new);
        let names = written()
            .map(|scope| &scope.name)
            .chain(&plan.scopes.deleted);
        let mut names: Vec<_> = names.map(String::as_str).collect();
        let mut scopes = self.store.matching(&names).await?;
        let implied = written()
            .chain(&self.resolver.settings().scopes)
            .flat_map(|scope| &scope.implies);
        names.extend(implied.map(String::as_str).collect::<HashSet<_>>());
        scopes.extend(self.store.implied(&names, MAX_IMPLIED + 2).await?);
        scopes.extend(self.store.implying_scopes().await?);
        Ok(scopes)
    }

    async fn everything(
        &self,
    ) -> Result<(Vec<Definition>, Vec<Api>, Option<Vec<Client>>), Unavailable> {
        let mut all = self.snapshot().await?;
        let retired = all.retired.into_iter();
        all.scopes
            .extend(retired.map(|retired| Definition::retired(retired.name, retired.is_prefix)));
        Ok((all.scopes, all.apis, Some(all.clients)))
    }
}

/// By id: each client that the plan writes, before and after.
fn edited_clients<'a>(
    plan: &'a Plan,
    stored: &'a [Client],
) -> HashMap<&'a str, [Option<&'a Client>; 2]> {
    let deleted: HashSet<_> = plan.clients.deleted.iter().collect();
    let deleted = stored
        .iter()
        .filter(|old| deleted.contains(&old.id))
        .map(|old| (&*old.id, [Some(old), None]));
    let written = plan
        .clients
        .written()
        .map(|(old, new)| (&*new.id, [old, Some(new)]));
    deleted.chain(written).collect()
}
