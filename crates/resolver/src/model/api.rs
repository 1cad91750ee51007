//! An API: a resource server, and the `aud` of its tokens.

use std::sync::Arc;

use foldhash::HashMap;

use super::entry::declare_entry;
use crate::{Source, audience_key};

crate::with_api_fields!(declare_entry! {
    /// A declared resource server. Its serde form is an `[[apis]]` table.
    Api, Table = "struct Api",
    /// The `aud` of its tokens. Permanent.
    audience, {};
});

/// All declared APIs, configured and stored.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Apis {
    /// By every API's audience, and by the form in which audiences are compared.
    by_audience: HashMap<String, (Arc<Api>, Source)>,
    pub(crate) weight: usize,
}

impl Apis {
    /// Of two that are spellings of one audience, the first counts, so a configured one overrides.
    pub(crate) fn new(configured: &[Api], stored: Vec<Api>) -> Self {
        let configured = configured
            .iter()
            .map(|api| (api.clone(), Source::Configured));
        let mut apis = Self::default();
        for (api, source) in configured.chain(stored.into_iter().map(|api| (api, Source::Database)))
        {
            if apis.find(&api.audience).is_none() {
                apis.weight += api.weight();
                let (key, api) = (audience_key(&api.audience).into_owned(), Arc::new(api));
                apis.by_audience.insert(key, (Arc::clone(&api), source));
                apis.by_audience.insert(api.audience.clone(), (api, source));
            }
        }
        apis
    }

    /// The API that `audience` is a spelling of.
    pub fn find(&self, audience: &str) -> Option<&Arc<Api>> {
        self.entry(audience).map(|(api, _)| api)
    }

    /// One of those that ask for this algorithm.
    pub fn signed_with(&self, algorithm: &str) -> Option<&Arc<Api>> {
        let mut apis = self.by_audience.values().map(|(api, _)| api);
        apis.find(|api| api.signing_algorithm.as_deref() == Some(algorithm))
    }

    pub fn source(&self, audience: &str) -> Option<Source> {
        self.entry(audience).map(|(_, source)| *source)
    }

    /// Whether `caller` may learn about another client's token for `audiences`.
    pub fn are_open_to<'a>(
        &self,
        caller: &str,
        audiences: impl IntoIterator<Item = &'a str>,
    ) -> bool {
        let apis = audiences.into_iter().filter_map(|name| self.find(name));
        let mut closed = apis.filter(|api| !api.clients.is_empty()).peekable();
        closed.peek().is_none() || closed.any(|api| api.clients.iter().any(|id| id == caller))
    }

    fn entry(&self, audience: &str) -> Option<&(Arc<Api>, Source)> {
        if self.by_audience.is_empty() {
            return None;
        }
        let exact = self.by_audience.get(audience);
        exact.or_else(|| self.by_audience.get(&*audience_key(audience)))
    }
}
