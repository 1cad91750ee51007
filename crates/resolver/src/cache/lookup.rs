//! Rule 3 through the caches: the definition of each value, in as few queries as can be.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::allowance::Allowed;
use super::caches::{Caches, NamesUnder};
use crate::model::built_in::owner_scope;
use crate::model::definition::Origin;
use crate::model::limits::MAX_NAME_BYTES;
use crate::rules::configured::Configured;
use crate::rules::permission::permit;
use crate::{
    ClientKind, HeldGrant, KnownClient, Matched, NameList, Reason, Request, Settings, Source,
    Unavailable, Verdict,
};

/// The whole catalog: its configured part, and its stored part behind the caches.
pub(crate) struct Lookup {
    pub(crate) settings: Settings,
    pub(crate) configured: Arc<Configured>,
    pub(crate) caches: Caches,
}

impl Lookup {
    pub(crate) async fn allowed(&self, client: &KnownClient) -> Result<Allowed, Unavailable> {
        let held = client.allowance.load_full();
        let allowed =
            match held.and_then(|held| Allowed::if_current(held, &self.caches.scope_stamps)) {
                Some(allowed) => allowed,
                // Cold paths are boxed, so that a warm request does not carry their state around.
                None => Box::pin(self.build_allowance(client)).await?,
            };
        if allowed.depends_on_database() {
            self.caches.freshness.check()?;
        }
        Ok(allowed)
    }

    /// A first verdict on each value, by rules 2 to 4.
    pub(crate) async fn judge(
        &self,
        request: &Request<'_>,
        allowed: &Allowed,
        values: &[&str],
    ) -> Result<Vec<Verdict>, Unavailable> {
        let is_open = self.opens_database_scopes_to(request.client);
        let mut verdicts = Vec::with_capacity(values.len());
        let mut under_prefix = Vec::new();
        let mut to_search = Vec::new();
        for (place, value) in values.iter().copied().enumerate() {
            if let Some(scope) = allowed.get(value) {
                verdicts.push(permit(request, value, scope.clone(), true));
                continue;
            }
            if self.configured.hides(value) {
                let scope = self
                    .configured
                    .get(value)
                    .cloned()
                    .or_else(|| owner_scope(value));
                verdicts.push(self.verdict(request, allowed, value, scope));
                continue;
            }
            // Refused, unless one of the two steps below finds otherwise.
            verdicts.push(Verdict::new(value, None, Reason::NotAllowed));
            match allowed.longest_prefix(value) {
                _ if is_open || !self.settings.database_scopes => to_search.push(place),
                Some(prefix) => under_prefix.push((place, prefix)),
                None => {}
            }
        }

        // Values of one prefix tend to stand together, and then share a lookup.
        let mut loaded = None;
        for run in under_prefix.chunk_by(|(_, a), (_, b)| a.name == b.name) {
            let prefix = run[0].1;
            let under = match self.caches.cached_under(&prefix.name)? {
                Some(under) => under,
                None => {
                    if loaded.is_none() {
                        // Only those asked for: the client's others might push them out again.
                        let asked = under_prefix.iter().map(|(_, prefix)| *prefix).collect();
                        loaded = Some(Box::pin(self.load_under(asked)).await?);
                    }
                    let found = loaded.as_ref().and_then(|all| all.get(&*prefix.name));
                    found.cloned().unwrap_or(NamesUnder::TooMany)
                }
            };
            for &(place, _) in run {
                match &under {
                    NamesUnder::TooMany => to_search.push(place),
                    NamesUnder::Listed(names) if self.is_shadowed(values[place], prefix, names) => {
                    }
                    NamesUnder::Listed(_) => {
                        verdicts[place] = permit(request, values[place], prefix.clone(), true);
                    }
                }
            }
        }

        if !to_search.is_empty() {
            let searched: Vec<_> = to_search.iter().map(|place| values[*place]).collect();
            let found = Box::pin(self.search(&searched)).await?;
            for (place, scope) in to_search.into_iter().zip(found) {
                verdicts[place] = self.verdict(request, allowed, values[place], scope);
            }
        }
        Ok(verdicts)
    }

