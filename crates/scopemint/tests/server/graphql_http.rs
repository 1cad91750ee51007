//! Who may call the management API, and how much they may send.

use crate::support::*;

const READ: &str = "{ viewer { may_write } }";
const WRITE: &str =
    "mutation { createDatabaseScope(input: {fields: {name: \"a\"}}) { scope { id } } }";

#[tokio::test]
async fn only_a_live_management_token_is_let_in() {
    let node = Node::start("").await;
    let status = async |token: &str| node.graphql_with(token, READ, json!({})).await.status;
    let anonymous = send(
        node.http
            .post(format!("{}/graphql", node.management))
            .json(&json!({"query": "{ __schema { types { name } } }"})),
    )
    .await;
    assert_eq!(
        (anonymous.status, anonymous.header("www-authenticate")),
        (401, "Bearer")
    );
    assert_eq!(status("nonsense").await, 401);
    assert_eq!(
        status(&Node::start("").await.admin_token().await).await,
        401,
        "another server's"
    );
    assert_eq!(
        send(node.post("/graphql")).await.status,
        404,
        "not on the public listener"
    );

    let client = node
        .client(json!({"scopes": ["scopemint:admin"], "audiences": [node.url]}))
        .await;
    assert_eq!(
        status(&node.token(&client, "").await.member("access_token")).await,
        403
    );
    let token = node
        .token(&client, "scopemint:admin")
        .await
        .member("access_token");
    let lower_case = node
        .http
        .get(format!("{}/graphql?query={READ}", node.management))
        .header("authorization", format!("bearer {token}"));
    assert_eq!(send(lower_case).await.data()["may_write"], true);
    node.set_status(&client, "INACTIVE").await.data();
    assert_eq!(status(&token).await, 401);
    node.edit_client(
        &client,
        json!({"status": "ACTIVE", "scopes": ["scopemint:read"]}),
    )
    .await
    .data();
    assert_eq!(status(&token).await, 403);

    let (revoked, expiring) = (node.admin_token().await, node.admin_token().await);
    node.call(
        "/oauth/revoke",
        &login("admin", "admin-secret"),
        &[("token", &revoked)],
    )
    .await;
    assert_eq!(
        (status(&revoked).await, status(&expiring).await),
        (401, 200)
    );
    node.site.clock.advance(300);
    assert_eq!(status(&expiring).await, 401);
}

#[tokio::test]
async fn a_read_token_can_run_no_mutation() {
    let node = Node::start("").await;
    let token = node
        .token(&login("admin", "admin-secret"), "scopemint:read")
        .await
        .member("access_token");
    let inputs = json!({
        "createDatabaseScope": "{fields: {name: \"a\"}}",
        "updateDatabaseScopeById": "{id: 1, fields: {}}",
        "deleteDatabaseScopeById": "{id: 1}",
        "createDatabaseClient": "{fields: {capabilities: {}}}",
        "updateDatabaseClientById": "{client_id: 1, fields: {}}",
        "setDatabaseClientStatusById": "{client_id: 1, status: ACTIVE}",
        "rotateDatabaseClientSecretById": "{client_id: 1, keep_previous_for: 0}",
        "deleteDatabaseClientById": "{client_id: 1}",
        "createDatabaseApi": "{fields: {audience: \"a\"}}",
        "updateDatabaseApiByAudience": "{audience: \"a\", fields: {}}",
        "deleteDatabaseApiByAudience": "{audience: \"a\"}",
        "deleteRegistrationById": "{client_id: 1}",
        "releaseScopeName": "{name: \"a\"}",
        "revokeGrants": "{subject: \"a\"}",
    });
    let schema = node
        .graphql_with(
            &token,
            "{ __type(name: \"Mutation\") { fields { name } } }",
            json!({}),
        )
        .await
        .data();
    for name in schema["fields"]
        .as_array()
        .unwrap()
        .iter()
        .map(|field| text(&field["name"]))
    {
        let mutation = format!(
            "mutation {{ {name}(input: {}) {{ __typename }} }}",
            text(&inputs[&name])
        );
        assert_eq!(
            node.graphql_with(&token, &mutation, json!({}))
                .await
                .fault(),
            "FORBIDDEN -",
            "{name}"
        );
    }
}

#[tokio::test]
async fn no_mutation_runs_by_get() {
    let node = Node::start("").await;
    let both = format!("query A {READ} {}", WRITE.replace("mutation", "mutation B"));
    for (query, status) in [
        (WRITE.to_owned(), 405),
        (format!("{both}&operationName=B"), 405),
        (format!("{both}&operationName=A"), 200),
    ] {
        let request = node
            .http
            .get(format!("{}/graphql?query={query}", node.management));
        assert_eq!(
            send(request.bearer_auth(node.admin_token().await))
                .await
                .status,
            status
        );
    }
    assert_eq!(node.list("databaseScopes", "name").await, json!([]));
}

