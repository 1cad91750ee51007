//! Every field of the model is known to files, the store, GraphQL, the audit trail, the console
//! and the manual. The fields are read from the structs themselves, so none can be forgotten here.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::Path;

use scopemint_resolver::{Api, Catalog, Client, ClientKind, Definition, GrantType};
use scopemint_store::{Store, StoreSettings};

use crate::support::*;

const CONFIG: &str = r#"
claims = [{ name = "region", value = "eu" }]
authorizers = [{ id = "anybody", kind = "client_type", allow = ["database"] }]
"#;

/// Between them, the entries set every field to something other than its default.
fn catalog() -> Value {
    json!({
        "apis": [{
            "audience": "api", "name": "API", "description": "An API", "access_token_ttl": 44,
            "signing_algorithm": "ES256", "token_type": "JWT", "clients": ["c"], "scope_prefixes": ["p:"], "require_dpop": true, "allowed_in_ephemeral_client": true,
        }],
        "scopes": [
            {"name": "a", "audiences": ["api"], "implies": ["p:"], "expand": true, "description": "A", "claims": ["region"], "token_issuance_authorizer": "anybody",
             "time_to_live": 77, "required": true, "expose_in_metadata": false, "allowed_in_ephemeral_client": true},
            {"name": "p:", "is_prefix": true, "suffix_pattern": "[0-9]+", "max_values": 3},
        ],
        "clients": [{
            "client_id": "c", "name": "C", "description": "A client", "status": "inactive",
            "jwks_uri": "https://c.example/keys", "grant_types": GrantType::ALL, "introspection": true,
            "scopes": ["a", "p:"], "default_scopes": ["a"], "audiences": ["api"], "redirect_uris": [CALLBACK],
            "access_token_ttl": 11, "refresh_token_ttl": 22, "grant_ttl": 33, "skip_consent": true, "tokens_per_second": 55, "require_dpop": true,
            "require_pkce": false, "rotate_refresh_tokens": false, "tags": ["t"], "properties": {"p": 1},
        }],
    })
}

/// Not set by an operator.
const DERIVED: [&str; 5] = ["row", "id", "kind", "instance", "declared_scopes"];

/// The fields that are not called the same everywhere: in the model, in files, in the audit
/// trail, and as a path in GraphQL.
const RENAMED: [[&str; 4]; 7] = [
    [
        "require_pkce",
        "require_pkce",
        "require_pkce",
        "capabilities.code.proof_key.require_proof_key",
    ],
    [
        "rotate_refresh_tokens",
        "rotate_refresh_tokens",
        "rotate_refresh_tokens",
        "refresh_token.reuse_refresh_tokens",
    ],
    [
        "credentials",
        "jwks_uri",
        "primary_verifier",
        "client_authentication.primary.jwks_uri.uri",
    ],
    [
        "grant_types",
        "grant_types",
        "grant_types",
        "capabilities.code.type",
    ],
    [
        "introspection",
        "introspection",
        "introspection",
        "capabilities.introspection.type",
    ],
    [
        "refresh_token_ttl",
        "refresh_token_ttl",
        "refresh_token_ttl",
        "refresh_token.refresh_token_ttl",
    ],
    [
        "grant_ttl",
        "grant_ttl",
        "grant_ttl",
        "refresh_token.refresh_token_max_rolling_lifetime",
    ],
];

