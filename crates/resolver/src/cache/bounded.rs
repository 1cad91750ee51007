//! Rule 17: a request gets only values that its assertion or its exchanged token holds or implies.

use super::lookup::Lookup;
use crate::model::decision::shorter;
use crate::model::definition::Origin;
use crate::rules::lifetimes::expire;
use crate::{Bounds, Matched, Reason, Request, Unavailable, Verdict};

impl Lookup {
    pub(crate) async fn limit_to_bounds(
        &self,
        request: &Request<'_>,
        bounds: &Bounds,
        verdicts: &mut [Verdict],
    ) -> Result<(), Unavailable> {
        let Some(held) = &bounds.values else {
            return Ok(());
        };
        let is_lacking = |verdict: &Verdict| verdict.is_granted() && !held.contains(&verdict.value);
        let closures = match verdicts.iter().any(is_lacking) {
            true => {
                let holders = Box::pin(self.holders(bounds, held)).await?;
                let roots: Vec<_> = holders.iter().map(|scope| scope.name.as_str()).collect();
                let closures = Box::pin(self.closures(request, &roots)).await?;
                holders.into_iter().zip(closures).collect()
            }
            false => Vec::new(),
        };
        for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_granted()) {
            let Some(scope) = verdict.definition.clone() else {
                continue;
            };
            let is_held = held.contains(&verdict.value)
                && self.is_unchanged(bounds, &verdict.value, &scope).await?;
            let is_implied = || {
                closures.iter().any(|(holder, closure)| {
                    let is_agreed = bounds
                        .grant
                        .as_ref()
                        .is_none_or(|grant| grant.agreed_that(holder, &scope));
                    holder.name != scope.name
                        && closure.members.get(&scope.name).is_some()
                        && is_agreed
                })
            };
            if !is_held && !is_implied() {
                verdict.reason = Reason::OutsideGrant;
            } else if let Some(grant) = &bounds.grant {
                let own = grant.get(&verdict.value).and_then(|held| held.time_to_live);
                verdict.time_to_live = shorter(
                    verdict.time_to_live,
                    shorter(own, grant.life_of_implied(&scope)),
                );
            }
        }
        expire(&self.settings, request, verdicts);
        Ok(())
    }

    /// The definitions of the held values that imply something, whether or not this client has them.
    async fn holders(&self, bounds: &Bounds, held: &[String]) -> Result<Vec<Matched>, Unavailable> {
        let values: Vec<_> = held.iter().map(String::as_str).collect();
        let mut holders: Vec<Matched> = Vec::new();
        for (value, scope) in values.iter().zip(self.search(&values).await?) {
            let is_value = |scope: &Matched| {
                !scope.is_prefix
                    || (scope.covers(value) && scope.accepts(&value[scope.name.len()..]))
            };
            let is_new = |scope: &Matched| holders.iter().all(|known| known.name != scope.name);
            if let Some(scope) =
                scope.filter(|scope| !scope.implies.is_empty() && is_value(scope) && is_new(scope))
                && self.is_unchanged(bounds, value, &scope).await?
            {
                holders.push(scope);
            }
        }
        Ok(holders)
    }

    /// Whether `scope` is the definition under which the exchanged token got `value`. If it is
    /// younger than the token and lies under a prefix scope, the token got a value of that one.
    async fn is_unchanged(
        &self,
        bounds: &Bounds,
        value: &str,
        scope: &Matched,
    ) -> Result<bool, Unavailable> {
        match (&bounds.grant, scope.origin, bounds.issued_at) {
            (Some(grant), ..) => Ok(grant.reaches(value, scope)),
            (None, Origin::Stored { created, .. }, Some(issued_at)) if created > issued_at => {
                let broader = Box::pin(self.broader_prefixes(&[&scope.name])).await?;
                Ok(broader.iter().all(Option::is_none))
            }
            _ => Ok(true),
        }
    }
}
