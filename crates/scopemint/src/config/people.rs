//! `[[management.people]]`, and where their browsers find the console.

use std::sync::Arc;

use scopemint_authorizers::UserRule;
use scopemint_management::PeopleRule;
use scopemint_resolver::validation::{check_service_url, quote};
use scopemint_resolver::{User, is_management_scope};

use super::keys::{PeopleKeys, socket_address};
use super::sign_in::SignInKind;
use super::{Config, Faults};
use crate::Error;

const MAX_RULES: usize = 1000;
const MAX_SCOPES: usize = 256;

impl Config {
    pub(crate) fn people(&self, faults: &mut Faults<'_>) -> Vec<PeopleRule> {
        let tables = &self.keys.management.people;
        if tables.len() > MAX_RULES {
            faults.add(
                "management.people",
                format!("there are at most {MAX_RULES} such tables"),
            );
            return Vec::new();
        }
        if !tables.is_empty() {
            self.check_way_in(faults);
        }
        let rule = |(place, table): (usize, &PeopleKeys)| {
            let key = |name: &str| format!("management.people[{place}].{name}");
            faults.check(&key("scopes"), check_scopes(&table.scopes));
            let rule = faults.check(&key("allow_if"), UserRule::compile(&table.allow_if))?;
            Some(PeopleRule {
                allow_if: table.allow_if.clone(),
                condition: Arc::new(move |user: &User| rule.allows(user).map_err(|why| why.0)),
                scopes: table.scopes.clone(),
            })
        };
        tables.iter().enumerate().filter_map(rule).collect()
    }

    pub(super) fn console_origin(&self, faults: &mut Faults<'_>) -> Option<String> {
        let is_origin = |url: url::Url| match url.path() == "/" && url.query().is_none() {
            true => Ok(url.origin().ascii_serialization()),
            false => Err("write it with no path, such as https://scopes.example.com".to_owned()),
        };
        let url = self.keys.management.url.as_deref()?;
        faults.check("management.url", check_service_url(url).and_then(is_origin))
    }

    fn check_way_in(&self, faults: &mut Faults<'_>) {
        let management = &self.keys.management;
        let is_local =
            socket_address(&management.listen).is_ok_and(|address| address.ip().is_loopback());
        match self.keys.sign_in.as_ref().map(|table| table.kind) {
            None => faults.add(
                "management.people",
                "people sign in through [sign_in]; add that table",
            ),
            Some(SignInKind::Development) if !is_local => {
                faults.add("management.people", "the development sign-in believes any name, so management.listen must be on loopback");
            }
            _ if !is_local && management.url.is_none() => {
                faults.add(
                    "management.url",
                    "set it to where people open the console, such as https://scopes.example.com",
                );
            }
            _ => {}
        }
    }
}

fn check_scopes(scopes: &[String]) -> Result<(), Error> {
    if !(1..=MAX_SCOPES).contains(&scopes.len()) {
        return Err(Error(format!("list 1 to {MAX_SCOPES} scopes")));
    }
    match scopes.iter().find(|name| !is_management_scope(name)) {
        Some(name) => Err(Error(format!(
            "{} is not scopemint:admin, scopemint:read or scopemint:own:PREFIX",
            quote(name)
        ))),
        None => Ok(()),
    }
}
