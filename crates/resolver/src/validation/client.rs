//! The rules for a client's own fields.

use serde_json::Value;

use super::faults::{Faults, Invalid};
use super::text::{check_json, check_text, check_value, quote};
use super::uri::{check_audience, check_redirect_uri, check_service_url};
use crate::model::limits::{MAX_DESCRIPTION_BYTES, MAX_NAME_BYTES};
use crate::{Client, ClientKind, GrantType, MAX_VALUE_BYTES, MAX_VALUES, Verifier, Workload};

const MAX_SUBJECT_BYTES: usize = 2048;
const MAX_SCOPES: usize = 4096;
const MAX_LIST_ITEMS: usize = 256;
const MAX_JSON_BYTES: usize = 64 * 1024;

/// Every fault that can be seen without the catalog.
pub fn check_client(client: &Client) -> Vec<Invalid> {
    let mut faults = Faults::default();
    let id_check = match client.kind {
        ClientKind::Database => check_database_client_id,
        _ => check_id,
    };
    faults.check("client_id", id_check(&client.id));
    faults.check("name", check_label(&client.name));
    if let Some(description) = &client.description {
        faults.check(
            "description",
            check_text(description, MAX_DESCRIPTION_BYTES),
        );
    }
    faults.list("scopes", &client.scopes, MAX_SCOPES, |name| {
        check_value(name, MAX_NAME_BYTES)
    });
    faults.list("default_scopes", &client.default_scopes, MAX_VALUES, |v| {
        check_value(v, MAX_VALUE_BYTES)
    });
    faults.list(
        "audiences",
        &client.audiences,
        MAX_LIST_ITEMS,
        check_audience,
    );
    let uris = &client.redirect_uris;
    faults.list("redirect_uris", uris, MAX_LIST_ITEMS, check_redirect_uri);
    faults.list("tags", &client.tags, MAX_LIST_ITEMS, check_label);
    faults.lifetime("access_token_ttl", client.access_token_ttl);
    if client.may_use(GrantType::RefreshToken) {
        faults.lifetime("refresh_token_ttl", client.refresh_token_ttl);
    }
    faults.lifetime("grant_ttl", client.grant_ttl);
    if client
        .tokens_per_second
        .is_some_and(|rate| !(1..=1_000_000).contains(&rate))
    {
        faults.add(
            "tokens_per_second",
            "must be 1 to 1000000; leave it out for no limit",
        );
    }
    let properties = Value::Object(client.properties.clone());
    faults.check("properties", check_json(&properties, MAX_JSON_BYTES));
    check_abilities(client, &mut faults);
    check_credentials(client, &mut faults);
    faults.0
}

/// An id that a database client can have.
pub fn check_database_client_id(id: &str) -> Result<(), String> {
    check_id(id)?;
    match is_url(id) {
        true => Err("must not be an http(s) URL: such ids belong to ephemeral clients".into()),
        false => Ok(()),
    }
}

/// Whether a client id starts as an http or https URL does, in any letter case.
pub fn is_url(id: &str) -> bool {
    ["http://", "https://"].iter().any(|scheme| {
        let start = id.get(..scheme.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(scheme))
    })
}

/// RFC 6749 appendix A.1.
fn check_id(id: &str) -> Result<(), String> {
    let is_printable = id.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    match is_printable && (1..=MAX_NAME_BYTES).contains(&id.len()) && id.trim() == id {
        true => Ok(()),
        false => Err(format!(
            "{} must be 1 to {MAX_NAME_BYTES} printable ASCII characters, with no space at either end",
            quote(id)
        )),
    }
}

pub(super) fn check_label(label: &str) -> Result<(), String> {
    match label.is_empty() {
        true => Err("must not be empty".into()),
        false => check_text(label, MAX_NAME_BYTES),
    }
}

fn check_abilities(client: &Client, faults: &mut Faults) {
    let has_code = client.may_use(GrantType::AuthorizationCode);
    if client.grant_types.is_empty() && !client.introspection {
        faults.add("grant_types", "give the client a grant or introspection");
    }
    if client.may_use(GrantType::RefreshToken) && !has_code {
        faults.add("grant_types", "refresh_token needs authorization_code");
    }
    if has_code && client.redirect_uris.is_empty() {
        faults.add("redirect_uris", "the code flow needs a redirect URI");
    }
}

fn check_credentials(client: &Client, faults: &mut Faults) {
    const FIELD: &str = "client_authentication";
    if client.is_public() && (client.may_use(GrantType::ClientCredentials) || client.introspection)
    {
        let hint = "client_credentials and introspection need a secret or keys; give it one";
        faults.add(FIELD, hint);
    }
    for grant_type in [GrantType::JwtBearer, GrantType::TokenExchange] {
        if client.is_public() && client.may_use(grant_type) {
            faults.add(
                FIELD,
                format!(
                    "{} needs a credential; give the client one",
                    grant_type.as_str()
                ),
            );
        }
    }
    for (field, is_on) in [
        ("require_pkce", client.require_pkce),
        ("rotate_refresh_tokens", client.rotate_refresh_tokens),
    ] {
        if client.is_public() && !is_on {
            faults.add(field, "only a client with a credential can turn this off: it is all that protects a public one");
        }
    }
    let secondary = client.credentials.secondary.as_ref();
    let secondary = secondary.map(|secondary| &secondary.verifier);
    if secondary.is_some_and(|verifier| client.is_public() || *verifier == Verifier::None) {
        let hint = "a client is either public or has credentials; remove the secondary verifier";
        faults.add(FIELD, hint);
    }
    for verifier in secondary.into_iter().chain([&client.credentials.primary]) {
        let checked = match verifier {
            Verifier::Jwks(keys) => {
                check_json(keys, MAX_JSON_BYTES).map_err(|m| format!("jwks {m}"))
            }
            Verifier::JwksUri(uri) => check_service_url(uri).map(drop),
            Verifier::Workload(workload) => check_workload(workload),
            _ => Ok(()),
        };
        faults.check(FIELD, checked);
    }
}

fn check_workload(workload: &Workload) -> Result<(), String> {
    let subject = &workload.subject;
    check_text(subject, MAX_SUBJECT_BYTES)
        .map_err(|cause| format!("the workload's subject {cause}"))?;
    check_json(&Value::Object(workload.claims.clone()), MAX_JSON_BYTES)
        .map_err(|cause| format!("the workload's claims {cause}"))?;
    if subject.is_empty() || subject.strip_suffix('*').unwrap_or(subject).contains('*') {
        return Err("the workload's subject is a token's sub, or its start and one final *".into());
    }
    match workload.admits_everybody() {
        true => Err(
            "the subject * admits every token of the issuer; narrow it, or demand claims".into(),
        ),
        false => Ok(()),
    }
}
