//! What a caller may change. GraphQL, the console and files sent through the API all ask here.
//!
//! An owner's change is judged by the rows before and after, against lists of what is allowed. So a
//! field that is added later is refused to owners until it is put on a list.

use std::collections::HashSet;

use scopemint_resolver::validation::quote;
use scopemint_resolver::{Client, Definition, Excerpt, is_reserved};

use crate::checks::lost_defaults;

/// The fields of an owner's scope that stay within it. `audiences` and `implies` have rules of their own.
const OWNERS_FIELDS: [&str; 11] = [
    "description",
    "token_issuance_authorizer",
    "is_prefix",
    "time_to_live",
    "expose_in_metadata",
    "allowed_in_ephemeral_client",
    "expand",
    "suffix_pattern",
    "max_values",
    "audiences",
    "implies",
];
/// A required scope decides whether its clients get any token, so the rest of it is not an owner's.
const OWNERS_FIELDS_IF_REQUIRED: [&str; 2] = ["description", "expose_in_metadata"];

/// They say where an administrator's claims go.
const GUARDS_OF_CLAIMS: [&str; 3] = [
    "audiences",
    "token_issuance_authorizer",
    "allowed_in_ephemeral_client",
];

#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Authority {
    /// Everything. Whoever holds the database's password has this too.
    #[default]
    Admin,
    /// The scopes whose names start with one of these prefixes. With none, nothing.
    Owner(Vec<String>),
}

#[doc(hidden)]
#[derive(Clone, Debug, thiserror::Error)]
#[error("{field}: {cause}")]
pub struct Forbidden {
    pub field: &'static str,
    pub cause: String,
}

impl Forbidden {
    pub(crate) fn needs_admin(field: &'static str) -> Self {
        Self::new(field, "changing this needs the scope scopemint:admin")
    }

    fn new(field: &'static str, cause: impl Into<String>) -> Self {
        Self {
            field,
            cause: cause.into(),
        }
    }
}

impl Authority {
    pub fn is_admin(&self) -> bool {
        *self == Self::Admin
    }

    pub fn owned_prefixes(&self) -> &[String] {
        match self {
            Self::Admin => &[],
            Self::Owner(prefixes) => prefixes,
        }
    }

    /// For what no owner may do.
    pub(crate) fn check_admin(&self, field: &'static str) -> Result<(), Forbidden> {
        if self.is_admin() {
            Ok(())
        } else {
            Err(Forbidden::needs_admin(field))
        }
    }

    /// Whether `name` is the caller's. No built-in scope is an owner's, whatever it starts with.
    pub fn check_name(&self, field: &'static str, name: &str) -> Result<(), Forbidden> {
        if self.owns(name) {
            return Ok(());
        }
        let prefixes: Vec<_> = self
            .owned_prefixes()
            .iter()
            .take(8)
            .map(|prefix| quote(prefix))
            .collect();
        let cause = match is_reserved(name) || prefixes.is_empty() {
            true => format!("{} needs the scope scopemint:admin", quote(name)),
            false => format!(
                "{} is not yours: you own the names that start with {}",
                quote(name),
                prefixes.join(" or ")
            ),
        };
        Err(Forbidden::new(field, cause))
    }

    /// Creating (no `old`) or changing a scope. `stored` has the APIs, the prefix scopes that it lies
    /// under, and all that both sides imply.
    pub fn check_scope(
        &self,
        old: Option<&Definition>,
        new: &Definition,
        stored: &Excerpt<'_>,
    ) -> Result<(), Forbidden> {
        if self.is_admin() {
            return Ok(());
        }
        self.check_name("name", &new.name)?;
        if old.is_none_or(|old| old.is_prefix != new.is_prefix) {
            check_not_under_required(&new.name, stored)?;
        }
        let plain = Definition::new(&new.name);
        let old = old.unwrap_or(&plain);
        let leads_out = || {
            stored
                .reach(old.implies.iter().map(String::as_str))
                .any(|name| !self.owns(name))
        };
        for field in changed_scope_fields(old, new) {
            let because = match field {
                _ if !OWNERS_FIELDS.contains(&field) => return Err(Forbidden::needs_admin(field)),
                _ if old.required && !OWNERS_FIELDS_IF_REQUIRED.contains(&field) => "is required",
                _ if !old.claims.is_empty() && GUARDS_OF_CLAIMS.contains(&field) => "has claims",
                "expand" if leads_out() => "implies one that is not yours",
                _ => continue,
            };
            return Err(Forbidden::new(
                field,
                format!("the scope {because}, so changing this needs the scope scopemint:admin"),
            ));
        }
        for name in added(&old.implies, &new.implies).chain(added(&new.implies, &old.implies)) {
            self.check_reach("implies", name, stored)?;
        }
        for audience in added(&old.audiences, &new.audiences) {
            let api = stored.apis().find(audience);
            if !api
                .iter()
                .flat_map(|api| &api.scope_prefixes)
                .any(|prefix| !prefix.is_empty() && new.name.starts_with(prefix))
            {
                let cause = format!(
                    "the scope_prefixes of the API {} do not cover this scope",
                    quote(audience)
                );
                return Err(Forbidden::new("audiences", cause));
            }
        }
        Ok(())
    }

