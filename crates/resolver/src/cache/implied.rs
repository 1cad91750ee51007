//! The implication rules through the caches: narrowing, expansion, and what the user is shown.

use std::collections::HashMap;
use std::sync::Arc;

use super::allowance::Allowed;
use super::closure::Closure;
use super::lookup::Lookup;
use crate::{
    ClientKind, HeldGrant, HeldScope, Matched, Reason, Request, Source, Unavailable, Verdict,
};

impl Lookup {
    /// Ties each value that the grant lacks to the held values that imply it, both now and when
    /// the user agreed. Those that the request does not name are added, hidden.
    pub(crate) async fn narrow(
        &self,
        request: &Request<'_>,
        allowed: &Allowed,
        grant: &HeldGrant,
        verdicts: &mut Vec<Verdict>,
    ) -> Result<(), Unavailable> {
        let lacking = verdicts
            .iter()
            .enumerate()
            .filter(|(_, v)| v.is_granted() && !grant.holds(&v.value));
        let lacking: Vec<_> = lacking
            .filter_map(|(place, v)| Some((place, v.definition.clone()?)))
            .collect();
        let holders = grant
            .scopes
            .iter()
            .filter(|held| lacking.iter().any(|(_, scope)| grant.implied(held, scope)));
        let holders: Vec<_> = holders.collect();
        let roots: Vec<_> = holders
            .iter()
            .map(|held| held.definition.as_deref().unwrap_or(""))
            .collect();
        let closures = self.closures(request, &roots).await?;

        let mut unnamed = Vec::new();
        for (held, closure) in holders.into_iter().zip(closures) {
            let implies = |scope: &Matched| {
                grant.implied(held, scope) && closure.members.get(&scope.name).is_some()
            };
            let mut narrowed = lacking
                .iter()
                .filter(|(_, scope)| implies(scope))
                .peekable();
            let named = verdicts
                .iter()
                .position(|verdict| verdict.value == held.value);
            let parent = named.unwrap_or(verdicts.len() + unnamed.len());
            if named.is_none() && narrowed.peek().is_some() {
                unnamed.push(held.value.as_str());
            }
            narrowed.for_each(|(place, _)| verdicts[*place].links_mut().parents.push(parent));
        }
        let mut hidden = self.judge(request, allowed, &unnamed).await?;
        hidden
            .iter_mut()
            .for_each(|verdict| verdict.is_hidden = true);
        verdicts.append(&mut hidden);
        Ok(())
    }

    /// Adds the ordinary scopes that a value with `expand` implies. From a grant, only those that
    /// it implied when the user agreed.
    pub(crate) async fn expand(
        &self,
        request: &Request<'_>,
        allowed: &Allowed,
        verdicts: &mut Vec<Verdict>,
    ) -> Result<(), Unavailable> {
        let expanding = self
            .closures_of(request, verdicts, |scope| scope.expand)
            .await?;
        let issued = verdicts
            .iter()
            .enumerate()
            .filter(|(_, verdict)| !verdict.is_hidden);
        let mut places: HashMap<_, _> = issued.map(|(place, v)| (v.value.clone(), place)).collect();
        let mut expanded_names = Vec::new();
        for (parent, closure) in expanding {
            // All values of one prefix scope have the same closure, so the first speaks for them.
            let name = verdicts[parent].name().to_owned();
            if expanded_names.contains(&name) {
                continue;
            }
            let parents: Vec<_> = (parent..verdicts.len())
                .filter(|p| verdicts[*p].is_issued() && verdicts[*p].name() == name)
                .collect();
            let holders = request
                .stage
                .held()
                .map(|grant| (grant, holders(grant, verdicts, &parents)));
            // All of them, because an addition stays as long as any one of them is granted.
            let was_approved = |scope: &Matched| {
                holders
                    .as_ref()
                    .is_none_or(|(grant, all)| all.iter().all(|held| grant.implied(held, scope)))
            };
            for scope in closure
                .members
                .by_name()
                .into_iter()
                .filter(|s| !s.is_prefix && was_approved(s))
            {
                let place = *places.entry(scope.name.clone()).or_insert_with(|| {
                    verdicts.push(self.expanded(request, allowed, scope));
                    verdicts.len() - 1
                });
                if verdicts[place].links().is_expanded {
                    verdicts[place].links_mut().parents.extend(&parents);
                }
            }
            expanded_names.push(name);
        }
        Ok(())
    }

