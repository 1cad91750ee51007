//! `scopemint validate`: all that can be checked with no database and no configuration.

use std::collections::BTreeSet;
use std::sync::Arc;

use scopemint_resolver::validation::{
    Invalid, check_binding, check_definition, dangling_references, quote,
};
use scopemint_resolver::{
    Api, Apis, Client, ClientKind, Definition, Excerpt, MemoryCatalog, Resolver, SecretHash,
    Settings, Verifier, is_reserved,
};

use super::CatalogFile;
use super::client_entry::{ClientEntry, Given};
use super::fault::{Fault, Place, gather};
use crate::checks::{
    check_database_api, check_database_client, check_links, check_retiring, claim_audience,
};

const MAX_NAMES_SHOWN: usize = 10;

impl CatalogFile {
    /// The faults, or else the warnings.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<Vec<Fault>, Vec<Fault>> {
        let mut settings = Settings::default();
        let issuers = self
            .clients
            .entries
            .iter()
            .flat_map(|(_, entry)| entry.workload_issuers());
        settings.workload_issuers = issuers
            .collect::<BTreeSet<_>>()
            .into_iter()
            .cloned()
            .collect();
        let resolver = Resolver::new(settings, Arc::new(MemoryCatalog::default()));
        let mut validation = Validation {
            catalog: Excerpt::new(&resolver, []),
            faults: self.faults.clone(),
            warnings: Vec::new(),
            elsewhere: Default::default(),
        };
        validation.apis(self);
        validation.scopes(self);
        for (place, entry) in &self.clients.entries {
            validation.client(self, *place, entry);
        }
        validation.note_names_elsewhere();
        match validation.faults.is_empty() {
            true => Ok(validation.warnings),
            false => Err(validation.faults),
        }
    }

    /// How many APIs, scopes and clients it has.
    #[doc(hidden)]
    pub fn counts(&self) -> [usize; 3] {
        [
            self.apis.entries.len(),
            self.scopes.entries.len(),
            self.clients.entries.len(),
        ]
    }
}

struct Validation<'r> {
    /// With nothing configured but the trusted issuers that the files name.
    catalog: Excerpt<'r>,
    faults: Vec<Fault>,
    warnings: Vec<Fault>,
    /// The scopes and the APIs that are named, and that no file defines.
    elsewhere: [BTreeSet<String>; 2],
}

