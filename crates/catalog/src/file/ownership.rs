//! Puts each change of a plan to the caller's authority.

use std::collections::HashMap;

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Excerpt, Resolver};
use scopemint_store::Snapshot;

use super::fault::{Fault, Place};
use super::{CatalogFile, Plan};
use crate::{Authority, Forbidden};

/// Whether a secret counts as a change would tell the caller whether it is the client's.
pub(super) fn check_secrets(authority: &Authority, file: &CatalogFile) -> Result<(), Vec<Fault>> {
    let refused = file
        .clients
        .entries
        .iter()
        .filter(|(_, entry)| !authority.is_admin() && entry.has_secret());
    let faults: Vec<_> = refused
        .map(|(place, entry)| {
            fault(
                "clients",
                Some(*place),
                entry.id(),
                Forbidden::needs_admin("secret"),
            )
        })
        .collect();
    if faults.is_empty() {
        Ok(())
    } else {
        Err(faults)
    }
}

/// The catalog before the plan, by which an owner is judged. Each link that the plan adds is judged
/// too, so none can lead out of the prefix by way of another.
pub(super) fn catalog_before<'r>(resolver: &'r Resolver, stored: &Snapshot) -> Excerpt<'r> {
    let mut catalog = Excerpt::new(resolver, stored.scopes.iter().cloned());
    catalog.add_apis(stored.apis.iter().cloned());
    catalog
}

pub(super) fn check_plan(
    authority: &Authority,
    plan: &Plan,
    file: &CatalogFile,
    before: &Excerpt<'_>,
) -> Vec<Fault> {
    let mut faults = Vec::new();
    let mut judge =
        |table, places: &HashMap<String, Place>, key: &str, verdict: Result<(), Forbidden>| {
            faults.extend(
                verdict
                    .err()
                    .map(|refusal| fault(table, places.get(key).copied(), key, refusal)),
            );
        };
    let admin_only = |field| authority.check_admin(field);
    for audience in plan
        .apis
        .written()
        .map(|(_, new)| &new.audience)
        .chain(&plan.apis.deleted)
    {
        judge("apis", &file.apis.places, audience, admin_only("audience"));
    }
    for (old, new) in plan.scopes.written() {
        judge(
            "scopes",
            &file.scopes.places,
            &new.name,
            authority.check_scope(old, new, before),
        );
    }
    for name in &plan.scopes.deleted {
        judge(
            "scopes",
            &file.scopes.places,
            name,
            authority.check_handing("name", name, before),
        );
    }
    for retired in &plan.retired {
        // It takes values as a definition of that name would.
        let verdict = authority.check_scope(
            None,
            &scopemint_resolver::Definition::new(&retired.name),
            before,
        );
        judge(
            "retired_scopes",
            &file.retired.places,
            &retired.name,
            verdict,
        );
    }
    for (old, new) in plan.clients.written() {
        judge(
            "clients",
            &file.clients.places,
            &new.id,
            authority.check_client(old, new, before),
        );
    }
    for id in &plan.clients.deleted {
        judge("clients", &file.clients.places, id, admin_only("client_id"));
    }
    faults
}

/// What has no place in the files is being pruned.
fn fault(table: &str, place: Option<Place>, key: &str, refusal: Forbidden) -> Fault {
    let fault = match place {
        Some(place) => Fault::of_entry(table, place, key, refusal.cause),
        None => Fault::general(format!(
            "--prune would delete {} from {table}: {}; limit it with --prefix",
            quote(key),
            refusal.cause
        )),
    };
    Fault {
        is_forbidden: true,
        ..fault.at(refusal.field)
    }
}
