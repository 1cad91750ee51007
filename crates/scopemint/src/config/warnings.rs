//! What is safe to run with, but probably not meant.

use scopemint_resolver::{GrantType, Settings};

use super::Config;

const USE_AUDIENCES: &str = "request.resources is empty when the client sends no resource; \
    use request.audiences, the audiences that the token will have";

impl Config {
    /// `settings` are those that were built from this configuration.
    pub(crate) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let (keys, mut warnings) = (&self.keys, Vec::new());
        let mut warn = |key: String, cause: &str| warnings.push(self.describe(&key, cause));
        for (place, (entry, client)) in keys.clients.iter().zip(&settings.clients).enumerate() {
            if client.may_use(GrantType::AuthorizationCode) && keys.sign_in.is_none() {
                warn(
                    format!("clients[{place}].grant_types"),
                    "authorization_code is off without a [sign_in]",
                );
            }
            for warning in entry.warnings(self.base()) {
                warn(format!("clients[{place}].secret"), &warning);
            }
        }
        for (place, authorizer) in keys.authorizers.iter().enumerate() {
            if authorizer.reads_request_resources() {
                warn(format!("authorizers[{place}].allow_if"), USE_AUDIENCES);
            }
        }
        for (place, claim) in keys.claims.iter().enumerate() {
            if claim.reads_request_resources() {
                warn(format!("claims[{place}].expression"), USE_AUDIENCES);
            }
        }
        warnings
    }
}
