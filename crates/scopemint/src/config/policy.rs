//! Scopes, claims, authorizers and clients: what the resolver is built from.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use prometheus::Registry;
use scopemint_authorizers::{build_authorizers, build_claim};
use scopemint_catalog::check_configured_client;
use scopemint_oauth::TrustedFor;
use scopemint_resolver::validation::{
    Invalid, check_api, check_definition, check_implications, quote,
};
use scopemint_resolver::{
    Catalog, Client, ClientKind, Excerpt, Resolver, Settings, audience_key, is_management_scope,
    parse_scope,
};

use super::{Config, Faults};

impl Config {
    pub(crate) fn resolver(
        &self,
        catalog: Arc<dyn Catalog>,
        registry: &Registry,
        faults: &mut Faults<'_>,
    ) -> Resolver {
        let keys = &self.keys;
        let max_stale = Duration::from_secs(keys.database.max_stale.into());
        let mut settings = Settings::strict(&keys.issuer, max_stale);
        settings.database_scopes = keys.resolution.database_scopes;
        settings.configured_clients_use_database_scopes =
            keys.resolution.configured_clients_use_database_scopes;
        settings.unknown_scopes = keys.resolution.unknown_scopes;
        settings
            .global_authorizer
            .clone_from(&keys.resolution.global_authorizer);
        settings
            .default_claims
            .clone_from(&keys.tokens.default_claims);
        settings.access_token_ttl = keys.tokens.access_token_ttl;
        settings.min_access_token_ttl = keys.tokens.min_access_token_ttl;
        settings.cache_bytes = u64::from(keys.cache.max_megabytes) << 20;
        if let Some(ephemeral) = &keys.ephemeral_clients {
            settings.ephemeral.scopes.clone_from(&ephemeral.scopes);
            settings.ephemeral.database_scopes = ephemeral.database_scopes;
        }
        self.add_hooks(&mut settings, registry, faults);
        self.add_apis(&mut settings, faults);
        self.add_scopes(&mut settings, faults);

        let mut places = Vec::new();
        for (place, entry) in keys.clients.iter().enumerate() {
            match entry.to_configured(self.base()) {
                Ok(client) => {
                    settings.clients.push(client);
                    places.push(place);
                }
                Err(fault) => faults.within(&format!("clients[{place}]"), [fault]),
            }
        }
        refuse_repeats(
            "clients",
            "client_id",
            keys.clients.iter().map(|c| c.id()),
            faults,
        );

        let resolver = Resolver::new(settings, catalog);
        for (place, client) in places.into_iter().zip(&resolver.settings().clients) {
            let mut found = check_configured_client(&resolver, client);
            if client.id == keys.issuer {
                found.push(Invalid::new("client_id", "must differ from the issuer"));
            }
            faults.within(&format!("clients[{place}]"), found);
        }
        self.check_ephemeral_scopes(&resolver, faults);
        resolver
    }

    fn add_hooks(&self, settings: &mut Settings, registry: &Registry, faults: &mut Faults<'_>) {
        let keys = &self.keys;
        match build_authorizers(&keys.authorizers, self.base(), registry) {
            Ok(authorizers) => settings.authorizers = authorizers,
            Err(found) => found.into_iter().for_each(|(place, fault)| {
                faults.within(&format!("authorizers[{place}]"), [fault]);
            }),
        }
        for (place, config) in keys.claims.iter().enumerate() {
            match build_claim(config) {
                Ok(claim) => drop(settings.claims.insert(config.name.clone(), claim)),
                Err(fault) => faults.within(&format!("claims[{place}]"), [fault]),
            }
        }
        refuse_repeats(
            "claims",
            "name",
            keys.claims.iter().map(|claim| &*claim.name),
            faults,
        );
        for name in keys
            .tokens
            .default_claims
            .iter()
            .filter(|name| !self.has_claim(name))
        {
            faults.add(
                "tokens.default_claims",
                format_args!("add {} to [[claims]]", quote(name)),
            );
        }
        if let Some(id) = settings
            .global_authorizer
            .as_ref()
            .filter(|id| !self.has_authorizer(id))
        {
            let hint = format_args!(
                "add an authorizer with the id {} to [[authorizers]]",
                quote(id)
            );
            faults.add("resolution.global_authorizer", hint);
        }
    }

