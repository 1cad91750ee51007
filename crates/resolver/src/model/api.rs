//! An API: a resource server, and the `aud` of its tokens.

use std::sync::Arc;

use foldhash::HashMap;

use super::entry::declare_entry;
use crate::{Source, audience_key, written};

crate::with_api_fields!(declare_entry! {
    /// A declared resource server. Its serde form is an `[[apis]]` table.
    Api, Table = "struct Api",
    /// The `aud` of its tokens. Permanent.
    audience, {};
});

/// All declared APIs, configured and stored.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Apis {
    /// By every API's audience, and by the form in which audiences are compared.
    by_audience: HashMap<String, (Arc<Api>, Source)>,
    all: Vec<Arc<Api>>,
    pub(crate) weight: usize,
}

impl Apis {
    pub fn new(configured: &[Api], stored: Vec<Api>) -> Self {
        let mut apis = Self::default();
        configured
            .iter()
            .for_each(|api| apis.add(api.clone(), Source::Configured));
        stored
            .into_iter()
            .for_each(|api| apis.add(api, Source::Database));
        apis
    }

    /// Of two that are spellings of one audience, the first counts, so a configured one overrides.
    pub fn add(&mut self, api: Api, source: Source) {
        if self.find(&api.audience).is_none() {
            self.weight += api.weight();
            let (key, api) = (audience_key(&api.audience).into_owned(), Arc::new(api));
            self.by_audience.insert(key, (Arc::clone(&api), source));
            self.by_audience
                .insert(api.audience.clone(), (Arc::clone(&api), source));
            self.all.push(api);
        }
    }

    /// In the order in which they were added.
    pub fn all(&self) -> &[Arc<Api>] {
        &self.all
    }

    /// The API that `audience` is a spelling of.
    pub fn find(&self, audience: &str) -> Option<&Arc<Api>> {
        self.entry(audience).map(|(api, _)| api)
    }

    /// One of those that ask for this algorithm.
    pub fn signed_with(&self, algorithm: &str) -> Option<&Arc<Api>> {
        let mut apis = self.all.iter();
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
