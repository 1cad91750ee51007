//! Clients as Curity's migration tool sends them: every field, as literals in the document.

use crate::support::*;

const ALWAYS_SENT: [(&str, &str); 28] = [
    ("access_token_ttl", "null"),
    ("allow_per_request_redirect_uris", "null"),
    ("allowed_origins", "null"),
    ("application_url", "null"),
    ("audiences", "[]"),
    (
        "capabilities",
        "{client_credentials: {type: \"CLIENT_CREDENTIALS\"}}",
    ),
    ("claim_mapper_id", "null"),
    (
        "client_authentication",
        "{primary: {secret: {secret: \"the secret\"}}, secondary: null, secondary_verifier_expiration: null}",
    ),
    ("description", "null"),
    ("id_token", "null"),
    ("logo_uri", "null"),
    ("name", "\"\""),
    ("policy_uri", "null"),
    ("properties", "{}"),
    ("redirect_uri_validation_policy_id", "null"),
    ("redirect_uris", "null"),
    ("refresh_token", "null"),
    ("request_object", "null"),
    ("require_secured_authorization_response", "false"),
    ("scopes", "[]"),
    ("sector_identifier", "null"),
    ("status", "ACTIVE"),
    ("subject_type", "public"),
    ("tags", "[]"),
    ("user_authentication", "null"),
    ("userinfo_signed_issuer_id", "null"),
    ("tos_uri", "null"),
    ("validate_port_on_loopback_interfaces", "null"),
];
const CODE: (&str, &str) = (
    "capabilities",
    "{code: {type: CODE, require_pushed_authorization_request: null, proof_key: null}}",
);

async fn migrate(node: &Node, id: &str, changes: &[(&str, &str)]) -> Reply {
    let fields = ALWAYS_SENT
        .iter()
        .chain(changes)
        .copied()
        .collect::<std::collections::BTreeMap<_, _>>();
    let fields: String = fields
        .iter()
        .map(|(name, value)| format!("{name}: {value}, "))
        .collect();
    node.graphql(&format!("mutation {{ createDatabaseClient(input: {{fields: {{{fields} client_id: \"{id}\"}}}}) {{ client {{ client_id name }} }} }}")).await
}

#[tokio::test]
async fn a_client_that_asks_for_nothing_more_is_created_and_works() {
    let node = Node::start("").await;
    assert_eq!(
        migrate(&node, "service", &[]).await.data()["client"]["name"],
        "service"
    );
    assert_eq!(
        node.token(&login("service", "the secret"), "").await.status,
        200
    );
    let web = [
        (
            "capabilities",
            "{code: {type: CODE, require_pushed_authorization_request: false, proof_key: {disallow_challenge_method_plain: true, disallow_challenge_method_s256: false, require_proof_key: true}}, haapi: null, implicit: null}",
        ),
        ("redirect_uris", "[\"https://app.example/callback\"]"),
        ("validate_port_on_loopback_interfaces", "true"),
        ("allowed_origins", "[]"),
        ("access_token_ttl", "600"),
        ("id_token", "{id_token_ttl: 600}"),
        (
            "refresh_token",
            "{refresh_token_max_rolling_lifetime: null, refresh_token_ttl: 3600, reuse_refresh_tokens: null}",
        ),
        (
            "user_authentication",
            "{allowed_authenticators: [], consent: {allow_deselection: true, only_consentors: false, consentors: []}, context_info: \"\", freshness: null}",
        ),
    ];
    assert_eq!(
        migrate(&node, "web", &web).await.data()["client"]["client_id"],
        "web"
    );
}

#[tokio::test]
async fn a_feature_that_this_server_lacks_is_refused_by_name() {
    let node = Node::start("").await;
    let texts = [
        "application_url",
        "claim_mapper_id",
        "logo_uri",
        "policy_uri",
        "redirect_uri_validation_policy_id",
        "sector_identifier",
        "tos_uri",
        "userinfo_signed_issuer_id",
    ];
    let flags = [
        "allow_per_request_redirect_uris",
        "require_secured_authorization_response",
        "validate_port_on_loopback_interfaces",
    ];
    let others = [
        ("allowed_origins", "[\"https://app.example\"]"),
        ("id_token", "{id_token_ttl: 7}"),
        ("request_object", "{allow_unsigned_for_by_value: false}"),
        ("subject_type", "pairwise"),
        (
            "user_authentication",
            "{allowed_authenticators: [\"smart-card\"]}",
        ),
        ("user_authentication", "{force_authentication: true}"),
        (
            "capabilities.haapi",
            "{haapi: {type: HAAPI, use_legacy_dpop: false}}",
        ),
        ("capabilities.implicit", "{implicit: {type: IMPLICIT}}"),
        (
            "capabilities.code.require_pushed_authorization_request",
            "{code: {type: CODE, require_pushed_authorization_request: true}}",
        ),
    ];
    let cases = texts
        .map(|field| (field, "\"x\""))
        .into_iter()
        .chain(flags.map(|field| (field, "true")))
        .chain(others);
    for (field, value) in cases {
        let changes = [
            CODE,
            ("redirect_uris", "[\"http://127.0.0.1:9000/callback\"]"),
            (field.split('.').next().unwrap(), value),
        ];
        assert_eq!(
            migrate(&node, "web", &changes).await.fault(),
            format!("BAD_USER_INPUT {field}")
        );
    }
    assert_eq!(node.list("databaseClients", "client_id").await, json!([]));
}
