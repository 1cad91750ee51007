//! Authorizers whose decisions look random, and stay the same until they are reseeded.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use crate::*;

#[derive(Default)]
pub(super) struct Policy(AtomicU8);

impl Policy {
    pub(super) fn reseed(&self, seed: u8) {
        self.0.store(seed, Relaxed);
    }

    pub(super) fn decision(&self, authorizer: &str, value: &str, audiences: &[String]) -> Decision {
        let mut hasher = DefaultHasher::new();
        (self.0.load(Relaxed), authorizer, value).hash(&mut hasher);
        // The other one answers alike for every API, or few grants would outlast a change of it.
        (authorizer == "own").then_some(audiences).hash(&mut hasher);
        let [allow, life, consent, ..] = hasher.finish().to_le_bytes();
        Decision::allow_if(allow > 30)
            .lasting((life < 80).then_some(u32::from(life) * 10 + 1))
            .requiring_consent(consent < 20)
    }
}

pub(super) struct Named(pub(super) &'static str, pub(super) Arc<Policy>);

#[async_trait]
impl Authorizer for Named {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        Ok(question.answer(|scope| {
            self.1
                .decision(self.0, scope.value, question.request.audiences)
        }))
    }
}
