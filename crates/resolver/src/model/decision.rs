//! What an authorizer says about one value.

/// What an authorizer says about one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decision {
    /// Whether the value may be issued.
    pub allow: bool,
    /// Seconds, counted from the grant's first token. Zero denies.
    pub time_to_live: Option<u32>,
    /// It may be issued only if the user is asked, or was.
    pub require_consent: bool,
}

impl Decision {
    /// Allows it with no condition.
    pub const ALLOW: Self = Self::allow_if(true);
    /// Leaves it out of the token.
    pub const DENY: Self = Self::allow_if(false);

    /// [`Self::ALLOW`] or [`Self::DENY`].
    pub const fn allow_if(allow: bool) -> Self {
        Self {
            allow,
            time_to_live: None,
            require_consent: false,
        }
    }

    /// Shortens its life. `None` changes nothing.
    #[must_use]
    pub fn lasting(mut self, seconds: Option<u32>) -> Self {
        self.time_to_live = shorter(self.time_to_live, seconds);
        self
    }

    /// Adds a demand for consent. `false` changes nothing.
    #[must_use]
    pub fn requiring_consent(mut self, required: bool) -> Self {
        self.require_consent |= required;
        self
    }

    /// Any denial wins, the smallest lifetime wins, and consent accumulates.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.allow &= other.allow;
        self.lasting(other.time_to_live)
            .requiring_consent(other.require_consent)
    }
}

/// The smaller of two lifetimes, where `None` is endless.
pub(crate) fn shorter(a: Option<u32>, b: Option<u32>) -> Option<u32> {
    a.into_iter().chain(b).min()
}
