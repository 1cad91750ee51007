//! The naive model's choice of `aud`.

use super::catalog::Model;
use super::generate::Who;
use super::grant::NaiveToken;
use super::item::{Came, ENDLESS, Item, OTHER_API, distinct, fits};
use crate::*;

/// A token's audiences, and what their APIs demand.
#[derive(Default)]
pub(super) struct Aim {
    pub(super) audiences: Vec<String>,
    pub(super) format: TokenFormat,
    pub(super) life: u32,
    /// Before policy was asked.
    had_bound: bool,
}

/// What an earlier decision says about where a request can go.
#[derive(Clone, Debug, Default)]
pub(super) struct Ties {
    pub(super) only: Option<Vec<String>>,
    /// With no `resource`.
    default: Vec<String>,
    /// They stay usable for a client with no audiences, whichever values remain.
    kept_open: Vec<String>,
    /// A grant from before reach was recorded, whose user saw no API of a bound value.
    showed_nothing: bool,
    /// Where an embedder checks resources: those that it may pass, if there is a limit.
    left_to_caller: Option<Vec<String>>,
    /// Held values may be for other audiences than the token.
    is_grant: bool,
    /// The grant has a reach.
    pub(super) is_recorded: bool,
}

impl Ties {
    pub(super) fn of_resources(resources: &[String]) -> Self {
        let only = Some(resources.to_vec()).filter(|named| !named.is_empty());
        Self {
            left_to_caller: only.clone(),
            default: resources.to_vec(),
            only,
            ..Self::default()
        }
    }

    pub(super) fn of_token(token: &NaiveToken) -> Self {
        let grant = token.grant.as_ref().filter(|_| token.is_of_grant);
        let were_listed = grant.is_some_and(|g| g.ties.is_recorded && g.ties.kept_open.is_empty());
        Self {
            kept_open: if were_listed {
                Vec::new()
            } else {
                token.audiences.clone()
            },
            ..Self::of_resources(&token.audiences)
        }
    }
}

impl Model {
    /// Settles the audiences, and leaves out the values that do not fit them.
    pub(super) fn aim(
        &self,
        who: Who,
        resources: &[String],
        ties: &Ties,
        is_one_token: bool,
        items: &mut Vec<Item>,
    ) -> Result<Aim, &'static str> {
        let audiences = match resources {
            [] => self.unnamed_audiences(who, ties, items)?,
            _ => self
                .named_audiences(who, resources, ties, items)
                .ok_or("resource_not_allowed")?,
        };
        let mut aim = Aim {
            audiences: distinct(&audiences),
            format: TokenFormat::default(),
            life: ENDLESS,
            had_bound: false,
        };
        if ties.is_grant {
            self.check_holders_at_home(who, ties, &aim.audiences, items);
        }
        items
            .iter_mut()
            .for_each(|item| item.leave_out_unless_it_fits(&aim.audiences));
        aim.had_bound = bound(items).next().is_some();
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

    /// The limits of a new grant of `items`. Without `records_reach`, as the release before had them.
    pub(super) fn ties(
        &self,
        who: Who,
        resources: &[String],
        aim: &Aim,
        items: &[Item],
        records_reach: bool,
    ) -> Ties {
        let (none, listed) = (Ties::default(), &self.lists(who).audiences);
        let is_tied =
            !resources.is_empty() || (who == Who::Ephemeral && aim.audiences != [who.id()]);
        let has_bound = items
            .iter()
            .any(|item| item.is_granted && !item.apis().is_empty());
        let mut named: Vec<_> = bound(items).flat_map(Item::apis).collect();
        if named.is_empty()
            || items
                .iter()
                .any(|item| item.gives_access() && item.apis().is_empty())
        {
            named.splice(..0, listed);
        }
        let others = named
            .into_iter()
            .filter_map(|name| self.usable(who, name, &none, items));
        let reach = distinct(
            &aim.audiences
                .iter()
                .cloned()
                .chain(others.filter(|_| !is_tied))
                .collect::<Vec<_>>(),
        );
        let earlier = match is_tied {
            true => Ties::of_resources(&reach),
            false => Ties {
                only: has_bound.then(|| reach.clone()),
                left_to_caller: has_bound.then(Vec::new),
                showed_nothing: !has_bound,
                ..Ties::default()
            },
        };
        let is_unchecked = !resources.is_empty()
            && !self.setup.checks_every_resource
            && aim.audiences.iter().all(|name| self.api(name).is_none())
            && !aim.had_bound
            && aim
                .audiences
                .iter()
                .any(|name| self.usable(who, name, &none, items).is_none());
        match records_reach && !is_unchecked {
            false => Ties {
                is_grant: true,
                ..earlier
            },
            true => Ties {
                default: aim.audiences.clone(),
                kept_open: reach
                    .iter()
                    .filter(|_| listed.is_empty())
                    .cloned()
                    .collect(),
                only: Some(reach),
                showed_nothing: false,
                left_to_caller: earlier.left_to_caller,
                is_grant: true,
                is_recorded: true,
            },
        }
    }

    /// A client that narrows its own token stays with that token's audiences.
    pub(super) fn ties_of_exchange(&self, who: Who, token: &NaiveToken) -> Ties {
        let ties = match (who == token.who, self.is_client_of_api(who, token)) {
            (true, false) => Ties::of_token(token),
            (true, true) => Ties {
                kept_open: Ties::of_token(token).kept_open,
                ..Ties::default()
            },
            (false, _) => Ties::default(),
        };
        Ties {
            left_to_caller: Some(Vec::new()),
            ..ties
        }
    }

