//! What is taken as a secret, and what ends with one.

use crate::support::*;

/// From `openssl passwd -5 -salt saltstring 'Hello world!'`.
const SHA_CRYPT: &str = "$5$saltstring$5B8vYYiY.CVt1RlTTf8KbXBH3hsxY/GNooZaBBGWEc5";

fn chosen(secret: &str) -> Value {
    json!({"client_authentication": {"primary": {"secret": {"secret": secret}}}})
}

async fn rotate(node: &Node, id: &str, keep_previous_for: u32) -> Login {
    let input = json!({"client_id": id, "keep_previous_for": keep_previous_for});
    let rotated = node
        .mutate("rotateDatabaseClientSecretById", input, "generated_secret")
        .await;
    login(id, &text(&rotated.data()["generated_secret"]))
}

#[tokio::test]
async fn a_management_token_ends_with_the_secret_that_obtained_it() {
    let node = Node::start("").await;
    let first = node
        .client(json!({"client_id": "ops", "scopes": ["scopemint:read"]}))
        .await;
    let token = async |client: &Login| {
        node.token(client, "scopemint:read")
            .await
            .member("access_token")
    };
    let status = async |token: &str| {
        node.graphql_with(token, "{ viewer { client_id } }", json!({}))
            .await
            .status
    };
    let before = token(&first).await;
    let second = rotate(&node, "ops", 100).await;
    let (during, newer) = (token(&first).await, token(&second).await);
    assert_eq!([status(&before).await, status(&during).await], [200, 200]);
    node.site.clock.advance(100);
    assert_eq!(
        [
            status(&before).await,
            status(&during).await,
            status(&newer).await
        ],
        [401, 401, 200]
    );
    rotate(&node, "ops", 0).await;
    assert_eq!(status(&newer).await, 401);
}

#[tokio::test]
async fn a_file_does_not_bring_back_a_secret_that_was_rotated_away() {
    let node = Node::start("").await;
    let (site, leaked) = (&node.site, login("shop", "the-secret-that-leaks"));
    site.write(
        "catalog",
        "clients = [{ client_id = 'shop', secret_file = 'shop.secret' }]",
    );
    site.write("shop.secret", &leaked.1);
    let apply = async |flags: &[&str]| {
        let output = site
            .cli(&[&["apply", "catalog"], flags].concat())
            .await
            .warnings();
        node.settle().await;
        output
    };
    apply(&[]).await;
    for (overlap, old_status) in [(100, 200), (0, 401), (0, 401)] {
        let rotated = rotate(&node, "shop", overlap).await;
        assert_contains(apply(&[]).await, "'shop': kept its newer credential");
        assert_eq!(node.token(&rotated, "").await.status, 200);
        assert_eq!(node.token(&leaked, "").await.status, old_status);
    }
    assert!(!apply(&["--restore-credentials"]).await.contains("warning"));
    assert_eq!(node.token(&leaked, "").await.status, 200);

    site.write("shop.secret", "a-secret-that-is-new-to-it");
    assert!(!apply(&[]).await.contains("warning"));
    assert_eq!(
        node.token(&login("shop", "a-secret-that-is-new-to-it"), "")
            .await
            .status,
        200
    );
}

#[tokio::test]
async fn a_file_does_not_prolong_a_secret_that_was_rotated_away() {
    let node = Node::start("").await;
    node.client(json!({"client_id": "shop"})).await;
    let leaked = rotate(&node, "shop", 9000).await;
    node.site
        .write("catalog", node.site.cli(&["export"]).await.success());
    rotate(&node, "shop", 60).await;
    node.site.clock.advance(60);
    assert_contains(
        node.site.cli(&["apply", "catalog"]).await.warnings(),
        "kept its newer credential",
    );
    node.settle().await;
    assert_eq!(node.token(&leaked, "").await.status, 401);
}

