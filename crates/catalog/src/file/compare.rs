//! From a file and the database to a plan, or to every fault of the file.

use std::collections::{BTreeMap, HashMap, HashSet};

use scopemint_resolver::validation::{Invalid, quote};
use scopemint_resolver::{Api, Apis, Client, ClientKind, Definition, Excerpt, Resolver, Verifier};
use scopemint_store::{RetiredName, Snapshot};

use super::apply_options::ApplyOptions;
use super::client_entry::Pair;
use super::credentials::keep_newer;
use super::fault::{Fault, Place, gather};
use super::{CatalogFile, Plan, ownership};
use crate::checks::{
    adds_implication, check_api_deletion, check_database_api, check_database_client, check_links,
    check_retiring, check_scope, claim_audience,
};

const KEPT_CREDENTIALS: &str = "kept its newer credential: the file has one that was since replaced or cut short. Update the file, or pass --restore-credentials";

/// `verifiers` are the credentials of the file's clients, in their order.
pub(super) fn compare(
    resolver: &Resolver,
    mut file: CatalogFile,
    verifiers: Vec<Result<Pair<Verifier>, Invalid>>,
    stored: Snapshot,
    options: &ApplyOptions,
) -> Result<Plan, Vec<Fault>> {
    // Whoever may read may see what a file would do. An owner is also told what would be refused.
    let is_only_reading = options.dry_run && options.authority.owned_prefixes().is_empty();
    let before = (!options.authority.is_admin() && !is_only_reading)
        .then(|| ownership::catalog_before(resolver, &stored));
    let mut comparison = Comparison {
        resolver,
        options,
        plan: Plan::default(),
        faults: std::mem::take(&mut file.faults),
        catalog: Excerpt::new(resolver, []),
        pruned: HashSet::new(),
        has_faulty_links: false,
    };
    comparison.apis(&mut file, stored.apis);
    comparison.scopes(&mut file, stored.scopes);
    comparison.retired_names(&file, stored.retired);
    comparison.clients(&file, verifiers, stored.clients, &stored.former_credentials);
    if let Some(before) = before {
        let refused = ownership::check_plan(&options.authority, &comparison.plan, &file, &before);
        let others = std::mem::take(&mut comparison.faults);
        gather(&mut comparison.faults, refused.into_iter().chain(others));
    }
    match comparison.faults.is_empty() {
        true => Ok(comparison.plan),
        false => Err(comparison.faults),
    }
}

struct Comparison<'a> {
    resolver: &'a Resolver,
    options: &'a ApplyOptions,
    plan: Plan,
    faults: Vec<Fault>,
    /// As it will be afterwards.
    catalog: Excerpt<'a>,
    /// The scopes that `--prune` takes from their clients.
    pruned: HashSet<String>,
    /// Then it would take long to check each client's default scopes.
    has_faulty_links: bool,
}