    /// Finds the definitions of values that were refused without looking.
    pub(crate) async fn identify(&self, verdicts: &mut [Verdict]) -> Result<(), Unavailable> {
        let unidentified = |v: &&mut Verdict| v.reason == Reason::NotAllowed && v.name().is_empty();
        let verdicts: Vec<_> = verdicts.iter_mut().filter(unidentified).collect();
        if verdicts.is_empty() {
            return Ok(());
        }
        let values: Vec<_> = verdicts.iter().map(|v| v.value.as_str()).collect();
        let found = self.search(&values).await?;
        for (verdict, scope) in verdicts.into_iter().zip(found) {
            match scope {
                None => verdict.reason = Reason::Unknown,
                Some(scope) if scope.is_retired() => verdict.reason = Reason::Retired,
                scope => verdict.definition = scope,
            }
        }
        Ok(())
    }

    /// Rule 9 for a grant that was stored without its definitions. If a value's definition is
    /// younger than the grant and lies under a prefix scope, the user approved that prefix scope.
    pub(crate) async fn refuse_younger_definitions(
        &self,
        grant: &HeldGrant,
        started_at: u64,
        verdicts: &mut [Verdict],
    ) -> Result<(), Unavailable> {
        let is_doubtful = |verdict: &&mut Verdict| {
            let origin = verdict.definition.as_ref().map(|scope| scope.origin);
            let held = grant.get(&verdict.value);
            verdict.is_granted()
                && held.is_some_and(|held| held.definition.is_none())
                && matches!(origin, Some(Origin::Stored { created, .. }) if created > started_at)
        };
        let doubtful: Vec<_> = verdicts.iter_mut().filter(is_doubtful).collect();
        let names: Vec<_> = doubtful.iter().map(|verdict| verdict.name()).collect();
        let broader = self.broader_prefixes(&names).await?;
        for (verdict, _) in doubtful
            .into_iter()
            .zip(broader)
            .filter(|(_, b)| b.is_some())
        {
            verdict.reason = Reason::Redefined;
        }
        Ok(())
    }

    /// For each name, the longest prefix scope that it lies under.
    pub(super) async fn broader_prefixes(
        &self,
        names: &[&str],
    ) -> Result<Vec<Option<Matched>>, Unavailable> {
        // No name holds DEL, so with it as the last character only a shorter prefix can match.
        let sibling = |name: &&str| {
            let mut characters = name.chars();
            characters.next_back();
            format!("{}\x7f", characters.as_str())
        };
        let siblings: Vec<_> = names.iter().map(sibling).collect();
        let siblings: Vec<_> = siblings.iter().map(String::as_str).collect();
        self.search(&siblings).await
    }

