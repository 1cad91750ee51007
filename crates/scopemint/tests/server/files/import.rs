//! `import`.

use super::*;

const OPENAPI: &str = r##"
openapi: 3.1.0
info: { title: Orders }
servers:
  - url: https://{region}.orders.example/v1
    variables: { region: { default: eu } }
  - url: https://test.orders.example
paths:
  /orders:
    get:
      responses: { 200: { description: All } }
      security: [{ people: [orders:audit] }, { key: [a-role] }]
x-shared:
  oauth:
    type: oauth2
    flows:
      authorizationCode:
        scopes: { openid: Sign in, "orders:read": Read orders, "scopemint:admin": Everything }
      clientCredentials:
        scopes: { shared: In two APIs }
components:
  securitySchemes:
    main: { $ref: "#/x-shared/oauth" }
    people: { type: openIdConnect, openIdConnectUrl: https://id.example }
    key: { type: apiKey, name: key, in: header }
"##;
const SWAGGER: &str = r#"{"swagger": "2.0", "info": {"title": "Chat"}, "host": "chat.example", "basePath": "/api", "schemes": ["http", "https"],
    "securityDefinitions": {"oauth": {"type": "oauth2", "flow": "accessCode", "scopes": {"users:read": "See people", "users:read.email": "See addresses", "shared": ""}}}}"#;
const DISCOVERY: &str = r#"{"kind": "discovery#restDescription", "title": "Mail", "rootUrl": "https://mail.example/", "servicePath": "v1/",
    "auth": {"oauth2": {"scopes": {"https://mail.example/auth/send": {"description": "Send mail"}}}}}"#;

#[tokio::test]
async fn three_kinds_of_document_give_apis_with_bound_scopes_that_apply_and_work() {
    let desk = Desk::with(&[
        ("orders.yaml", OPENAPI),
        ("chat.json", SWAGGER),
        ("mail.json", DISCOVERY),
    ]);
    let imported = desk
        .run(&[
            "import",
            "orders.yaml",
            "chat.json",
            "mail.json",
            "--format",
            "json",
        ])
        .await;
    assert_eq!(
        imported.stderr,
        "note: orders.yaml: 'openid' is built in, and is skipped\nnote: orders.yaml: 'scopemint:admin' is built in, and is skipped\n"
    );
    let (catalog, [orders, chat, mail]) = (
        parsed(imported.success()),
        [
            "https://eu.orders.example/v1",
            "https://chat.example/api",
            "https://mail.example/v1/",
        ],
    );
    assert_eq!(
        catalog["apis"],
        json!([{"audience": chat, "name": "Chat"}, {"audience": orders, "name": "Orders"}, {"audience": mail, "name": "Mail"}])
    );
    assert_eq!(
        catalog["scopes"],
        json!([
            {"name": "https://mail.example/auth/send", "description": "Send mail", "audiences": [mail]},
            {"name": "orders:audit", "audiences": [orders]},
            {"name": "orders:read", "description": "Read orders", "audiences": [orders]},
            {"name": "shared", "description": "In two APIs", "audiences": [orders, chat]},
            {"name": "users:read", "description": "See people", "audiences": [chat]},
            {"name": "users:read.email", "description": "See addresses", "audiences": [chat]},
        ])
    );

    desk.write(
        "index.json",
        r#"{"kind": "discovery#directoryList", "discoveryVersion": "v1"}"#,
    );
    let (node, toml) = (
        Node::start("").await,
        desk.run(&["import", "."]).await.success(),
    );
    apply(&node.site, &toml, &[]).await.success();
    assert_eq!(node.site.cli(&["export"]).await.success(), toml);
    node.settle().await;
    let client = node.client(json!({"scopes": ["users:read"]})).await;
    assert_eq!(
        node.token(&client, "users:read").await.claims()["aud"],
        chat
    );
    assert_eq!(node.token(&client, "users:read.email").await.status, 400);
}

#[tokio::test]
async fn a_relative_server_needs_an_audience_and_other_faults_name_their_file() {
    let relative = OPENAPI.replace("https://{region}.orders.example", "");
    let desk = Desk::with(&[
        ("a.yaml", &relative),
        ("b.json", "{\"scopes\": []}"),
        ("c.json", &SWAGGER.replace("users:read.", "users read.")),
    ]);
    let error = desk
        .run(&["import", "a.yaml", "b.json", "c.json"])
        .await
        .failure();
    for cause in [
        "a.yaml: its server's URL is '/v1', which is not a whole URL; give the API's with --audience",
        "b.json: it is neither",
        "c.json: a scope cannot be imported",
    ] {
        assert_contains(&error, cause);
    }
    assert_contains(
        desk.run(&["import", "a.yaml", "--audience", "https://given.example"])
            .await
            .success(),
        "audience = \"https://given.example\"",
    );
}

#[tokio::test]
async fn a_reference_out_of_the_file_is_noted_and_not_followed() {
    let (host, scheme) = (
        Mock::http(),
        json!({"type": "oauth2", "flows": {"implicit": {"scopes": {"outside": ""}}}}),
    );
    host.serve("/scheme.json", Canned::json(scheme.clone()));
    for reference in [
        host.url("/scheme.json"),
        "scheme.json".into(),
        "#/components/securitySchemes/main".into(),
    ] {
        let desk = Desk::with(&[
            ("a.yaml", &OPENAPI.replace("#/x-shared/oauth", &reference)),
            ("scheme.json", &scheme.to_string()),
        ]);
        let imported = desk.run(&["import", "a.yaml"]).await;
        assert_contains(&imported.stderr, "so its scopes are missing");
        assert!(!imported.success().contains("outside"));
    }
    assert!(host.seen("/scheme.json").is_empty());
}
