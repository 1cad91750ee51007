//! `scopemint apply`: all of a file in one transaction, or nothing.

use scopemint_resolver::Definition;
use scopemint_store::{Edit, StoreError};

use super::apply_options::{ApplyError, ApplyOptions};
use super::compare::compare;
use super::{CatalogFile, Plan};
use crate::CatalogAdmin;

/// Rows in one statement.
const BATCH: usize = 5000;

impl CatalogAdmin {
    /// Returns what was changed, or would be. `progress` gets the rows written and their total.
    pub async fn apply(
        &self,
        file: CatalogFile,
        options: &ApplyOptions,
        progress: &mut (dyn FnMut(usize, usize) + Send),
    ) -> Result<Plan, ApplyError> {
        if options.prune
            && file.scopes.is_empty()
            && file.clients.is_empty()
            && file.apis.is_empty()
            && file.faults.is_empty()
        {
            let cause = "the file is empty, and --prune would delete everything";
            return Err(ApplyError::Faults(vec![cause.into()]));
        }
        let mut verifiers = Vec::new();
        for (_, entry) in &file.clients {
            verifiers.push(match entry.credentials(&file.base) {
                Ok(given) => Ok(self.hash_secrets(entry.id(), given).await?),
                Err(fault) => Err(fault),
            });
        }

        let plan = |stored| compare(&self.resolver, file, verifiers, stored, options);
        if options.dry_run {
            return plan(self.store.snapshot().await?).map_err(ApplyError::Faults);
        }
        let mut edit = self.edit(&options.actor).await?;
        let plan = plan(edit.snapshot().await?).map_err(ApplyError::Faults)?;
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
