//! The validation that GraphQL, `apply` and the configuration share.
//!
//! An edit is refused only for faults that it adds. Otherwise a scope whose authorizer has left the
//! configuration could not be changed, and its clients could not be disabled.

use std::cell::LazyCell;
use std::collections::HashSet;

use scopemint_resolver::validation::{
    Invalid, MAX_APIS, MAX_DATABASE_SCOPES, check_api, check_binding, check_client,
    check_definition, check_implications, check_implied_names, quote,
};
use scopemint_resolver::{
    Api, Apis, Client, ClientStatus, Definition, Excerpt, MAX_VALUES, Resolver, Source, Verifier,
};
use scopemint_store::{Edit, RetiredName, StoreError};
use scopemint_tokens::KeySet;

use crate::Authority;

/// What `authority` needs to know about these scopes: themselves, and all that they imply.
pub async fn reached_from<'a>(
    authority: &Authority,
    resolver: &'a Resolver,
    edit: &mut Edit<'_>,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<Excerpt<'a>, StoreError> {
    if authority.is_admin() {
        return Ok(Excerpt::new(resolver, []));
    }
    let configured = resolver
        .settings()
        .scopes
        .iter()
        .flat_map(|scope| &scope.implies);
    let roots = names.into_iter().chain(configured).map(String::as_str);
    let roots: Vec<_> = roots.filter(|name| !name.contains('\0')).collect();
    Ok(Excerpt::new(resolver, edit.implied(&roots).await?))
}

/// All but cycles and reach, for which see [`check_links`].
pub fn check_scope(
    catalog: &Excerpt<'_>,
    scope: &Definition,
    old: Option<&Definition>,
) -> Vec<Invalid> {
    new_faults(scope, old, |scope| {
        [
            check_definition(scope, catalog.resolver().settings()),
            check_binding(scope, catalog.apis()),
            check_implied_names(scope, |name| name == scope.name || catalog.has(name)),
        ]
        .concat()
    })
}

/// A name is retired or defined, not both. An ordinary scope leaves the values under it retired.
pub(crate) fn check_retiring(catalog: &Excerpt<'_>, retired: &RetiredName) -> Result<(), Invalid> {
    match catalog.row(&retired.name) {
        Some(scope) if scope.is_prefix || !retired.is_prefix => Err(Invalid::new(
            "name",
            "a scope has this name; delete one of the two",
        )),
        _ => Ok(()),
    }
}

/// Whether `scope` implies something that `old` did not. Only that can close a cycle or pass a limit.
pub fn adds_implication(scope: &Definition, old: Option<&Definition>) -> bool {
    let had: HashSet<_> = old.iter().flat_map(|old| &old.implies).collect();
    scope.implies.iter().any(|name| !had.contains(name))
}

/// The cycles and the excess reach that the scopes in `changed` cause. `catalog` has all implications.
pub fn check_links(catalog: &Excerpt<'_>, changed: &[&str]) -> Vec<(String, Invalid)> {
    if changed.is_empty() {
        return Vec::new();
    }
    let implying = catalog.all().filter(|scope| !scope.implies.is_empty());
    let implications = implying.map(|s| (&*s.name, &*s.implies)).collect();
    let faults = check_implications(&implications, changed).into_iter();
    faults
        .map(|(name, fault)| (name.to_owned(), fault))
        .collect()
}

pub fn check_database_api(resolver: &Resolver, api: &Api, old: Option<&Api>) -> Vec<Invalid> {
    new_faults(api, old, |api| check_api(api, resolver.settings()))
}

/// Adds a new API to `stored`, unless its audience is taken or there are too many.
pub fn claim_audience(audience: &str, stored: &mut Apis) -> Result<(), Invalid> {
    let taken = stored.find(audience).map(|api| quote(&api.audience));
    stored.add(Api::new(audience), Source::Database);
    let cause = match taken {
        Some(taken) => format!("an API with the audience {taken} exists"),
        None if stored.all().len() > MAX_APIS => {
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
    catalog: &Excerpt<'_>,
    client: &Client,
    old: Option<&Client>,
) -> Vec<Invalid> {
    let resolver = catalog.resolver();
    let mut faults = new_faults(client, old, |client| {
        [
            check_fields(resolver, client),
            check_references(catalog, client),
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
        for mut fault in check_references(&Excerpt::new(resolver, []), client) {
            if fault.field == "scopes" {
                fault.message += "; add it to [[scopes]], or set resolution.configured_clients_use_database_scopes";
            }
            faults.push(fault);
        }
    }
    faults
}

/// The default values of `old` that go with the scopes that `new` no longer has.
pub fn lost_defaults<'a>(catalog: &Excerpt<'_>, old: &'a Client, new: &Client) -> Vec<&'a String> {
    let [before, after] = [old, new].map(|client| catalog.access(client.clone()));
    let is_lost = |value: &&String| before.permits(value) && !after.permits(value);
    old.default_scopes.iter().filter(is_lost).collect()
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

fn check_references(catalog: &Excerpt<'_>, client: &Client) -> Vec<Invalid> {
    let unknown = client.scopes.iter().filter(|name| !catalog.has(name));
    let unknown =
        unknown.map(|name| Invalid::new("scopes", format!("no scope is named {}", quote(name))));
    let access = LazyCell::new(|| catalog.access(client.clone()));
    let defaults = client.default_scopes.iter().take(MAX_VALUES);
    let uncovered = defaults.filter(|value| !access.permits(value));
    let uncovered = uncovered.map(|value| {
        let cause = format!(
            "{} is not a value of one of the client's scopes",
            quote(value)
        );
        Invalid::new("default_scopes", cause)
    });
    unknown.chain(uncovered).collect()
}

/// The faults of `new` that `old` did not have.
pub fn new_faults<T>(new: &T, old: Option<&T>, check: impl Fn(&T) -> Vec<Invalid>) -> Vec<Invalid> {
    let mut faults = check(new);
    if let Some(old) = old.filter(|_| !faults.is_empty()) {
        let known = check(old);
        faults.retain(|fault| !known.contains(fault));
    }
    faults
}