#[tokio::test]
async fn a_placeholder_is_no_secret() {
    let node = Node::start("").await;
    for placeholder in [
        "${CLIENT_SECRET}",
        "${secret:-x}",
        "$CLIENT_SECRET",
        "${{ secrets.SHOP }}",
        "{{ .Values.secret }}",
        "{{ lookup('env','SECRET') }}",
        "<%= ENV['SECRET'] %>",
        "$env:SECRET",
        "$client_secret",
        "%SECRET%",
        "<your secret>",
        "$(SECRET)",
        "#{Secret}",
        "shop-${SECRET}",
        " ${SECRET}\n",
    ] {
        let refused = node.try_client(chosen(placeholder)).await;
        assert_eq!(
            refused.fault(),
            "BAD_USER_INPUT client_authentication",
            "{placeholder}"
        );
    }
    node.client(chosen("p${a}$$w0rd<{{with}}>%signs")).await;

    let table = "[[clients]]\nclient_id = 'shop'\nsecret = '${CLIENT_SECRET}'";
    node.site.write("catalog", table);
    assert_contains(
        node.site.cli(&["apply", "catalog"]).await.failure(),
        "secret: it is a placeholder",
    );
    node.site.configure(table);
    assert_contains(
        node.site.cli(&["check"]).await.failure(),
        "clients[0].secret: it is a placeholder",
    );
}

#[tokio::test]
async fn a_short_secret_and_white_space_are_warned_of() {
    let node = Node::start("").await;
    for (secret, warning) in [
        ("short", "fewer than 16 bytes"),
        ("long enough, and padded ", "white space"),
    ] {
        let input = json!({"fields": merged(json!({"capabilities": machine()}), chosen(secret))});
        let created = node
            .mutate(
                "createDatabaseClient",
                input,
                "client { meta { warnings } }",
            )
            .await;
        assert_contains(
            text(&created.data()["client"]["meta"]["warnings"]["secret"]),
            warning,
        );
        let table = format!("[[clients]]\nclient_id = 'shop'\nsecret = '{secret}'");
        node.site.write("catalog", &table);
        node.site.configure("");
        assert_contains(
            node.site.cli(&["apply", "catalog"]).await.warnings(),
            warning,
        );
        node.site.configure(&table);
        assert_contains(
            node.site.cli(&["check"]).await.success(),
            "clients[0].secret: the secret",
        );
    }
}

#[tokio::test]
async fn a_hash_given_as_the_secret_is_taken_as_a_hash() {
    let node = Node::start(&format!(
        "[[clients]]\nclient_id = 'configured'\nsecret = '{SHA_CRYPT}'"
    ))
    .await;
    node.client(merged(json!({"client_id": "created"}), chosen(SHA_CRYPT)))
        .await;
    node.site.write(
        "catalog",
        format!("[[clients]]\nclient_id = 'applied'\nsecret = '{SHA_CRYPT}'"),
    );
    node.site.cli(&["apply", "catalog"]).await.success();
    for id in ["configured", "created", "applied"] {
        assert_eq!(
            node.token(&login(id, "Hello world!"), "").await.status,
            200,
            "{id}"
        );
        assert_eq!(
            node.token(&login(id, SHA_CRYPT), "").await.status,
            401,
            "{id}"
        );
    }
    let too_costly = SHA_CRYPT.replace("$5$", "$5$rounds=999999999$");
    for hash in [
        &too_costly,
        "$1$salt$digest",
        "$pbkdf2-sha256$29000$salt$digest",
    ] {
        assert_contains(
            node.try_client(chosen(hash)).await.body,
            "it looks like a hash",
        );
    }
}

#[tokio::test]
async fn a_secret_sent_as_the_client_id_is_not_logged_in_an_outage() {
    let site = Site::new("").await;
    let (process, node) = site.serve(&[]).await;
    site.sql("ALTER TABLE clients RENAME TO unreachable").await;
    assert_eq!(
        node.token(&login("swapped-secret", "shop"), "")
            .await
            .status,
        503
    );
    process.wait_for("database_unavailable").await;
    assert!(!process.output().contains("swapped-secret"));
}