    fn add_apis(&self, settings: &mut Settings, faults: &mut Faults<'_>) {
        settings.signing_algorithms.set(self.signing_algorithms());
        let trusted = self.keys.trusted_issuers.iter();
        let trusted = trusted.filter(|issuer| issuer.trusted_for.contains(&TrustedFor::Workloads));
        settings.workload_issuers = trusted.map(|issuer| issuer.id.clone()).collect();
        settings.access_token_type = self.keys.tokens.access_token_type;
        for (place, api) in self.keys.apis.iter().enumerate() {
            faults.within(&format!("apis[{place}]"), check_api(api, settings));
        }
        let keys: Vec<_> = self
            .keys
            .apis
            .iter()
            .map(|api| audience_key(&api.audience))
            .collect();
        refuse_repeats("apis", "audience", keys.iter().map(|key| &**key), faults);
        settings.apis.clone_from(&self.keys.apis);
    }

    fn add_scopes(&self, settings: &mut Settings, faults: &mut Faults<'_>) {
        for (place, scope) in self.keys.scopes.iter().enumerate() {
            // A hook that is declared but broken has its own fault already.
            let mut checked = scope.clone();
            checked
                .claims
                .retain(|name| settings.claims.contains_key(name) || !self.has_claim(name));
            let is_broken =
                |id: &mut String| !settings.authorizers.contains_key(id) && self.has_authorizer(id);
            checked.token_issuance_authorizer.take_if(is_broken);
            let mut found = check_definition(&checked, settings);
            if scope.allowed_in_ephemeral_client {
                let hint = "is for database scopes; list this one in ephemeral_clients.scopes";
                found.push(Invalid::new("allowed_in_ephemeral_client", hint));
            }
            faults.within(&format!("scopes[{place}]"), found);
        }
        refuse_repeats(
            "scopes",
            "name",
            self.keys.scopes.iter().map(|scope| &*scope.name),
            faults,
        );
        let scopes = &self.keys.scopes;
        let implies = scopes
            .iter()
            .map(|s| (s.name.as_str(), s.implies.as_slice()))
            .collect();
        let names: Vec<_> = scopes.iter().map(|scope| scope.name.as_str()).collect();
        for (name, fault) in check_implications(&implies, &names) {
            let place = names.iter().position(|other| *other == name).unwrap_or(0);
            faults.within(&format!("scopes[{place}]"), [fault]);
        }
        settings.scopes.clone_from(scopes);
    }

    fn check_ephemeral_scopes(&self, resolver: &Resolver, faults: &mut Faults<'_>) {
        let Some(ephemeral) = &self.keys.ephemeral_clients else {
            return;
        };
        for name in &ephemeral.scopes {
            let hint = match resolver.configured_scope(name) {
                _ if is_management_scope(name) => {
                    "is never issued to an ephemeral client; remove it"
                }
                None => {
                    "is not in [[scopes]]; for a database scope, set its allowed_in_ephemeral_client instead"
                }
                Some(_) => continue,
            };
            faults.add(
                "ephemeral_clients.scopes",
                format_args!("{} {hint}", quote(name)),
            );
        }
        let configured = Excerpt::new(resolver, []);
        let access = configured.access(Client::new("https://any.invalid/", ClientKind::Ephemeral));
        for value in &ephemeral.default_scopes {
            let may_be_stored =
                ephemeral.database_scopes && resolver.configured_scope(value).is_none();
            let is_one_value = parse_scope(value).is_ok_and(|values| values == [value]);
            if !(is_one_value && (may_be_stored || access.permits(value))) {
                let hint = format_args!("{} is no value of ephemeral_clients.scopes", quote(value));
                faults.add("ephemeral_clients.default_scopes", hint);
            }
        }
    }

    fn has_claim(&self, name: &str) -> bool {
        self.keys.claims.iter().any(|claim| claim.name == name)
    }

    fn has_authorizer(&self, id: &str) -> bool {
        self.keys
            .authorizers
            .iter()
            .any(|authorizer| authorizer.id == id)
    }
}

fn refuse_repeats<'a>(
    table: &str,
    key: &str,
    names: impl Iterator<Item = &'a str>,
    faults: &mut Faults<'_>,
) {
    let mut seen = HashSet::new();
    for (place, name) in names.enumerate().filter(|(_, name)| !seen.insert(*name)) {
        let hint = format_args!("{} is declared twice; remove one", quote(name));
        faults.add(&format!("{table}[{place}].{key}"), hint);
    }
}
