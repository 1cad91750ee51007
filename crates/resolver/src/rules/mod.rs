//! The scope rules, as synchronous functions of a request and a [`View`] of the catalog. Each file
//! has the number of its rule in `docs/scope-rules.md`.
//!
//! A decision is two steps, [`prepare`] and [`conclude`]. The authorizers are asked between them.

pub(crate) mod r01_parsing;
pub(crate) mod r02_overrides;
pub(crate) mod r03_matching;
pub(crate) mod r04_permission;
pub(crate) mod r05_required;
mod r06_defaults;
pub(crate) mod r07_authorizers;
mod r08_lifetimes;
pub(crate) mod r09_grants;
pub(crate) mod r10_metadata;
mod r11_claims;
mod r12_deleting;
mod r13_retired_names;
pub(crate) mod r14_audiences;
pub(crate) mod r15_implication;
pub(crate) mod r16_suffixes;
mod r17_exchanges;

mod asked;
mod narrowing;
pub(crate) mod reach;
pub(crate) mod refusal;
pub(crate) mod view;

use self::asked::Asked;
use self::r04_permission::Allowance;
use self::r14_audiences::Audiences;
use self::refusal::Moment;
use self::view::View;
use crate::model::target::Target;
use crate::{
    Apis, Decision, Denial, Granted, Matched, Origin, Reason, Request, Resolution, Settings,
    Verdict,
};

/// All that the first step goes by.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub(crate) request: &'a Request<'a>,
    pub(crate) view: View<'a>,
    pub(crate) allowance: Allowance<'a>,
    /// That of the client to which the held values were issued. Only in an exchange is it another.
    pub(crate) holders_allowance: Allowance<'a>,
}

/// A request that the catalog allows, and that only policy can still refuse.
pub(crate) struct Draft {
    pub(crate) verdicts: Vec<Verdict>,
    pub(crate) target: Target,
    required: Vec<Matched>,
    /// The global authorizer's decision about a request with no values.
    token: Decision,
}

/// A request that is refused, with what was found out until then.
pub(crate) type Refused = Box<Resolution>;

/// The first step: all that the catalog, the client and the grant say.
pub(crate) fn prepare(case: Case<'_>) -> Result<Draft, Refused> {
    let asked = r04_permission::check_client(case.request)
        .and_then(|()| r17_exchanges::check_caller(case))
        .and_then(|()| asked::values(case.request))
        .map_err(|denial| Resolution::refused(Vec::new(), denial))?;
    apply(case, &asked).or_else(|refused| r17_exchanges::retry_with_defaults(case, refused))
}

/// The order of the rules.
fn apply(case: Case<'_>, asked: &[Asked<'_>]) -> Result<Draft, Refused> {
    let mut verdicts = r04_permission::permit_all(case, asked);
    narrowing::narrow(case, &mut verdicts);
    let target = match Audiences::of(case).settle(&mut verdicts) {
        Ok(target) => target,
        Err(denial) => return Err(refusal::of_audience(case, verdicts, denial)),
    };
    r15_implication::expand(case, &target, &mut verdicts);
    r15_implication::note_implied(case, &mut verdicts);
    let draft = Draft {
        verdicts,
        target,
        required: r05_required::binding(case.view, case.allowance.listed),
        token: Decision::ALLOW,
    };
    let checked = refusal::check_values(case, &draft.verdicts)
        .and_then(|()| refusal::check_remains(case.request, &draft, Moment::BeforePolicy))
        .and_then(|()| r16_suffixes::check_counts(&draft.verdicts));
    match checked {
        Ok(()) => Ok(draft),
        Err(denial) => Err(draft.refuse(denial).into()),
    }
}

/// The second step: the token that is left once the authorizers have spoken.
pub(crate) fn conclude(
    settings: &Settings,
    apis: &Apis,
    request: &Request<'_>,
    mut draft: Draft,
) -> Resolution {
    narrowing::follow_parents(&mut draft.verdicts);
    let checked = refusal::check_remains(request, &draft, Moment::AfterPolicy);
    let terms = checked.and_then(|()| {
        let expires_in = r08_lifetimes::of_token(settings, request, &draft)?;
        let claims = r11_claims::compute(settings, request, &draft)?;
        let scope = scope_of(&draft.verdicts);
        refusal::check_size(settings, request, &scope, &draft.target, &claims)?;
        Ok((scope, expires_in, claims))
    });
    let (scope, expires_in, claims) = match terms {
        Ok(terms) => terms,
        Err(denial) => return draft.refuse(denial),
    };
    r05_required::mark(&mut draft);
    let reach = Audiences::new(settings, apis, request).reach(&draft);
    let Draft {
        mut verdicts,
        target,
        token,
        ..
    } = draft;
    let mut needs_consent = token.require_consent;
    for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_granted()) {
        match verdict.origin {
            Origin::Supporting => verdict.reason = Reason::NotAsked,
            _ => needs_consent |= verdict.needs_consent,
        }
    }
    Resolution {
        verdicts,
        grant_time_to_live: token.time_to_live,
        refused_at: Vec::new(),
        outcome: Ok(Granted {
            scope,
            expires_in,
            claims,
            needs_consent,
            target,
            reach,
        }),
    }
}

impl Draft {
    pub(crate) fn refuse(self, denial: Denial) -> Resolution {
        Resolution {
            grant_time_to_live: self.token.time_to_live,
            refused_at: self.target.audiences,
            ..Resolution::refused(self.verdicts, denial)
        }
    }
}

fn scope_of(verdicts: &[Verdict]) -> String {
    let issued = || verdicts.iter().filter(|verdict| verdict.is_issued());
    let mut scope = String::with_capacity(issued().map(|v| v.value.len() + 1).sum());
    for verdict in issued() {
        scope.push_str(&verdict.value);
        scope.push(' ');
    }
    scope.pop();
    scope
}
