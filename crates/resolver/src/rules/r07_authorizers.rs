//! Rule 7: what authorizers are asked, and what their answers do.

use std::collections::BTreeMap;

use super::{Draft, r08_lifetimes};
use crate::{
    Answer, AskedScope, AudienceChoice, Decision, Denial, Origin, PolicyError, Reason, Request,
    Ruling, Settings, Stage, Verdict,
};

/// The global authorizer is asked first. The scopes' own are then asked about what is left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Round {
    Global,
    Own,
}

/// One call of one authorizer.
pub(crate) struct Inquiry {
    pub(crate) authorizer: String,
    about: About,
    /// Of the verdicts that it is about.
    places: Vec<usize>,
}

/// For whom, and for which audience, values are to be granted.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum About {
    /// The token that is asked for.
    NewToken,
    /// Held values that are narrowed, and that are for another audience of their grant.
    Audience(String),
    /// The token that is exchanged, or with an audience the values of its grant that are for that.
    SubjectToken(Option<String>),
}

/// Whether any authorizer has a say. When none has, a request pays for nothing here.
pub(crate) fn has_say(settings: &Settings, request: &Request<'_>, draft: &Draft) -> bool {
    let has_own = |verdict| own_authorizer(verdict).is_some();
    request.stage.consults_policy()
        && (settings.global_authorizer.is_some() || draft.verdicts.iter().any(has_own))
}

pub(crate) fn inquiries(
    settings: &Settings,
    request: &Request<'_>,
    draft: &Draft,
    round: Round,
) -> Vec<Inquiry> {
    let global = settings.global_authorizer.as_deref();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    // It is asked even about a token with no values.
    let has_stand_in = draft.verdicts.iter().any(Verdict::is_stand_in);
    if let Some(id) = global.filter(|_| round == Round::Global && !has_stand_in) {
        groups.insert((About::NewToken, id), Vec::new());
    }
    for (place, verdict) in draft.verdicts.iter().enumerate() {
        let id = match round {
            Round::Global => global.filter(|_| verdict.is_granted()),
            Round::Own => own_authorizer(verdict).filter(|id| Some(*id) != global),
        };
        if let Some(id) = id.filter(|_| !verdict.is_stand_in()) {
            let key = (About::of(request, verdict), id);
            groups.entry(key).or_default().push(place);
        }
    }
    let inquiry = |((about, id), places): ((About, &str), _)| Inquiry {
        authorizer: id.to_owned(),
        about,
        places,
    };
    groups.into_iter().map(inquiry).collect()
}

/// `request` as policy sees it, once its audiences are settled.
pub(super) fn settled<'a>(request: &Request<'a>, draft: &'a Draft) -> Request<'a> {
    let target = &draft.target;
    Request {
        // As their APIs spell them.
        resources: match target.choice {
            AudienceChoice::Resources => &target.audiences,
            _ => request.resources,
        },
        audiences: &target.audiences,
        ..*request
    }
}

/// Whether a decision lets a request at this stage go on, and if not, why.
pub(super) fn objection(stage: Stage<'_>, decision: Decision) -> Option<Reason> {
    if !decision.allow || decision.time_to_live == Some(0) {
        return Some(Reason::Denied);
    }
    (decision.require_consent && !stage.can_have_consent()).then_some(Reason::ConsentMissing)
}

impl Inquiry {
    /// The request that the authorizer sees.
    pub(crate) fn request<'a>(&'a self, request: &Request<'a>, draft: &'a Draft) -> Request<'a> {
        let held = |client, stage, audiences| Request {
            client,
            stage,
            audiences,
            resources: &[],
            ..*request
        };
        match (&self.about, request.stage.subject_token()) {
            (About::SubjectToken(other), Some(token)) => {
                let stage = Stage::that_issued(token, request.now);
                let other = other.as_ref().map(std::slice::from_ref);
                held(&token.client, stage, other.unwrap_or(&token.audiences))
            }
            (About::Audience(audience), _) => held(
                request.client,
                request.stage,
                std::slice::from_ref(audience),
            ),
            _ => settled(request, draft),
        }
    }

    pub(crate) fn scopes<'a>(&self, draft: &'a Draft) -> Vec<AskedScope<'a>> {
        let verdicts = self.places.iter().map(|place| &draft.verdicts[*place]);
        let asked = |verdict: &'a Verdict| AskedScope {
            value: &verdict.value,
            name: verdict.name(),
            suffix: verdict.suffix(),
        };
        verdicts.map(asked).collect()
    }

    /// `answer` is `None` when no authorizer has this id.
    pub(crate) fn obey(
        self,
        settings: &Settings,
        request: &Request<'_>,
        draft: &mut Draft,
        answer: Option<Result<Answer, PolicyError>>,
    ) -> Result<(), Denial> {
        let decisions = answer.as_ref().and_then(|answer| answer.as_ref().ok());
        let decision = |index: usize| *decisions?.0.get(index)?;
        if self.places.is_empty() {
            draft.token = decision(0).unwrap_or(Decision::DENY);
        }
        for (index, place) in self.places.iter().enumerate() {
            let (verdict, decision) = (&mut draft.verdicts[*place], decision(index));
            let objection = match (&answer, decision) {
                (None, _) => Some(Reason::AuthorizerMissing),
                (Some(Err(_)), _) => Some(Reason::AuthorizerFailed),
                (_, None) => Some(Reason::Unanswered),
                (_, Some(decision)) => objection(request.stage, decision),
            };
            verdict.reason = objection.unwrap_or(verdict.reason);
            if let Some(decision) = decision.filter(|_| objection.is_none()) {
                verdict.needs_consent |= decision.require_consent;
                r08_lifetimes::shorten(settings, request, verdict, decision.time_to_live);
            }
            verdict.rulings.push(Ruling {
                authorizer: self.authorizer.clone(),
                decision,
            });
        }
        match answer {
            Some(Err(PolicyError(cause))) => Err(Denial::AuthorizerFailed {
                id: self.authorizer,
                cause,
            }),
            _ => Ok(()),
        }
    }
}

impl About {
    fn of(request: &Request<'_>, verdict: &Verdict) -> Self {
        let is_exchanged =
            verdict.origin == Origin::Supporting && request.stage.subject_token().is_some();
        match verdict.checked_at() {
            other if is_exchanged => Self::SubjectToken(other.cloned()),
            Some(audience) => Self::Audience(audience.clone()),
            None => Self::NewToken,
        }
    }
}

fn own_authorizer(verdict: &Verdict) -> Option<&str> {
    let scope = verdict.definition.as_ref()?;
    let id = scope.token_issuance_authorizer.as_deref();
    id.filter(|_| verdict.is_granted())
}
