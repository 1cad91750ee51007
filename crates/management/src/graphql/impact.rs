//! What a change of a scope would do to clients.

use async_graphql::{Context, Enum, ID, InputObject, Object, SimpleObject};
use scopemint_catalog::checks::new_faults;
use scopemint_catalog::file::Plan;
use scopemint_catalog::impact;
use scopemint_resolver::Definition;
use scopemint_resolver::validation::{MAX_NAME_BYTES, check_definition, check_text};

use super::context::admin;
use super::fields::DatabaseScopeUpdateFields;
use crate::error::{bad_input, first_fault};
use crate::{Admin, ApiError, ErrorCode, Long};

const MAX_CLIENTS_NAMED: i32 = 1000;

/// A change of one database scope. Give `fields` or `delete`.
#[derive(InputObject)]
struct ScopeImpactInput {
    /// The scope's name. If no database scope has it, the change creates one.
    name: String,
    /// The fields to set, as in an update.
    fields: Option<DatabaseScopeUpdateFields>,
    /// Delete the scope.
    delete: Option<bool>,
}

/// What a change would do. The counts are of clients, disabled ones too, and all ephemeral clients count as one.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Impact {
    /// Those that it touches in any way.
    clients: Long,
    /// Those that gain a value.
    gaining: Long,
    /// Those that lose a value.
    losing: Long,
    /// Those whose requests would be refused unless they ask for a scope that is now required.
    refused: Long,
    /// Those with a value whose pattern, limit, authorizer or expansion changes.
    may_change: Long,
    /// Those that in the last 30 days got what they lose or may lose, or that would be refused and were used.
    used_lately: Long,
    /// Epoch seconds. Nothing is known of uses before it.
    usage_recorded_since: Long,
    /// The first clients, those that used it lately before the others.
    first_clients: Vec<ClientImpact>,
}

/// What a change would do to one client.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct ClientImpact {
    /// Null for all ephemeral clients.
    client_id: Option<ID>,
    /// `configured`, `database` or `ephemeral`.
    kind: String,
    /// Whether it counts in `used_lately`.
    used_lately: bool,
    /// How many effects there are.
    effect_count: Long,
    /// The first 100, the worst first.
    effects: Vec<Effect>,
}

/// What becomes of a value for one client.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Effect {
    /// What happens.
    kind: EffectKind,
    /// A value, or the start of many.
    value: String,
    /// Whether it is about the values that start with `value` and have no closer definition.
    is_prefix: bool,
    /// It is only about tokens for these audiences. Empty for all.
    audiences: Vec<String>,
    /// When the client last got the definition that gave the value; for REFUSED, when it was last used.
    last_used_at: Option<Long>,
}

/// What a change does to a value.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(remote = "impact::EffectKind")]
enum EffectKind {
    /// A request that lacks it would be refused.
    Refused,
    /// The client is no longer allowed it.
    Loses,
    /// Its pattern, its limit, its authorizer or what it expands to changes.
    MayChange,
    /// The client becomes allowed it.
    Gains,
}

#[derive(Default)]
pub(super) struct ImpactQueries;

#[Object]
impl ImpactQueries {
    /// Which clients would gain or lose which values, or be refused, if a scope were created, changed
    /// or deleted. It changes nothing, and asks no authorizer.
    #[graphql(complexity = "20000 + child_complexity")]
    async fn scope_impact(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The change.")] input: ScopeImpactInput,
        #[graphql(default = 20, desc = "How many clients to name: 0 to 1,000.")] first: i32,
    ) -> Result<Impact, ApiError> {
        if !(0..=MAX_CLIENTS_NAMED).contains(&first) {
            return Err(bad_input(
                "first",
                format!("must be 0 to {MAX_CLIENTS_NAMED}"),
            ));
        }
        let admin = admin(context);
        let plan = plan(admin, input).await?;
        let found = admin
            .read_usage(admin.impact(&plan, first as usize))
            .await?;
        Ok(Impact {
            clients: found.clients.into(),
            gaining: found.gaining.into(),
            losing: found.losing.into(),
            refused: found.refused.into(),
            may_change: found.may_change.into(),
            used_lately: found.used_lately.into(),
            usage_recorded_since: found.usage_recorded_since.into(),
            first_clients: found.first_clients.into_iter().map(Into::into).collect(),
        })
    }
}

async fn plan(admin: &Admin, input: ScopeImpactInput) -> Result<Plan, ApiError> {
    check_text(&input.name, MAX_NAME_BYTES).map_err(|cause| bad_input("name", cause))?;
    let old = admin
        .read(admin.store.scope_by_name(&input.name))
        .await?
        .map(|row| row.definition);
    let mut plan = Plan::default();
    match (input.fields, input.delete == Some(true)) {
        (Some(fields), false) => {
            let mut new = old.clone().unwrap_or_else(|| Definition::new(input.name));
            fields.apply(&mut new)?;
            let settings = admin.resolver.settings();
            first_fault(new_faults(&new, old.as_ref(), |scope| {
                check_definition(scope, settings)
            }))?;
            plan.scopes.add(old, new);
        }
        (None, true) if old.is_some() => plan.scopes.deleted.push(input.name),
        (None, true) => {
            return Err(ErrorCode::NotFound.at("name", "no database scope has this name"));
        }
        _ => return Err(bad_input("input", "give either fields or delete")),
    }
    Ok(plan)
}

impl From<impact::ClientImpact> for ClientImpact {
    fn from(client: impact::ClientImpact) -> Self {
        let effect = |effect: impact::Effect| Effect {
            kind: effect.kind.into(),
            value: effect.value,
            is_prefix: effect.is_prefix,
            audiences: effect.audiences,
            last_used_at: effect.last_used_at.map(Long::from),
        };
        Self {
            client_id: client.client_id.map(ID),
            kind: client.kind.as_str().into(),
            used_lately: client.used_lately,
            effect_count: client.effect_count.into(),
            effects: client.effects.into_iter().map(effect).collect(),
        }
    }
}