    /// Rule 5: the definitions that bind the client.
    pub(crate) async fn required<'a>(
        &self,
        client: &KnownClient,
        allowed: &'a Allowed,
    ) -> Result<Cow<'a, [Matched]>, Unavailable> {
        if !self.opens_database_scopes_to(client) {
            return Ok(Cow::Borrowed(&allowed.allowance.required));
        }
        let stored = Box::pin(self.caches.required_of_ephemeral()).await?;
        Ok(Cow::Owned(
            [&*allowed.allowance.required, &*stored].concat(),
        ))
    }

    async fn build_allowance(&self, client: &KnownClient) -> Result<Allowed, Unavailable> {
        let settings = &self.settings;
        let (names, may_be_stored) = match client.kind {
            ClientKind::Database => (&client.scopes, true),
            ClientKind::Configured => (
                &client.scopes,
                settings.configured_clients_use_database_scopes,
            ),
            ClientKind::Ephemeral => (&settings.ephemeral.scopes, false),
        };
        let configured = names.iter().filter_map(|name| self.configured.get(name));
        let owned = names.iter().filter_map(|name| owner_scope(name));
        let mut scopes: Vec<_> = configured.cloned().chain(owned).collect();
        let mut stored: Vec<_> = names.iter().map(String::as_str).collect();
        let may_be_stored = may_be_stored && settings.database_scopes;
        stored.retain(|n| may_be_stored && !self.configured.hides(n));

        let watch = self.caches.scope_stamps.watch(&stored);
        scopes.extend(self.caches.definitions(&stored).await?);
        let roots = scopes.iter().filter(|scope| !scope.implies.is_empty());
        let roots: Vec<_> = roots.map(|scope| scope.name.as_str()).collect();
        let closures = self.caches.closures(&roots, may_be_stored).await?;
        let allowed = Allowed::new(scopes, closures, watch);

        let allowance = &allowed.allowance;
        if settings.database_scopes && !allowance.listed.prefixes.is_empty() {
            // Load the names under each prefix now, so that its first use needs no query. An error
            // is ignored here: a request that needs those names will meet it again.
            self.load_under(allowance.listed.prefixes.iter().collect())
                .await
                .ok();
        }
        // One edit can cause thousands of rebuilds, so the cache is told of the new weight only
        // when it has passed a power of two.
        let old = client.allowance.swap(Some(Arc::clone(allowance)));
        if old.is_none_or(|old| old.weight.ilog2() < allowance.weight.ilog2()) {
            self.caches.reweigh_client(&client.id);
        }
        Ok(allowed)
    }

    /// What lies under each prefix, in at most one query.
    async fn load_under<'a>(
        &self,
        prefixes: Vec<&'a Matched>,
    ) -> Result<BTreeMap<&'a str, NamesUnder>, Unavailable> {
        let mut names: Vec<_> = prefixes.into_iter().map(|prefix| &*prefix.name).collect();
        names.sort_unstable();
        names.dedup();
        let found = self.caches.under(&names).await?;
        Ok(names.into_iter().zip(found).collect())
    }

    /// Whether the catalog holds a closer definition of `value` than `prefix`.
    fn is_shadowed(&self, value: &str, prefix: &Matched, stored: &NameList) -> bool {
        let configured = self.configured.longest_prefix(value);
        if configured.is_some_and(|other| other.name.len() > prefix.name.len()) {
            return true;
        }
        let mut ends = prefix.name.len() + 1..=value.len().min(MAX_NAME_BYTES);
        !stored.is_empty()
            && ends.any(|end| {
                let found = stored.find(&value[..end]);
                found.is_some_and(|is_prefix| is_prefix || end == value.len())
            })
    }

    /// The definition of each value in the whole catalog, in at most one query.
    pub(super) async fn search(
        &self,
        values: &[&str],
    ) -> Result<Vec<Option<Matched>>, Unavailable> {
        let stored = match self.settings.database_scopes {
            true => self.caches.matches(values).await?,
            false => vec![None; values.len()],
        };
        let best = |(value, stored): (&&str, _)| self.configured.best_match(value, stored);
        Ok(values.iter().zip(stored).map(best).collect())
    }

    pub(super) fn verdict(
        &self,
        request: &Request<'_>,
        allowed: &Allowed,
        value: &str,
        scope: Option<Matched>,
    ) -> Verdict {
        let Some(scope) = scope else {
            return Verdict::new(value, None, Reason::Unknown);
        };
        if scope.is_retired() {
            return Verdict::new(value, None, Reason::Retired);
        }
        let is_opened = self.opens_database_scopes_to(request.client)
            && scope.source() == Source::Database
            && scope.allowed_in_ephemeral_client;
        let listed = is_opened || allowed.get(&scope.name).is_some();
        permit(request, value, scope, listed)
    }

    pub(super) fn opens_database_scopes_to(&self, client: &KnownClient) -> bool {
        client.kind == ClientKind::Ephemeral
            && self.settings.database_scopes
            && self.settings.ephemeral.database_scopes
    }
}