impl Validation<'_> {
    fn apis(&mut self, file: &CatalogFile) {
        let mut taken = Apis::default();
        for (place, api) in &file.apis.entries {
            let mut faults = check_database_api(self.catalog.resolver(), api, None);
            faults.extend(claim_audience(&api.audience, &mut taken).err());
            self.catalog.add_apis([Api::new(&api.audience)]);
            self.report("apis", *place, &api.audience, faults);
        }
    }

    fn scopes(&mut self, file: &CatalogFile) {
        file.add_scopes_to(&mut self.catalog);
        for (place, scope) in &file.scopes.entries {
            let mut faults = self.check_alone(scope);
            let mut bound = scope.clone();
            let (known, unknown) = bound
                .audiences
                .into_iter()
                .partition(|name| self.catalog.apis().find(name).is_some());
            bound.audiences = known;
            faults.extend(check_binding(&bound, self.catalog.apis()));
            self.elsewhere[1].extend::<Vec<_>>(unknown);
            self.elsewhere[0].extend(
                scope
                    .implies
                    .iter()
                    .filter(|name| self.catalog.row(name).is_none())
                    .cloned(),
            );
            self.report("scopes", *place, &scope.name, faults);
        }
        let linking = file
            .scopes
            .entries
            .iter()
            .filter(|(_, scope)| !scope.implies.is_empty());
        let linking: Vec<_> = linking.map(|(_, scope)| scope.name.as_str()).collect();
        for (name, fault) in check_links(&self.catalog, &linking) {
            if let Some(place) = file.scopes.places.get(&name) {
                self.report("scopes", *place, &name, vec![fault]);
            }
        }
        for (place, retired) in &file.retired.entries {
            let mut faults = self.check_alone(&Definition::new(&retired.name));
            faults.extend(check_retiring(&self.catalog, retired).err());
            self.report("retired_scopes", *place, &retired.name, faults);
            self.catalog.retire(&retired.name, retired.is_prefix);
        }
    }

    /// The configuration is taken to have the claims and the authorizer that it names.
    fn check_alone(&self, scope: &Definition) -> Vec<Invalid> {
        let settings = self.catalog.resolver().settings();
        let mut faults = check_definition(scope, settings);
        let unknown = dangling_references(scope, settings);
        faults.retain(|fault| !unknown.contains(fault));
        faults
    }

    fn client(&mut self, file: &CatalogFile, place: Place, entry: &ClientEntry) {
        let (id, base) = (entry.id(), file.sources.base(place));
        let stand_in = |secret: &str| Verifier::SecretHash(SecretHash(secret.to_owned()));
        let verifiers = match entry.credentials(base) {
            Ok(given) => given.map(|given| match given? {
                Given::Verifier(verifier) => Some(verifier),
                Given::Secret(_) => Some(stand_in("given")),
            }),
            // A job that only validates is rarely given the secrets.
            Err(fault) if entry.lacks_secret_file(base) => {
                self.warnings
                    .push(Fault::invalid("clients", place, id, fault));
                [None, None]
            }
            Err(fault) => return self.report("clients", place, id, vec![fault]),
        };
        // The database may hold the credentials that the entry leaves out.
        let mut stored = Client::new(id, ClientKind::Database);
        stored.credentials.primary = stand_in("stored");
        stored.credentials.secondary =
            entry
                .has_secondary()
                .then(|| scopemint_resolver::SecondaryVerifier {
                    verifier: stand_in("earlier"),
                    expires_at: None,
                });
        let client = match entry.to_client(ClientKind::Database, verifiers, Some(&stored)) {
            Ok(client) => client,
            Err(fault) => return self.report("clients", place, id, vec![fault]),
        };
        self.warnings.extend(
            entry
                .secret_warnings(base)
                .into_iter()
                .map(|warning| Fault::of_entry("clients", place, id, warning)),
        );
        let faults = self.check_client(client);
        self.report("clients", place, id, faults);
    }

    fn check_client(&mut self, mut client: Client) -> Vec<Invalid> {
        let mut faults = scopemint_resolver::validation::check_client(&client);
        let is_elsewhere =
            |name: &mut String| !is_reserved(name) && self.catalog.row(name).is_none();
        let unknown: Vec<_> = client.scopes.extract_if(.., is_elsewhere).collect();
        // A scope from elsewhere may cover any default value.
        let implies_unknown = || {
            self.catalog
                .reach(client.scopes.iter().map(String::as_str))
                .any(|name| !is_reserved(name) && self.catalog.row(name).is_none())
        };
        if !client.default_scopes.is_empty() && (!unknown.is_empty() || implies_unknown()) {
            client.default_scopes.clear();
        }
        self.elsewhere[0].extend(unknown);
        let more = check_database_client(&self.catalog, &client, None);
        faults.extend(
            more.into_iter()
                .filter(|fault| !faults.contains(fault))
                .collect::<Vec<_>>(),
        );
        faults
    }

    fn note_names_elsewhere(&mut self) {
        for (kind, names) in ["scopes", "APIs"]
            .into_iter()
            .zip(&self.elsewhere)
            .filter(|(_, names)| !names.is_empty())
        {
            let shown: Vec<_> = names
                .iter()
                .take(MAX_NAMES_SHOWN)
                .map(|name| quote(name))
                .collect();
            let rest = names.len().saturating_sub(MAX_NAMES_SHOWN);
            let rest = if rest > 0 {
                format!(" and {rest} more")
            } else {
                String::new()
            };
            let cause = format!(
                "these {kind} are in no file, so the database or the configuration must have them: {}{rest}",
                shown.join(", ")
            );
            self.warnings.push(Fault::general(cause));
        }
    }

    fn report(&mut self, table: &str, place: Place, name: &str, faults: Vec<Invalid>) {
        gather(
            &mut self.faults,
            faults
                .into_iter()
                .map(|fault| Fault::invalid(table, place, name, fault)),
        );
    }
}
