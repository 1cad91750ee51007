//! The catalog as the rules see it.

use std::sync::Arc;

use super::r02_overrides::Configured;
use super::r15_implication::{Closure, Following};
use crate::{Apis, Matched, Settings};

/// The whole catalog, borrowed.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) configured: &'a Configured,
    pub(crate) apis: &'a Apis,
    pub(crate) stored: &'a dyn Stored,
}

/// The database's scopes, less those that the configuration overrides. No call waits or fails: a
/// view that lacks an answer notes the gap, and its owner loads that and runs the rules again.
pub(crate) trait Stored {
    /// The stored definition or retired name that `value` belongs to.
    fn closest(&self, value: &str) -> Option<Matched>;

    /// Whether that is closer than `prefix`. This can be known without the definition.
    fn has_closer(&self, value: &str, prefix: &Matched) -> bool {
        let closest = self.closest(value);
        closest.is_some_and(|scope| scope.is_closer_than(prefix))
    }

    /// All that the scope `name` implies.
    fn closure(&self, name: &str, following: Following) -> Arc<Closure>;

    /// The scopes that are both required and open to ephemeral clients, sorted by name.
    fn required_of_ephemeral(&self) -> Arc<[Matched]>;
}
