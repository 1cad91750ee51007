//! `scopemint apply`: all of a file in one transaction, or nothing.

use std::sync::Arc;

use scopemint_resolver::Definition;
use scopemint_store::{Edit, StoreError};
use serde::{Deserialize, Serialize};

use super::apply_options::{ApplyError, ApplyOptions};
use super::compare::compare;
use super::{CatalogFile, Difference, Fault, Plan, ownership};
use crate::CatalogAdmin;

/// Rows in one statement.
const BATCH: usize = 5000;
const CLIENTS_NAMED: usize = 20;

/// What a run did or would do. Its serde form is how the management API sends it.
#[doc(hidden)]
#[derive(Deserialize, Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub difference: Difference,
    pub warnings: Vec<Fault>,
    /// For [`ApplyOptions::expected_deletions`].
    pub deletions: String,
}

impl CatalogAdmin {
    /// Returns what was changed, or would be. `progress` gets the rows written and their total.
    pub async fn apply(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Plan, ApplyError> {
        let sources = file.sources();
        self.plan_and_write(file, options, progress)
            .await
            .map_err(|error| match error {
                ApplyError::Found(faults) => {
                    ApplyError::Faults(faults.iter().map(|fault| sources.describe(fault)).collect())
                }
                other => other,
            })
    }

    /// [`Self::apply`] with its difference, in which a dry run has the impact too. Past `max_listed`
    /// changes, the difference has only their counts.
    pub async fn apply_and_report(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        max_listed: usize,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Outcome, ApplyError> {
        let plan = self.plan_and_write(file, options, progress).await?;
        let mut difference = Difference::of(&plan, max_listed);
        if options.dry_run && plan.count() > 0 {
            let impact = self.impact(&plan, CLIENTS_NAMED).await;
            difference.impact = Some(impact.map_err(|error| StoreError::Unavailable(error.0))?);
        }
        Ok(Outcome {
            difference,
            deletions: plan.deletions(),
            warnings: plan.warnings,
        })
    }

    async fn plan_and_write(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Plan, ApplyError> {
        let refuse = |cause: &str| Err(ApplyError::Found(vec![Fault::general(cause)]));
        if options.prune && file.is_empty() {
            return refuse("the file is empty, and --prune would delete everything");
        }
        if options.prefixes.iter().any(String::is_empty) {
            return refuse("--prefix is empty, and would limit nothing");
        }
        ownership::check_secrets(&options.authority, &file).map_err(ApplyError::Found)?;
        let mut verifiers = Vec::new();
        for (place, entry) in &file.clients.entries {
            verifiers.push(match entry.credentials(file.sources.base(*place)) {
                Ok(given) => Ok(self.hash_secrets(entry.id(), given).await?),
                Err(fault) => Err(fault),
            });
        }

        // Off the caller's thread, which may have probes to answer.
        let (resolver, asked) = (Arc::clone(&self.resolver), options.clone());
        let plan = async |stored| {
            let compared = tokio::task::spawn_blocking(move || {
                compare(&resolver, file, verifiers, stored, &asked)
            })
            .await;
            compared
                .map_err(|error| StoreError::Unavailable(error.to_string()))?
                .map_err(ApplyError::Found)
        };
        if options.dry_run {
            return plan(self.store.snapshot().await?).await;
        }
        let mut edit = self.edit(&options.actor).await?;
        let plan = plan(edit.snapshot().await?).await?;
        if options
            .expected_deletions
            .as_ref()
            .is_some_and(|expected| *expected != plan.deletions())
        {
            return refuse(
                "the database has changed, and --prune would now delete other things than were shown; run it again",
            );
        }
        write(&mut edit, &plan, progress).await?;
        edit.commit().await?;
        Ok(plan)
    }
}

async fn write(
    edit: &mut Edit<'_>,
    plan: &Plan,
    progress: &mut (dyn FnMut(usize, usize) + Send),
) -> Result<(), StoreError> {
    let mut done = 0;
    let mut advance = |rows: usize| {
        done += rows;
        progress(done, plan.count());
    };
    for batch in plan.apis.created.chunks(BATCH) {
        advance(edit.insert_apis(batch).await?.len());
    }
    for batch in plan.apis.updated.chunks(BATCH) {
        advance(edit.update_apis(&new_sides(batch)).await?.len());
    }
    for batch in by_name(plan.scopes.created.clone()).chunks(BATCH) {
        advance(edit.insert_scopes(batch).await?.len());
    }
    for batch in by_name(new_sides(&plan.scopes.updated)).chunks(BATCH) {
        advance(edit.update_scopes(batch).await?.len());
    }
    for batch in plan.clients.created.chunks(BATCH) {
        advance(edit.insert_clients(batch).await?.len());
    }
    for batch in plan.clients.updated.chunks(BATCH) {
        advance(edit.update_clients(&new_sides(batch)).await?.len());
    }
    for batch in plan.clients.deleted.chunks(BATCH) {
        advance(edit.delete_clients(&borrowed(batch)).await?);
    }
    // Last and at once, because each such statement searches the clients.
    if !plan.scopes.deleted.is_empty() {
        edit.delete_scopes(&borrowed(&plan.scopes.deleted)).await?;
        advance(plan.scopes.deleted.len());
    }
    for batch in plan.apis.deleted.chunks(BATCH) {
        edit.delete_apis(&borrowed(batch)).await?;
        advance(batch.len());
    }
    for batch in plan.retired.chunks(BATCH) {
        edit.retire_names(batch).await?;
        advance(batch.len());
    }
    Ok(())
}

/// In the order of the indexes, which is the quickest to write.
fn by_name(mut scopes: Vec<Definition>) -> Vec<Definition> {
    scopes.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    scopes
}

fn new_sides<T: Clone>(pairs: &[(T, T)]) -> Vec<T> {
    pairs.iter().map(|(_, new)| new.clone()).collect()
}

fn borrowed(keys: &[String]) -> Vec<&str> {
    keys.iter().map(String::as_str).collect()
}
