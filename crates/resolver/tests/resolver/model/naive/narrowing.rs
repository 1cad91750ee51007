//! What a refresh, an exchange or an assertion may make of the values that it holds.

use super::*;

impl Decided<'_> {
    /// Each value must be held, or come from a held one that is still granted.
    pub(super) fn narrow(&mut self) {
        let Some(held) = self.held() else { return };
        let is_held_as_asked =
            |item: &Item| !matches!(self.kind, Kind::Exchange(_)) && held.contains(&item.value);
        let granted = (0..self.items.len()).filter(|place| self.items[*place].is_granted);
        let (same, others): (Vec<_>, Vec<_>) =
            granted.partition(|place| is_held_as_asked(&self.items[*place]));
        for place in same {
            self.items[place] = self.limited(self.items[place].clone());
        }
        for place in others {
            let mut item = self.items[place].clone();
            let holders = held.iter().map(|value| self.holder(value));
            let holders: Vec<_> = holders.filter(|holder| self.leads(holder, &item)).collect();
            if holders.iter().any(|holder| holder.is_granted) {
                item = self.limited(item);
            } else if matches!(self.kind, Kind::Assertion(..))
                || holders.is_empty() && self.grant().is_none()
            {
                item.refuse(OUTSIDE_GRANT);
            } else {
                (item.is_granted, item.has_lost_holder) = (false, true);
            }
            for holder in holders
                .into_iter()
                .filter(|_| !matches!(self.kind, Kind::Assertion(..)))
            {
                let is_it = |other: &Item| other.value == holder.value && other.came == holder.came;
                let known = self.items.iter().position(is_it);
                item.parents.push(known.unwrap_or(self.items.len()));
                self.items.extend(known.is_none().then_some(holder));
            }
            self.items[place] = item;
        }
    }

    /// A value of an exchanged token that its grant does not hold needs one that the grant does.
    pub(super) fn trace_to_grant(&mut self) {
        let Kind::Exchange(token) = self.kind else {
            return;
        };
        let Some(grant) = token.grant.as_ref().filter(|_| token.is_of_grant) else {
            return;
        };
        let model = self.model;
        for place in 0..self.items.len() {
            let item = self.items[place].clone();
            if item.came != Came::Unasked || !item.is_granted || grant.get(&item.value).is_some() {
                continue;
            }
            let to = item.entry.as_ref().unwrap();
            for held in &grant.held {
                let mut source =
                    self.limited(model.item(token.who, &held.value, Came::Unasked, true));
                let leads = model.definition(&held.value).is_some_and(|from| {
                    let implied = model.implied(token.who, &from.scope.name);
                    implied.iter().any(|entry| entry.is(to)) && grant.agreed(from, to)
                });
                source.checked_at = Some(token.audiences.clone());
                if source.is_granted && !fits(source.scope().unwrap(), &token.audiences) {
                    source.checked_at = model
                        .home(token.who, &grant.ties, &source)
                        .map(|home| vec![home]);
                    source.is_granted = source.checked_at.is_some();
                }
                if leads {
                    let known = self
                        .items
                        .iter()
                        .position(|i| i.came == Came::Unasked && i.value == source.value);
                    let parent = known.unwrap_or(self.items.len());
                    self.items[place].parents.push(parent);
                    self.items.extend(known.is_none().then_some(source));
                }
            }
            self.items[place].is_granted = !self.items[place].parents.is_empty();
        }
        let before = self.items.clone();
        drop_orphans(&mut self.items);
        for (item, was) in self.items.iter_mut().zip(before) {
            item.has_lost_holder |= was.is_granted && !item.is_granted;
        }
    }

    /// A held value, as the client that it was issued to could have it now.
    fn holder(&self, value: &str) -> Item {
        let model = self.model;
        match self.kind {
            Kind::Exchange(token) => {
                let mut item = self.limited(model.item(token.who, value, Came::Unasked, false));
                item.checked_at = Some(token.audiences.clone());
                if item.is_granted
                    && model
                        .home(token.who, &Ties::of_token(token), &item)
                        .is_none()
                {
                    item.refuse(OTHER_API);
                }
                item
            }
            Kind::Assertion(..) => {
                let entry = model.definition(value);
                let is_bad = entry.is_some_and(|e| {
                    has_bad_suffix(e, value) || (e.scope.is_prefix && e.scope.name == value)
                });
                Item::new(
                    value,
                    Came::Unasked,
                    entry.cloned(),
                    is_bad.then_some(BAD_SUFFIX),
                )
            }
            _ => match self.items.iter().find(|item| item.value == value) {
                Some(asked) => asked.clone(),
                None => self.limited(model.item(self.who, value, Came::Unasked, true)),
            },
        }
    }

    /// Whether `item` is `holder`, or that implies it now and did when the user agreed.
    fn leads(&self, holder: &Item, item: &Item) -> bool {
        let (from, to) = (
            self.model.definition(&holder.value),
            item.entry.as_ref().unwrap(),
        );
        holder.value == item.value
            || from.is_some_and(|from| {
                let implied = self.model.implied(self.who, &from.scope.name);
                implied.iter().any(|entry| entry.is(to))
                    && self.agreement().is_none_or(|grant| grant.agreed(from, to))
            })
    }
}
