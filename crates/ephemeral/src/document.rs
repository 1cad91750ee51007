//! §4 to §6 of the draft: from a metadata document to a client.

use scopemint_resolver::validation::{check_redirect_uri, check_service_url, quote};
use scopemint_resolver::{Client, ClientKind, GrantType, MalformedScope, Verifier, parse_scope};
use scopemint_tokens::KeySet;
use serde_json::{Map, Value};

use self::BadMetadata::Unusable;
use crate::config::HostPatterns;
use crate::{EphemeralConfig, Failure};

const MAX_NAME_CHARACTERS: usize = 100;

/// Members that this server has no use for are not looked at.
pub(crate) struct Document<'a>(pub(crate) &'a Map<String, Value>);

/// What is wrong with a client's metadata.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BadMetadata {
    #[error("{member} is not {wanted}")]
    Type {
        member: &'static str,
        wanted: &'static str,
    },
    #[error(transparent)]
    Scope(#[from] MalformedScope),
    #[error("the method {} needs a shared secret", quote(.0))]
    SharedSecret(String),
    #[error("{0}")]
    Jwks(String),
    /// Its members do not go together, or ask for what this server does not offer.
    #[error("{0}")]
    Unusable(&'static str),
}

impl From<BadMetadata> for Failure {
    fn from(cause: BadMetadata) -> Self {
        Self::Bad(cause.to_string())
    }
}

pub(crate) fn parse(
    id: &str,
    host: &str,
    json: &Value,
    config: &EphemeralConfig,
    denied: &HostPatterns,
) -> Result<Client, Failure> {
    let not_object = || Failure::Bad("it is not a JSON object".into());
    let document = Document(json.as_object().ok_or_else(not_object)?);
    match document.text("client_id")? {
        Some(named) if named == id => {}
        Some(_) => return Err(Failure::OtherClientId),
        None => return Err(Failure::Bad("it has no client_id".into())),
    }
    let mut client = Client::new(id, ClientKind::Ephemeral);
    client.name = host.to_owned();
    document.fill(&mut client, config, denied)?;
    Ok(client)
}

impl<'a> Document<'a> {
    fn fill(
        &self,
        client: &mut Client,
        config: &EphemeralConfig,
        denied: &HostPatterns,
    ) -> Result<(), BadMetadata> {
        if let Some(name) = self.name()? {
            client.name = name;
        }
        client.credentials.primary = self.verifier(denied)?;
        // One URI that this server would not redirect to does not spoil the others.
        let uris = self.list("redirect_uris")?.unwrap_or_default().into_iter();
        let uris = uris.filter(|uri| check_redirect_uri(uri).is_ok());
        client.redirect_uris = uris.map(str::to_owned).collect();
        client.grant_types = self.grant_types(client, config)?;

        let declared = parse_scope(self.text("scope")?.unwrap_or(""))?;
        if !declared.is_empty() {
            client.declared_scopes = Some(declared.into_iter().map(str::to_owned).collect());
        }
        client.require_dpop = self.requires_dpop()?;
        config.apply_to(client);
        Ok(())
    }

    /// RFC 9449 §5.2.
    pub(crate) fn requires_dpop(&self) -> Result<bool, BadMetadata> {
        let given = self.get("dpop_bound_access_tokens").map(Value::as_bool);
        given.unwrap_or(Some(false)).ok_or(BadMetadata::Type {
            member: "dpop_bound_access_tokens",
            wanted: "true or false",
        })
    }

    pub(crate) fn name(&self) -> Result<Option<String>, BadMetadata> {
        let name = self
            .text("client_name")?
            .filter(|name| !name.trim().is_empty());
        Ok(name.map(|name| name.chars().take(MAX_NAME_CHARACTERS).collect()))
    }

    fn verifier(&self, denied: &HostPatterns) -> Result<Verifier, BadMetadata> {
        if self
            .get("client_secret")
            .or(self.get("client_secret_expires_at"))
            .is_some()
        {
            return Err(Unusable(
                "a public document must not have client_secret or its expiry",
            ));
        }
        let single = self.text("token_endpoint_auth_method")?;
        let methods = match (self.list("token_endpoint_auth_methods_supported")?, single) {
            (Some(all), Some(one)) if !all.contains(&one) => {
                let cause =
                    "token_endpoint_auth_methods_supported lacks token_endpoint_auth_method";
                return Err(Unusable(cause));
            }
            (Some(all), _) => all,
            (None, one) => vec![one.unwrap_or("none")],
        };
        if let Some(method) = methods.iter().find(|m| m.starts_with("client_secret")) {
            return Err(BadMetadata::SharedSecret((*method).to_owned()));
        }

        let keys = self.keys(denied)?;
        // §5: a client that can prove itself must, or anybody could use its id with `none`.
        match (
            methods.contains(&"private_key_jwt"),
            methods.contains(&"none"),
        ) {
            (true, _) => keys,
            (false, true) => Ok(Verifier::None),
            _ => Err(Unusable(
                "none of its authentication methods is none or private_key_jwt",
            )),
        }
    }

    /// The outer error spoils the document. The inner one matters only if the keys are needed.
    pub(crate) fn keys(
        &self,
        denied: &HostPatterns,
    ) -> Result<Result<Verifier, BadMetadata>, BadMetadata> {
        Ok(match (self.get("jwks"), self.text("jwks_uri")?) {
            (Some(_), Some(_)) => return Err(Unusable("it has both jwks and jwks_uri")),
            (Some(jwks), None) if KeySet::holds_secrets(jwks) => {
                return Err(Unusable("its jwks holds a private or symmetric key"));
            }
            (Some(jwks), None) => KeySet::parse(jwks)
                .map(|_| Verifier::Jwks(jwks.clone()))
                .map_err(BadMetadata::Jwks),
            (None, Some(uri)) => jwks_uri(uri, denied),
            (None, None) => Err(Unusable("private_key_jwt needs jwks or jwks_uri")),
        })
    }

    pub(crate) fn grant_types(
        &self,
        client: &Client,
        config: &EphemeralConfig,
    ) -> Result<Vec<GrantType>, BadMetadata> {
        let declared = self
            .list("grant_types")?
            .unwrap_or(vec!["authorization_code"]);
        let has_code_response = self
            .list("response_types")?
            .is_none_or(|t| t.contains(&"code"));
        let mut common = config.grant_types.clone();
        common.retain(|grant_type| declared.contains(&grant_type.on_the_wire()));

        let mut cause = "none of its grant_types is open to ephemeral clients";
        let mut strike = |grant_type, why| {
            if let Some(place) = common.iter().position(|listed| *listed == grant_type) {
                common.remove(place);
                cause = why;
            }
        };
        if client.is_public() {
            strike(
                GrantType::ClientCredentials,
                "client_credentials needs private_key_jwt",
            );
        }
        for grant_type in [GrantType::JwtBearer, GrantType::TokenExchange] {
            if client.is_public() {
                strike(
                    grant_type,
                    "the JWT grant and token exchange need private_key_jwt",
                );
            }
        }
        if !has_code_response {
            strike(GrantType::AuthorizationCode, "its response_types lack code");
        }
        if client.redirect_uris.is_empty() {
            let why = "it has no redirect_uris that are https, loopback or an application's own";
            strike(GrantType::AuthorizationCode, why);
        }
        if !common.contains(&GrantType::AuthorizationCode) {
            common.retain(|grant_type| *grant_type != GrantType::RefreshToken);
        }
        match common.is_empty() {
            true => Err(Unusable(cause)),
            false => Ok(common),
        }
    }

    fn get(&self, name: &str) -> Option<&'a Value> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    pub(crate) fn text(&self, member: &'static str) -> Result<Option<&'a str>, BadMetadata> {
        let text = |value: &'a Value| {
            value.as_str().ok_or(BadMetadata::Type {
                member,
                wanted: "a string",
            })
        };
        self.get(member).map(text).transpose()
    }

    pub(crate) fn list(&self, member: &'static str) -> Result<Option<Vec<&'a str>>, BadMetadata> {
        let list = |value: &'a Value| {
            let items = value
                .as_array()
                .and_then(|all| all.iter().map(Value::as_str).collect());
            items.ok_or(BadMetadata::Type {
                member,
                wanted: "an array of strings",
            })
        };
        self.get(member).map(list).transpose()
    }
}

fn jwks_uri(uri: &str, denied: &HostPatterns) -> Result<Verifier, BadMetadata> {
    let url = check_service_url(uri)
        .ok()
        .filter(|url| url.scheme() == "https");
    let url = url.ok_or(Unusable(
        "jwks_uri must be an https URL with no credentials or fragment",
    ))?;
    match denied.matches(url.host_str().unwrap_or("")) {
        true => Err(Unusable("the host of its jwks_uri is not allowed")),
        false => Ok(Verifier::JwksUri(uri.to_owned())),
    }
}
