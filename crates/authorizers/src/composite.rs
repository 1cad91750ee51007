//! Several authorizers as one.

use std::sync::Arc;

use futures_util::future::join_all;
use scopemint_resolver::{Answer, Authorizer, Decision, PolicyError, Question, async_trait};

/// Asks its members side by side. Any denial wins, even over another member's failure.
pub(crate) struct Composite(pub(crate) Vec<Arc<dyn Authorizer>>);

#[async_trait]
impl Authorizer for Composite {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        let mut joint = vec![Decision::ALLOW; question.subjects().len()];
        let mut failure = None;
        for answer in join_all(self.0.iter().map(|member| member.decide(question))).await {
            match answer {
                Ok(Answer(decisions)) => {
                    for (index, joint) in joint.iter_mut().enumerate() {
                        let decision = decisions.get(index).copied().flatten();
                        *joint = joint.and(decision.unwrap_or(Decision::DENY));
                    }
                }
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            Some(error) if joint.iter().any(|decision| decision.allow) => Err(error),
            _ => Ok(Answer(joint.into_iter().map(Some).collect())),
        }
    }
}
