//! What is safe to run with, but probably not meant.

use scopemint_resolver::{GrantType, Settings};
use scopemint_tokens::{Issuer, SigningAlgorithm};

use super::Config;

const USE_AUDIENCES: &str = "request.resources is empty when the client sends no resource; \
    use request.audiences, the audiences that the token will have";

impl Config {
    /// `settings` and `issuer` were built from this configuration.
    pub(crate) fn warnings(&self, settings: &Settings, issuer: &Issuer) -> Vec<String> {
        let (keys, mut warnings) = (&self.keys, Vec::new());
        let mut warn = |key: String, cause: &str| warnings.push(self.describe(&key, cause));
        for (place, (entry, client)) in keys.clients.iter().zip(&settings.clients).enumerate() {
            if client.may_use(GrantType::AuthorizationCode) && keys.sign_in.is_none() {
                warn(
                    format!("clients[{place}].grant_types"),
                    "authorization_code is off without a [sign_in]",
                );
            }
            if client.may_use(GrantType::JwtBearer) && !self.trusts_for_users() {
                warn(
                    format!("clients[{place}].grant_types"),
                    "jwt_bearer is off while no issuer is trusted for users",
                );
            }
            for warning in entry.warnings(self.base()) {
                warn(format!("clients[{place}].secret"), &warning);
            }
        }
        if keys
            .sign_in
            .as_ref()
            .is_some_and(|table| table.admits_everybody())
        {
            warn(
                "sign_in.allow_if".into(),
                "everybody with an account at the provider may sign in; say who may, or write \"true\" if that is meant",
            );
        }
        let id_token_algorithm = issuer.id_token_key().algorithm();
        if keys.sign_in.is_some() && id_token_algorithm != SigningAlgorithm::Rs256 {
            let cause = format!(
                "ID tokens are signed with {}, and OpenID clients expect RS256; add a key from `scopemint keys generate --algorithm RS256` at the end of the list",
                id_token_algorithm.as_str()
            );
            warn("tokens.signing_keys".into(), &cause);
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
