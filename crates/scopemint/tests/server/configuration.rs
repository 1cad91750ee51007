//! `check`, `keys generate`, and what a configuration's faults look like.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::*;

const NO_DATABASE: &str = "postgres://scopemint:hunter2@127.0.0.1:1/scopemint";

#[tokio::test]
async fn a_fault_names_the_file_the_key_and_the_mend() {
    let hook = |keys: &str| format!("[[authorizers]]\nid = 'a'\n{keys}");
    let open = "[ephemeral_clients]\ngrant_types = ['client_credentials']\nallowed_hosts = ['127.0.0.1']\n";
    for (config, key, mend) in [
        ("colour = 1", "colour", "unknown key"),
        (
            "[tokens]\naccess_token_tll = 1",
            "tokens.access_token_tll",
            "`access_token_ttl`",
        ),
        (
            "[tokens]\naccess_token_ttl = 'soon'",
            "tokens.access_token_ttl",
            "a duration such as",
        ),
        (
            "[tokens]\naccess_token_ttl = 0",
            "tokens.access_token_ttl",
            "must be 1 to",
        ),
        (
            "[tokens]\ndefault_claims = ['x']",
            "tokens.default_claims",
            "add 'x' to [[claims]]",
        ),
        (
            "[resolution]\nglobal_authorizer = 'x'",
            "resolution.global_authorizer",
            "[[authorizers]]",
        ),
        ("[log]\nlevel = 'loud'", "log.level", "info"),
        (
            "[database]\nlisten_url = 'postgres://h/d?sslmode=maybe'",
            "database.listen_url",
            "verify-full",
        ),
        (
            "[server]\ntls = { certificate_file = 'ca.pem', key_file = 'signing.pem' }",
            "server.tls",
            "does not go with",
        ),
        ("[[scopes]]\nname = 'openid'", "scopes[0].name", "reserved"),
        (
            "[[scopes]]\nname = 'a'\n[[scopes]]\nname = 'a'",
            "scopes[1].name",
            "twice",
        ),
        (
            "[[scopes]]\nname = 'a'\nclaims = ['x']",
            "scopes[0].claims",
            "[[claims]]",
        ),
        (
            "[[scopes]]\nname = 'a'\ntoken_issuance_authorizer = 'x'",
            "scopes[0].token_issuance_authorizer",
            "[[authorizers]]",
        ),
        (
            "[[scopes]]\nname = 'a'\nallowed_in_ephemeral_client = true",
            "scopes[0].allowed_in_ephemeral_client",
            "ephemeral_clients.scopes",
        ),
        (
            "[[claims]]\nname = 'sub'\nvalue = 1",
            "claims[0].name",
            "protocol",
        ),
        (
            "[[claims]]\nname = 'a'",
            "claims[0].value",
            "either value or expression",
        ),
        (
            "[[claims]]\nname = 'a'\nexpression = 'scope.value'",
            "claims[0].expression",
            "`scope` is unknown",
        ),
        (
            &hook("kind = 'expression'\nallow_if = '1 +'"),
            "authorizers[0].allow_if",
            "not CEL",
        ),
        (
            &hook("kind = 'expression'\nallow_if = 'clinet.id == \"a\"'"),
            "authorizers[0].allow_if",
            "`clinet` is unknown",
        ),
        (
            &hook("kind = 'grant_type'\nallow = ['password']"),
            "authorizers[0].allow",
            "client_credentials",
        ),
        (
            &hook("kind = 'acr'\nallow = []\nmax_age = 1"),
            "authorizers[0].max_age",
            "remove it",
        ),
        (
            &hook("kind = 'freshness'"),
            "authorizers[0].max_age",
            "add it",
        ),
        (
            &hook("kind = 'webhook'\nurl = 'http://policy.example.com'"),
            "authorizers[0].url",
            "https://",
        ),
        (
            &hook("kind = 'composite'\nall = ['x']"),
            "authorizers[0].all",
            "no authorizer has the id 'x'",
        ),
        (
            &hook(
                "kind = 'composite'\nall = ['b']\n[[authorizers]]\nid = 'b'\nkind = 'composite'\nall = ['a']",
            ),
            "authorizers[1].all",
            "a -> b -> a is a cycle",
        ),
        (
            "[[clients]]\nclient_id = 'c'",
            "clients[0].client_authentication",
            "need a secret or keys",
        ),
        (
            "[[clients]]\nclient_id = 'c'\nsecret = 's'\nscopes = ['x']",
            "clients[0].scopes",
            "[[scopes]]",
        ),
        (
            "[[clients]]\nclient_id = 'c'\nsecret = 's'\ndefault_scopes = ['openid']",
            "clients[0].default_scopes",
            "client's scopes",
        ),
        (
            "[[clients]]\nclient_id = 'c'\nsecret_file = 'absent'",
            "clients[0].secret_file",
            "cannot read",
        ),
        (
            "[[clients]]\nclient_id = 'admin'\nsecret = 's'",
            "clients[1].client_id",
            "twice",
        ),
        (
            "[ephemeral_clients]\ngrant_types = ['client_credentials']",
            "ephemeral_clients.allowed_hosts",
            "[\"*\"]",
        ),
        (
            "[ephemeral_clients]\nallowed_hosts = ['127.0.0.1']",
            "ephemeral_clients.grant_types",
            "[sign_in]",
        ),
        (
            &format!("{open}denied_hosts = ['https://x']"),
            "ephemeral_clients.denied_hosts",
            "no scheme",
        ),
        (
            &format!("{open}scopes = ['x']"),
            "ephemeral_clients.scopes",
            "allowed_in_ephemeral_client",
        ),
        (
            &format!("{open}scopes = ['scopemint:admin']"),
            "ephemeral_clients.scopes",
            "never",
        ),
        (
            &format!("{open}allow_loopback = true"),
            "ephemeral_clients.allow_loopback",
            "issuer on loopback",
        ),
        (DEVELOPMENT, "sign_in.kind", "issuer on loopback"),
        (
            "[sign_in]\nkind = 'oidc'\nissuer = 'http://127.0.0.1:1'",
            "sign_in.client_id",
            "set it",
        ),
    ] {
        let error = Site::at(NO_DATABASE, config)
            .try_node(&[("ISSUER", "https://auth.example.com")])
            .await
            .err()
            .unwrap();
        assert_contains(&error, &format!("scopemint.toml: {key}: "));
        assert_contains(&error, mend);
    }
}

