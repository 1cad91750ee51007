//! The naive model's choice of `aud`.

use super::catalog::Model;
use super::generate::Who;
use super::item::{ENDLESS, Item, OTHER_API, distinct};
use crate::*;

/// A token's audiences, and what their APIs demand.
pub(super) struct Aim {
    pub(super) audiences: Vec<String>,
    pub(super) format: TokenFormat,
    pub(super) life: u32,
}

/// Where a grant can be used. An empty list is no limit.
#[derive(Debug, Default)]
pub(super) struct Ties {
    resources: Vec<String>,
    shown: Vec<String>,
}

impl Model {
    /// Settles the audiences, and leaves out the values that do not fit them.
    pub(super) fn aim(
        &self,
        who: Who,
        resources: &[String],
        ties: Option<&Ties>,
        is_one_token: bool,
        items: &mut [Item],
    ) -> Result<Aim, &'static str> {
        let audiences = match (resources, ties.map_or(&[][..], |ties| &ties.resources)) {
            ([], []) => vec![self.unnamed_audience(who, ties, items)?],
            ([], tied) => {
                let kept = tied
                    .iter()
                    .filter_map(|name| self.usable(who, name, ties, items));
                Some(kept.collect::<Vec<_>>())
                    .filter(|kept| !kept.is_empty())
                    .ok_or("resources_lost")?
            }
            (_, tied) => {
                // The resolver leaves the check to an embedder only where none of these rules applies.
                let is_unchecked = !self.setup.checks_every_resource
                    && bound(items).next().is_none()
                    && ties.is_none_or(|ties| ties.shown.is_empty())
                    && resources
                        .iter()
                        .all(|name| self.api(&name.to_lowercase()).is_none());
                let named = resources.iter().map(|name| {
                    let is_tied =
                        tied.is_empty() || tied.iter().any(|t| t.eq_ignore_ascii_case(name));
                    let usable = self.usable(who, name, ties, items);
                    usable
                        .or(is_unchecked.then(|| name.clone()))
                        .filter(|_| is_tied)
                });
                named.collect::<Option<_>>().ok_or("resource_not_allowed")?
            }
        };
        let mut aim = Aim {
            audiences: distinct(&audiences),
            format: TokenFormat::default(),
            life: ENDLESS,
        };
        items
            .iter_mut()
            .for_each(|item| item.leave_out_unless_it_fits(&aim.audiences));
        for (place, audience) in aim.audiences.iter().enumerate() {
            let api = self.api(audience);
            let format = api
                .map_or(Some(TokenFormat::default()), format_of)
                .ok_or("api_unusable")?;
            if is_one_token && place > 0 && format != aim.format {
                return Err("mixed_token_formats");
            }
            aim.format = format;
            aim.life = aim
                .life
                .min(api.and_then(|api| api.access_token_ttl).unwrap_or(ENDLESS));
        }
        Ok(aim)
    }

    /// The limits of a new grant of `items`.
    pub(super) fn ties(&self, who: Who, resources: &[String], aim: &Aim, items: &[Item]) -> Ties {
        let mut ties = Ties::default();
        if !resources.is_empty() || (who == Who::Ephemeral && aim.audiences != [who.id()]) {
            ties.resources.clone_from(&aim.audiences);
        } else if items
            .iter()
            .any(|item| item.is_granted && !item.apis().is_empty())
        {
            let is_unbound = |item: &Item| item.gives_access() && item.apis().is_empty();
            let mut places: Vec<_> = bound(items).flat_map(Item::apis).collect();
            if items.iter().any(is_unbound) {
                places.extend(&self.lists(who).audiences);
            }
            let usable = places
                .into_iter()
                .filter_map(|name| self.usable(who, name, None, items));
            ties.shown = usable.chain(aim.audiences.clone()).collect();
        }
        ties
    }

    fn unnamed_audience(
        &self,
        who: Who,
        ties: Option<&Ties>,
        items: &mut [Item],
    ) -> Result<String, &'static str> {
        let asked = items.to_vec();
        let is_usable = |name: &&String| self.usable(who, name, ties, &asked).is_some();
        for item in items.iter_mut().filter(|item| is_bound(item)) {
            if !item.apis().iter().any(|name| is_usable(&name)) {
                item.refuse(OTHER_API);
            }
        }
        let listed = &self.lists(who).audiences;
        if bound(items).next().is_some() {
            let mut usable = listed
                .iter()
                .chain(bound(items).flat_map(Item::apis))
                .filter(is_usable);
            let shared = usable.find(|name| bound(items).all(|item| item.apis().contains(name)));
            return shared.cloned().ok_or("no_shared_audience");
        }
        match listed.is_empty() {
            true => Ok(who.id()),
            false => listed
                .iter()
                .find(is_usable)
                .cloned()
                .ok_or("resources_lost"),
        }
    }

    /// The usual spelling of `name`, if the client can use it.
    fn usable(&self, who: Who, name: &str, ties: Option<&Ties>, items: &[Item]) -> Option<String> {
        let (name, listed) = (name.to_lowercase(), &self.lists(who).audiences);
        let is_opened = |api: &Api| match who {
            Who::Ephemeral => {
                let is_tied = |ties: &Ties| ties.resources.iter().any(|r| r.to_lowercase() == name);
                api.allowed_in_ephemeral_client
                    && self.setup.ephemeral_database
                    && ties.is_none_or(is_tied)
            }
            _ => {
                let showed_none =
                    ties.is_some_and(|ties| ties.shown.is_empty() && ties.resources.is_empty());
                let mut opening =
                    bound(items).filter(|item| !showed_none || item.parents.is_empty());
                listed.is_empty() && opening.any(|item| item.apis().contains(&name))
            }
        };
        let is_open = listed.contains(&name) || self.api(&name).is_some_and(is_opened);
        let was_shown = ties.is_none_or(|ties| ties.shown.is_empty() || ties.shown.contains(&name));
        (is_open && was_shown).then_some(name)
    }
}

fn is_bound(item: &Item) -> bool {
    item.is_issued() && !item.is_expanded && !item.apis().is_empty()
}

fn bound(items: &[Item]) -> impl Iterator<Item = &Item> {
    items.iter().filter(|item| is_bound(item))
}

/// There are keys for ES256, the default, and RS256.
fn format_of(api: &Api) -> Option<TokenFormat> {
    Some(TokenFormat {
        signing_algorithm: match api.signing_algorithm.as_deref() {
            None | Some("ES256") => None,
            Some("RS256") => Some("RS256"),
            Some(_) => return None,
        },
        token_type: match api.token_type.as_deref() {
            None | Some("at+jwt") => None,
            Some("JWT") => Some(TokenType::Jwt),
            Some(_) => return None,
        },
    })
}