#[tokio::test]
async fn a_failed_mutation_does_not_swallow_an_earlier_ones_secret() {
    let node = Node::start("").await;
    let create = "createDatabaseClient(input: {fields: {client_id: \"c\", capabilities: {client_credentials: {type: CLIENT_CREDENTIALS}}}}) { generated_secret }";
    let reply = node
        .graphql(&format!("mutation {{ first: {create} second: {create} }}"))
        .await;
    assert_eq!(
        (reply.fault().as_str(), &reply.json["errors"][0]["path"]),
        ("CONFLICT client_id", &json!(["second"]))
    );
    assert_eq!(
        node.token(
            &login("c", &text(&reply.json["data"]["first"]["generated_secret"])),
            ""
        )
        .await
        .status,
        200
    );
}

#[tokio::test]
async fn oversized_documents_are_refused_and_the_server_lives_on() {
    let node = Node::start("").await;
    let bomb: String = (0..40)
        .map(|n| format!("fragment f{n} on Query {{ ...f{0} ...f{0} }} ", n + 1))
        .collect();
    let pages: String = (0..200)
        .map(|n| format!("p{n}: databaseScopes(first: 1000) {{ edges {{ cursor }} }} "))
        .collect();
    for (query, cause) in [
        ("{a".repeat(100_000), "too deep"),
        (format!("{{ a(b: {}", "[".repeat(100_000)), "too deep"),
        (
            format!(r#"{{ a(b: [""" " {}"#, "[".repeat(100_000)),
            "never ends",
        ),
        (r#"\""""#.repeat(100_000), "never ends"),
        (
            format!(
                "{{ databaseClients(first: 1000) {{ edges {{ node {{ {} }} }} }} }}",
                "a: properties ".repeat(6)
            ),
            "too complex",
        ),
        (
            format!(
                "{{ __type(name: \"Query\") {{ {} name {} }} }}",
                "ofType {".repeat(30),
                "}".repeat(30)
            ),
            "too deep",
        ),
        (
            format!(
                "{{ __schema {{ types {{ {} name {} }} }} }}",
                "fields { type {".repeat(3),
                "} }".repeat(3)
            ),
            "too deep",
        ),
        ("{ ...f } fragment f on Query { ...f }".into(), "too deep"),
        (
            format!("{{ ...f0 }} {bomb} fragment f40 on Query {{ __typename }}"),
            "too complex",
        ),
        (format!("{{ {pages} }}"), "too complex"),
        (
            format!(
                "query($v: String = \"{}\") {{ databaseClients(tags: [{}]) {{ totalCount }} }}",
                "x".repeat(100_000),
                "$v ".repeat(1000)
            ),
            "too complex",
        ),
        (format!("{{ {}: __typename }}", "a".repeat(65)), "alias"),
        (
            format!("{{ a: {} }}", "b".repeat(256)),
            "a name has at most",
        ),
        (
            format!("query {} {READ}", "q".repeat(256)),
            "a name has at most",
        ),
        (
            format!("{{ a(b: [{}]) }}", "$v ".repeat(10_001)),
            "mentions of variables",
        ),
        (
            format!("{{ viewer({}) }}", "a: 1 ".repeat(17)),
            "at most 16",
        ),
        (format!("{{ viewer {} }}", "@a ".repeat(17)), "at most 16"),
        (format!("query @skip(if: true) {READ}"), "misplaced"),
        (
            format!("query($v: Int @skip(if: true)) {READ}"),
            "misplaced",
        ),
        (
            format!("{{ ...f }} fragment f on Query @skip(if: true) {READ}"),
            "misplaced",
        ),
        (
            "{ a: __typename ... on Query { a: viewer { may_write } } }".into(),
            "conflicting",
        ),
        (
            "{ grants(first: 1) { totalCount } grants(first: 2) { totalCount } }".into(),
            "conflicting",
        ),
        (
            "{ grants(first: 1, first: 2) { totalCount } }".into(),
            "conflicting",
        ),
        (
            format!("{{ {} }}", "a: __typename ".repeat(51)),
            "too complex",
        ),
    ] {
        let reply = node.graphql(&query).await;
        assert!(
            reply.fault() == "BAD_USER_INPUT -" && reply.json.get("data").is_none(),
            "{}",
            reply.body
        );
        assert_contains(reply.body, cause);
    }
    assert_eq!(
        node.graphql(&format!("{READ} #{}", "x".repeat(1 << 20)))
            .await
            .status,
        413
    );
    node.scope(json!({"name": "a"})).await;
    let brackets = "{".repeat(100);
    node.graphql(&format!(
        "{{ databaseScopeByName(name: \"\\\"{brackets}\") {{ id }} }} # {brackets}"
    ))
    .await
    .data();
}

#[tokio::test]
async fn an_answer_and_its_errors_are_bounded() {
    let node = Node::start("").await;
    node.client(json!({"client_id": "c", "properties": {"text": "x".repeat(60_000)}}))
        .await;
    let copies = async |count: usize| {
        let fields: String = (0..count).map(|n| format!("p{n}: properties ")).collect();
        node.graphql(&format!(
            "{{ databaseClientById(id: \"c\") {{ {fields} }} }}"
        ))
        .await
    };
    assert_eq!(copies(3).await.data().as_object().unwrap().len(), 3);
    let refused = copies(2500).await;
    assert_eq!(refused.fault(), "BAD_USER_INPUT -");
    assert_eq!(refused.json["errors"].as_array().unwrap().len(), 1);
    assert!(refused.json.get("data").is_none());
    assert_contains(refused.body, "passes 128 MiB");

    let unknown: String = (0..500).map(|n| format!("f{n} ")).collect();
    let reply = node.graphql(&format!("{{ {unknown} }}")).await;
    assert_eq!(reply.json["errors"].as_array().unwrap().len(), 100);
}

#[tokio::test]
async fn an_error_never_echoes_a_secret() {
    let node = Node::start("").await;
    let create = |verifier: &str| {
        format!(
            "mutation {{ createDatabaseClient(input: {{fields: {{capabilities: {{}}, client_authentication: {{primary: {verifier}}}}}}}) {{ __typename }} }}"
        )
    };
    for verifier in [
        r#"{secret: "hunter2"}"#,
        r#"{secret: {secret: "hunter2" ]}"#,
        r#"{secret: {hash: "hunter2"}}"#,
        r#"{secret: {secret: ["hunter2"]}}"#,
        r#""hunter2""#,
    ] {
        let reply = node.graphql(&create(verifier)).await;
        assert!(
            reply.fault().starts_with("BAD_USER_INPUT") && !reply.body.contains("hunter2"),
            "{}",
            reply.body
        );
    }
}

#[tokio::test]
async fn a_variable_that_is_not_sent_is_an_omitted_field() {
    let node = Node::start("").await;
    let (client, token) = (
        node.client(json!({"client_id": "c", "tags": ["t"], "access_token_ttl": 9}))
            .await,
        node.admin_token().await,
    );
    let update = "query Other($name: String!) { databaseScopeByName(name: $name) { id } }
        mutation Edit($name: String, $ttl: Long, $auth: ClientAuthenticationInput, $tags: [String!], $about: String = \"d\", $v: Long) { ...edit }
        fragment edit on Mutation { updateDatabaseClientById(input: {client_id: \"c\", expected_version: $v, fields: {
            name: $name, access_token_ttl: $ttl, client_authentication: $auth, tags: $tags, description: $about
        }}) { client { name access_token_ttl tags description } } }";
    let run = |query: String| {
        let body = json!({"query": query, "operationName": "Edit", "variables": {"name": "n", "tags": null}});
        send(
            node.http
                .post(format!("{}/graphql", node.management))
                .bearer_auth(&token)
                .json(&body),
        )
    };
    assert_eq!(
        run(update.into()).await.data()["client"],
        json!({"name": "n", "access_token_ttl": 9, "tags": [], "description": "d"})
    );
    assert_eq!(node.token(&client, "").await.outcome(), "nothing for 9");
    assert_contains(
        run(update.replace("name: $name,", "name: $name, typo: 1,"))
            .await
            .body,
        "typo",
    );
    assert_contains(
        run(update.replace("$v: Long", "$v: Long!")).await.body,
        "$v is required",
    );
    assert_contains(
        run(update.replace("$tags: [String!]", "$tags: [String!]!"))
            .await
            .body,
        "$tags must not be null",
    );
}

#[tokio::test]
async fn a_mutation_that_is_selected_twice_does_not_run_twice() {
    let node = Node::start("").await;
    let client = node.client(json!({"client_id": "c"})).await;
    let rotate = "rotateDatabaseClientSecretById(input: {client_id: \"c\", keep_previous_for: 9}) { __typename }";
    assert_contains(
        node.graphql(&format!("mutation {{ {rotate} ... {{ {rotate} }} }}"))
            .await
            .body,
        "selected twice",
    );
    assert_eq!(
        node.read_client(&client, "meta { version }").await["meta"]["version"],
        1
    );
}

#[tokio::test]
async fn a_deleted_clients_token_does_not_return_with_its_id() {
    let node = Node::start("").await;
    let fields = json!({"client_id": "ops", "scopes": ["scopemint:admin"]});
    let leaked = node
        .token(&node.client(fields.clone()).await, "scopemint:admin")
        .await;
    node.mutate(
        "deleteDatabaseClientById",
        json!({"client_id": "ops"}),
        "deleted",
    )
    .await
    .data();
    let fresh = node
        .token(&node.client(fields).await, "scopemint:admin")
        .await;
    for (tokens, status) in [(leaked, 401), (fresh, 200)] {
        assert_eq!(
            node.graphql_with(&tokens.member("access_token"), READ, json!({}))
                .await
                .status,
            status
        );
    }
}
