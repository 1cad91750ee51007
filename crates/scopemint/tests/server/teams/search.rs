use super::*;

#[tokio::test]
async fn search_finds_literal_text_anywhere_in_any_case() {
    let node = Node::start("").await;
    for (name, description) in [
        ("https://apis.example/auth/Drive.file", "See files"),
        ("mail", "Attach from your DRIVE"),
        ("odd", "100% (a_b) \\ [x] 'q' é.1"),
        ("summer", "L'Été à Straße, ΟΔΌΣ"),
    ] {
        node.scope(json!({"name": name, "description": description}))
            .await;
    }
    let both = json!(["https://apis.example/auth/Drive.file", "mail"]);
    for (search, found) in [
        ("drive", both),
        ("%", json!(["odd"])),
        ("a_b) \\ [X", json!(["odd"])),
        ("d_ive", json!([])),
        ("'Q' É.1", json!(["odd"])),
        ("é.", json!(["odd"])),
        ("l'éTÉ À", json!(["summer"])),
        ("οδός", json!(["summer"])),
        ("éx", json!([])),
    ] {
        let list = format!("databaseScopes(search: {})", json!(search));
        assert_eq!(node.list(&list, "name").await, found, "{search}");
        let count = node
            .graphql(&format!("{{ {list} {{ totalCount }} }}"))
            .await
            .data();
        assert_eq!(count["totalCount"], found.as_array().unwrap().len());
    }
    assert_eq!(
        node.list(
            "databaseScopes(search: \"drive\", namePrefix: \"m\")",
            "name"
        )
        .await,
        json!(["mail"])
    );
    for bad in ["\0".to_owned(), "x".repeat(513)] {
        let reply = node
            .graphql(&format!(
                "{{ databaseScopes(search: {}) {{ totalCount }} }}",
                json!(bad)
            ))
            .await;
        assert_eq!(reply.fault(), "BAD_USER_INPUT search");
    }
}

#[tokio::test]
async fn a_user_s_grants_are_found_by_name_or_email_and_by_no_other_claim() {
    let node = Node::start(DEVELOPMENT).await;
    let app = node.client(web_client(json!({"scopes": ["openid"]}))).await;
    for name in ["u1", "u2"] {
        let code = node
            .code(&app, json!({"scope": "openid", "login_hint": name}))
            .await;
        node.redeem(&app, &code).await.member("access_token");
    }
    let claims =
        r#"{"sub":"u1","name":"Zoë \"Z\" Ada","email":"zoe@example.com","team":"night\u0000"}"#;
    node.site
        .sql(&format!(
            "UPDATE grants SET user_claims = '{claims}' WHERE subject = 'u1'"
        ))
        .await;
    for (search, emails) in [
        ("ZOË", json!(["zoe@example.com"])),
        ("\"z\"", json!(["zoe@example.com"])),
        ("@Example.com", json!(["zoe@example.com"])),
        ("U2", json!([null])),
        ("night", json!([])),
        ("email", json!([])),
    ] {
        assert_eq!(
            node.list(&format!("grants(search: {})", json!(search)), "email")
                .await,
            emails,
            "{search}"
        );
    }
}
