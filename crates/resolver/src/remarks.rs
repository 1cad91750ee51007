//! What operators are told beside a decision.

use crate::rules::r15_implication::Following;
use crate::validation::{self, Invalid};
use crate::{Definition, KnownClient, Resolver, Source, Unavailable, Verdict};

/// Where a value's definition stands in the catalog.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// The scopes from one that the client lists to this one, if it is only implied.
    pub chain: Vec<String>,
    /// The broader prefix scope that it keeps the value from.
    pub hidden_prefix: Option<String>,
}

#[doc(hidden)]
impl Resolver {
    /// For each of `verdicts`, in order.
    pub async fn remarks(
        &self,
        client: &KnownClient,
        verdicts: &[Verdict],
    ) -> Result<Vec<Remarks>, Unavailable> {
        let allowance = self.caches.allowance(self.settings(), client).await?;
        let broader = self.read(|view| {
            let broader = |verdict: &Verdict| {
                let scope = verdict
                    .definition
                    .as_ref()
                    .filter(|s| s.source() != Source::BuiltIn)?;
                let prefix = view
                    .broader_prefix(&scope.name)
                    .filter(|p| !p.is_retired())?;
                Some(prefix.name.clone())
            };
            verdicts.iter().map(broader).collect::<Vec<_>>()
        });
        // An explanation of configured scopes should not fail for want of this remark.
        let mut broader = broader.await.unwrap_or_default().into_iter();
        let remarks = |verdict: &Verdict| Remarks {
            chain: allowance
                .of(client)
                .chain_to(verdict.name())
                .unwrap_or_default(),
            hidden_prefix: broader.next().flatten(),
        };
        Ok(verdicts.iter().map(remarks).collect())
    }

    /// The scopes through which `client` is allowed `name`, from a listed one down. Empty if it lists `name`.
    pub async fn implying(
        &self,
        client: &KnownClient,
        name: &str,
    ) -> Result<Vec<String>, Unavailable> {
        let allowance = self.caches.allowance(self.settings(), client).await?;
        let mut chain = allowance.of(client).chain_to(name).unwrap_or_default();
        chain.pop();
        Ok(chain)
    }

    /// What is wrong with the APIs and the scopes that `scope` names, as the catalog is now. Such
    /// faults come from plain SQL, or from a change of the configuration.
    pub async fn broken_links(&self, scope: &Definition) -> Result<Vec<Invalid>, Unavailable> {
        let mut faults = Vec::new();
        if !scope.audiences.is_empty() {
            faults.extend(validation::check_binding(scope, &*self.apis().await?));
        }
        let configured = self.configured_scope(&scope.name);
        if scope.implies.is_empty() || configured.is_some_and(|other| **other != *scope) {
            return Ok(faults);
        }
        let closure = self
            .read(|view| view.stored.closure(&scope.name, Following::All))
            .await?;
        faults.extend(validation::check_implied_names(scope, |name| {
            closure.is_too_large || name == scope.name || closure.members.get(name).is_some()
        }));
        faults.extend(
            closure
                .is_cyclic
                .then(|| validation::cycle_fault(&scope.name)),
        );
        faults.extend(
            closure
                .is_too_large
                .then(|| validation::reach_fault(&scope.name)),
        );
        Ok(faults)
    }
}
