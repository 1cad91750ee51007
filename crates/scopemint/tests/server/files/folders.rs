//! Several files and formats as one catalog, and `validate`.

use super::*;

const TEAMS: [(&str, &str); 5] = [
    (
        "teams/apis.json",
        r#"{"apis": [{"audience": "https://orders.example"}]}"#,
    ),
    (
        "teams/orders/scopes.yaml",
        "x-bound: &bound\n  audiences: [https://orders.example]\nscopes:\n  - name: 'order:'\n    is_prefix: true\n    <<: *bound\n  - name: no\n    <<: *bound\n",
    ),
    (
        "teams/a-client.toml",
        "[[clients]]\nclient_id = 'shop'\nsecret_file = 'shop.secret'\nscopes = ['order:', 'no']\n",
    ),
    ("teams/shop.secret", "a secret that is long enough\n"),
    ("teams/.github/workflow.yml", "on: push\n"),
];

#[tokio::test]
async fn a_folder_of_three_formats_is_one_catalog_and_each_export_applies_with_no_change() {
    let (node, desk) = (Node::start("").await, Desk::with(&TEAMS));
    assert_eq!(
        desk.run(&["validate", "teams"]).await.success(),
        "The catalog is valid. APIs: 1, scopes: 2, clients: 1.\n"
    );
    let (folder, twice) = (desk.path("teams"), desk.path("teams/apis.json"));
    node.site.cli(&["apply", &folder, &twice]).await.success();
    node.settle().await;
    let token = node
        .token(&login("shop", "a secret that is long enough"), "order:1 no")
        .await;
    assert_eq!(token.claims()["aud"], "https://orders.example");
    for format in ["toml", "json", "yaml"] {
        let exported = node
            .site
            .cli(&["export", "--format", format])
            .await
            .success();
        assert_contains(
            apply(&node.site, &exported, &["--check", "--prune"])
                .await
                .success(),
            "scopes: 0 created, 0 updated, 0 deleted, 2 unchanged",
        );
    }
}

#[tokio::test]
async fn yaml_keeps_text_that_looks_like_something_else() {
    let site = migrated("").await;
    let texts = [
        "null",
        "~",
        "true",
        "no",
        "1e3",
        "0x1F",
        "007",
        "1.10",
        "- a",
        "a: b",
        "#x",
        "*a",
        "<<",
        " a ",
        "a\r\nb\n",
        "\t",
        "é😀\u{7f}\u{85}\u{2028}\u{feff}",
        "'\"\\",
    ];
    let scopes: Vec<_> = texts
        .iter()
        .enumerate()
        .map(|(n, text)| json!({"name": format!("s{n}:"), "description": text}))
        .collect();
    let properties: Value = texts
        .iter()
        .map(|text| (*text, json!([text, 1.5, null, {}, u64::MAX])))
        .collect();
    let client = json!({"client_id": "1", "secret": "a secret that is long enough", "properties": properties});
    apply(
        &site,
        &json!({"scopes": scopes, "clients": [client]}).to_string(),
        &[],
    )
    .await
    .success();
    let exported = site.cli(&["export", "--format", "yaml"]).await.success();
    apply(&site, &exported, &["--check", "--prune"])
        .await
        .success();
}

#[tokio::test]
async fn each_fault_names_its_file_and_line_and_no_file_is_applied() {
    let site = migrated("").await;
    let desk = Desk::with(&[
        (
            "a.toml",
            "[[scopes]]\nname = 'good'\n\n[[scopes]]\nname = 't'\ntime_to_live = 'soon'\n",
        ),
        (
            "b.json",
            "{\"scopes\": [\n  {\"name\": \"fine\"},\n  {\"name\": \"j\",\n   \"prefix\": true}\n]}",
        ),
        (
            "c.yaml",
            "# A team\nscopes:\n  - name: a b\n  - description: again\n    name: good\n",
        ),
    ]);
    let applied = site.cli(&["apply", &desk.path("")]).await.failure();
    let validated = desk
        .run(&["validate", "a.toml", "b.json", "c.yaml"])
        .await
        .failure();
    for error in [applied.replace(&desk.path(""), ""), validated] {
        for (start, end) in [
            (
                "a.toml: scopes[1] 't': time_to_live: write seconds, or a duration",
                "(line 6)",
            ),
            ("b.json: scopes[1] 'j': prefix: unknown key", "(line 4)"),
            ("c.yaml: scopes[0] 'a b': name: ", "(line 3)"),
            (
                "c.yaml: scopes[1] 'good': name: an earlier entry has it too, on line 2 of a.toml",
                "(line 5)",
            ),
        ] {
            assert!(
                error
                    .lines()
                    .any(|line| line.starts_with(start) && line.ends_with(end)),
                "{start}\n{error}"
            );
        }
        assert_eq!(error.lines().count(), 5, "{error}");
    }
    assert_eq!(scope_names(&site).await, [""; 0]);
}

