//! What a signed-in user is asked to grant.

use scopemint_resolver::{HeldGrant, User};
use serde::{Deserialize, Serialize};

use super::consent_items::{Item, ShownAudience};

/// What the user can grant: the most that the consent form's answer can yield.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Offer {
    pub(super) user: User,
    pub(super) held: HeldGrant,
    pub(super) items: Vec<Item>,
    /// Empty if it is for the client alone.
    #[serde(default, rename = "places")]
    pub(super) audiences: Vec<ShownAudience>,
    /// Then no refresh token is issued unless it is granted.
    pub(super) asked_offline_access: bool,
    /// The client had no refresh grant when the user was asked, so the page announced none.
    #[serde(default)]
    pub(super) cannot_refresh: bool,
    /// The provider's refresh token, sealed under the browser's secret.
    #[serde(default)]
    pub(super) provider_token: Option<String>,
}

impl Offer {
    /// Whether the grant has a refresh token.
    pub(super) fn is_refreshable(&self) -> bool {
        !self.cannot_refresh && self.held.allows_refresh(self.asked_offline_access)
    }
}
