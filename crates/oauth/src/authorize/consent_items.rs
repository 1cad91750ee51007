//! What the consent page says about a grant: its APIs, and its values under each.

use scopemint_resolver::{Apis, AudienceChoice, Definition, Granted, Origin, Verdict};
use serde::{Deserialize, Serialize};

const PLACEHOLDER: &str = "{suffix}";
/// Of what one value implies. The rest is given as a number.
const MAX_IMPLIED_SHOWN: usize = 50;
/// Those after the first few are folded away, so that the other values stay in sight.
const MAX_IMPLIED_UNFOLDED: usize = 5;

/// One value. Its serde form is the stored one.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Item {
    pub(super) value: String,
    pub(super) description: Option<String>,
    pub(super) suffix: String,
    pub(super) time_to_live: Option<u32>,
    pub(super) required: bool,
    /// The APIs that it is bound to.
    #[serde(default)]
    audiences: Vec<String>,
    /// The first of the scopes that it implies, in words.
    #[serde(default)]
    pub(super) implied: Vec<String>,
    #[serde(default)]
    pub(super) more_implied: usize,
}

/// An audience at which the grant can be used. Its serde form is the stored one.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct ShownAudience {
    pub(super) audience: String,
    pub(super) name: Option<String>,
    pub(super) description: Option<String>,
}

/// The values that work at the same APIs.
pub(super) struct Group<'a> {
    /// Empty for values that are bound to none.
    pub(super) audiences: Vec<&'a ShownAudience>,
    pub(super) items: Vec<&'a Item>,
}

/// The values that the user is asked about. One that came by expansion is part of its parent.
pub(super) fn items(verdicts: &[Verdict]) -> Vec<Item> {
    let item = |verdict: &Verdict| {
        let (scope, implied) = (verdict.definition.as_deref(), verdict.implied());
        Item {
            value: verdict.value.clone(),
            description: scope.and_then(|scope| scope.description.clone()),
            suffix: verdict.suffix().to_owned(),
            time_to_live: verdict.time_to_live,
            required: verdict.is_required,
            audiences: scope
                .map(|scope| scope.audiences.clone())
                .unwrap_or_default(),
            implied: implied
                .iter()
                .take(MAX_IMPLIED_SHOWN)
                .map(|scope| in_words(scope))
                .collect(),
            more_implied: implied.len().saturating_sub(MAX_IMPLIED_SHOWN),
        }
    };
    let asked = verdicts
        .iter()
        .filter(|v| v.is_granted() && v.origin != Origin::Expanded);
    asked.map(item).collect()
}

/// In the order in which each group's first value was asked for.
pub(super) fn groups<'a>(items: &'a [Item], audiences: &'a [ShownAudience]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'_>> = Vec::new();
    for item in items {
        let audiences: Vec<_> = audiences
            .iter()
            .filter(|p| item.audiences.contains(&p.audience))
            .collect();
        let is_same = |group: &&mut Group<'_>| {
            group
                .audiences
                .iter()
                .map(|p| &p.audience)
                .eq(audiences.iter().map(|p| &p.audience))
        };
        match groups.iter_mut().find(is_same) {
            Some(group) => group.items.push(item),
            None => groups.push(Group {
                audiences,
                items: vec![item],
            }),
        }
    }
    groups
}

/// Where the grant can be used, unless that is at the client alone.
pub(super) fn audiences(granted: &Granted, apis: &Apis) -> Vec<ShownAudience> {
    let reach = granted
        .reach()
        .into_iter()
        .flat_map(|reach| &reach.audiences);
    let is_own_id = |name: &&String| {
        granted.audience_choice() == AudienceChoice::ClientId && granted.audiences().contains(name)
    };
    let shown = |audience: &String| {
        let api = apis.find(audience);
        ShownAudience {
            audience: audience.clone(),
            name: api.and_then(|api| api.name.clone()),
            description: api.and_then(|api| api.description.clone()),
        }
    };
    reach.filter(|name| !is_own_id(name)).map(shown).collect()
}

impl ShownAudience {
    pub(super) fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.audience)
    }
}

impl Item {
    /// The description, cut where the suffix goes. The page sets the suffix apart, since the client
    /// chose it.
    pub(super) fn description_parts(&self) -> Vec<&str> {
        let description = self.description.as_deref().unwrap_or("");
        match self.suffix.is_empty() {
            true => vec![description],
            false => description.split(PLACEHOLDER).collect(),
        }
    }

    pub(super) fn first_implied(&self) -> &[String] {
        self.implied
            .get(..MAX_IMPLIED_UNFOLDED)
            .unwrap_or(&self.implied)
    }

    pub(super) fn folded_implied(&self) -> &[String] {
        self.implied.get(MAX_IMPLIED_UNFOLDED..).unwrap_or_default()
    }

    /// Whether the description hides the suffix, which then needs a line of its own.
    pub(super) fn has_unplaced_suffix(&self) -> bool {
        !self.suffix.is_empty()
            && self
                .description
                .as_ref()
                .is_some_and(|text| !text.contains(PLACEHOLDER))
    }
}

fn in_words(scope: &Definition) -> String {
    match (&scope.description, scope.is_prefix) {
        (Some(description), true) if description.contains(PLACEHOLDER) => {
            description.replace(PLACEHOLDER, "(any)")
        }
        (Some(description), true) => format!("{description} (any)"),
        (Some(description), false) => description.clone(),
        (None, true) => format!("{}(any)", scope.name),
        (None, false) => scope.name.clone(),
    }
}
