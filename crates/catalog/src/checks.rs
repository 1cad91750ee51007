//! The validation that GraphQL, `apply` and the configuration share.
//!
//! An edit is refused only for faults that it adds. Otherwise a scope whose authorizer has left the
//! configuration could not be changed, and its clients could not be disabled.

use std::collections::HashMap;

use scopemint_resolver::validation::{
    Invalid, MAX_DATABASE_SCOPES, MAX_NAME_BYTES, check_client, check_definition, quote,
};
use scopemint_resolver::{Client, ClientStatus, Definition, OFFLINE_ACCESS, Resolver, Verifier};
use scopemint_tokens::KeySet;

/// The database's names as an edit will leave them, each with whether it is a prefix.
#[derive(Default)]
pub struct StoredNames {
    pub live: HashMap<String, bool>,
    pub retired: HashMap<String, bool>,
}

impl FromIterator<Definition> for StoredNames {
    fn from_iter<I: IntoIterator<Item = Definition>>(scopes: I) -> Self {
        let mut names = Self::default();
        for scope in scopes {
            match scope.is_retired() {
                true => names.retired.insert(scope.name, scope.is_prefix),
                false => names.live.insert(scope.name, scope.is_prefix),
            };
        }
        names
    }
}

pub fn check_scope(
    resolver: &Resolver,
    scope: &Definition,
    old: Option<&Definition>,
) -> Vec<Invalid> {
    new_faults(scope, old, |scope| {
        check_definition(scope, resolver.settings())
    })
}

pub fn check_database_client(
    resolver: &Resolver,
    client: &Client,
    old: Option<&Client>,
    stored: &StoredNames,
) -> Vec<Invalid> {
    let mut faults = new_faults(client, old, |client| {
        [
            check_fields(client),
            check_references(resolver, client, stored),
        ]
        .concat()
    });
    let count = |client: &Client| {
        let names = client.scopes.iter();
        names
            .filter(|name| resolver.configured_scope(name).is_none())
            .count()
    };
    if count(client) > old.map_or(0, count).max(MAX_DATABASE_SCOPES) {
        let cause = format!(
            "a client has at most {MAX_DATABASE_SCOPES} database scopes, and this would be {}; a prefix scope can stand for many",
            count(client)
        );
        faults.insert(0, Invalid::new("scopes", cause));
    }
    if old.is_some_and(|old| old.status == ClientStatus::Revoked && client.status != old.status) {
        faults.insert(0, Invalid::new("status", "a revoked client stays revoked"));
    }
    if old.is_none() && resolver.is_configured_client(&client.id) {
        faults.insert(
            0,
            Invalid::new("client_id", "a configured client has this id"),
        );
    }
    faults
}

/// Every fault of a `[[clients]]` table. Names of database scopes cannot be checked here.
pub fn check_configured_client(resolver: &Resolver, client: &Client) -> Vec<Invalid> {
    let settings = resolver.settings();
    let mut faults = check_fields(client);
    if !(settings.database_scopes && settings.configured_clients_use_database_scopes) {
        faults.extend(check_references(resolver, client, &StoredNames::default()).into_iter().map(|mut fault| {
            if fault.field == "scopes" {
                fault.message += "; add it to [[scopes]], or set resolution.configured_clients_use_database_scopes";
            }
            fault
        }));
    }
    faults
}

/// Whether `value` belongs to one of the client's scopes, and not to a closer definition (rule 3).
pub fn is_covered(resolver: &Resolver, client: &Client, value: &str, stored: &StoredNames) -> bool {
    let ends = (1..=value.len().min(MAX_NAME_BYTES)).rev();
    for name in ends.filter_map(|end| value.get(..end)) {
        let is_whole = name == value;
        match is_prefix(resolver, name, stored) {
            Some(true) => return !is_whole && client.lists(name),
            Some(false) if is_whole => return value == OFFLINE_ACCESS || client.lists(name),
            _ => {}
        }
        if stored
            .retired
            .get(name)
            .is_some_and(|is_prefix| *is_prefix || is_whole)
        {
            return false;
        }
    }
    false
}

fn check_fields(client: &Client) -> Vec<Invalid> {
    let mut faults = check_client(client);
    for verifier in client.credentials.verifiers(0) {
        if let Verifier::Jwks(jwks) = verifier {
            let fault = KeySet::parse(jwks).err();
            faults.extend(fault.map(|cause| Invalid::new("client_authentication", cause)));
        }
    }
    faults
}

fn check_references(resolver: &Resolver, client: &Client, stored: &StoredNames) -> Vec<Invalid> {
    let unknown = client
        .scopes
        .iter()
        .filter(|name| is_prefix(resolver, name, stored).is_none());
    let unknown =
        unknown.map(|name| Invalid::new("scopes", format!("no scope is named {}", quote(name))));
    let defaults = client
        .default_scopes
        .iter()
        .take(scopemint_resolver::MAX_VALUES);
    let uncovered = defaults.filter(|value| !is_covered(resolver, client, value, stored));
    let uncovered = uncovered.map(|value| {
        let cause = format!(
            "{} is not a value of one of the client's scopes",
            quote(value)
        );
        Invalid::new("default_scopes", cause)
    });
    unknown.chain(uncovered).collect()
}

fn is_prefix(resolver: &Resolver, name: &str, stored: &StoredNames) -> Option<bool> {
    let configured = resolver.configured_scope(name);
    configured
        .map(|scope| scope.is_prefix)
        .or_else(|| stored.live.get(name).copied())
}

fn new_faults<T>(new: &T, old: Option<&T>, check: impl Fn(&T) -> Vec<Invalid>) -> Vec<Invalid> {
    let mut faults = check(new);
    if let Some(old) = old.filter(|_| !faults.is_empty()) {
        let known = check(old);
        faults.retain(|fault| !known.contains(fault));
    }
    faults
}
