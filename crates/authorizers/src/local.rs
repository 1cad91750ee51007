//! The kinds that do no I/O.

use scopemint_resolver::validation::{Invalid, quote};
use scopemint_resolver::{
    Answer, AskedScope, Authorizer, ClientKind, Decision, GrantType, PolicyError, Question,
    Request, User, async_trait,
};
use serde::de::DeserializeOwned;

use crate::config::needed;
use crate::expression::Expression;
use crate::{AuthorizerConfig, Kind};

pub(crate) enum Local {
    GrantType(Vec<GrantType>),
    ClientType(Vec<ClientKind>),
    Acr(Vec<String>),
    Freshness { max_age: u64 },
    Expression(Expression),
}

impl Local {
    pub(crate) fn new(config: &AuthorizerConfig) -> Result<Self, Invalid> {
        Ok(match config.kind {
            Kind::GrantType => Self::GrantType(allow_list(config)?),
            Kind::ClientType => Self::ClientType(allow_list(config)?),
            Kind::Acr => Self::Acr(allow_list(config)?),
            Kind::Freshness => Self::Freshness {
                max_age: u64::from(*needed("max_age", &config.max_age)?),
            },
            _ => {
                let expression = Expression::compile(needed("allow_if", &config.allow_if)?, true);
                Self::Expression(
                    expression.map_err(|cause| Invalid::new("allow_if", cause.to_string()))?,
                )
            }
        })
    }

    fn allows(&self, request: &Request<'_>) -> Result<bool, PolicyError> {
        Ok(match self {
            Self::GrantType(allowed) => allowed.contains(&request.stage.grant_type()),
            Self::ClientType(allowed) => allowed.contains(&request.client.kind),
            Self::Acr(allowed) => {
                let acr = request.user.and_then(User::acr);
                allowed.iter().any(|one| Some(one.as_str()) == acr)
            }
            Self::Freshness { max_age } => {
                let signed_in = request.user.and_then(User::auth_time);
                signed_in.is_some_and(|time| request.now.saturating_sub(time) <= *max_age)
            }
            Self::Expression(expression) => {
                let mut allow = false;
                expression.holds(request, &[AskedScope::default()], |holds| allow = holds)?;
                allow
            }
        })
    }
}

#[async_trait]
impl Authorizer for Local {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        match self {
            Self::Expression(expression) if expression.reads_scope() => {
                let mut decisions = Vec::with_capacity(question.subjects().len());
                expression.holds(question.request, question.subjects(), |holds| {
                    decisions.push(Some(Decision::allow_if(holds)));
                })?;
                Ok(Answer(decisions))
            }
            _ => {
                let allow = self.allows(question.request)?;
                Ok(question.answer(|_| Decision::allow_if(allow)))
            }
        }
    }
}

fn allow_list<T: DeserializeOwned>(config: &AuthorizerConfig) -> Result<Vec<T>, Invalid> {
    let parse = |item: &String| {
        serde_json::from_value(item.as_str().into())
            .map_err(|error| Invalid::new("allow", format!("{}: {error}", quote(item))))
    };
    needed("allow", &config.allow)?.iter().map(parse).collect()
}