    /// Giving a scope to a client, taking it from one, or deleting it. `stored` has the scope and
    /// all that it implies.
    pub fn check_handing(
        &self,
        field: &'static str,
        name: &str,
        stored: &Excerpt<'_>,
    ) -> Result<(), Forbidden> {
        if self.is_admin() {
            return Ok(());
        }
        self.check_reach(field, name, stored)?;
        match stored.get(name).is_some_and(|scope| scope.required) {
            true => Err(Forbidden::new(
                field,
                format!(
                    "{} is required, so this needs the scope scopemint:admin",
                    quote(name)
                ),
            )),
            false => Ok(()),
        }
    }

    /// Creating (no `old`) or changing a client. `stored` has the scopes that it gains or loses.
    pub fn check_client(
        &self,
        old: Option<&Client>,
        new: &Client,
        stored: &Excerpt<'_>,
    ) -> Result<(), Forbidden> {
        if self.is_admin() {
            return Ok(());
        }
        let old = old.ok_or(Forbidden::new(
            "client_id",
            "creating a client needs the scope scopemint:admin",
        ))?;
        let mut expected = old.clone();
        expected.scopes.clone_from(&new.scopes);
        // A default value goes with the scope that is taken.
        let lost = lost_defaults(stored, old, new);
        expected
            .default_scopes
            .retain(|value| new.default_scopes.contains(value) || !lost.contains(&value));
        if expected != *new {
            return Err(Forbidden::needs_admin(changed_client_field(&expected, new)));
        }
        added(&old.scopes, &new.scopes)
            .chain(added(&new.scopes, &old.scopes))
            .try_for_each(|name| self.check_handing("scopes", name, stored))
    }

    fn owns(&self, name: &str) -> bool {
        let mut prefixes = self.owned_prefixes().iter();
        self.is_admin() || (!is_reserved(name) && prefixes.any(|prefix| name.starts_with(prefix)))
    }

    /// An administrator can make an owner's scope imply another team's. The owner must not pass that on.
    fn check_reach(
        &self,
        field: &'static str,
        name: &str,
        stored: &Excerpt<'_>,
    ) -> Result<(), Forbidden> {
        self.check_name(field, name)?;
        match stored.reach([name]).find(|reached| !self.owns(reached)) {
            Some(other) => Err(Forbidden::new(
                field,
                format!(
                    "{} implies {}, which is not yours",
                    quote(name),
                    quote(other)
                ),
            )),
            None => Ok(()),
        }
    }
}

/// A closer definition would take the value with which a client meets the requirement.
fn check_not_under_required(name: &str, stored: &Excerpt<'_>) -> Result<(), Forbidden> {
    match stored.prefixes_over(name).find(|prefix| prefix.required) {
        Some(prefix) => Err(Forbidden::new(
            "name",
            format!(
                "it lies under the required scope {}, so this needs the scope scopemint:admin",
                quote(&prefix.name)
            ),
        )),
        None => Ok(()),
    }
}

fn added<'a>(old: &'a [String], new: &'a [String]) -> impl Iterator<Item = &'a String> {
    let had: HashSet<_> = old.iter().collect();
    new.iter().filter(move |name| !had.contains(name))
}

macro_rules! changed_fields {
    ($name:ident, $model:ident; $($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*) => {
        fn $name(old: &$model, new: &$model) -> impl Iterator<Item = &'static str> {
            [$((old.$field != new.$field).then_some(stringify!($field))),*].into_iter().flatten()
        }
    };
}
scopemint_resolver::with_scope_fields!(changed_fields! { changed_scope_fields, Definition; });
scopemint_resolver::with_client_fields!(changed_fields! { changed_plain_client_fields, Client; });

/// The first field in which two unequal clients differ.
fn changed_client_field(old: &Client, new: &Client) -> &'static str {
    let others = [
        (old.name != new.name, "name"),
        (old.status != new.status, "status"),
        (old.credentials != new.credentials, "client_authentication"),
        (old.grant_types != new.grant_types, "grant_types"),
        (old.properties != new.properties, "properties"),
    ];
    let others = others
        .into_iter()
        .filter_map(|(differs, field)| differs.then_some(field));
    changed_plain_client_fields(old, new)
        .chain(others)
        .next()
        .unwrap_or("client_id")
}