impl Comparison<'_> {
    fn apis(&mut self, file: &mut CatalogFile, stored: Vec<Api>) {
        let (kept, pruned): (Vec<_>, Vec<_>) = stored
            .into_iter()
            .partition(|api| !self.prunes_all() || file.apis.places.contains_key(&api.audience));
        self.plan.apis.deleted = pruned.into_iter().map(|api| api.audience).collect();
        let mut taken = Apis::new(&[], kept.clone());
        let mut stored: HashMap<_, _> = kept
            .into_iter()
            .map(|api| (api.audience.clone(), api))
            .collect();
        for (place, api) in std::mem::take(&mut file.apis.entries) {
            let old = stored.remove(&api.audience);
            let mut faults = check_database_api(self.resolver, &api, old.as_ref());
            if old.is_none() {
                faults.extend(claim_audience(&api.audience, &mut taken).err());
            }
            self.report("apis", place, &api.audience, faults);
            self.plan.apis.add(old, api);
        }
        let unreadable = file.apis.places.keys().map(Api::new);
        self.catalog.add_apis(
            taken
                .all()
                .iter()
                .map(|api| Api::clone(api))
                .chain(unreadable),
        );
    }

    fn scopes(&mut self, file: &mut CatalogFile, stored: Vec<Definition>) {
        let (listed, others): (Vec<_>, Vec<_>) = stored
            .into_iter()
            .partition(|s| file.scopes.places.contains_key(&s.name));
        let pruned = others
            .iter()
            .map(|scope| &scope.name)
            .filter(|name| self.prunes_scope(name));
        self.plan.scopes.deleted = pruned.cloned().collect();
        self.plan.scopes.deleted.sort();
        file.add_scopes_to(&mut self.catalog);
        self.catalog.extend(others);
        self.plan
            .retiring
            .extend(self.catalog.delete(&self.plan.scopes.deleted));
        let gone = self
            .plan
            .scopes
            .deleted
            .iter()
            .filter(|name| !self.catalog.has(name));
        self.pruned = gone.cloned().collect();
        for audience in &self.plan.apis.deleted {
            let bound = file
                .scopes
                .entries
                .iter()
                .filter(|(_, scope)| scope.audiences.contains(audience));
            if let Err(fault) =
                check_api_deletion(self.resolver, audience, bound.map(|(_, scope)| &scope.name))
            {
                self.faults.push(Fault::general(format!(
                    "--prune deletes the API {}: {}",
                    quote(audience),
                    fault.message
                )));
            }
        }

        let mut stored: HashMap<_, _> = listed.into_iter().map(|s| (s.name.clone(), s)).collect();
        let mut linking = BTreeMap::new();
        for (place, scope) in std::mem::take(&mut file.scopes.entries) {
            let old = stored.remove(&scope.name);
            let mut faults = check_scope(&self.catalog, &scope, old.as_ref());
            faults.extend(self.still_pruned(
                "implies",
                &scope.implies,
                old.as_ref().map(|old| &old.implies),
            ));
            self.report("scopes", place, &scope.name, faults);
            if adds_implication(&scope, old.as_ref()) {
                linking.insert(scope.name.clone(), place);
            }
            self.plan.scopes.add(old, scope);
        }
        let changed: Vec<_> = linking.keys().map(String::as_str).collect();
        for (name, fault) in check_links(&self.catalog, &changed) {
            self.report("scopes", linking[&name], &name, vec![fault]);
        }
    }

    /// A name that an entry had before is no new fault, and must not go on naming a pruned scope.
    fn still_pruned(
        &self,
        field: &'static str,
        names: &[String],
        old: Option<&Vec<String>>,
    ) -> Vec<Invalid> {
        let had = |name: &String| old.is_some_and(|old| old.contains(name));
        let pruned = names
            .iter()
            .filter(|name| self.pruned.contains(*name) && had(name));
        pruned
            .map(|name| Invalid::new(field, format!("--prune deletes {}", quote(name))))
            .collect()
    }

    /// A file only adds retired names. Pruning them would hand out what an earlier prune retired.
    fn retired_names(&mut self, file: &CatalogFile, stored: Vec<RetiredName>) {
        for retired in stored.iter().filter(|r| r.is_in_force(self.resolver)) {
            self.catalog.retire(&retired.name, retired.is_prefix);
        }
        for (place, retired) in &file.retired.entries {
            let mut faults = check_scope(&self.catalog, &Definition::new(&retired.name), None);
            faults.extend(check_retiring(&self.catalog, retired).err());
            self.report("retired_scopes", *place, &retired.name, faults);
            if self.catalog.retire(&retired.name, retired.is_prefix) {
                self.plan.retired.push(retired.clone());
            }
        }
    }

    fn clients(
        &mut self,
        file: &CatalogFile,
        verifiers: Vec<Result<Pair<Verifier>, Invalid>>,
        stored: Vec<Client>,
        former: &HashMap<String, Vec<Verifier>>,
    ) {
        let mut stored: HashMap<_, _> = stored.into_iter().map(|c| (c.id.clone(), c)).collect();
        for ((place, entry), verifiers) in file.clients.entries.iter().zip(verifiers) {
            let (id, mut warnings) = (entry.id(), entry.secret_warnings(file.sources.base(*place)));
            let old = stored.remove(id);
            let client =
                verifiers.and_then(|v| entry.to_client(ClientKind::Database, v, old.as_ref()));
            let mut client = match client {
                Ok(client) => client,
                Err(fault) => {
                    self.report("clients", *place, id, vec![fault]);
                    continue;
                }
            };
            if self.has_faulty_links {
                client.default_scopes.clear();
            }
            let former = former.get(id).map_or(&[][..], Vec::as_slice);
            if let Some(old) = old.as_ref().filter(|_| !self.options.restore_credentials)
                && keep_newer(&mut client.credentials, &old.credentials, former)
            {
                warnings.push(KEPT_CREDENTIALS.into());
            }
            let mut faults = check_database_client(&self.catalog, &client, old.as_ref());
            faults.extend(self.still_pruned(
                "scopes",
                &client.scopes,
                old.as_ref().map(|old| &old.scopes),
            ));
            self.report("clients", *place, id, faults);
            let warnings = warnings
                .into_iter()
                .map(|w| Fault::of_entry("clients", *place, id, w));
            self.plan.warnings.extend(warnings);
            self.plan.clients.add(old, client);
        }
        if self.prunes_all() {
            self.plan.clients.deleted = stored.into_keys().collect();
            self.plan.clients.deleted.sort();
        }
    }

    fn prunes_all(&self) -> bool {
        self.options.prune && self.options.prefixes.is_empty()
    }

    fn prunes_scope(&self, name: &str) -> bool {
        let mut prefixes = self.options.prefixes.iter();
        self.prunes_all() || (self.options.prune && prefixes.any(|prefix| name.starts_with(prefix)))
    }

    fn report(&mut self, table: &str, place: Place, name: &str, faults: Vec<Invalid>) {
        self.has_faulty_links |= faults.iter().any(|fault| fault.field == "implies");
        let faults = faults
            .into_iter()
            .map(|f| Fault::invalid(table, place, name, f));
        gather(&mut self.faults, faults);
    }
}
