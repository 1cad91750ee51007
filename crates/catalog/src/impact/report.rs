//! The impact of a change, as it is shown. Its serde form is a part of `apply --format json`.

use std::fmt;

use scopemint_resolver::ClientKind;
use serde::{Deserialize, Serialize};

/// What "lately" means.
pub const LATELY_DAYS: u64 = 30;
const MAX_EFFECTS_PRINTED: usize = 10;

/// The counts are of clients. All ephemeral clients count as one.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Impact {
    pub clients: u64,
    pub gaining: u64,
    pub losing: u64,
    pub refused: u64,
    pub may_change: u64,
    /// Those that lately used what they lose, or that would be refused and were used lately.
    pub used_lately: u64,
    pub usage_recorded_since: u64,
    /// The worst hit first.
    pub first_clients: Vec<ClientImpact>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct ClientImpact {
    /// `None` for all ephemeral clients.
    pub client_id: Option<String>,
    pub kind: ClientKind,
    pub used_lately: bool,
    pub effect_count: u64,
    /// The first of them, the worst first.
    pub effects: Vec<Effect>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Effect {
    pub kind: EffectKind,
    pub value: String,
    /// It is about the values that start with `value`, and have no closer definition.
    pub is_prefix: bool,
    /// It is only about tokens for these. Empty for all.
    pub audiences: Vec<String>,
    /// Of the definition that gave the value. For a refusal, of the client.
    pub last_used_at: Option<u64>,
}

/// The worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EffectKind {
    /// A request that lacks the value would be refused.
    Refused,
    Loses,
    /// It depends on a pattern, a limit or an authorizer, or other values come with it by `expand`.
    MayChange,
    Gains,
}

impl fmt::Display for Impact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.clients == 0 {
            return writeln!(f, "impact: no client gains or loses a value");
        }
        writeln!(
            f,
            "impact: {} gaining, {} losing, {} refused, {} uncertain; {} of these clients used it in the last {LATELY_DAYS} days",
            self.gaining, self.losing, self.refused, self.may_change, self.used_lately
        )?;
        for client in &self.first_clients {
            let name = client
                .client_id
                .as_ref()
                .map_or("ephemeral clients".into(), |id| format!("client {id}"));
            writeln!(
                f,
                "  {name}{}",
                if client.used_lately {
                    " (used lately)"
                } else {
                    ""
                }
            )?;
            for effect in client.effects.iter().take(MAX_EFFECTS_PRINTED) {
                writeln!(f, "    {effect}")?;
            }
            if let Some(rest @ 1..) = client.effect_count.checked_sub(MAX_EFFECTS_PRINTED as u64) {
                writeln!(f, "    and {rest} more")?;
            }
        }
        match self.clients.saturating_sub(self.first_clients.len() as u64) {
            0 => Ok(()),
            rest => writeln!(f, "  and {rest} more clients"),
        }
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.kind {
            EffectKind::Refused => "is refused unless it asks for",
            EffectKind::Loses => "loses",
            EffectKind::MayChange => "may fare differently with",
            EffectKind::Gains => "gains",
        };
        write!(
            f,
            "{verb} {}{}",
            self.value,
            if self.is_prefix { "*" } else { "" }
        )?;
        match self
            .audiences
            .split_at_checked(3)
            .filter(|(_, rest)| !rest.is_empty())
        {
            Some((first, rest)) => write!(
                f,
                " in tokens for {} and {} more",
                first.join(", "),
                rest.len()
            ),
            None if self.audiences.is_empty() => Ok(()),
            None => write!(f, " in tokens for {}", self.audiences.join(", ")),
        }
    }
}
