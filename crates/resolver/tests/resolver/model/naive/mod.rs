//! The rules for a request as the manual words them.

mod narrowing;

use super::audience::{Aim, Ties};
use super::catalog::{Entry, Model};
use super::generate::{Asking, Who, matches_pattern};
use super::grant::{NaiveGrant, NaiveToken};
use super::item::*;
use crate::*;

const ACCESS_TOKEN_TTL: u32 = 300;
const MIN_ACCESS_TOKEN_TTL: u32 = 60;

/// The token, or the label of the refusal.
pub(super) type Outcome = Result<Token, &'static str>;

#[derive(Debug, PartialEq)]
pub(super) struct Token {
    pub(super) scope: String,
    pub(super) expires_in: u32,
    pub(super) audiences: Vec<String>,
    pub(super) format: TokenFormat,
}

#[derive(Clone, Copy)]
pub(super) enum Kind<'a> {
    Machine,
    Consent,
    /// A refresh, or with no age the redemption of a code.
    Later(&'a NaiveGrant, Option<u32>),
    Exchange(&'a NaiveToken),
    /// With its values, and its resources.
    Assertion(Option<&'a [String]>, &'a [String]),
}

/// One request on its way through the rules.
pub(super) struct Decided<'a> {
    model: &'a Model,
    who: Who,
    kind: Kind<'a>,
    resources: &'a [String],
    pub(super) items: Vec<Item>,
    aim: Aim,
    /// What the global authorizer gave a token with no scopes.
    pub(super) life: u32,
}

impl Model {
    pub(super) fn decide<'a>(
        &'a self,
        who: Who,
        kind: Kind<'a>,
        asking: &'a Asking,
    ) -> (Outcome, Decided<'a>) {
        let mut request = Decided {
            model: self,
            who,
            kind,
            resources: &asking.resources,
            items: Vec::new(),
            aim: Aim::default(),
            life: ENDLESS,
        };
        let outcome = request
            .check(&asking.values)
            .and_then(|()| request.consult());
        (outcome, request)
    }

    /// Rules 3, 4 and 16. `needs_declaring` is whether an ephemeral client's document must name it.
    fn item(&self, who: Who, value: &str, came: Came, needs_declaring: bool) -> Item {
        if value == OFFLINE_ACCESS {
            return Item::new(value, came, Some(Entry::declared(scope(value))), None);
        }
        let entry = self
            .definition(value)
            .filter(|entry| self.allows(who, entry));
        let Some(entry) = entry.filter(|e| !(e.scope.is_prefix && e.scope.name == value)) else {
            return Item::new(value, came, None, Some(NOT_ALLOWED));
        };
        let is_undeclared = needs_declaring && who == Who::Ephemeral && !self.is_declared(value);
        let refusal = match is_undeclared {
            true => Some(NOT_ALLOWED),
            false => has_bad_suffix(entry, value).then_some(BAD_SUFFIX),
        };
        Item {
            is_undeclared,
            ..Item::new(value, came, Some(entry.clone()), refusal)
        }
    }
}

impl<'a> Decided<'a> {
    /// The grant that the user is offered.
    pub(super) fn offer(&self, consented: bool, records_reach: bool) -> NaiveGrant {
        let held = self
            .items
            .iter()
            .filter(|item| item.is_granted && item.came != Came::Expanded);
        let shown = held.flat_map(|item| {
            let implied = self.model.implied(self.who, item.name()).into_iter();
            implied.map(|entry| (item.name().to_owned(), entry.clone()))
        });
        let ties = self.model.ties(
            self.who,
            self.resources,
            &self.aim,
            &self.items,
            records_reach,
        );
        NaiveGrant::new(&self.items, shown.collect(), ties, consented, self.life)
    }

    /// The values that the user cannot untick.
    pub(super) fn locked(&self) -> Vec<&str> {
        let meets = |item: &Item| {
            let entry = item.entry.as_ref().filter(|_| item.is_issued());
            entry.is_some_and(|e| e.scope.required && self.model.is_given(self.who, e))
        };
        let is_locked = |(place, item): &(usize, &Item)| {
            meets(item)
                || self
                    .items
                    .iter()
                    .any(|added| meets(added) && added.parents.contains(place))
        };
        self.items
            .iter()
            .enumerate()
            .filter(is_locked)
            .map(|(_, item)| &*item.value)
            .collect()
    }

