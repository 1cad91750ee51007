//! The `authzen` kind: the Access Evaluations API of OpenID AuthZEN 1.0.

use scopemint_resolver::{
    Answer, AskedScope, Authorizer, Decision, PolicyError, Question, async_trait,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::service::Service;
use crate::{AuthorizerConfig, view};

pub(crate) struct Authzen {
    service: Service,
    action: String,
    resource_type: String,
}

#[derive(Deserialize)]
struct Reply {
    evaluations: Vec<Evaluation>,
}

#[derive(Deserialize)]
struct Evaluation {
    decision: bool,
    context: Option<Obligations>,
}

#[derive(Default, Deserialize)]
struct Obligations {
    time_to_live: Option<u32>,
    require_consent: Option<bool>,
}

impl Authzen {
    pub(crate) fn new(service: Service, config: &AuthorizerConfig) -> Self {
        Self {
            service,
            action: config.action.clone().unwrap_or_else(|| "issue".into()),
            resource_type: config
                .resource_type
                .clone()
                .unwrap_or_else(|| "scope".into()),
        }
    }

    fn body(&self, question: &Question<'_>) -> Value {
        let request = question.request;
        let client = view::client(request.client);
        let subject = match request.user {
            Some(user) => json!({"type": "user", "id": user.subject(), "properties": user}),
            None => json!({"type": "client", "id": request.client.id, "properties": client}),
        };
        // An empty list would turn the call into a single evaluation with no resource.
        let evaluation = |scope: &AskedScope<'_>| match scope.value {
            "" => json!({"resource": {"type": "token", "id": request.client.id}}),
            value => json!({"resource": {
                "type": self.resource_type,
                "id": value,
                "properties": {"name": scope.name, "suffix": scope.suffix},
            }}),
        };
        json!({
            "subject": subject,
            "action": {"name": self.action},
            "context": {"client": client, "request": view::request(request)},
            "options": {"evaluations_semantic": "execute_all"},
            "evaluations": question.subjects().iter().map(evaluation).collect::<Vec<_>>(),
        })
    }
}

#[async_trait]
impl Authorizer for Authzen {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let reply: Reply = self.service.call(&self.body(question)).await?;
        // Only their order ties decisions to values, so with one missing none can be trusted.
        let (asked, answered) = (question.subjects().len(), reply.evaluations.len());
        if asked != answered {
            return Err(PolicyError(format!(
                "it gave {answered} evaluations for {asked}"
            )));
        }
        let decide = |evaluation: Evaluation| {
            let terms = evaluation.context.unwrap_or_default();
            let decision = Decision::allow_if(evaluation.decision).lasting(terms.time_to_live);
            Some(decision.requiring_consent(terms.require_consent == Some(true)))
        };
        Ok(Answer(reply.evaluations.into_iter().map(decide).collect()))
    }
}