    /// Notes what each value implies, for the consent page and the grant.
    pub(crate) async fn note_implied(
        &self,
        request: &Request<'_>,
        verdicts: &mut [Verdict],
    ) -> Result<(), Unavailable> {
        for (place, closure) in self.closures_of(request, verdicts, |_| true).await? {
            verdicts[place].links_mut().implies =
                closure.members.by_name().into_iter().cloned().collect();
        }
        Ok(())
    }

    /// For a dry run: the chain that allows each value, and the prefix scope that it is kept from.
    pub(crate) async fn explain(&self, allowed: &Allowed, verdicts: &mut [Verdict]) {
        let asked = verdicts
            .iter_mut()
            .filter(|v| v.definition.is_some() && !v.links().is_expanded);
        let asked: Vec<_> = asked.collect();
        let names: Vec<_> = asked.iter().map(|verdict| verdict.name()).collect();
        // An explanation of configured scopes should not fail for want of this remark.
        let broader = self.broader_prefixes(&names).await.unwrap_or_default();
        for (place, verdict) in asked.into_iter().enumerate() {
            let hidden = broader
                .get(place)
                .and_then(Option::as_ref)
                .filter(|prefix| !prefix.is_retired());
            let hidden = hidden.filter(|_| {
                verdict
                    .definition
                    .as_ref()
                    .is_some_and(|s| s.source() != Source::BuiltIn)
            });
            let chain = allowed.chain_to(verdict.name()).unwrap_or_default();
            let links = verdict.links_mut();
            (links.chain, links.hidden_prefix) = (chain, hidden.map(|prefix| prefix.name.clone()));
        }
    }

    fn expanded(&self, request: &Request<'_>, allowed: &Allowed, scope: &Matched) -> Verdict {
        let mut verdict = self.verdict(request, allowed, &scope.name, Some(scope.clone()));
        // A document that declares the expanding scope has declared what comes with it.
        if verdict.reason == Reason::NotDeclared {
            verdict.reason = Reason::Granted;
        }
        verdict.is_optional = true;
        verdict.links_mut().is_expanded = true;
        verdict
    }

    /// The place and the closure of each value that was asked for, and whose definition implies
    /// something and `is_wanted`.
    async fn closures_of(
        &self,
        request: &Request<'_>,
        verdicts: &[Verdict],
        is_wanted: fn(&Matched) -> bool,
    ) -> Result<Vec<(usize, Arc<Closure>)>, Unavailable> {
        let implies = |verdict: &Verdict| {
            verdict
                .definition
                .as_ref()
                .is_some_and(|s| !s.implies.is_empty() && is_wanted(s))
        };
        let places = (0..verdicts.len()).filter(|p| {
            verdicts[*p].is_issued() && !verdicts[*p].links().is_expanded && implies(&verdicts[*p])
        });
        let places: Vec<_> = places.collect();
        let roots: Vec<_> = places.iter().map(|place| verdicts[*place].name()).collect();
        Ok(places
            .into_iter()
            .zip(self.closures(request, &roots).await?)
            .collect())
    }

    pub(super) async fn closures(
        &self,
        request: &Request<'_>,
        roots: &[&str],
    ) -> Result<Vec<Arc<Closure>>, Unavailable> {
        let (client, settings) = (request.client, &self.settings);
        let follows_stored = match client.kind {
            ClientKind::Database => settings.database_scopes,
            ClientKind::Configured => {
                settings.database_scopes && settings.configured_clients_use_database_scopes
            }
            ClientKind::Ephemeral => self.opens_database_scopes_to(client),
        };
        let closures = self.caches.closures(roots, follows_stored).await?;
        if closures.iter().any(|closure| !closure.watch.is_empty()) {
            self.caches.freshness.check()?;
        }
        Ok(closures)
    }
}

/// The held values that those at `places` are, or are narrowed from.
fn holders<'a>(grant: &'a HeldGrant, verdicts: &[Verdict], places: &[usize]) -> Vec<&'a HeldScope> {
    let with_parents = places
        .iter()
        .flat_map(|place| verdicts[*place].links().parents.iter().chain([place]));
    with_parents
        .filter_map(|place| grant.get(&verdicts[*place].value))
        .collect()
}