    pub(super) fn is_client_of_api(&self, who: Who, token: &NaiveToken) -> bool {
        let mut apis = token
            .audiences
            .iter()
            .filter_map(|name| self.api(&name.to_lowercase()));
        apis.any(|api| api.clients.contains(&who.id()))
    }

    /// The first audience at which the client could get `item` alone.
    pub(super) fn home(&self, who: Who, ties: &Ties, item: &Item) -> Option<String> {
        let alone = [Item::new(
            &item.value,
            Came::Named,
            item.entry.clone(),
            None,
        )];
        let names = ties.default.iter().chain(item.apis());
        let mut usable = names.filter_map(|name| self.usable(who, name, ties, &alone));
        usable.find(|name| fits(item.scope().unwrap(), std::slice::from_ref(name)))
    }

    /// A held value that is narrowed, and is for another API, is checked for that API.
    fn check_holders_at_home(
        &self,
        who: Who,
        ties: &Ties,
        audiences: &[String],
        items: &mut Vec<Item>,
    ) {
        for place in 0..items.len() {
            let mut holder = items[place].clone();
            let is_holder = items.iter().any(|item| item.parents.contains(&place));
            if !is_holder || !holder.is_granted || fits(holder.scope().unwrap(), audiences) {
                continue;
            }
            match self.home(who, ties, &holder) {
                Some(home) => holder.checked_at = Some(vec![home]),
                None => holder.refuse(OTHER_API),
            }
            if std::mem::replace(&mut holder.came, Came::Unasked) == Came::Unasked {
                items[place] = holder;
                continue;
            }
            let moved = items.len();
            let links = items.iter_mut().flat_map(|item| &mut item.parents);
            links
                .filter(|parent| **parent == place)
                .for_each(|parent| *parent = moved);
            items.push(holder);
        }
    }

    fn named_audiences(
        &self,
        who: Who,
        resources: &[String],
        ties: &Ties,
        items: &[Item],
    ) -> Option<Vec<String>> {
        // The resolver leaves the check to an embedder only where none of these rules applies.
        let is_unchecked = |name: &&String| {
            let is_tied =
                |tied: &Vec<String>| tied.iter().any(|other| other.eq_ignore_ascii_case(name));
            !self.setup.checks_every_resource
                && bound(items).next().is_none()
                && ties.left_to_caller.as_ref().is_none_or(is_tied)
                && resources
                    .iter()
                    .all(|name| self.api(&name.to_lowercase()).is_none())
        };
        let audience = |name: &String| {
            self.usable(who, name, ties, items)
                .or(Some(name).filter(is_unchecked).cloned())
        };
        resources.iter().map(audience).collect()
    }

    fn unnamed_audiences(
        &self,
        who: Who,
        ties: &Ties,
        items: &mut [Item],
    ) -> Result<Vec<String>, &'static str> {
        let asked = items.to_vec();
        let usable = |name: &String| self.usable(who, name, ties, &asked);
        let default: Vec<_> = ties.default.iter().filter_map(usable).collect();
        if !default.is_empty() {
            return Ok(default);
        }
        for item in items.iter_mut().filter(|item| is_bound(item)) {
            if item.apis().iter().all(|name| usable(name).is_none()) {
                item.refuse(OTHER_API);
            }
        }
        let listed = &self.lists(who).audiences;
        let one = if bound(items).next().is_some() {
            let mut names = listed
                .iter()
                .chain(bound(items).flat_map(Item::apis))
                .filter_map(usable);
            let shared = names.find(|name| bound(items).all(|item| item.apis().contains(name)));
            shared.ok_or("no_shared_audience")?
        } else if !ties.default.is_empty() {
            ties.only
                .iter()
                .flatten()
                .find_map(usable)
                .ok_or("resources_lost")?
        } else if listed.is_empty() {
            who.id()
        } else {
            listed.iter().find_map(usable).ok_or("resources_lost")?
        };
        Ok(vec![one])
    }

    /// The usual spelling of `name`, if the client can use it.
    fn usable(&self, who: Who, name: &str, ties: &Ties, items: &[Item]) -> Option<String> {
        let listed = &self.lists(who).audiences;
        let is_within =
            |names: &Vec<String>| names.iter().any(|other| other.eq_ignore_ascii_case(name));
        if name == who.id() {
            return (listed.is_empty() && ties.only.as_ref().is_some_and(is_within))
                .then(|| who.id());
        }
        let name = name.to_lowercase();
        let is_opened = |api: &Api| match who {
            Who::Ephemeral => {
                api.allowed_in_ephemeral_client
                    && self.setup.ephemeral_database
                    && !ties.showed_nothing
            }
            _ => {
                let mut opening =
                    bound(items).filter(|item| !ties.showed_nothing || item.parents.is_empty());
                listed.is_empty()
                    && (is_within(&ties.kept_open)
                        || opening.any(|item| item.apis().contains(&name)))
            }
        };
        let is_open = listed.contains(&name) || self.api(&name).is_some_and(is_opened);
        (is_open && ties.only.as_ref().is_none_or(is_within)).then_some(name)
    }
}

fn is_bound(item: &Item) -> bool {
    item.is_issued() && item.came != Came::Expanded && !item.apis().is_empty()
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