#[tokio::test]
async fn every_field_reaches_files_the_store_graphql_the_audit_trail_the_console_and_the_manual() {
    let (node, given) = (Node::start(CONFIG).await, catalog());
    node.site.write("catalog", given.to_string());
    node.site.cli(&["apply", "catalog"]).await.success();
    let exported = node
        .site
        .cli(&["export", "--format", "json"])
        .await
        .success();
    assert_eq!(serde_json::from_str::<Value>(&exported).unwrap(), given);

    let store = Store::new(StoreSettings::new(&node.site.url)).unwrap();
    let scopes = store.definitions(&["a", "p:"]).await.unwrap();
    let client = store.client("c").await.unwrap().unwrap();
    let kinds = [
        Kind {
            entries: &given["apis"],
            key: "audience",
            query: "databaseApiByAudience(audience: $KEY)",
            input: "DatabaseApiUpdateFields",
            page: "apis.md",
            plain: fields(&Api::new("")),
            stored: Catalog::apis(&*store)
                .await
                .unwrap()
                .iter()
                .map(fields)
                .collect(),
        },
        Kind {
            entries: &given["scopes"],
            key: "name",
            query: "databaseScopeByName(name: $KEY)",
            input: "DatabaseScopeUpdateFields",
            page: "scope-rules.md",
            plain: fields(&Definition::new("")),
            stored: scopes.iter().map(fields).collect(),
        },
        Kind {
            entries: &given["clients"],
            key: "client_id",
            query: "databaseClientById(id: $KEY)",
            input: "DatabaseClientUpdateFields",
            page: "configuration.md",
            plain: fields(&Client::new("c", ClientKind::Database)),
            stored: vec![fields(&client)],
        },
    ];
    for kind in kinds {
        let set_by_operators =
            |name: &&String| *name != kind.key && !DERIVED.contains(&name.as_str());
        for field in kind.plain.keys().filter(set_by_operators) {
            kind.check(&node, field).await;
        }
    }
}

struct Kind<'a> {
    entries: &'a Value,
    key: &'a str,
    query: &'a str,
    input: &'a str,
    page: &'a str,
    /// Each field with its default.
    plain: BTreeMap<String, String>,
    stored: Vec<BTreeMap<String, String>>,
}

impl Kind<'_> {
    async fn check(&self, node: &Node, field: &str) {
        let renamed = RENAMED.into_iter().find(|names| names[0] == field);
        let [_, in_files, in_audit, in_graphql] = renamed.unwrap_or([field; 4]);
        let is_stored = self
            .stored
            .iter()
            .any(|row| row[field] != self.plain[field]);
        assert!(
            is_stored,
            "{field} is not in catalog(), or the store loses it"
        );
        let mut entries = self.entries.as_array().unwrap().iter();
        let entry = entries.find(|entry| entry.get(in_files).is_some()).unwrap();
        let (key, value) = (&entry[self.key], &entry[in_files]);

        let path: Vec<_> = in_graphql.split('.').collect();
        let selection = path.join(" { ") + &" }".repeat(path.len() - 1);
        let query = format!(
            "{{ {} {{ {selection} }} }}",
            self.query.replace("$KEY", &key.to_string())
        );
        let shown = path
            .iter()
            .fold(node.graphql(&query).await.data(), |at, step| {
                at[step].clone()
            });
        let event = format!(
            "SELECT after FROM audit_events WHERE target = '{}'",
            text(key)
        );
        let audited: Value = serde_json::from_str(&node.site.sql(&event).await[0]).unwrap();
        if renamed.is_none() {
            assert_eq!(
                shown.to_string().to_lowercase(),
                value.to_string().to_lowercase(),
                "{field} in GraphQL"
            );
            assert_eq!(&audited[field], value, "{field} in the audit trail");
        }
        assert!(!shown.is_null() && !audited[in_audit].is_null(), "{field}");

        let inputs = format!(
            "{{ __type(name: \"{}\") {{ inputFields {{ name }} }} }}",
            self.input
        );
        assert_contains(
            node.graphql(&inputs).await.body,
            &format!("\"{}\"", path[0]),
        );
        assert_contains(read("crates/management/console/catalog.js"), path[0]);
        assert_contains(
            read(&format!("docs/{}", self.page)),
            &format!("`{in_files}`"),
        );
    }
}

/// A struct's fields and their values, from its `Debug` form.
fn fields(model: &impl Debug) -> BTreeMap<String, String> {
    let (mut fields, mut current) = (BTreeMap::<_, String>::new(), String::new());
    for line in format!("{model:#?}").lines().skip(1) {
        let is_top = |(name, _): &(&str, &str)| !name.starts_with(' ');
        let top = line
            .strip_prefix("    ")
            .and_then(|line| line.split_once(": "));
        if let Some((name, _)) = top.filter(is_top) {
            current = name.to_owned();
        }
        fields.entry(current.clone()).or_default().push_str(line);
    }
    fields
}

fn read(path: &str) -> String {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    std::fs::read_to_string(root.join(path)).unwrap()
}
