//! Which management scopes a person gets.

use std::sync::Arc;

use scopemint_resolver::User;

/// The error says why the rule does not hold.
type Condition = dyn Fn(&User) -> Result<(), String> + Send + Sync;

/// One `[[management.people]]` table.
#[doc(hidden)]
#[derive(Clone)]
pub struct PeopleRule {
    pub allow_if: String,
    pub condition: Arc<Condition>,
    pub scopes: Vec<String>,
}

/// Those of every rule that holds, sorted.
pub(crate) fn scopes_of(rules: &[PeopleRule], user: &User) -> Vec<String> {
    let holding = rules.iter().filter(|rule| (rule.condition)(user).is_ok());
    let mut scopes: Vec<_> = holding.flat_map(|rule| &rule.scopes).cloned().collect();
    scopes.sort();
    scopes.dedup();
    scopes
}