    /// All but policy.
    fn check(&mut self, values: &[String]) -> Result<(), &'static str> {
        let Kind::Exchange(token) = self.kind else {
            return self.check_values(self.asked(values));
        };
        if token.who != self.who && !self.model.is_client_of_api(self.who, token) {
            return Err("subject_token_refused");
        }
        let first = self.check_values(self.asked(values));
        let inherited: Vec<_> = self
            .items
            .iter()
            .filter(|i| i.came == Came::Inherited)
            .cloned()
            .collect();
        let Some(label) = first
            .err()
            .filter(|l| !inherited.is_empty() && is_about_scope_or_target(l))
        else {
            return first;
        };
        match self.check_values(self.defaults(&[])) {
            Ok(()) if self.items.iter().any(Item::gives_access) => Ok(()),
            Err(other) if self.items.iter().any(|item| item.is_granted) => Err(other),
            _ if inherited
                .iter()
                .all(|item| item.refusal == Some(NOT_ALLOWED)) =>
            {
                Err("scope_needed")
            }
            _ => Err(label),
        }
    }

    fn check_values(&mut self, asked: Vec<(String, Came)>) -> Result<(), &'static str> {
        let (model, who) = (self.model, self.who);
        let has_refresh = matches!(self.kind, Kind::Consent | Kind::Later(..));
        let asked = asked
            .iter()
            .filter(|(value, _)| has_refresh || value != OFFLINE_ACCESS);
        self.items = asked
            .map(|(value, came)| model.item(who, value, *came, true))
            .collect();
        self.narrow();
        self.trace_to_grant();
        let (ties, is_one_token) = (self.ties(), !matches!(self.kind, Kind::Consent));
        self.aim = match model.aim(who, self.resources, &ties, is_one_token, &mut self.items) {
            // A client with no audiences may lack the API only because it lacks the value.
            Err(label @ "resource_not_allowed")
                if model.lists(who).audiences.is_empty() && self.grant().is_none() =>
            {
                return self.refuse_values().and(Err(label));
            }
            aim => aim?,
        };
        self.expand();
        self.refuse_values()?;
        self.check_remains("required_scope_missing")?;
        check_counts(&self.items)
    }

    fn asked(&self, values: &[String]) -> Vec<(String, Came)> {
        let all =
            |values: Vec<String>, came| values.into_iter().map(|v| (v, came)).collect::<Vec<_>>();
        if values.iter().all(|value| value == OFFLINE_ACCESS) {
            return self
                .held()
                .map_or_else(|| self.defaults(values), |held| all(held, Came::Inherited));
        }
        if let Kind::Later(grant, _) = self.kind {
            let mut asked = all(grant.named(values), Came::Named);
            if grant.get(OFFLINE_ACCESS).is_some() && !values.iter().any(|v| v == OFFLINE_ACCESS) {
                asked.push((OFFLINE_ACCESS.into(), Came::Unasked));
            }
            return asked;
        }
        let is_forgiven = |value: &String| match self.kind {
            Kind::Assertion(Some(held), _) => !held.contains(value),
            Kind::Consent if self.who == Who::Ephemeral => {
                let mut scopes = self.model.catalog();
                scopes.any(|e| e.scope.name == *value && e.scope.expose_in_metadata)
            }
            _ => false,
        };
        let came = |value: String| match is_forgiven(&value) {
            true => (value, Came::Forgiven),
            false => (value, Came::Named),
        };
        distinct(values).into_iter().map(came).collect()
    }

    fn defaults(&self, named: &[String]) -> Vec<(String, Came)> {
        let values = distinct(&[&self.model.lists(self.who).defaults[..], named].concat());
        values
            .into_iter()
            .map(|value| (value, Came::Default))
            .collect()
    }

    fn limited(&self, mut item: Item) -> Item {
        if let Some(grant) = self.agreement() {
            grant.limit(&mut item);
        }
        item.is_granted &= self.is_alive(item.life);
        item
    }

    fn expand(&mut self) {
        let (model, asked) = (self.model, self.items.clone());
        let expands = |item: &Item| item.is_issued() && item.scope().is_some_and(|s| s.expand);
        for (parent, item) in asked.iter().enumerate().filter(|(_, item)| expands(item)) {
            // Every held value that this scope's values come from must have shown the addition.
            let alike = asked
                .iter()
                .filter(|other| expands(other) && other.name() == item.name());
            let sources = alike.flat_map(|other| match other.parents.is_empty() {
                true => vec![&other.value],
                false => other
                    .parents
                    .iter()
                    .map(|place| &asked[*place].value)
                    .collect(),
            });
            let sources: Vec<_> = sources
                .filter_map(|value| model.definition(value))
                .collect();
            for entry in model.implied(self.who, item.name()) {
                let was_shown =
                    |grant: &NaiveGrant| sources.iter().all(|from| grant.agreed(from, entry));
                if entry.scope.is_prefix || !self.agreement().is_none_or(was_shown) {
                    continue;
                }
                let refusal = (!model.allows(self.who, entry)).then_some(NOT_ALLOWED);
                let mut added = self.limited(Item::new(
                    &entry.scope.name,
                    Came::Expanded,
                    Some(entry.clone()),
                    refusal,
                ));
                added.leave_out_unless_it_fits(&self.aim.audiences);
                added.parents.push(parent);
                let mut issued = self
                    .items
                    .iter_mut()
                    .filter(|item| item.came != Came::Unasked);
                match issued.find(|item| item.value == added.value) {
                    Some(known) if known.came == Came::Expanded => known.parents.push(parent),
                    Some(known) if known.is_undeclared => *known = added,
                    Some(_) => {}
                    None => self.items.push(added),
                }
            }
        }
    }

    /// The first value that it was wrong to ask for.
    fn refuse_values(&self) -> Result<(), &'static str> {
        let asked = self
            .items
            .iter()
            .filter(|item| !matches!(item.came, Came::Expanded | Came::Unasked));
        let mut lost = asked.filter(|item| !item.is_granted);
        if let Some(grant) = self.grant() {
            return lost
                .all(|item| grant.could_have_had(&item.value))
                .then_some(())
                .ok_or(OUTSIDE_GRANT);
        }
        let has_access = self.items.iter().any(Item::gives_access);
        let fault = |item: &Item| {
            let label = item
                .refusal
                .or(item.has_lost_holder.then_some("held_scope_lost"))?;
            let is_dropped = self.model.setup.drops && ![BAD_SUFFIX, OTHER_API].contains(&label);
            let is_forgiven = item.came == Came::Default
                || has_access && (item.came != Came::Named || is_dropped);
            (!is_forgiven).then_some(label)
        };
        lost.find_map(fault).map_or(Ok(()), Err)
    }

    /// `lacks_required` is the label where the request is on no grant.
    fn check_remains(&self, lacks_required: &'static str) -> Result<(), &'static str> {
        let has = |name: &str| {
            self.items
                .iter()
                .any(|item| item.is_issued() && item.name() == name)
        };
        let mut required = self.model.catalog().filter(|e| {
            e.scope.required
                && self.model.is_given(self.who, e)
                && fits(&e.scope, &self.aim.audiences)
        });
        if required.any(|entry| !has(&entry.scope.name)) {
            return Err(self
                .grant()
                .map_or(lacks_required, |_| "required_scope_lost"));
        }
        let is_lost = |item: &Item| item.value == OFFLINE_ACCESS && !item.is_granted;
        match self.kind {
            _ if has_lost_all(&self.items) => Err(self.nothing_left()),
            Kind::Later(_, Some(_)) if self.items.iter().any(is_lost) => Err("offline_access_lost"),
            _ => Ok(()),
        }
    }

    /// Rules 7 and 8.
    fn consult(&mut self) -> Outcome {
        let (model, global) = (
            self.model,
            self.model.setup.has_global_authorizer.then_some("global"),
        );
        let has_consent =
            matches!(self.kind, Kind::Consent) || self.agreement().is_some_and(|g| g.consented);
        let passes =
            |decision: Decision| decision.allow && (has_consent || !decision.require_consent);
        let is_empty = !self
            .items
            .iter()
            .any(|item| item.is_granted && item.checked_at.is_none());
        let of_token = global
            .filter(|_| is_empty)
            .map(|id| model.policy.decision(id, "", &self.aim.audiences));
        self.life = of_token
            .and_then(|decision| decision.time_to_live)
            .unwrap_or(ENDLESS);
        for place in 0..self.items.len() {
            let mut item = self.items[place].clone();
            let own = item
                .scope()
                .and_then(|scope| scope.token_issuance_authorizer.clone());
            for id in global.into_iter().chain(own.as_deref()) {
                let decision = model.policy.decision(
                    id,
                    &item.value,
                    item.checked_at.as_ref().unwrap_or(&self.aim.audiences),
                );
                item.is_granted &= id != "gone" && passes(decision);
                if item.is_granted {
                    item.life = item.life.min(decision.time_to_live.unwrap_or(ENDLESS));
                    item.is_granted = self.is_alive(item.life);
                }
            }
            self.items[place] = item;
        }
        drop_orphans(&mut self.items);
        self.check_remains("required_scope_denied")?;
        let life = self
            .grant()
            .map_or(ENDLESS, |grant| grant.life)
            .min(self.life);
        match of_token.is_none_or(passes) && self.is_alive(life) {
            true => Ok(self.token(life)),
            false => Err(self.nothing_left()),
        }
    }

    fn token(&self, life: u32) -> Token {
        let issued = || self.items.iter().filter(|item| item.is_issued());
        let values: Vec<_> = issued().map(|item| item.value.as_str()).collect();
        let life = issued()
            .map(|item| item.life_among(&self.items))
            .fold(life, u32::min);
        let left = match self.kind {
            Kind::Later(_, age) => life - age.unwrap_or(0),
            Kind::Exchange(token) => token.seconds_left.min(life - token.age),
            _ => life,
        };
        Token {
            scope: values.join(" "),
            expires_in: left.min(ACCESS_TOKEN_TTL).min(self.aim.life),
            audiences: self.aim.audiences.clone(),
            format: self.aim.format,
        }
    }

    fn is_alive(&self, life: u32) -> bool {
        match self.kind {
            Kind::Later(_, Some(age)) => life.saturating_sub(age) >= MIN_ACCESS_TOKEN_TTL,
            Kind::Exchange(token) => life > token.age,
            _ => true,
        }
    }

    fn nothing_left(&self) -> &'static str {
        self.grant()
            .map_or("all_scopes_denied", |_| "all_scopes_lost")
    }

    fn ties(&self) -> Ties {
        match self.kind {
            Kind::Machine | Kind::Consent => Ties::default(),
            Kind::Later(grant, _) => grant.ties.clone(),
            Kind::Assertion(_, resources) => Ties::of_resources(resources),
            Kind::Exchange(token) => self.model.ties_of_exchange(self.who, token),
        }
    }

    fn held(&self) -> Option<Vec<String>> {
        match self.kind {
            Kind::Machine | Kind::Consent => None,
            Kind::Later(grant, _) => {
                Some(grant.held.iter().map(|item| item.value.clone()).collect())
            }
            Kind::Exchange(token) => Some(token.values.clone()),
            Kind::Assertion(values, _) => values.map(<[_]>::to_vec),
        }
    }

    /// The grant that is redeemed or refreshed.
    fn grant(&self) -> Option<&'a NaiveGrant> {
        match self.kind {
            Kind::Later(grant, _) => Some(grant),
            _ => None,
        }
    }

    fn agreement(&self) -> Option<&'a NaiveGrant> {
        match self.kind {
            Kind::Exchange(token) => token.grant.as_ref(),
            _ => self.grant(),
        }
    }
}

pub(super) fn is_about_scope_or_target(label: &str) -> bool {
    let of_scope = [
        NOT_ALLOWED,
        BAD_SUFFIX,
        OTHER_API,
        OUTSIDE_GRANT,
        "held_scope_lost",
        "required_scope_missing",
    ];
    let others = [
        "too_many_values",
        "no_shared_audience",
        "resource_not_allowed",
        "mixed_token_formats",
    ];
    of_scope.contains(&label) || others.contains(&label)
}

fn has_bad_suffix(Entry { scope, .. }: &Entry, value: &str) -> bool {
    let pattern = scope.suffix_pattern.as_ref().filter(|_| scope.is_prefix);
    pattern.is_some_and(|pattern| !matches_pattern(pattern, &value[scope.name.len()..]))
}
