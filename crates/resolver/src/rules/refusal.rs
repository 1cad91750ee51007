//! Whether what became of the values refuses the request, and with which error.

use serde_json::Value;

use super::{Case, Draft, Refused, r05_required, r07_authorizers};
use crate::model::target::Target;
use crate::{
    Denial, ErrorCode, OFFLINE_ACCESS, Origin, Reason, Request, Resolution, Settings,
    UnknownScopes, User, Verdict,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Moment {
    BeforePolicy,
    AfterPolicy,
}

/// Refuses a value that the client should not have asked for.
pub(super) fn check_values(case: Case<'_>, verdicts: &[Verdict]) -> Result<(), Denial> {
    let asked = |v: &&Verdict| !matches!(v.origin, Origin::Expanded | Origin::Supporting);
    let mut lost = verdicts.iter().filter(|v| !v.is_granted()).filter(asked);
    if let Some(grant) = case.request.stage.held() {
        // What the grant has lost is left out, since a client may send back an earlier answer's scope.
        let outside = lost.find(|verdict| !grant.once_reached(&verdict.value));
        return outside.map_or(Ok(()), |v| Err(Denial::OutsideGrant(v.value.clone())));
    }
    let mut refused = lost.filter(|v| v.is_refused() || v.reason == Reason::ImplierLost);
    // `unknown_scopes = "drop"` is for what the client may not have, not for a request that is wrong.
    let rejects = case.view.settings.unknown_scopes == UnknownScopes::Reject;
    let is_wrong = |v: &Verdict| matches!(v.reason, Reason::BadSuffix | Reason::OtherAudience);
    let fatal = match verdicts.iter().any(Verdict::gives_access) {
        true => refused.find(|v| v.origin == Origin::Named && (rejects || is_wrong(v))),
        // The client did not choose its defaults, so it gets a token without them.
        false => refused.find(|verdict| verdict.origin != Origin::Default),
    };
    let Some(Verdict { value, reason, .. }) = fatal else {
        return Ok(());
    };
    Err(match reason {
        Reason::BadSuffix => Denial::BadSuffix(value.clone()),
        Reason::OtherAudience => Denial::OtherAudience(value.clone()),
        Reason::OutsideGrant => Denial::OutsideGrant(value.clone()),
        Reason::ImplierLost => Denial::HolderLost(value.clone()),
        _ => Denial::NotAllowed(value.clone()),
    })
}

/// A client with no `audiences` reaches an API only by a bound value. So if a value is refused too,
/// that is the cause to name.
pub(super) fn of_audience(case: Case<'_>, verdicts: Vec<Verdict>, denial: Denial) -> Refused {
    let needs_value = matches!(denial, Denial::Resource(_))
        && case.request.client.audiences.is_empty()
        && case.request.stage.held().is_none();
    let cause = check_values(case, &verdicts).err().filter(|_| needs_value);
    Resolution::refused(verdicts, cause.unwrap_or(denial)).into()
}

/// Whether the values that remain are enough for a token.
pub(super) fn check_remains(
    request: &Request<'_>,
    draft: &Draft,
    moment: Moment,
) -> Result<(), Denial> {
    let (stage, missing) = (request.stage, r05_required::missing(draft));
    if let Some(first) = missing.first().cloned() {
        return Err(match moment {
            _ if stage.held().is_some() => Denial::RequiredLost(first),
            Moment::BeforePolicy => Denial::MissingRequired(missing),
            Moment::AfterPolicy => Denial::RequiredDenied(first),
        });
    }
    if has_lost_all(&draft.verdicts) || r07_authorizers::objection(stage, draft.token).is_some() {
        return Err(nothing_left(request));
    }
    let is_lost = |verdict: &Verdict| verdict.value == OFFLINE_ACCESS && !verdict.is_granted();
    match stage.is_refresh() && draft.verdicts.iter().any(is_lost) {
        true => Err(Denial::OfflineAccessLost),
        false => Ok(()),
    }
}

pub(super) fn nothing_left(request: &Request<'_>) -> Denial {
    match request.stage.held() {
        Some(_) => Denial::AllLost,
        None => Denial::AllDenied,
    }
}

/// A token that the server could not read again could be neither introspected nor revoked.
pub(super) fn check_size(
    settings: &Settings,
    request: &Request<'_>,
    scope: &str,
    target: &Target,
    claims: &[(String, Value)],
) -> Result<(), Denial> {
    let Some(limit) = settings.max_token_bytes else {
        return Ok(());
    };
    let configured = claims.iter().map(|(name, value)| (&**name, value));
    let claims = configured.chain(request.user.into_iter().flat_map(User::authentication));
    let claims = claims.map(|(name, value)| 2 * name.len() + 4 + value.to_string().len());
    // Twice the length, in case every character needs an escape.
    let audiences = target.audiences.iter().map(|name| 2 * name.len() + 3);
    match scope.len() + claims.chain(audiences).sum::<usize>() > limit {
        true => Err(Denial::TooLarge(limit)),
        false => Ok(()),
    }
}

/// What one of a grant's [alternatives](super::r09_grants::Alternatives) has shown.
pub(crate) enum Prospect {
    None,
    /// The grant can still be used for these audiences.
    At(Vec<String>),
    /// It cannot be decided now.
    Unknown(Denial),
}

impl Prospect {
    pub(crate) fn of(tried: Resolution) -> Self {
        match tried.outcome {
            Ok(granted) => Self::At(granted.target.audiences),
            // Each single resource is tried as well.
            Err(Denial::Resource(_) | Denial::NoSharedAudience | Denial::MixedFormats) => {
                Self::None
            }
            Err(denial) => match denial.error_code() {
                ErrorCode::InvalidGrant => Self::None,
                ErrorCode::TemporarilyUnavailable => Self::Unknown(denial),
                // The request was for too much, or its API is at fault. Neither is the grant's end.
                _ => Self::At(tried.refused_at),
            },
        }
    }
}

/// `invalid_grant` tells a client to discard its grant. This replaces it where the grant may still
/// be of use.
pub(crate) fn spare_grant(refused: &mut Resolution, prospect: Prospect) {
    let audiences = match prospect {
        Prospect::None => return,
        Prospect::Unknown(denial) => return refused.outcome = Err(denial),
        Prospect::At(audiences) => audiences,
    };
    let asked = |v: &&Verdict| v.origin != Origin::Supporting && v.value != OFFLINE_ACCESS;
    let mut asked = refused.verdicts.iter().filter(asked);
    let misfit = asked
        .clone()
        .next()
        .filter(|_| asked.all(|v| v.reason == Reason::OtherAudience));
    let is_here = audiences == refused.refused_at;
    refused.outcome = Err(match (&refused.outcome, misfit) {
        (Err(Denial::RequiredLost(name)), _) if is_here => {
            Denial::MissingRequired(vec![name.clone()])
        }
        (_, Some(misfit)) => Denial::OtherAudience(misfit.value.clone()),
        _ if is_here => Denial::LostForScope,
        _ => Denial::LostForResource,
    });
}

/// Whether something was wanted, and none of it is left.
fn has_lost_all(verdicts: &[Verdict]) -> bool {
    let is_lost = |verdict: &Verdict| match verdict.origin {
        Origin::Supporting => false,
        Origin::Default if verdict.is_refused() => false,
        _ => !matches!(verdict.reason, Reason::Granted | Reason::NoRefreshToken),
    };
    !verdicts.iter().any(Verdict::gives_access) && verdicts.iter().any(is_lost)
}