#[tokio::test]
async fn a_file_that_cannot_be_parsed_is_refused_with_its_cause_and_without_its_secret() {
    let levels =
        (1..10).map(|n| format!("x-{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
    let bomb = format!("x-0: &a0 [lol]\n{}", levels.collect::<String>());
    let wide = format!(
        "x-0: &a {}\nx-1: [{}]",
        "a".repeat(100_000),
        "*a, ".repeat(10_000)
    );
    let deep = format!("scopes: {}", "[".repeat(10_000));
    let secret = |value| format!("clients:\n  - client_id: a\n    secret: {value}\n");
    let cases = [
        ("bomb.yaml", bomb, "its aliases expand to too much"),
        ("wide.yaml", wide, "its aliases expand to too much"),
        ("deep.yaml", deep, "line 1"),
        (
            "two.yaml",
            "scopes: []\n---\nclients: []\n".into(),
            "second YAML document",
        ),
        ("twice.yaml", "scopes: []\nscopes: []\n".into(), "line 2"),
        (
            "twice.json",
            "{\"scopes\": [{\"name\": \"a\",\n\"required\": true, \"required\": false}]}".into(),
            "line 2",
        ),
        (
            "colon.yaml",
            "scopes:\n  - name: pay:\n".into(),
            "put a name that ends with a colon in quotes",
        ),
        ("alias.yaml", secret("*hunter2"), "line 3"),
        ("tag.yaml", secret("!hunter2"), "line 3"),
        ("tagged.yaml", secret("!hunter2 rest"), "line 3"),
        ("typed.yaml", secret("!!int hunter2"), "line 3"),
        (
            "tight.yaml",
            "clients: [{client_id: a, secret:hunter2}]".into(),
            "secret:",
        ),
        (
            "tighter.yaml",
            "clients: [{client_id: a, secret:hunter2: x}]".into(),
            "unknown key",
        ),
        (
            "comment.yaml",
            secret("#hunter2"),
            "secret: it has no value",
        ),
        (
            "bare.yaml",
            "scopes:\n  - name: a\n    audiences:\n".into(),
            "audiences: it has no value",
        ),
        (
            "blank.toml",
            "scopes = [{ name = 'a', audiences = ' ' }]".into(),
            "audiences: it is blank",
        ),
        ("quote.yaml", secret("\"hunter2"), "is not valid YAML"),
        (
            "comment.json",
            "{\n  // hunter2\n  \"scopes\": []\n}".into(),
            "line 2 has a comment, which JSON does not allow",
        ),
        (
            "first.json",
            "/* hunter2 */\n{}".into(),
            "line 1 has a comment",
        ),
        (
            "list.json",
            "[{\"name\": \"a\"}]".into(),
            "it must be an object",
        ),
        ("spec.yaml", "openapi: 3.1.0\n".into(), "scopemint import"),
    ];
    let desk = Desk::with(&[]);
    for (name, text, cause) in cases {
        desk.write(name, text);
        let error = desk.run(&["validate", name]).await.failure();
        assert!(
            error.contains(name) && error.contains(cause) && !error.contains("hunter2"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn files_past_the_limit_are_refused_by_their_size_and_an_empty_folder_is_no_catalog() {
    let desk = Desk::with(&[
        ("empty/README.md", ""),
        ("both/a.json", ""),
        ("both/b.json", ""),
        ("one.json", ""),
    ]);
    for (name, megabytes) in [
        ("both/a.json", 300),
        ("both/b.json", 300),
        ("one.json", 513),
    ] {
        std::fs::File::create(desk.path(name))
            .unwrap()
            .set_len(megabytes << 20)
            .unwrap();
    }
    for (path, cause) in [
        ("one.json", "one.json is larger than 512 MiB"),
        ("both", "larger than 512 MiB together"),
        ("empty", "empty holds no file"),
        ("absent", "cannot read absent"),
    ] {
        assert_contains(desk.run(&["validate", path]).await.failure(), cause);
    }
}

#[tokio::test]
async fn validate_finds_faults_between_entries_and_only_warns_of_what_may_be_elsewhere() {
    let desk = Desk::with(&[]);
    for (text, field) in [
        (
            "scopes = [{ name = 'a', implies = ['b'] }, { name = 'b', implies = ['a'] }]",
            "implies",
        ),
        (
            "scopes = [{ name = 'a:', is_prefix = true, suffix_pattern = '(' }]",
            "suffix_pattern",
        ),
        ("scopes = [{ name = 'openid' }]", "name"),
        (
            "apis = [{ audience = 'https://a.example' }, { audience = 'https://A.example/' }]",
            "audience",
        ),
        (
            "scopes = [{ name = 'a' }]\nclients = [{ client_id = 'c', scopes = ['a'], default_scopes = ['b'] }]",
            "default_scopes",
        ),
        (
            "clients = [{ client_id = 'c', grant_types = ['authorization_code'], redirect_uris = ['http://a.example'] }]",
            "redirect_uris",
        ),
        (
            "clients = [{ client_id = 'c', secret = '${SECRET}' }]",
            "secret",
        ),
    ] {
        desk.write("a.toml", text);
        assert_contains(
            desk.run(&["validate", "a.toml"]).await.failure(),
            &format!("': {field}"),
        );
    }
    desk.write("a.toml", "scopes = [{ name = 'a', implies = ['other'], audiences = ['https://other.example'], claims = ['plan'] }]\nclients = [{ client_id = 'c', secret_file = 'absent', scopes = ['pay:'], default_scopes = ['pay:1'] }]");
    let warnings = desk.run(&["validate", "a.toml"]).await.warnings();
    for warning in [
        "'other', 'pay:'",
        "'https://other.example'",
        "cannot read absent",
    ] {
        assert_contains(&warnings, warning);
    }
}
