//! Counts the clients that a change touches, and keeps the worst hit, in bounded memory.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use scopemint_resolver::{Client, ClientKind};
use scopemint_store::{LastUses, UseOf};

use super::effects::{Audience, Finding, findings};
use super::report::{ClientImpact, Effect, EffectKind, Impact, LATELY_DAYS};
use super::sides::{Holder, Sides};

const MAX_EFFECTS_NAMED: usize = 100;
/// Past this many findings and names, what was worked out for earlier clients is forgotten.
const MAX_REMEMBERED: usize = 500_000;

pub(super) struct Tally<'a> {
    sides: &'a Sides<'a>,
    last_uses: LastUses,
    lately_since: u64,
    limit: usize,
    known: HashMap<[Option<Holder>; 2], Arc<Outcome>>,
    remembered: usize,
    worst: Vec<Touched>,
    impact: Impact,
}

/// What becomes of all clients that are alike.
struct Outcome {
    findings: Vec<Finding>,
    kinds: HashSet<EffectKind>,
    used: HashSet<UseOf>,
}

struct Touched {
    /// `None` for all ephemeral clients.
    id: Option<String>,
    kind: ClientKind,
    is_hurt_lately: bool,
    outcome: Arc<Outcome>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(sides: &'a Sides<'a>, last_uses: LastUses, now: u64, limit: usize) -> Self {
        Self {
            sides,
            last_uses,
            lately_since: now.saturating_sub(LATELY_DAYS * 86_400),
            limit,
            known: HashMap::new(),
            remembered: 0,
            worst: Vec::new(),
            impact: Impact::default(),
        }
    }

    pub(super) fn add_unedited(&mut self, client: &Client) {
        if let Some(holder) = self.sides.holder(client) {
            self.add(Some(&client.id), [Some(holder.clone()), Some(holder)]);
        }
    }

    /// No id stands for all ephemeral clients.
    pub(super) fn add(&mut self, id: Option<&str>, holders: [Option<Holder>; 2]) {
        let Some(kind) = holders.iter().flatten().map(|holder| holder.kind).next() else {
            return;
        };
        let outcome = self.outcome(holders);
        if outcome.findings.is_empty() {
            return;
        }
        let mut uses = self.last_uses.of(id).iter();
        let is_hurt_lately =
            uses.any(|(name, at)| *at >= self.lately_since && outcome.used.contains(name));
        let (impact, has) = (&mut self.impact, |kind| {
            u64::from(outcome.kinds.contains(&kind))
        });
        impact.clients += 1;
        impact.gaining += has(EffectKind::Gains);
        impact.losing += has(EffectKind::Loses);
        impact.refused += has(EffectKind::Refused);
        impact.may_change += has(EffectKind::MayChange);
        impact.used_lately += u64::from(is_hurt_lately);
        self.worst.push(Touched {
            id: id.map(str::to_owned),
            kind,
            is_hurt_lately,
            outcome,
        });
        if self.worst.len() > 2 * self.limit {
            self.keep_worst();
        }
    }

    pub(super) fn finish(mut self, usage_recorded_since: u64) -> Impact {
        self.keep_worst();
        let first_clients = self
            .worst
            .iter()
            .map(|client| self.describe(client))
            .collect();
        Impact {
            first_clients,
            usage_recorded_since,
            ..self.impact
        }
    }

    fn outcome(&mut self, holders: [Option<Holder>; 2]) -> Arc<Outcome> {
        if let Some(known) = self.known.get(&holders) {
            return Arc::clone(known);
        }
        let findings = findings(self.sides, &holders);
        self.remembered += findings.len()
            + holders
                .iter()
                .flatten()
                .map(|holder| 1 + holder.listed.len())
                .sum::<usize>();
        if self.remembered > MAX_REMEMBERED {
            (self.known, self.remembered) = (HashMap::new(), 0);
        }
        let outcome = Arc::new(Outcome {
            kinds: findings.iter().map(|finding| finding.kind).collect(),
            used: findings
                .iter()
                .filter_map(|finding| finding.used.clone())
                .collect(),
            findings,
        });
        self.known.insert(holders, Arc::clone(&outcome));
        outcome
    }

    fn keep_worst(&mut self) {
        let rank = |client: &Touched| {
            (
                !client.is_hurt_lately,
                client.outcome.kinds.iter().min().copied(),
            )
        };
        self.worst
            .sort_by(|a, b| (rank(a), &a.id).cmp(&(rank(b), &b.id)));
        self.worst.truncate(self.limit);
    }

    fn describe(&self, client: &Touched) -> ClientImpact {
        let uses: HashMap<_, _> = self
            .last_uses
            .of(client.id.as_deref())
            .iter()
            .cloned()
            .collect();
        let last_use = |finding: &Finding| uses.get(finding.used.as_ref()?).copied();
        let mut findings: Vec<_> = client.outcome.findings.iter().collect();
        findings.sort_by_key(|finding| (Reverse(last_use(finding).is_some()), finding.kind));
        let audience = |audience: &Audience| match audience {
            Audience::OwnId => client.id.clone().unwrap_or("its own id".into()),
            Audience::Named(name) => name.clone(),
        };
        let effect = |finding: &Finding| Effect {
            kind: finding.kind,
            value: finding.name.clone(),
            is_prefix: finding.is_prefix,
            audiences: finding.audiences.iter().map(audience).collect(),
            last_used_at: last_use(finding),
        };
        ClientImpact {
            kind: client.kind,
            used_lately: client.is_hurt_lately,
            effect_count: findings.len() as u64,
            effects: findings
                .into_iter()
                .take(MAX_EFFECTS_NAMED)
                .map(effect)
                .collect(),
            client_id: client.id.clone(),
        }
    }
}