#[tokio::test]
async fn all_faults_come_in_one_run_and_name_their_variables() {
    let variables = [
        ("ISSUER", "http://auth.example.com"),
        ("TOKENS__SIGNING_KEYS", "['ca.pem']"),
        ("DATABASE__MAX_STALE", "0"),
    ];
    let error = finish(Site::at(NO_DATABASE, "").command(&["check"], &variables))
        .await
        .failure();
    for key in [
        "issuer (set by SCOPEMINT_ISSUER)",
        "tokens.signing_keys (set by",
        "database.max_stale (set by",
    ] {
        assert_contains(&error, key);
    }
}

#[tokio::test]
async fn no_error_shows_a_secret() {
    for (config, cause) in [
        ("[[clients]]\nclient_id = 'c'\nsecret = hunter2", "line 3"),
        (
            "[[clients]]\nclient_id = 'c'\nsecret_hash = 'hunter2'",
            "argon2",
        ),
        (
            "[[clients]]\nclient_id = 'c'\nsecret = 7654321",
            "expected a string",
        ),
        ("sign_in = 'https://u:hunter2@h'", "expected the table"),
        ("", "127.0.0.1:1"),
    ] {
        let error = Site::at(NO_DATABASE, config)
            .cli(&["check"])
            .await
            .failure();
        assert!(
            error.contains(cause) && !error.contains("hunter2") && !error.contains("7654321"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn check_reaches_what_is_named_and_changes_nothing() {
    let hook = Mock::http();
    let site = Site::new(&format!(
        "[[authorizers]]\nid = 'a'\nkind = 'webhook'\nurl = '{}'",
        hook.url("/")
    ))
    .await;
    assert_contains(site.cli(&["check"]).await.success(), "is valid");
    assert_eq!(
        site.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'")
            .await,
        ["0"]
    );
    hook.stop().await;
    assert_contains(
        site.cli(&["check"]).await.failure(),
        "authorizers[0].url: cannot reach",
    );
}

#[tokio::test]
async fn the_production_example_is_valid() {
    let site = Site::new("").await;
    site.write(
        "scopemint.toml",
        include_str!("../../../../config/production.toml"),
    );
    for name in ["admin.secret", "upstream.secret"] {
        site.write(name, "a secret\r\n");
    }
    let node = site
        .try_node(&[("ISSUER", "https://auth.example.com")])
        .await
        .unwrap();
    assert_eq!(
        node.token(&login("admin", "a secret"), "scopemint:admin")
            .await
            .outcome(),
        "scopemint:admin for 300"
    );
}

#[tokio::test]
async fn a_new_key_is_private_and_never_overwrites_one() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| {
        let mut command = Command::new(BINARY);
        command.current_dir(&folder).args(arguments);
        finish(command)
    };
    let generate = [
        "keys",
        "generate",
        "--algorithm",
        "eddsa",
        "--out",
        "key.pem",
    ];
    run(&generate).await.success();
    assert_eq!(
        folder
            .path()
            .join("key.pem")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );
    assert_contains(run(&generate).await.failure(), "exists");
    assert!(
        run(&["keys", "generate"])
            .await
            .success()
            .starts_with("-----BEGIN PRIVATE KEY-----\n")
    );
    for wrong_usage in [
        &[][..],
        &["frobnicate"],
        &["keys", "generate", "--algorithm", "HS256"],
        &["apply"],
    ] {
        assert_eq!(run(wrong_usage).await.status, Some(2));
    }
    assert_contains(
        run(&["serve"]).await.failure(),
        "cannot read scopemint.toml",
    );
}
