//! The search that says whether `invalid_grant` is the right answer.

use super::*;

impl Run {
    /// Whether any request on the grant works, found by trying each resource with all of its values,
    /// and with each one and the required ones. `None` where one fails for a cause outside the grant.
    pub(super) fn is_of_use(&self, grant: &Grant, age: Option<u32>) -> Option<bool> {
        let naive = &grant.naive;
        let implied = naive.shown.iter().map(|(_, entry)| &entry.scope);
        let value_of =
            |scope: &Definition| scope.name.clone() + if scope.is_prefix { "1" } else { "" };
        let held = naive.held.iter().map(|item| item.value.clone());
        let all: Vec<_> = held.chain(implied.clone().map(value_of)).collect();
        let is_required = |value: &&String| {
            self.model
                .definition(value)
                .is_some_and(|e| e.scope.required)
        };
        let each = all.iter().map(|value| {
            all.iter()
                .filter(is_required)
                .chain([value])
                .cloned()
                .collect()
        });
        let scopes = each
            .chain([all.clone()])
            .filter(|_| age.is_some())
            .chain([Vec::new()]);
        let is_known = |name: &String| {
            self.model.api(name).is_some() || self.model.lists(grant.who).audiences.contains(name)
        };
        // Any other is refused, or it is the embedder's job to check it.
        let mut is_unsure = !self.model.setup.checks_every_resource
            && !naive.ties.only.iter().flatten().all(is_known);
        // Only the audiences of its reach, or else of its client, are sure to be tried.
        let is_in_reach = |name: &String| match &naive.ties.only {
            Some(only) => only.contains(name),
            None => self.model.lists(grant.who).audiences.contains(name),
        };
        // Another suffix may fare better.
        is_unsure |= age.is_some() && implied.clone().any(|scope| scope.is_prefix);
        for values in scopes {
            let named = AUDIENCES.map(str::to_owned).into_iter().filter(is_known);
            for resources in named.map(|name| vec![name]).chain([Vec::new()]) {
                let asking = Asking {
                    values: values.clone(),
                    resources,
                };
                match self
                    .model
                    .decide(grant.who, Kind::Later(naive, age), &asking)
                    .0
                {
                    Ok(token) if !token.audiences.iter().all(is_in_reach) => is_unsure = true,
                    Ok(_) => return Some(true),
                    Err(label) => is_unsure |= ["api_unusable", "too_many_values"].contains(&label),
                }
            }
        }
        (!is_unsure).then_some(false)
    }
}
