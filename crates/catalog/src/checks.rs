//! The validation that GraphQL, `apply` and the configuration share.
//!
//! An edit is refused only for faults that it adds. Otherwise a scope whose authorizer has left the
//! configuration could not be changed, and its clients could not be disabled.

use scopemint_resolver::validation::{
    Invalid, MAX_APIS, MAX_DATABASE_SCOPES, MAX_NAME_BYTES, check_api, check_binding, check_client,
    check_definition, check_implications, check_implied_names, quote,
};
use scopemint_resolver::{
    Api, Client, ClientStatus, Definition, OFFLINE_ACCESS, Resolver, Verifier,
};
use scopemint_store::{Edit, StoreError};
use scopemint_tokens::KeySet;

use crate::Authority;

pub use crate::stored_names::StoredNames;

/// What `authority` needs to know about these scopes: themselves, and all that they imply.
pub async fn reached_from<'a>(
    authority: &Authority,
    resolver: &'a Resolver,
    edit: &mut Edit<'_>,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<StoredNames, StoreError> {
    if authority.is_admin() {
        return Ok(StoredNames::default());
    }
    let configured = resolver
        .settings()
        .scopes
        .iter()
        .flat_map(|scope| &scope.implies);
    let roots = names.into_iter().chain(configured).map(String::as_str);
    let roots: Vec<_> = roots.filter(|name| !name.contains('\0')).collect();
    Ok(edit.implied(&roots).await?.into_iter().collect())
}

/// All but cycles and reach, for which see [`check_links`].
pub fn check_scope(
    resolver: &Resolver,
    scope: &Definition,
    old: Option<&Definition>,
    stored: &StoredNames,
) -> Vec<Invalid> {
    new_faults(scope, old, |scope| {
        let exists = |name: &str| name == scope.name || stored.is_prefix(resolver, name).is_some();
        [
            check_definition(scope, resolver.settings()),
            check_binding(scope, |name| stored.declared(resolver, name)),
            check_implied_names(scope, exists),
        ]
        .concat()
    })
}

/// Whether `scope` implies something that `old` did not. Only that can close a cycle or pass a limit.
pub fn adds_implication(scope: &Definition, old: Option<&Definition>) -> bool {
    let had: std::collections::HashSet<_> = old.iter().flat_map(|old| &old.implies).collect();
    scope.implies.iter().any(|name| !had.contains(name))
}

/// The cycles and the excess reach that the scopes in `changed` cause. `stored` has all implications.
pub fn check_links(
    resolver: &Resolver,
    changed: &[&str],
    stored: &StoredNames,
) -> Vec<(String, Invalid)> {
    if changed.is_empty() {
        return Vec::new();
    }
    let implications = stored.implications(resolver);
    let faults = check_implications(&implications, changed).into_iter();
    faults
        .map(|(name, fault)| (name.to_owned(), fault))
        .collect()
}

pub fn check_database_api(resolver: &Resolver, api: &Api, old: Option<&Api>) -> Vec<Invalid> {
    new_faults(api, old, |api| check_api(api, resolver.settings()))
}

/// Adds a new API to `stored`, unless its audience is taken or there are too many.
pub fn claim_audience(audience: &str, stored: &mut StoredNames) -> Result<(), Invalid> {
    let cause = match stored.add_api(audience).map(quote) {
        Some(taken) => format!("an API with the audience {taken} exists"),
        None if stored.api_count() > MAX_APIS => {
            format!("the database holds at most {MAX_APIS} APIs")
        }
        None => return Ok(()),
    };
    Err(Invalid::new("audience", cause))
}

/// Why a stored API cannot be deleted, if scopes are bound to it. `stored` are the database's.
pub fn check_api_deletion<'a>(
    resolver: &'a Resolver,
    audience: &str,
    stored: impl Iterator<Item = &'a String>,
) -> Result<(), Invalid> {
    let settings = resolver.settings();
    let configured = settings
        .scopes
        .iter()
        .filter(|s| s.audiences.iter().any(|name| name == audience));
    let bound: Vec<_> = stored
        .chain(configured.map(|scope| &scope.name))
        .take(5)
        .map(|name| quote(name))
        .collect();
    match bound.is_empty() || settings.apis.iter().any(|api| api.audience == audience) {
        true => Ok(()),
        false => Err(Invalid::new(
            "audience",
            format!(
                "scopes are bound to this API, such as {}; delete them or bind them elsewhere first",
                bound.join(", ")
            ),
        )),
    }
}

pub fn check_database_client(
    resolver: &Resolver,
    client: &Client,
    old: Option<&Client>,
    stored: &StoredNames,
) -> Vec<Invalid> {
    let mut faults = new_faults(client, old, |client| {
        [
            check_fields(resolver, client),
            check_references(resolver, client, stored),
        ]
        .concat()
    });
    let count = |client: &Client| {
        let names = client.scopes.iter();
        names.filter(|name| !resolver.is_fixed_scope(name)).count()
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
    let mut faults = check_fields(resolver, client);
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

/// Whether going from `old` to `new` takes `value` from a client. A default value then goes too.
pub fn is_lost(
    resolver: &Resolver,
    old: &Client,
    new: &Client,
    value: &str,
    stored: &StoredNames,
) -> bool {
    !is_covered(resolver, new, value, stored) && is_covered(resolver, old, value, stored)
}

/// Whether `value` belongs to one of the client's scopes, and not to a closer definition (rule 3).
pub fn is_covered(resolver: &Resolver, client: &Client, value: &str, stored: &StoredNames) -> bool {
    let ends = (1..=value.len().min(MAX_NAME_BYTES)).rev();
    for name in ends.filter_map(|end| value.get(..end)) {
        let is_whole = name == value;
        let is_allowed = || client.lists(name) || stored.allows(resolver, &client.scopes, name);
        match stored.is_prefix(resolver, name) {
            Some(true) => return !is_whole && is_allowed(),
            Some(false) if is_whole => return value == OFFLINE_ACCESS || is_allowed(),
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

fn check_fields(resolver: &Resolver, client: &Client) -> Vec<Invalid> {
    let mut faults = check_client(client);
    for verifier in client.credentials.verifiers(0) {
        if let Verifier::Workload(workload) = verifier
            && !resolver
                .settings()
                .workload_issuers
                .contains(&workload.issuer)
        {
            let cause = format!(
                "no issuer with the id {} is trusted for workloads; see [[trusted_issuers]]",
                quote(&workload.issuer)
            );
            faults.push(Invalid::new("client_authentication", cause));
        }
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
        .filter(|name| stored.is_prefix(resolver, name).is_none());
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

fn new_faults<T>(new: &T, old: Option<&T>, check: impl Fn(&T) -> Vec<Invalid>) -> Vec<Invalid> {
    let mut faults = check(new);
    if let Some(old) = old.filter(|_| !faults.is_empty()) {
        let known = check(old);
        faults.retain(|fault| !known.contains(fault));
    }
    faults
}
