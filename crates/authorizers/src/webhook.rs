//! The `webhook` kind: one call for all the values of a request.

use std::collections::HashMap;

use scopemint_resolver::{Answer, Authorizer, Decision, PolicyError, Question, async_trait};
use serde::Deserialize;
use serde_json::json;

use crate::service::Service;
use crate::view;

pub(crate) struct Webhook(pub(crate) Service);

#[derive(Deserialize)]
struct Reply {
    decisions: Vec<Item>,
    /// `false` denies everything.
    allow: Option<bool>,
}

#[derive(Deserialize)]
struct Item {
    value: String,
    allow: bool,
    time_to_live: Option<u32>,
    require_consent: Option<bool>,
}

#[async_trait]
impl Authorizer for Webhook {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let request = question.request;
        let body = json!({
            "client": view::client(request.client),
            "user": request.user,
            "request": view::request(request),
            "scopes": question.scopes,
        });
        let reply: Reply = self.0.call(&body).await?;
        if reply.allow == Some(false) {
            return Ok(question.answer(|_| Decision::DENY));
        }

        let mut decisions = HashMap::new();
        for item in &reply.decisions {
            let decision = Decision::allow_if(item.allow)
                .lasting(item.time_to_live)
                .requiring_consent(item.require_consent == Some(true));
            // Of two decisions about one value, the stricter holds.
            let joint = decisions.entry(item.value.as_str()).or_insert(decision);
            *joint = joint.and(decision);
        }
        // With no scopes there is no value to leave out, so only a denial refuses.
        decisions.entry("").or_insert(Decision::ALLOW);
        let asked = question.subjects().iter();
        Ok(Answer(
            asked
                .map(|scope| decisions.get(scope.value).copied())
                .collect(),
        ))
    }
}
